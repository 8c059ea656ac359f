//! The HTML report, and settings that do not go together.

use crate::Desk;
use crate::bad_input::refused;

#[test]
fn the_report_is_whole_and_its_command_repeats_the_run() {
    let desk = Desk::with_data();
    for (job, figures) in [
        ("deblur photo.npy --psf motion:7,30 --truth sharp.npy", 4),
        ("recon scan.npy --penalty gradient --method cgls --alpha lcurve", 3),
        ("recon scan.npy --method art", 1),
    ] {
        desk.run(&format!("{job} -o out.npy --report page.html"));
        let (page, result) =
            (String::from_utf8(desk.bytes("page.html")).unwrap(), desk.bytes("out.npy"));
        assert_eq!(
            (page.matches("src='data:image/png").count(), page.matches("<svg").count()),
            (3, figures),
            "{job}"
        );
        assert!(!page.contains("<script") && !page.contains("NaN") && page.contains("\nnoise\n"));
        assert_eq!(page.contains("\nchosen\n"), figures > 1);
        let command = page.split_once("<pre>resolvent ").unwrap().1.split_once("</pre>").unwrap().0;
        std::fs::remove_file(desk.path("out.npy")).unwrap();
        assert!(desk.output(command).status.success() && desk.bytes("out.npy") == result);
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
