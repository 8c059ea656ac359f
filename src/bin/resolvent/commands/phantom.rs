//! `resolvent phantom`

use crate::failure::{Failure, Outcome};
use crate::flags::output::Output;
use crate::flags::scan::{Size, parse_shape};
use crate::session::Session;
use clap::{Args, ValueEnum};
use resolvent::io::Encoding;
use resolvent::{pipeline, problems};

#[derive(Clone, Copy, ValueEnum)]
enum Name {
    /// The modified Shepp-Logan head
    SheppLogan,
    /// A street at dusk, with lettering and test charts
    Scene,
}

/// Draw a test image, with values from 0 to 1.
#[derive(Args)]
#[command(after_help = "Example: resolvent phantom scene --size 1024x768 -o scene.png")]
pub struct Phantom {
    /// Which image
    name: Name,
    /// Its size in pixels; the head may be a volume
    #[arg(long, value_name = "N|WxH|WxHxD", default_value = "512", value_parser = parse_shape)]
    size: Size,
    #[command(flatten)]
    output: Output,
}

impl Phantom {
    pub fn run(self, session: &mut Session) -> Outcome {
        // The image, and the same in the output's type.
        session.global.require_memory(&self.size, 12, &self.output.output)?;
        let image = match (self.name, &self.size[..]) {
            (Name::SheppLogan, &[height, width]) => problems::shepp_logan([height, width])?,
            (Name::SheppLogan, &[slices, height, width]) => {
                problems::shepp_logan_volume([slices, height, width])?
            }
            (Name::Scene, &[height, width]) => problems::scene([height, width])?,
            _ => return Err(Failure::usage("the scene is flat; give --size as WxH")),
        };
        let (options, encoding) = (session.writing(&self.output), Encoding::window(0.0, 1.0));
        session
            .follow(|listener| {
                pipeline::write(&image, self.output.output, &encoding, &options, listener)
            })
            .1
    }
}
