//! `resolvent phantom`

use crate::Session;
use crate::failure::{Failure, Outcome};
use crate::files::Output;
use crate::geometry::{Size, parse_size};
use clap::{Args, ValueEnum};
use resolvent::io::Encoding;
use resolvent::problems;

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
    #[arg(long, value_name = "N|WxH|WxHxD", default_value = "512", value_parser = parse_size)]
    size: Size,
    #[command(flatten)]
    output: Output,
}

impl Phantom {
    pub fn run(self, session: &mut Session) -> Outcome {
        let Size { grid: grid @ [height, width], slices, .. } = self.size;
        let image = match (self.name, slices) {
            (Name::SheppLogan, None) => problems::shepp_logan(grid)?,
            (Name::SheppLogan, Some(slices)) => {
                problems::shepp_logan_volume([slices, height, width])?
            }
            (Name::Scene, None) => problems::scene(grid)?,
            (Name::Scene, Some(_)) => {
                return Err(Failure::usage("the scene is flat; give --size as WxH"));
            }
        };
        self.output.write(&mut session.console, &image, Encoding::window(0.0, 1.0))
    }
}
