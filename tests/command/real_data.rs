//! Real captures and scans. `docs/performance.md` says where they come from.

use crate::{Desk, devices, needs};
use resolvent::Array;
use std::path::{Path, PathBuf};

const WALNUT: &str =
    "--geometry fan --source-origin 110 --source-detector 300 --pixel 0.35 --center 162.73";

/// A desk with the files of one data set on it.
pub fn desk_with(set: &str) -> Option<Desk> {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/data");
    let folder = std::env::var_os("RESOLVENT_DATA").map_or_else(beside, PathBuf::from).join(set);
    if !folder.is_dir() {
        needs::skip(&format!(
            "the data set '{set}' is missing; point RESOLVENT_DATA at its parent"
        ));
        return None;
    }
    let desk = Desk::new();
    copy_all(&folder, desk.0.path());
    Some(desk)
}

fn copy_all(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy_all(&entry.path(), &to.join(entry.file_name()));
        } else {
            std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

/// The truth was photographed apart and lies a few pixels off, so the score is that of the best
/// shift, to a quarter pixel, inside a border of 15.
fn shifted_psnr(result: &Array, truth: &Array) -> f64 {
    let side = truth.shape()[0];
    let error = |[dy, dx]: [f64; 2]| {
        let at = |y: f64, x: f64| {
            f64::from(result.values()[y as usize * side + x as usize].clamp(0.0, 1.0))
        };
        let inner = (15..side - 15).flat_map(|y| (15..side - 15).map(move |x| (y, x)));
        let squares = inner.map(|(row, column)| {
            let (y, x) = (row as f64 + dy, column as f64 + dx);
            let line = |y| at(y, x) + x.fract() * (at(y, x + 1.0) - at(y, x));
            (line(y) + y.fract() * (line(y + 1.0) - line(y))
                - f64::from(truth.values()[row * side + column]))
            .powi(2)
        });
        squares.sum::<f64>() / ((side - 30) as f64).powi(2)
    };
    let best = |around: [f64; 2], reach: i32, step: f64| {
        let shifts = (-reach..=reach).flat_map(|y| (-reach..=reach).map(move |x| [y, x]));
        let shifts = shifts.map(|shift| [0, 1].map(|i| around[i] + step * f64::from(shift[i])));
        shifts.map(|shift| (error(shift), shift)).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap()
    };
    -10.0 * best(best([0.0; 2], 5, 1.0).1, 2, 0.25).0.log10()
}

fn mean_levin_psnr(desk: &Desk, flags: &str) -> f64 {
    let captures =
        [5, 6].into_iter().flat_map(|image| (1..=4).map(move |k| format!("im{image}_k{k}")));
    let scores = captures.map(|name| {
        desk.run(&format!("deblur {name}_blurred.npy --psf {name}_psf.npy {flags} -o out.npy"));
        shifted_psnr(&desk.load("out.npy"), &desk.load(&format!("{name}_truth.npy")))
    });
    scores.sum::<f64>() / 8.0
}

#[test]
fn cgls_restores_real_camera_shake() {
    let Some(desk) = desk_with("levin") else { return };
    let psnr = mean_levin_psnr(&desk, "--method cgls");
    assert!(psnr >= 30.8, "{psnr} dB");
}

#[test]
fn cgls_reconstructs_the_walnut() {
    let Some(desk) = desk_with("walnut") else { return };
    desk.run(&format!("recon sinogram.png --transpose {WALNUT} --method cgls -o out.npy"));
    let correlation = desk.compare("out.npy reference.npy", "correlation");
    assert!(correlation >= 0.96, "{correlation}");
}

#[test]
fn every_method_shows_the_tooth() {
    let Some(desk) = desk_with("tooth") else { return };
    // A coarser grid keeps a software GPU's time down.
    let recon = "recon sinogram.npy --center 295.8 --size 200 --voxel 2";
    desk.run(&format!("{recon} --method cgls --iterations 15 --device cpu -o reference.npy"));
    // Attenuation per pixel: enamel is near 0.0076, dentine near 0.0047, and the rest is air.
    let reference = desk.load("reference.npy");
    let share = |range: std::ops::Range<f32>| {
        reference.values().iter().filter(|v| range.contains(v)).count() as f64 / 4e4
    };
    assert!(
        share(0.0065..0.0085) > 0.1 && share(0.004..0.0055) > 0.05 && share(-0.001..0.001) > 0.6
    );
    for device in devices() {
        for (method, count) in [("cgls", 8), ("landweber", 40), ("art", 2), ("mart", 2)] {
            desk.run(&format!(
                "{recon} --method {method} --iterations {count} --device {device} -o out.npy"
            ));
            let correlation = desk.compare("out.npy reference.npy", "correlation");
            assert!(correlation > 0.97, "{method} on {device}: {correlation}");
        }
    }
}

#[test]
fn the_recipe_restores_real_camera_shake() {
    let Some(desk) = desk_with("levin") else { return };
    let psnr = mean_levin_psnr(&desk, "");
    assert!(psnr >= 33.2, "{psnr} dB");
}

#[test]
fn the_recipe_reconstructs_the_walnut_from_every_fourth_view() {
    let Some(desk) = desk_with("walnut") else { return };
    let full = desk.load("sinogram.png");
    desk.save("few.npy", &[30, 328], |i| full.values()[i % 328 * 120 + i / 328 * 4]);
    desk.run(&format!("recon few.npy {WALNUT} -o out.npy"));
    let correlation = desk.compare("out.npy reference.npy", "correlation");
    assert!(correlation >= 0.965, "{correlation}");
    // So few views can be fitted down to any residual, which ruins the picture.
    let summary = desk.run(&format!("recon few.npy {WALNUT} --method cgls -o out.npy"));
    assert!(
        summary["stop"] == "stalled" && desk.compare("out.npy reference.npy", "correlation") > 0.9
    );
}
