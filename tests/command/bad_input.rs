//! Bad input gets one clear line, a non-zero exit, and no change to any file.

use crate::Desk;
use std::collections::BTreeMap;

fn snapshot(desk: &Desk) -> BTreeMap<std::path::PathBuf, Vec<u8>> {
    let paths = desk.0.path().read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| (path.clone(), std::fs::read(path).unwrap_or_default())).collect()
}

#[track_caller]
pub fn refused(desk: &Desk, arguments: &str, exit_code: i32, words: &[&str]) {
    let before = snapshot(desk);
    let output = desk.output(arguments);
    let message = String::from_utf8(output.stderr).unwrap();
    assert_eq!(
        (output.status.code(), message.lines().count()),
        (Some(exit_code), 1),
        "{arguments}: {message}"
    );
    assert!(message.starts_with("error: ") && message.contains("; "), "no remedy in {message}");
    assert!(words.iter().all(|word| message.contains(word)), "{arguments}: {message}");
    assert!(before == snapshot(desk), "{arguments} changed a file");
}

#[test]
fn missing_and_cut_off_files() {
    let desk = Desk::new();
    desk.write("out.png", "an earlier result");
    refused(&desk, "deblur gone.png --psf disk:2 -o out.png", 1, &["gone.png"]);
    for extension in ["png", "jpg", "tif", "npy"] {
        let (whole, cut) = (format!("whole.{extension}"), format!("cut.{extension}"));
        desk.run(&format!("phantom scene --size 96 -o {whole}"));
        let bytes = desk.bytes(&whole);
        for len in [0, 3, 20, bytes.len() / 2, bytes.len() * 9 / 10] {
            desk.write(&cut, &bytes[..len]);
            refused(&desk, &format!("deblur {cut} --psf disk:2 -o out.png"), 1, &[&cut]);
        }
    }
    refused(&desk, "deblur whole.png --psf gone.png -o out.png", 1, &["gone.png"]);
}

#[test]
fn values_and_psfs_that_cannot_be_used() {
    let desk = Desk::with_data();
    desk.save("nan.npy", &[8, 9], |i| if i == 21 { f32::NAN } else { 1.0 });
    refused(&desk, "deblur nan.npy --psf disk:2 -o out.npy", 1, &["nan.npy", "NaN", "[2, 3]"]);
    refused(&desk, "recon nan.npy --as-is non-finite -o out.npy", 1, &["nan.npy", "NaN"]);
    desk.save("zeros.npy", &[3, 3], |_| 0.0);
    desk.write("edge.txt", "1 0 -1\n2 0 -2");
    desk.write("empty.txt", "# nothing\n");
    desk.write("ragged.txt", "1 2\n3\n");
    for (psf, cause) in [
        ("nan.npy", "NaN"),
        ("zeros.npy", "sums to zero"),
        ("edge.txt", "sums to zero"),
        ("empty.txt", "empty"),
        ("ragged.txt", "line 2"),
    ] {
        refused(&desk, &format!("deblur photo.npy --psf {psf} -o out.npy"), 1, &[psf, cause]);
    }
    refused(&desk, "deblur photo.npy --psf gaussian:0 -o out.npy", 2, &["above zero"]);
    refused(&desk, "deblur photo.npy --psf blob:3 -o out.npy", 2, &["gaussian:SIGMA"]);
    desk.save("stack.npy", &[2, 4, 5, 3], |i| i as f32);
    refused(&desk, "deblur stack.npy --psf disk:1 -o out.npy", 1, &["stack.npy", "--axes"]);
}

#[test]
fn geometry_that_cannot_be() {
    let desk = Desk::with_data();
    desk.write("angles.txt", "0\n45\n90\n");
    let recon = |flags: &str| format!("recon scan.npy -o out.npy {flags}");
    refused(&desk, &recon("--angles angles.txt"), 1, &["angles.txt", "3 angles for 60 views"]);
    let inside = "--geometry fan --source-origin 20 --source-detector 25";
    refused(&desk, &recon(inside), 2, &["source is inside the volume"]);
    refused(&desk, &recon("--geometry fan"), 2, &["--source-origin"]);
    refused(&desk, &recon("--source-origin 300"), 2, &["--geometry fan"]);
    refused(&desk, &recon("--center 5000"), 2, &["no ray meets"]);
    refused(&desk, &recon("--pixel -1"), 2, &["pixel size"]);
    refused(&desk, &recon("--method cgls --relax 0.5"), 2, &["relaxation"]);
    refused(&desk, &recon("--start sharp.npy"), 2, &["[120, 160]", "[64, 64]"]);
}

#[test]
fn sizes_that_cannot_fit() {
    let desk = Desk::with_data();
    refused(&desk, "recon scan.npy --size 3000000 -o out.npy", 1, &["memory"]);
    refused(&desk, "phantom scene --size 18446744073709551615 -o out.npy", 1, &["memory"]);
    refused(
        &desk,
        "project head.npy --views 9 --columns 99999999999999 -o out.npy",
        1,
        &["memory"],
    );
    refused(&desk, "deblur photo.npy --psf gaussian:1e9 -o out.npy", 1, &["memory"]);
    let header = "{'descr': '<f4', 'fortran_order': False, 'shape': (9000000, 9000000), }\n";
    desk.write(
        "vast.npy",
        [b"\x93NUMPY\x01\x00", &[header.len() as u8, 0][..], header.as_bytes()].concat(),
    );
    refused(&desk, "info vast.npy", 1, &["vast.npy", "cut off"]);
}

#[test]
fn outputs_that_cannot_be_written() {
    let desk = Desk::with_data();
    desk.run("psf disk:2 -o psf.npy");
    for output in ["photo.npy", "./photo.npy", "psf.npy"] {
        refused(
            &desk,
            &format!("deblur photo.npy --psf psf.npy -o {output}"),
            1,
            &["replace this input"],
        );
    }
    refused(&desk, "recon scan.npy -o nowhere/out.tif", 1, &["nowhere/out.tif"]);
    refused(&desk, "recon scan.npy -o out.bmp", 2, &["out.bmp", ".tif"]);
}

#[test]
fn a_missing_gpu_is_an_error_and_not_a_fallback() {
    let desk = Desk::with_data();
    refused(&desk, "recon scan.npy --device gpu:99 -o out.npy", 1, &["no GPU 99", "--device cpu"]);
}

#[test]
fn a_refused_command_line_gives_json_too() {
    let desk = Desk::new();
    for (arguments, cause) in [("deblur --json", "<INPUT>"), ("--json devices --loud", "'--loud'")]
    {
        let output = desk.output(arguments);
        let summary: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!(output.status.code(), Some(2));
        assert!(summary["error"].as_str().unwrap().contains(cause), "{summary}");
    }
    assert!(desk.output("devices --loud").stdout.is_empty());
    assert!(desk.output("devices --json --help").stdout.starts_with(b"List"));
}
