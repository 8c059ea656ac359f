//! Odd paths, closed pipes, and places that cannot be written.

use super::{Dice, ON_CPU};
use crate::Desk;
#[cfg(unix)]
use crate::common::files::names;
use std::ffi::{OsStr, OsString};
use std::process::Command;

/// A word that starts with `<` is an input, and one with `>` an output.
const WRITERS: [&str; 9] = [
    "deblur <image.npy --psf disk:1 --method wiener -o >a.tif --report >a.html",
    "recon <image.npy --method fbp -o >b.h5",
    "solve <image.npy <list.npy -o >c.csv",
    "fit <line.csv --model a*x --start a=1 -o >d.txt",
    "blur <image.npy --psf disk:1 -o >e.png",
    "project <image.npy --views 1 -o >f.fits",
    "psf disk:1 -o >g.mrc",
    "convert <image.npy -o >h.npy",
    "problem shaw --size 2 -o >shaw",
];
const INPUTS: [&str; 3] = ["image.npy", "list.npy", "line.csv"];

fn desk_with_inputs() -> Desk {
    let (desk, mut dice) = (Desk::new(), Dice::new(0));
    desk.put(INPUTS[0], &dice.positive(&[5, 5]));
    desk.put(INPUTS[1], &dice.positive(&[5]));
    desk.write(INPUTS[2], "x,y\n1,2\n2,4.1\n3,5.9\n");
    desk
}

fn prefixed(prefix: &OsStr, name: &str) -> OsString {
    OsString::from_iter([prefix, name.as_ref()])
}

/// The command with these prefixes on the names of its inputs and its outputs.
fn command(desk: &Desk, pattern: &str, [inputs, outputs]: [&OsStr; 2]) -> Command {
    let mut command = desk.command(ON_CPU);
    command.args(pattern.split(' ').map(|word| match word.split_at(1) {
        ("<", name) => prefixed(inputs, name),
        (">", name) => prefixed(outputs, name),
        _ => word.into(),
    }));
    command
}

#[test]
fn paths_may_hold_spaces_accents_and_any_bytes() {
    let names = [
        OsStr::new("crème brûlée 日本"),
        #[cfg(target_os = "linux")]
        std::os::unix::ffi::OsStrExt::from_bytes(b"caf\xe9 \xff"),
    ];
    for name in names {
        let desk = desk_with_inputs();
        let folder = desk.0.path().join(name);
        std::fs::create_dir(&folder).unwrap();
        let prefix = folder.join(name).into_os_string();
        for input in INPUTS {
            std::fs::rename(desk.path(input), prefixed(&prefix, input)).unwrap();
        }
        for pattern in WRITERS.into_iter().chain(["info >a.tif", "compare >h.npy <image.npy"]) {
            let output = command(&desk, pattern, [&prefix; 2]).arg("--json").output().unwrap();
            let summary: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
            assert!(output.status.success(), "{pattern}: {summary}");
        }
        let outputs = WRITERS.concat().matches('>').count();
        assert_eq!(folder.read_dir().unwrap().count(), INPUTS.len() + outputs);
    }
}

#[test]
fn closed_pipes_change_neither_the_exit_code_nor_the_files() {
    let desk = desk_with_inputs();
    let others = [("info a.tif", 0), ("compare h.npy image.npy --json", 0), ("info gone.npy", 1)];
    for (pattern, exit_code) in WRITERS.map(|pattern| (pattern, 0)).into_iter().chain(others) {
        let (_, closed) = std::io::pipe().unwrap();
        let mut command = command(&desk, pattern, [OsStr::new(""); 2]);
        let status = command.stdout(closed.try_clone().unwrap()).stderr(closed).status().unwrap();
        assert_eq!(status.code(), Some(exit_code), "{pattern}");
    }
    assert_eq!(desk.load("h.npy").values(), desk.load("image.npy").values());
}

#[cfg(target_os = "linux")]
#[test]
fn a_result_that_cannot_be_printed_is_a_failure() {
    let desk = desk_with_inputs();
    for arguments in ["fit line.csv --model a*x --start a=1", "info image.npy --json"] {
        let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
        let output = desk.command(arguments).stdout(full).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(1), "{arguments}");
        assert!(message.contains("error: standard output cannot be written"), "{message}");
    }
}

#[cfg(unix)]
#[test]
fn a_read_only_folder_is_named_and_left_empty() {
    use std::os::unix::fs::{MetadataExt, PermissionsExt};
    use std::os::unix::process::CommandExt;
    const NOBODY: u32 = 65534;

    let desk = desk_with_inputs();
    std::fs::create_dir(desk.path("locked")).unwrap();
    for (name, mode) in INPUTS.map(|name| (name, 0o644)).into_iter().chain([("locked", 0o555)]) {
        std::fs::set_permissions(desk.path(name), PermissionsExt::from_mode(mode)).unwrap();
    }
    std::fs::set_permissions(desk.0.path(), PermissionsExt::from_mode(0o755)).unwrap();
    // No permission binds root. If no other user can run the command, a file stands for the folder.
    let is_root = desk.0.path().metadata().unwrap().uid() == 0;
    let as_nobody = is_root && desk.command("--version").uid(NOBODY).output().is_ok();
    let folder = if is_root && !as_nobody { "line.csv/" } else { "locked/" };
    for pattern in WRITERS {
        let mut command = command(&desk, pattern, ["", folder].map(OsStr::new));
        if as_nobody {
            command.uid(NOBODY);
        }
        let output = command.output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!((output.status.code(), message.lines().count()), (Some(1), 1), "{message}");
        assert!(message.contains(folder) && message.contains("; choose"), "{message}");
    }
    assert_eq!(desk.path("locked").read_dir().unwrap().count(), 0);
}

#[cfg(unix)]
#[test]
fn a_limit_on_the_size_of_files_is_an_error_and_leaves_nothing() {
    let desk = Desk::new();
    desk.save("a.npy", &[8, 64, 64], |i| i as f32);
    for output in ["o.tif", "new/o_%d.tif"] {
        let line = format!("ulimit -f 4; exec \"$0\" convert a.npy -o {output}");
        let mut shell = Command::new("sh");
        shell.args(["-c", &line, env!("CARGO_BIN_EXE_resolvent")]).current_dir(desk.0.path());
        let ended = shell.output().unwrap();
        assert_eq!(ended.status.code(), Some(1));
        assert!(String::from_utf8_lossy(&ended.stderr).contains("cannot be written"));
        assert_eq!(names(desk.0.path()), ["a.npy"]);
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_leaves_nothing_and_a_rerun_clears_what_a_kill_left() {
    let desk = Desk::new();
    desk.save("a.npy", &[12, 70, 8], |i| (i * i % 17) as f32);
    // Integers cannot be resumed, so they go into a temporary file. The count keeps it unfinished.
    let job = "recon a.npy --method landweber --depth 8 --device cpu -q -o o.tif --iterations";
    let has_part = || names(desk.0.path()).iter().any(|name| name.ends_with(".part"));
    for signals in ["kill -INT $0; sleep 0.05; kill -INT $0", "kill -KILL $0"] {
        let mut child = desk.command(&format!("{job} 3000")).spawn().unwrap();
        while !has_part() && child.try_wait().unwrap().is_none() {
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        Command::new("sh").args(["-c", signals, &child.id().to_string()]).output().unwrap();
        if child.wait().unwrap().code().is_none() {
            desk.run(&format!("{job} 1"));
        }
        assert!(names(desk.0.path()).iter().all(|name| name == "a.npy" || name == "o.tif"));
    }
}
