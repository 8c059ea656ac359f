//! A raw scan from file to file, with progress: `cargo run --example scan_to_volume [SCAN VOLUME]`

use resolvent::pipeline::{self, Event, ReconOptions};
use std::ops::ControlFlow;

fn main() -> resolvent::Result<()> {
    let mut arguments = std::env::args().skip(1);
    let scan = arguments.next().unwrap_or("samples/scan.h5".to_owned());
    let volume = arguments.next().unwrap_or("volume.tif".to_owned());

    // The flats, the darks, the centre and the penalty's weight all come from the scan.
    let mut options = ReconOptions::default();
    options.counts.rings = Some(5);
    options.run.memory = Some(2 << 30);

    let outcome = pipeline::recon(scan, volume, &options, |event| {
        match event {
            Event::Note(note) => println!("{note}"),
            Event::Finding(finding) => println!("{} [{}]", finding, finding.code()),
            Event::Slab { index, count, .. } => println!("slab {} of {count}", index + 1),
            Event::Iteration(now) if now.iteration % 20 == 0 => println!("  {}", now.iteration),
            _ => {}
        }
        ControlFlow::Continue(())
    })?;
    println!("the volume has shape {:?}", outcome.shape);
    Ok(())
}
