//! From an instrument's files to slices.

use crate::bad_input::refused;
use crate::real_data::desk_with;
use crate::{Desk, has_warning, number};
use resolvent::Array;

const FBP: &str = "--method fbp --device cpu";

/// A desk with `volume.npy`, and its `projections.npy` with the axis at column 27.3.
pub fn desk_with_volume(slices: usize) -> Desk {
    let desk = Desk::new();
    desk.run(&format!("phantom shepp-logan --size 48x48x{slices} -o volume.npy"));
    desk.run("project volume.npy --views 60 --columns 60 --center 27.3 --pixel 0.05 --noise 0.002 --device cpu -o projections.npy");
    desk
}

/// Writes the projections as a folder of counts, with flats and darks beside them.
fn save_as_counts(desk: &Desk, rows: usize) {
    let (integrals, pixels) = (desk.load("projections.npy"), rows * 60);
    let (beam, dark) = (|i: usize| 3e4 + 400.0 * (i % 7) as f32, |i: usize| 100.0 + (i % 3) as f32);
    std::fs::create_dir(desk.path("scan")).unwrap();
    for (view, frame) in integrals.values().chunks(pixels).enumerate() {
        desk.save(&format!("scan/proj_{view}.tif"), &[rows, 60], |i| {
            dark(i) + beam(i) * (-frame[i]).exp()
        });
    }
    desk.save("scan/flat_0.tif", &[rows, 60], |i| dark(i) + beam(i));
    desk.save("scan/dark_0.tif", &[rows, 60], dark);
    desk.write("scan/notes.log", "the beam was steady");
}

#[test]
fn a_folder_of_counts_becomes_a_volume_with_no_flags() {
    let desk = desk_with_volume(9);
    save_as_counts(&desk, 9);
    let flags = format!("--size 48 --pixel 0.05 {FBP}");
    desk.run(&format!("recon projections.npy --center 27.3 {flags} -o expected.npy"));
    let summary = desk.run(&format!("recon scan {flags} -o found.npy"));
    assert!(
        (number(&summary["center"]) - 27.3).abs() < 0.1 && summary["warnings"][0].is_null(),
        "{summary}"
    );
    assert!(desk.compare("found.npy expected.npy", "relative_error") < 0.03);
    assert!(desk.compare("found.npy volume.npy", "correlation") > 0.9);

    desk.run(&format!("recon scan/proj_*.tif --flats scan/flat_0.tif --darks scan/dark_0.tif --rows 3:5 {flags} -o part.npy"));
    let (part, whole) = (desk.load("part.npy"), desk.load("found.npy").select(0, &[3, 4]).unwrap());
    assert!(resolvent::compare(&part, &whole, 1.0).unwrap().relative_error < 1e-5);
    assert_eq!(
        desk.run(&format!("recon scan --rows 4 {flags} -o one.png"))["shape"],
        serde_json::json!([48, 48])
    );

    // The other views keep their angles.
    std::fs::remove_file(desk.path("scan/proj_20.tif")).unwrap();
    let summary = desk.run(&format!("recon scan --center 27.3 {flags} -o gap.npy"));
    assert!(has_warning(&summary, "proj_20"), "{summary}");
    assert!(desk.compare("gap.npy expected.npy", "relative_error") < 0.05);
}

#[test]
fn counts_without_a_flat_need_transmission_and_say_so() {
    let desk = desk_with_volume(3);
    let integrals = desk.load("projections.npy").select(1, &[1]).unwrap();
    desk.save("logged.npy", &[60, 60], |i| integrals.values()[i]);
    desk.save("counts.npy", &[60, 60], |i| {
        if i == 1234 { 0.0 } else { 900.0 * (-integrals.values()[i]).exp() }
    });
    assert!(has_warning(
        &desk.run(&format!("recon counts.npy {FBP} -o out.npy")),
        "--transmission"
    ));
    let summary =
        desk.run(&format!("recon counts.npy --transmission --center 27.3 {FBP} -o out.npy"));
    assert!(
        (number(&summary["open_beam"]) / 900.0 - 1.0).abs() < 2e-3 && summary["non_positive"] == 1,
        "{summary}"
    );
    desk.run(&format!("recon logged.npy --center 27.3 {FBP} -o expected.npy"));
    assert!(desk.compare("out.npy expected.npy", "relative_error") < 0.02);
}

