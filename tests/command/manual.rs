//! Every command in the README and in `docs/`, given to a shell as a reader would give it.
#![cfg(unix)]

mod stand_ins;

use crate::{Desk, devices, needs};
use std::fs;
use std::path::Path;
use std::process::Command;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// The starts of lines that build, install or measure, which would take too long here.
const NOT_RUN: [&str; 9] = [
    "cargo add ",
    "cargo bench",
    "cargo build",
    "cargo doc",
    "cargo install ",
    "cargo test",
    "pip install ",
    "python benches/",
    "sudo apt-get install ",
];

/// The starts of lines that are run.
const RUN: [&str; 5] = ["resolvent ", "cargo run --release -- ", "mpirun ", "srun ", "mkdir "];

/// The lines of a page's `sh` blocks, and the commands in its other blocks and its text, in order.
fn lines_to_check(page: &str) -> Vec<String> {
    let mut found = Vec::new();
    // A block may be indented under an item of a list.
    let page: String = page.lines().flat_map(|line| ["\n", line.trim()]).collect();
    for (index, part) in page.split("\n```").enumerate() {
        if index % 2 == 0 {
            let spans = part.split('`').skip(1).step_by(2).map(|span| span.replace('\n', " "));
            found.extend(spans.filter(|span| is_complete(span) || span.starts_with("python ")));
            continue;
        }
        let (language, block) = part.split_once('\n').unwrap_or_default();
        let block = block.replace("\\\n", " ");
        let typed = block.lines().filter_map(|line| match language {
            "sh" | "bash" => Some(line).filter(|line| !line.is_empty() && !line.starts_with('#')),
            "console" => line.strip_prefix("$ "),
            "" | "text" => Some(line).filter(|line| is_complete(line)),
            _ => None,
        });
        found.extend(typed.map(str::to_owned));
    }
    found
}

/// Text also quotes a subcommand's bare name, patterns with words like `FILE`, and `Cargo.toml`.
fn is_complete(quoted: &str) -> bool {
    let words: Vec<_> = quoted.split_whitespace().collect();
    let is_blank = |pair: &[&str]| {
        let stem = pair[1].trim_end_matches(".html");
        pair[0] != "--axes" && stem.chars().all(|c| c.is_ascii_uppercase() || "|.…".contains(c))
    };
    match words[..] {
        ["resolvent", only] => ["bench", "devices", "--help", "--version"].contains(&only),
        ["resolvent", "=", ..] => false,
        ["resolvent", _, ..] => !words.windows(2).any(is_blank),
        _ => false,
    }
}

/// Checks what can be checked of a line that is not run.
fn check_unrun(line: &str) -> Result<(), String> {
    let mut words = line.split_whitespace();
    let files: Vec<_> = if line.starts_with("cargo run ") && line.contains("--example ") {
        let name = words.skip_while(|word| *word != "--example").nth(1);
        name.map(|name| format!("examples/{name}.rs")).into_iter().collect()
    } else if NOT_RUN.iter().any(|start| line.starts_with(start)) {
        let is_ours = |word: &&str| word.starts_with("benches/") || word.starts_with("tests/");
        words.filter(is_ours).map(str::to_owned).collect()
    } else if line.starts_with(".ci/") || line.starts_with("samples/") {
        words.next().map(str::to_owned).into_iter().collect()
    } else {
        return Err("this kind of line is unknown; add it to RUN or NOT_RUN".to_owned());
    };
    match files.iter().find(|file| !Path::new(ROOT).join(file).exists()) {
        Some(file) => Err(format!("{file} does not exist")),
        None => Ok(()),
    }
}

/// The line as it is run here, if this machine can run it.
fn adapted(line: &str) -> Option<String> {
    // Without Slurm, its job is one process.
    let mut line = line.trim_start_matches("srun ").replace("cargo run --release --", "resolvent");
    if let Some(rest) = line.strip_prefix("resolvent bench") {
        let device = if rest.contains("--device") { "" } else { "--device cpu" };
        line = format!("resolvent bench sum --quick {device}{}", rest.replace("--quick", ""));
    }
    let has_mpi =
        || cfg!(feature = "mpi") && Command::new("mpirun").arg("--version").output().is_ok();
    if line.starts_with("mpirun ") && !has_mpi() {
        needs::skip("there is no mpirun or no feature mpi, so no ranks were run");
        return None;
    }
    (!line.contains("--device gpu") || devices().contains(&"gpu")).then_some(line)
}

