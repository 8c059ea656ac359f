//! Reconstructs a fan-beam scan: `cargo run --release --example reconstruct`

use resolvent::{Angles, Device, Geometry, Reconstruction, Result, Settings, compare, problems};

fn main() -> Result<()> {
    // In millimetres: 200 from the source to the axis, 500 to the detector, and columns of 0.4.
    let geometry = Geometry::fan(Angles::arc(240, 360.0), 256, 200.0, 500.0).with_pixel(0.4);
    let mut sinogram = problems::shepp_logan_sinogram(&geometry)?;
    problems::add_noise(&mut sinogram, 0.05, 0)?;

    let solution =
        Reconstruction::new(&geometry, &Settings::new(), &Device::auto()?)?.run(&sinogram)?;
    let psnr = compare(&solution.x, &problems::shepp_logan(geometry.grid())?, 1.0)?.psnr;
    println!(
        "{psnr:.1} dB after {} iterations ({})",
        solution.summary.iterations, solution.summary.stop
    );
    Ok(())
}
