//! Stacks and hyperstacks, and the widefield microscope.

use crate::bad_input::refused;
use crate::real_data::desk_with;
use crate::{Desk, devices, has_warning, number};
use resolvent::Array;
use resolvent::io::{self, Encoding, PixelSize};

/// Bright balls on a dim ground, the same in any view of this shape.
fn balls(index: usize, [_, height, width]: [usize; 3]) -> f32 {
    let place = [index / (height * width), index / width % height, index % width];
    let [z, y, x] = [0, 1, 2].map(|axis| (place[axis] % [9, 19, 23][axis]) as f32);
    0.1 + f32::from((2.0 * (z - 4.0)).hypot(y - 9.0).hypot(x - 11.0) < 5.0)
}

#[test]
fn the_recipe_restores_a_stack_with_the_files_voxels() {
    const SHAPE: [usize; 3] = [12, 30, 36];
    let desk = Desk::new();
    let sharp = Array::new(&SHAPE, (0..12 * 30 * 36).map(|i| balls(i, SHAPE)).collect()).unwrap();
    let voxel = PixelSize::new(100.0, 100.0, Some(250.0), "nm");
    io::write(desk.path("sharp.tif"), &sharp, Encoding::default().pixel_size(voxel)).unwrap();
    let psf = "--psf widefield:1.2,520,1.33 --psf-size 13x13x7";
    desk.run(&format!("blur sharp.tif {psf} --noise 1% -o stack.tif"));
    let before = desk.compare("stack.tif sharp.tif", "psnr");
    for (flags, gain) in [("", 5.0), ("--method wiener", 1.5)] {
        let summary = desk.run(&format!("deblur stack.tif {psf} {flags} -o out.tif --device cpu"));
        assert!((number(&summary["slice_spacing"]) - 2.5).abs() < 1e-4);
        let after = desk.compare("out.tif sharp.tif", "psnr");
        assert!(after > before + gain, "{flags}: {before} to {after}");
    }
    for device in devices() {
        let flags = format!("--alpha 0.001 --iterations 5 --device {device}");
        desk.run(&format!("deblur stack.tif {psf} {flags} -o {device}.npy"));
        assert!(desk.compare(&format!("{device}.npy cpu.npy"), "relative_error") < 1e-4);
    }

    desk.run("psf widefield:1.2,520,1.33 --psf-size 5x5x3 --voxel 0.5,0.1,0.1 -o coarse.tif");
    let summary = desk.run("blur stack.tif --psf coarse.tif -o out.tif");
    assert!(has_warning(&summary, "resample the PSF"), "{summary}");
}

#[test]
fn a_large_stack_has_its_weight_chosen_on_pieces() {
    const SHAPE: [usize; 3] = [3, 190, 200];
    let desk = Desk::new();
    desk.save("sharp.npy", &SHAPE, |i| balls(i, SHAPE));
    desk.run("psf widefield:1.2,520,1.33 --psf-size 7x7x3 --voxel 0.25,0.1,0.1 -o psf.npy");
    desk.run("blur sharp.npy --psf psf.npy --noise 2% -o stack.npy");
    let deblur = "deblur stack.npy --psf psf.npy -o out.npy --device cpu";
    let pieces = desk.run(deblur);
    let whole = desk.run(&format!("{deblur} --alpha gcv --max-iterations 20"));
    assert!(number(&pieces["extra_iterations"]) > 0.0 && whole["extra_iterations"] == 0);
    let ratio = number(&pieces["alpha"]) / number(&whole["alpha"]);
    assert!((0.7..1.4).contains(&ratio), "{ratio}");
}

#[test]
fn a_hyperstack_equals_its_stacks_in_turn() {
    let desk = Desk::new();
    let value =
        |t: usize, c: usize, i: usize| (1 + t + 3 * c) as f32 * balls(i + 5 * t, [5, 12, 14]);
    // Time, z, channel, y and x.
    desk.save("all.npy", &[2, 5, 2, 12, 14], |i| {
        value(i / 1680, i / 168 % 2, i / 336 % 5 * 168 + i % 168)
    });
    desk.save("psf0.npy", &[3, 3, 2], |i| (1 + i % 5) as f32);
    desk.save("psf1.npy", &[2, 3, 3], |i| (1 + i % 4) as f32);
    let both = "all.npy --axes TZCYX --psf psf0.npy --psf psf1.npy";
    for command in ["deblur --method mlem --iterations 3", "blur"] {
        let summary = desk.run(&format!("{command} {both} -o out.npy"));
        assert!(command == "blur" || summary["frames"][2]["frame"] == "time point 2, channel 1");
        let all = desk.load("out.npy");
        for (t, c) in [(0, 1), (1, 0), (1, 1)] {
            desk.save("one.npy", &[5, 12, 14], |i| value(t, c, i));
            desk.run(&format!("{command} one.npy --psf psf{c}.npy -o out.npy"));
            let part = (0..840).map(|i| all.values()[((t * 5 + i / 168) * 2 + c) * 168 + i % 168]);
            assert!(part.eq(desk.load("out.npy").into_values()), "{command}: {t}, {c}");
        }
    }
    refused(&desk, &format!("deblur {both} --psf psf0.npy -o x.npy"), 2, &["2 channels"]);
    refused(&desk, "deblur all.npy --axes ZYX --psf disk:1 -o x.npy", 1, &["all.npy", "ZYX"]);
}

#[test]
fn a_flat_psf_treats_slices_as_it_does_colours() {
    let desk = Desk::new();
    let value = |z: usize, i: usize| balls(z * 1200 + i, [3, 30, 40]) + (i * i % 7) as f32 / 99.0;
    desk.save("stack.npy", &[3, 30, 40], |i| value(i / 1200, i % 1200));
    desk.save("colour.npy", &[30, 40, 3], |i| value(i % 3, i / 3));
    desk.run("deblur stack.npy --psf disk:2 -o slices.npy");
    desk.run("deblur colour.npy --channels-last --psf disk:2 -o colours.npy");
    let (slices, colours) = (desk.load("slices.npy"), desk.load("colours.npy"));
    assert!((0..3600).all(|i| colours.values()[i] == slices.values()[i % 3 * 1200 + i / 3]));
}

#[test]
fn microscopes_that_cannot_be() {
    let desk = Desk::new();
    desk.save("stack.npy", &[4, 8, 8], |i| i as f32);
    desk.save("image.npy", &[8, 8], |i| i as f32);
    for (flags, cause) in [
        ("widefield:1.4,520,1.515", "--voxel"),
        ("widefield:1.4,520,1.33 --voxel 0.3,0.1,0.1", "refractive index"),
        ("widefield:1.4,0.52,1.515 --voxel 0.3,0.1,0.1", "nanometres"),
        ("widefield:1.4,520,1.515 --voxel 300,100,100", "micrometres"),
        ("widefield:1.4", "APERTURE"),
        ("disk:2 --psf-size 3x3x3", "--psf-size"),
        ("stack.npy --voxel 3000,0.1,0.1 -q --psf-recenter", "one unit"),
    ] {
        refused(&desk, &format!("deblur stack.npy --psf {flags} -o out.npy"), 2, &[cause]);
    }
    refused(&desk, "deblur image.npy --psf stack.npy -o out.npy", 1, &["image.npy", "4 slices"]);
}

#[test]
fn the_recipe_restores_the_bars() {
    let Some(desk) = desk_with("bars3d") else { return };
    desk.run("deblur data.tif --psf kernel.tif -o out.tif --device cpu");
    let correlation = desk.compare("out.tif actual.tif", "correlation");
    assert!(correlation >= 0.65, "{correlation}");
}
