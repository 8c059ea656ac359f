//! Particular inputs at which a method, a rule or a survey has nothing to go on.

use super::{Dice, assert_close, filled, scaled};
use crate::{Desk, has_warning};

#[test]
fn hybrid_lsqr_outlasts_an_exact_fit() {
    let desk = Desk::new();
    for image in [filled(&[5, 17], |_| 3.0), Dice::new(0).positive(&[5, 17])] {
        desk.put("image.npy", &image);
        let flags = "--psf gaussian:0.01 --boundary reflect --method hybrid-lsqr --noise 1%";
        assert_close(&desk.result(&format!("deblur image.npy {flags}")), &image, 0.02, flags);
    }
}

#[test]
fn a_nearly_flat_image_gains_no_ripples() {
    let (desk, flat) = (Desk::new(), filled(&[23, 29], |_| 1.0));
    desk.put("flat.npy", &flat);
    for boundary in ["reflect", "periodic"] {
        let blur = format!("--psf gaussian:2 --boundary {boundary}");
        desk.put("photo.npy", &desk.result(&format!("blur flat.npy {blur} --noise 0.01%")));
        assert_close(&desk.result(&format!("deblur photo.npy {blur}")), &flat, 2e-3, boundary);
    }
}

#[test]
fn a_search_with_no_answer_falls_back_without_diverging() {
    let desk = Desk::new();
    desk.put("matrix.npy", &Dice::new(0).positive(&[13, 7]));
    desk.put("data.npy", &Dice::new(1).positive(&[13]));
    let flags = "--method primal-dual --penalty tv --noise 0.6 --max-iterations 60";
    let (_, summary) = desk.attempt(&format!("solve matrix.npy data.npy {flags}")).unwrap();
    assert!(has_warning(&summary, "has no answer"), "{summary}");
}

#[test]
fn a_method_for_positive_data_warns_of_negative_data() {
    let desk = Desk::new();
    for recipe in ["--method mlem", "--method isra", "--method mart", "--noise-model poisson"] {
        for level in [-2.0, 2.0] {
            desk.save("image.npy", &[3, 7], |_| level);
            let command = format!("deblur image.npy --psf disk:1 --iterations 3 {recipe}");
            let (_, summary) = desk.attempt(&command).unwrap();
            assert_eq!(has_warning(&summary, "negative"), level < 0.0, "{summary}");
        }
    }
}

#[test]
fn an_object_between_the_surveyed_rows_is_reconstructed() {
    const ROWS: usize = 23;
    let desk = Desk::new();
    let head = desk.result("phantom shepp-logan --size 13");
    let pixels = head.values().len();
    for (unit, noise) in [(1e-20, "0"), (1e20, "0"), (1.0, "0.1%")] {
        let head = scaled(&head, unit);
        desk.save("volume.npy", &[ROWS, 13, 13], |i| *head.values().get(i).unwrap_or(&0.0));
        let scan = desk.result(&format!("project volume.npy --views 29 --noise {noise}"));
        desk.put("scan.npy", &scan);
        desk.put("row.npy", &scan.select(1, &[0]).unwrap());
        let flags = "--method cgls --center 6 --overhang=no";
        let (volume, summary) = desk.attempt(&format!("recon scan.npy {flags}")).unwrap();
        assert!(has_warning(&summary, "far stronger"), "{summary}");
        let alone = desk.result(&format!("recon row.npy {flags}"));
        assert!(alone.values()[..pixels].iter().any(|&value| value > 0.3 * unit));
        assert_close(&volume.select(0, &[0]).unwrap(), &alone, 1e-5, noise);
    }
}

#[test]
fn a_parameter_near_zero_is_named_briefly() {
    let desk = Desk::new();
    desk.write("line.csv", "x,y\n1,2\n2,3\n3,5\n");
    let command = "fit line.csv --model x+sqrt(a-1e-100)+sqrt(1e-100-a) --start a=1e-100";
    let refusal = desk.attempt(command).unwrap_err();
    assert!(refusal.contains("either side of a = 1.000e-100;"), "{refusal}");
}
