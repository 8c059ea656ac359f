//! What each format does to the numbers.

use crate::{Desk, has_warning, number};
use resolvent::{Array, io};

#[test]
fn npy_in_another_byte_and_memory_order() {
    let desk = Desk::new();
    let header = "{'descr': '>i2', 'fortran_order': True, 'shape': (2, 3), }\n";
    let values = [1i16, -4, 2, -5, 3, -600].map(i16::to_be_bytes).concat();
    desk.write(
        "a.npy",
        [b"\x93NUMPY\x01\x00", &[header.len() as u8, 0][..], header.as_bytes(), &values].concat(),
    );
    assert_eq!(desk.load("a.npy").values(), [1.0, 2.0, 3.0, -4.0, -5.0, -600.0]);
    let info = desk.run("info a.npy");
    assert_eq!((info["dtype"].as_str(), number(&info["min"])), (Some("int16"), -600.0));
}

#[test]
fn a_png_keeps_its_depth_and_scale_and_reports_clipping() {
    let desk = Desk::new();
    for (depth, dtype) in [(8, "uint8"), (16, "uint16")] {
        desk.run(&format!("phantom scene --size 80 --depth {depth} -o sharp.png"));
        let summary = desk.run("blur sharp.png --psf disk:0.1 -o same.png");
        assert!(summary["window"].is_null() && desk.load("same.png") == desk.load("sharp.png"));
        assert_eq!(desk.run("info same.png")["dtype"], dtype);
        let noisy = desk.run("blur sharp.png --psf disk:1 --noise 20% -o noisy.png");
        assert!(number(&noisy["clipped"]) > 100.0 && has_warning(&noisy, "clipped"));
    }
}

#[test]
fn a_reconstruction_for_viewing_states_its_window() {
    let desk = Desk::with_data();
    desk.run("recon scan.npy --iterations 5 -o slice.npy");
    let summary = desk.run("recon scan.npy --iterations 5 -o slice.png");
    let (black, white) = (number(&summary["window"][0]), number(&summary["window"][1]));
    for (&level, &value) in
        desk.load("slice.png").values().iter().zip(desk.load("slice.npy").values())
    {
        assert!(
            (black + f64::from(level) / 65535.0 * (white - black) - f64::from(value)).abs() < 2e-5
        );
    }
}

#[test]
fn colour_images_keep_their_channels_apart() {
    let desk = Desk::with_data();
    let grey = desk.load("photo.npy");
    let tinted =
        grey.values().iter().flat_map(|value| [200.0, 100.0, 50.0].map(|tint| tint * value));
    let colour = Array::new(&[120, 160, 3], tinted.collect()).unwrap().channels_last().unwrap();
    for name in ["c.png", "c.jpg", "c.tif", "c.npy"] {
        io::write(desk.path(name), &colour, io::Encoding::window(0.0, 255.0).eight_bit()).unwrap();
        desk.run(&format!("deblur {name} --channels-last --psf motion:7,30 --method cgls --iterations 4 -o out.npy"));
        let out = desk.load("out.npy");
        assert_eq!(out.shape(), [120, 160, 3]);
        let total = |channel: usize| out.values()[channel..].iter().step_by(3).sum::<f32>();
        assert!(
            (total(0) / total(1) - 2.0).abs() < 0.05 && (total(1) / total(2) - 2.0).abs() < 0.05
        );
    }
}