#[test]
fn the_span_of_the_angles_suggests_their_unit_and_their_size_does_not() {
    let desk = Desk::with_data();
    let list = |first: f64, step: f64| {
        (0..60).map(|view| format!("{}\n", first + step * f64::from(view))).collect::<String>()
    };
    desk.write("late.txt", list(292.2, std::f64::consts::PI / 60.0));
    desk.write("degrees.txt", list(0.0, 3.0));
    let warns = |flags: &str| {
        has_warning(&desk.run(&format!("recon scan.npy --angles {flags} {FBP} -o out.npy")), "span")
    };
    assert_eq!(
        ["late.txt --radians", "late.txt", "degrees.txt", "degrees.txt --radians"].map(warns),
        [false, true, false, true]
    );
}

#[test]
fn scans_that_cannot_be_used() {
    let desk = desk_with_volume(5);
    desk.save("flat.npy", &[4, 60], |_| 1.0);
    desk.save("dark.npy", &[5, 60], |_| 0.0);
    let recon = |flags: &str| format!("recon projections.npy --device cpu -o out.npy {flags}");
    refused(&desk, &recon("--flats flat.npy"), 1, &["flat.npy", "[4, 60]", "[5, 60]"]);
    refused(&desk, &recon("--darks dark.npy"), 1, &["--flats"]);
    refused(&desk, &recon("--rows 3:9"), 1, &["projections.npy", "0:5"]);
    refused(&desk, &recon("--method fbp --iterations 3"), 2, &["no iterations"]);
    refused(&desk, &recon("--filter hann"), 2, &["use fbp"]);
    refused(&desk, &recon("--memory 100K"), 1, &["projections.npy", "needs", "--memory"]);
    refused(&desk, "recon projections.npy -o out.png", 2, &["out.png"]);
    refused(&desk, "deblur volume.npy --psf disk:1 --method fbp -o out.npy", 2, &["only a scan"]);
}

/// The rms of what a slice has in common along each arc about its middle, less a trend. The arcs
/// lie in the wedge below the middle, which holds none of the neutron sample's rods.
fn ring_strength(slice: &Array, radii: std::ops::Range<usize>) -> f64 {
    let side = slice.shape()[0];
    let mut circles = vec![Vec::new(); side];
    for (index, &value) in slice.values().iter().enumerate() {
        let [y, x] = [index / side, index % side].map(|at| at as f64 - (side - 1) as f64 / 2.0);
        if x.abs() < 0.5 * y {
            circles[x.hypot(y).round() as usize].push(f64::from(value));
        }
    }
    let mean = |radius: usize| circles[radius].iter().sum::<f64>() / circles[radius].len() as f64;
    let bends = radii
        .clone()
        .map(|radius| (mean(radius) - (mean(radius - 2) + mean(radius + 2)) / 2.0).powi(2));
    (bends.sum::<f64>() / radii.len() as f64).sqrt()
}

#[test]
fn real_scans_need_no_script() {
    let (Some(tooth), Some(neutron), Some(walnut)) =
        (desk_with("tooth"), desk_with("neutron"), desk_with("walnut"))
    else {
        return;
    };
    let summary = tooth.run(&format!("recon tooth.h5 {FBP} -o out.npy"));
    assert!(
        (295.3..296.4).contains(&number(&summary["center"]))
            && summary["shape"] == serde_json::json!([2, 640, 640])
    );
    tooth.run(&format!("recon tooth.h5 --rows 0 {FBP} -o row.tif"));
    tooth.run(&format!("recon sinogram.npy --center 295.8 {FBP} -o expected.npy"));
    let [row, expected] = ["row.tif", "expected.npy"]
        .map(|name| Array::new(&[640, 640], tooth.load(name).into_values()).unwrap());
    assert!(resolvent::compare(&row, &expected, 1.0).unwrap().relative_error < 0.02);

    let strengths = ["", "--rings"].map(|rings| {
        let summary = neutron.run(&format!(
            "recon sinogram.tif --transmission {rings} --arc 360 --inclusive {FBP} -o out.npy"
        ));
        assert!(
            (number(&summary["center"]) - 244.9).abs() < 0.7 && summary["non_positive"] == 214,
            "{summary}"
        );
        ring_strength(&neutron.load("out.npy"), 40..120)
    });
    assert!(strengths[1] < 0.3 * strengths[0], "{strengths:?}");

    let fan = "--transpose --geometry fan --source-origin 110 --source-detector 300 --pixel 0.35";
    let summary = walnut.run(&format!("recon sinogram.png {fan} {FBP} -o out.npy"));
    assert!((number(&summary["center"]) - 162.73).abs() < 0.25, "{summary}");
}

#[test]
fn a_beamline_s_nexus_file_reconstructs() {
    let Some(desk) = desk_with("nexus") else { return };
    desk.run("recon k11-18014.nxs --max-iterations 5 -o out.npy");
    let volume = desk.load("out.npy");
    assert!(
        volume.shape() == [22, 26, 26] && volume.require_finite().is_ok() && volume.range().1 > 0.0
    );
}