fn run_in_shell(desk: &Desk, line: &str) -> Result<(), String> {
    if line.split([' ', '>']).any(|word| word.len() > 1 && word.starts_with('/')) {
        return Err("an absolute path would reach outside the test's folder".to_owned());
    }
    let programs = Path::new(env!("CARGO_BIN_EXE_resolvent")).parent().unwrap();
    let output = Command::new("sh")
        .args(["-c", line])
        .current_dir(desk.path(""))
        .env("PATH", format!("{}:{}", programs.display(), std::env::var("PATH").unwrap()))
        .env("HOME", desk.path(""))
        .env("MPIEXEC_TIMEOUT", "120")
        .envs(crate::OPEN_MPI_SETTINGS)
        .output()
        .unwrap();
    if output.status.success() {
        return Ok(());
    }
    Err(format!("{}: {}", output.status, String::from_utf8_lossy(&output.stderr)))
}

fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

/// Follows a page in a fresh copy of `files`. Returns the count of commands run, and the faults.
fn follow(page: &str, files: &Desk) -> (usize, Vec<String>) {
    let desk = Desk::new();
    copy_folder(&files.path(""), &desk.path(""));
    let (mut count, mut faults) = (0, Vec::new());
    for line in lines_to_check(page) {
        let outcome = if !RUN.iter().any(|start| line.starts_with(start)) {
            check_unrun(&line)
        } else if let Some(command) = adapted(&line) {
            count += 1;
            run_in_shell(&desk, &command)
        } else {
            continue;
        };
        faults.extend(outcome.err().map(|fault| format!("`{line}`: {fault}")));
    }
    // This looks at the raw lines, so that it notices a block that the parser has lost.
    let shows_command = |line: &str| is_complete(line.trim_start_matches(['$', ' ']));
    if count == 0 && page.lines().any(shows_command) {
        faults.push("it shows commands, and none was run".to_owned());
    }
    (count, faults)
}

#[test]
fn every_command_in_the_manual_succeeds() {
    let (root, files) = (Path::new(ROOT), stand_ins::desk());
    copy_folder(&root.join("samples"), &files.path("samples"));
    let docs = root.join("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let pages = docs.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    let (mut total, mut report) = (0, Vec::new());
    for path in pages.chain([root.join("README.md")]) {
        let (count, faults) = follow(&fs::read_to_string(&path).unwrap(), &files);
        println!("{count:3} commands in {}", path.display());
        total += count;
        report.extend(faults.iter().map(|fault| format!("{}: {fault}", path.display())));
    }
    assert!(report.is_empty(), "{}", report.join("\n"));
    assert!(total >= 50, "only {total} commands were found");
}

#[test]
fn a_page_that_is_wrong_is_caught() {
    let sound = "Type `resolvent psf\ndisk:2 -o a.npy`, after `resolvent psf SPEC -o FILE`.\n\n\
                 ```sh\n# A comment\nresolvent convert a*.npy \\\n  -o 'b c.npy'  # Another\n```\n";
    assert_eq!(follow(sound, &Desk::new()), (2, vec![]));
    for (page, words) in [
        ("| `resolvent psf disk:2 --colour -o a.npy` |", "--colour"),
        ("```console\n$ resolvent info gone.npy\n```", "gone.npy"),
        ("1. Then:\n   ```sh\n   make install\n   ```", "unknown"),
        ("By `python benches/gone.py`.", "does not exist"),
        ("```zsh\nresolvent devices\n```", "none was run"),
    ] {
        let (_, faults) = follow(page, &Desk::new());
        assert!(faults.len() == 1 && faults[0].contains(words), "{page}: {faults:?}");
    }
}
