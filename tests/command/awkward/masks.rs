//! What a mask leaves out, or a background adds, must steer no step of a job.

use super::{assert_close, filled};
use crate::Desk;
use resolvent::Array;

/// Sixty views of a head, whose axis is off the middle of 48 columns.
fn sinogram(desk: &Desk) -> Array {
    desk.put("head.npy", &desk.result("phantom shepp-logan --size 32"));
    desk.result("project head.npy --views 60 --columns 48 --center 21.3")
}

#[test]
fn masked_counts_reach_neither_the_survey_nor_the_result() {
    let desk = Desk::new();
    let clean = sinogram(&desk);
    let is_bad = |index: usize| [2, 3, 17].contains(&(index % 48)) || index / 48 == 30;
    desk.put("mask.npy", &filled(clean.shape(), |index| is_bad(index).into()));
    for method in ["fbp", "cgls --iterations 5"] {
        let [first, second, third] = [0.0, 6e4, f32::NAN].map(|junk| {
            let count = |index: usize| 1e3 * (-0.1 * clean.values()[index]).exp();
            desk.put(
                "counts.npy",
                &filled(clean.shape(), |i| if is_bad(i) { junk } else { count(i) }),
            );
            let flags = format!("--transmission --rings --mask mask.npy --method {method}");
            let (slice, summary) = desk.attempt(&format!("recon counts.npy {flags}")).unwrap();
            assert!((summary["center"].as_f64().unwrap() - 21.3).abs() < 0.2, "{summary}");
            assert!((summary["open_beam"].as_f64().unwrap() - 1e3).abs() < 1.0, "{summary}");
            assert_eq!(summary["non_positive"], 0);
            slice
        });
        assert!(first == second && first == third);
    }
}

#[test]
fn a_view_that_is_masked_whole_is_taken_from_its_neighbours() {
    let desk = Desk::new();
    let clean = sinogram(&desk);
    desk.put("scan.npy", &clean);
    desk.put("mask.npy", &filled(clean.shape(), |index| (index / 48 % 5 == 2).into()));
    let [whole, masked] = ["", "--mask mask.npy"]
        .map(|mask| desk.result(&format!("recon scan.npy --method fbp --center 21.3 {mask}")));
    // Zeros in place of those views would take a fifth off.
    let total = |slice: &Array| slice.values().iter().sum::<f32>();
    assert!((total(&masked) / total(&whole) - 1.0).abs() < 0.01);
}

#[test]
fn a_background_is_not_taken_for_the_object() {
    let desk = Desk::new();
    let clean = sinogram(&desk);
    let [plain, raised] = [0.0, 4.0].map(|level| {
        desk.put("scan.npy", &filled(clean.shape(), |index| clean.values()[index] + level));
        desk.result(&format!("recon scan.npy --method cgls --noise 0.1 --background {level}"))
    });
    assert_close(&raised, &plain, 1e-2, "a background");
}

#[test]
fn a_frame_of_the_detector_is_not_transposed_with_the_scan() {
    let desk = Desk::new();
    let scan = filled(&[9, 7, 7], |index| (index % 11) as f32);
    desk.put("views.npy", &scan);
    desk.put("sinograms.npy", &scan.transposed().unwrap());
    desk.put("frame.npy", &filled(&[7, 7], |index| (index == 11).into()));
    let [plain, transposed] = ["views.npy", "sinograms.npy --transpose"]
        .map(|input| desk.result(&format!("recon {input} --method fbp --mask frame.npy")));
    assert_eq!(transposed, plain);
}
