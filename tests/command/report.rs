//! The HTML report, and settings that do not go together.

use crate::Desk;
use crate::bad_input::refused;
use base64::prelude::{BASE64_STANDARD, Engine};
use resolvent::Array;

#[test]
fn the_report_is_whole_and_its_command_repeats_the_run() {
    let desk = Desk::with_data();
    for (job, pictures, figures) in [
        ("deblur photo.npy --psf motion:7,30 --truth sharp.npy", 6, 4),
        ("recon scan.npy --penalty gradient --method cgls --alpha lcurve", 4, 3),
        ("recon scan.npy --method art", 4, 1),
    ] {
        desk.run(&format!("{job} -o out.npy --report page.html"));
        let (page, result) =
            (String::from_utf8(desk.bytes("page.html")).unwrap(), desk.bytes("out.npy"));
        assert_eq!(
            (page.matches("src='data:image/png").count(), page.matches("<svg").count()),
            (pictures, figures),
            "{job}"
        );
        assert!(!page.contains("<script") && !page.contains("NaN") && page.contains("\nnoise\n"));
        assert_eq!(page.contains("\nchosen\n"), figures > 1);
        let command = page.split_once("<pre>resolvent ").unwrap().1.split_once("</pre>").unwrap().0;
        std::fs::remove_file(desk.path("out.npy")).unwrap();
        assert!(desk.output(command).status.success() && desk.bytes("out.npy") == result);
    }
}

/// The caption of each picture, and its shades from 0 to 255.
fn pictures(desk: &Desk, job: &str) -> Vec<(String, Array)> {
    desk.run(&format!("{job} --device cpu -o out.npy --report page.html"));
    let page = String::from_utf8(desk.bytes("page.html")).unwrap();
    let picture = |rest: &str| {
        let (data, rest) = rest.split_once("'><figcaption>").unwrap();
        desk.write("shown.png", BASE64_STANDARD.decode(data).unwrap());
        (rest.split_once('<').unwrap().0.to_owned(), desk.load("shown.png"))
    };
    page.split("base64,").skip(1).map(picture).collect()
}

#[track_caller]
fn find<'a>(pictures: &'a [(String, Array)], start: &str) -> &'a (String, Array) {
    let captions = Vec::from_iter(pictures.iter().map(|(caption, _)| caption));
    let found = pictures.iter().find(|(caption, _)| caption.starts_with(start));
    found.unwrap_or_else(|| panic!("no '{start}' in {captions:#?}"))
}

const QUICK: &str = "--method landweber --iterations 3";

#[test]
fn a_stack_is_shown_where_its_bead_is() {
    let desk = Desk::new();
    desk.save("bead.npy", &[12, 64, 80], |i| {
        let offsets = [(i / 5120, 2), (i / 80 % 64, 45), (i % 80, 20)];
        let square: f32 =
            offsets.map(|(at, middle)| (at as f32 - middle as f32).powi(2)).iter().sum();
        1000.0 * (-square / 4.0).exp()
    });
    desk.save("psf.npy", &[3, 3, 3], |i| if i == 13 { 30.0 } else { 1.0 });
    let job = format!("deblur bead.npy --psf psf.npy --voxel 2,1,1 {QUICK}");
    let shown = pictures(&desk, &job);
    for name in ["Input", "Result"] {
        assert!(find(&shown, &format!("{name}, slice 2 of 0 to 11, zoomed")).1.range().1 > 200.0);
        let (_, side) = find(&shown, &format!("{name}, side view (xz plane) at row 45"));
        assert!(side.shape() == [24, 80] && side.values()[4 * 80 + 20] > 200.0);
        let (_, side) = find(&shown, &format!("{name}, side view (yz plane) at column 20"));
        assert!(side.shape() == [24, 64] && side.values()[4 * 64 + 45] > 200.0);
    }
    assert_eq!(find(&shown, "PSF, side view").1.range().1, 255.0);
}

