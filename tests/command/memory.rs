//! Limits on memory. `benches/memory.py` measures the peaks.

use crate::Desk;
use rand::{RngExt, SeedableRng};

/// Runs a job under a limit, and if that is refused, under the size that the refusal names. Returns
/// that size in bytes.
fn granted(desk: &Desk, job: &str, limit: usize) -> Option<f64> {
    let job = format!("{job} --device cpu --memory");
    let output = desk.output(&format!("{job} {limit}"));
    let message = String::from_utf8(output.stderr).unwrap();
    if output.status.success() {
        return None;
    }
    let (_, named) = message.split_once("needs ").unwrap_or_else(|| panic!("{job}: {message}"));
    let words: Vec<_> = named.split(' ').take(2).collect();
    assert!(message.contains("raise --memory"), "{job}: {message}");
    desk.run(&format!("{job} {}", words.concat().trim_end_matches("bytes")));
    let power = ["bytes", "KiB", "MiB"].iter().position(|unit| *unit == words[1]).unwrap();
    Some(words[0].parse::<f64>().unwrap() * 1024f64.powi(power as i32))
}

#[test]
fn the_size_that_a_refusal_names_is_enough() {
    const CONE: &str = "--geometry cone --source-origin 150 --source-detector 200";
    let (desk, random) = (Desk::new(), &mut rand_pcg::Pcg64::seed_from_u64(18));
    for _ in 0..2 {
        let [views, rows, columns] = [12..30, 3..12, 16..40].map(|span| random.random_range(span));
        // The object fills the detector, so the survey adds a margin.
        desk.save("scan.npy", &[views, rows, columns], |_| random.random_range(4.0..5.0));
        desk.save("weights.npy", &[views, rows, columns], |_| 1.0);
        let photo = [0; 2].map(|_| random.random_range(100..220));
        desk.save("photo.npy", &photo, |_| random.random());
        desk.save("times.npy", &[2, 2, 40, photo[0]], |_| random.random());
        let deblur = "--psf disk:1 --method cgls --iterations 1";
        let jobs = [
            "recon scan.npy --method fbp -o o.npy".to_owned(),
            "recon scan.npy --method cgls --max-iterations 1 --weights weights.npy --depth 8 -o o.tif".to_owned(),
            format!("recon scan.npy {CONE} --method fdk --transmission=9 -o o.npy"),
            format!("recon scan.npy {CONE} --method cgls --max-iterations 1 -o o.npy"),
            format!("deblur photo.npy {deblur} -o o.png"),
            format!("deblur o.png {deblur} --boundary periodic -o o.npy"),
            format!("deblur times.npy --axes TCYX {deblur} -o o.npy"),
        ];
        desk.save("data.npy", &photo[..1], |_| random.random());
        desk.write("line.csv", "x,y\n1,2\n2,4.1\n3,5.9\n");
        let others = [
            "blur photo.npy --psf disk:2 -o o.npy",
            "project photo.npy --views 3 -o o.npy",
            "convert photo.npy -o o.png",
            "compare photo.npy photo.npy",
            "solve photo.npy data.npy --method lsqr --iterations 2 -o o.npy",
            "fit line.csv --model a*x --start a=1",
            "phantom shepp-logan --size 16 -o o.npy",
            "problem shaw --size 20 -o shaw",
        ];
        for job in jobs.into_iter().chain(others.map(str::to_owned)) {
            assert!(granted(&desk, &job, random.random_range(1..1000)).is_some(), "{job}");
        }
    }
}

#[test]
fn a_mask_counts_against_the_limit() {
    let desk = Desk::new();
    desk.save("photo.npy", &[200, 200], |i| (i * i % 17) as f32);
    desk.save("mask.npy", &[200, 200], |i| f32::from(i == 7));
    let job = "deblur photo.npy --psf disk:1 --method cgls --iterations 1 -o o.npy";
    let [plain, masked] =
        ["", "--mask mask.npy"].map(|flag| granted(&desk, &format!("{job} {flag}"), 1).unwrap());
    assert!(masked - plain >= 160_000.0, "{plain} {masked}");
}

#[test]
fn convert_and_info_give_the_same_in_small_slabs() {
    let desk = Desk::new();
    desk.save("a.npy", &[50, 9, 7], |i| (i * i % 251) as f32);
    desk.run("convert a.npy --depth 64 --memory 10K -o b.npy");
    assert_eq!(desk.load("b.npy"), desk.load("a.npy"));
    assert_eq!(desk.run("info a.npy --memory 10K"), desk.run("info a.npy"));
}
