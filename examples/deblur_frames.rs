//! Deblurs several frames with one plan: `cargo run --release --example deblur_frames`

use resolvent::{Blur, Boundary, Deblur, Device, Psf, Result, Settings, compare, problems};

fn main() -> Result<()> {
    let (device, psf) = (Device::auto()?, Psf::disk(4.0)?);
    let sharp = problems::scene([480, 640])?;
    let blurred = Blur::new(&psf, Boundary::Reflect, &device).forward(&sharp)?;

    let plan = Deblur::new(blurred.shape(), &psf, Boundary::Unknown, &Settings::new(), &device)?;
    for seed in 0..3 {
        let mut frame = blurred.clone();
        problems::add_noise(&mut frame, 0.005, seed)?;
        let solution = plan.run(&frame)?;
        let (before, after) = (compare(&frame, &sharp, 1.0)?, compare(&solution.x, &sharp, 1.0)?);
        println!(
            "frame {seed}: {:.1} dB to {:.1} dB on {}",
            before.psnr, after.psnr, solution.summary.device
        );
    }
    Ok(())
}