#[test]
fn a_faint_star_shows_beside_a_bright_one_and_a_photograph_stays_linear() {
    let desk = Desk::with_data();
    desk.save("sky.npy", &[96, 96], |i| {
        let star = |[y, x]: [f32; 2]| {
            (-((i / 96) as f32 - y).hypot((i % 96) as f32 - x).powi(2) / 4.0).exp()
        };
        100.0 + (i * i % 7) as f32 + 50.0 * star([20.0, 70.0]) + 2e4 * star([60.0, 30.0])
    });
    let shown = pictures(&desk, &format!("deblur sky.npy --psf gaussian:1 {QUICK}"));
    let (caption, image) = find(&shown, "Input.");
    let [sky, faint, wing] = [[5, 5], [20, 70], [60, 32]].map(|[y, x]| image.values()[y * 96 + x]);
    assert!(caption.contains("Asinh") && sky + 40.0 < faint && faint < wing && wing < 250.0);
    let shown = pictures(&desk, &format!("deblur photo.npy --psf motion:7,30 {QUICK}"));
    assert!(find(&shown, "Result.").0.contains("Linear"));
}

#[test]
fn a_hyperstack_is_shown_by_channel_whether_it_is_held_whole_or_not() {
    let desk = Desk::new();
    desk.save("all.npy", &[3, 2, 24, 24], |i| (i * i % 11) as f32);
    for flags in ["", "--resume"] {
        let job = format!("deblur all.npy --axes TCYX --psf disk:1 --psf disk:3 {QUICK} {flags}");
        let shown = pictures(&desk, &job);
        let psfs = Vec::from_iter(shown.iter().filter(|(caption, _)| caption.starts_with("PSF")));
        assert!(psfs.len() == 2 && psfs[0].1.shape()[0] < psfs[1].1.shape()[0]);
        let page = String::from_utf8(desk.bytes("page.html")).unwrap();
        assert!(page.contains("time point 1, channel 2</h2>") && page.contains("all 6 frames"));
    }
}

#[test]
fn a_volume_that_is_made_in_slabs_has_side_views() {
    let desk = crate::scans::desk_with_volume(40);
    for method in ["--method fbp", "--method sirt --iterations 5"] {
        let shown = pictures(&desk, &format!("recon projections.npy {method}"));
        find(&shown, "Result, in the plane of the detector&#39;s row");
        let (volume, (_, side)) = (desk.load("out.npy"), find(&shown, "Result, side view (xz"));
        let cut = volume.select(1, &[volume.shape()[1] / 2]).unwrap().into_values();
        let cut = Array::new(side.shape(), cut).unwrap();
        assert!(resolvent::compare(side, &cut, 1.0).unwrap().correlation > 0.999, "{method}");
    }
}

#[cfg(unix)]
#[test]
fn file_names_are_escaped() {
    let desk = Desk::with_data();
    desk.write("<b>it's&.npy", desk.bytes("scan.npy"));
    desk.run("recon <b>it's&.npy --method cgls -o out.npy --report page.html");
    let page = String::from_utf8(desk.bytes("page.html")).unwrap();
    assert!(!page.contains("<b>") && page.contains("<h1>&lt;b&gt;it&#39;s&amp;.npy</h1>"));
    assert!(page.contains(r"recon &#39;&lt;b&gt;it&#39;\&#39;&#39;s&amp;.npy&#39; --method"));
}

#[test]
fn a_senseless_combination_is_refused_with_a_sensible_one() {
    let desk = Desk::with_data();
    for (flags, remedy) in [
        ("--method cgls --penalty tv", "admm"),
        ("--method cgls --min 0", "admm"),
        ("--method mlem --penalty l2", "admm"),
        ("--method sirt --noise-model poisson", "admm"),
        ("--method sart", "sirt"),
        ("--method art --alpha 0.1", "l2"),
        ("--method hybrid-lsqr --alpha gcv", "lsqr"),
        ("--penalty tv --stop discrepancy", "rule for alpha"),
        ("--noise-model laplace --alpha gcv", "whiteness"),
        ("--min 2 --max 1", "min below max"),
        ("--mask scan.npy", "[120, 160]"),
        ("--report page.txt", ".html"),
    ] {
        refused(&desk, &format!("deblur photo.npy --psf disk:2 -o out.npy {flags}"), 2, &[remedy]);
    }
    refused(&desk, "recon scan.npy --method wiener -o out.npy", 2, &["cgls"]);
    refused(&desk, "recon scan.npy -o out.npy --report nowhere/page.html", 1, &["nowhere"]);
    let hopeless = "recon scan.npy --center 31.5 --method cgls --penalty l2 --alpha discrepancy --noise 900 -o out.npy";
    refused(&desk, hopeless, 1, &["finds no alpha"]);
}
