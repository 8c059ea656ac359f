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

        // Neither does a mask hide it, nor what the mask leaves out.
        let is_dead = |index: usize| index % scan.shape()[2] == 1;
        desk.put("mask.npy", &filled(scan.shape(), |index| is_dead(index).into()));
        let spoilt = |index| if is_dead(index) { 1e3 * unit } else { scan.values()[index] };
        desk.put("scan.npy", &filled(scan.shape(), spoilt));
        let (masked, summary) =
            desk.attempt(&format!("recon scan.npy --mask mask.npy {flags}")).unwrap();
        assert!(has_warning(&summary, "far stronger"), "{summary}");
        assert!(masked.values()[..pixels].iter().any(|&value| value > 0.3 * unit));
    }
}

#[test]
fn noise_in_percent_is_a_share_of_the_whole_scan() {
    let desk = Desk::new();
    let head = desk.result("phantom shepp-logan --size 13");
    let strength = |index: usize| if index / 169 == 1 { 3.0 } else { 1.0 };
    desk.save("volume.npy", &[40, 13, 13], |i| strength(i) * head.values()[i % 169]);
    let scan = desk.result("project volume.npy --views 17");
    desk.put("scan.npy", &scan);
    let wanted = 0.02 * f64::from(scan.range().1);
    for rows in ["0:", "35:"] {
        let command = format!("recon scan.npy --method cgls --noise 2% --rows {rows}");
        let noise = desk.attempt(&command).unwrap().1["noise"].as_f64().unwrap();
        assert!((noise / wanted - 1.0).abs() < 1e-6, "{noise} is not {wanted}");
    }
    desk.put("mask.npy", &filled(scan.shape(), |index| (index == 0).into()));
    desk.put("scan.npy", &filled(scan.shape(), |i| if i == 0 { 1e6 } else { scan.values()[i] }));
    let masked = desk.attempt("recon scan.npy --method cgls --noise 2% --mask mask.npy").unwrap().1;
    assert!((masked["noise"].as_f64().unwrap() / wanted - 1.0).abs() < 1e-6, "{masked}");
}

#[test]
fn absurd_levels_are_blamed_on_their_flags() {
    let desk = Desk::new();
    desk.save("image.npy", &[3, 7], |_| 0.5);
    for (flag, cause) in [("--gamma 1e20", "give 0.1 to 10"), ("--noise 1e300", "give less")] {
        let refusal = desk.attempt(&format!("blur image.npy --psf disk:1 {flag}")).unwrap_err();
        assert!(refusal.contains(cause), "{refusal}");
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

#[test]
fn a_wider_integer_keeps_the_numbers() {
    let desk = Desk::new();
    desk.save("ramp.npy", &[2, 3], |index| index as f32 / 5.0);
    desk.run("convert ramp.npy --depth 16 -o narrow.npy");
    assert_eq!(desk.result("convert narrow.npy --depth int32"), desk.load("narrow.npy"));
}
