//! `resolvent phantom`

use crate::Session;
use crate::failure::Outcome;
use crate::files::{Output, parse_size};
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
    /// Its size in pixels
    #[arg(long, value_name = "N|WxH", default_value = "512", value_parser = parse_size)]
    size: [usize; 2],
    #[command(flatten)]
    output: Output,
}

impl Phantom {
    pub fn run(self, session: &mut Session) -> Outcome {
        let image = match self.name {
            Name::SheppLogan => problems::shepp_logan(self.size)?,
            Name::Scene => problems::scene(self.size)?,
        };
        self.output.write(&mut session.console, &image, Encoding::window(0.0, 1.0))
    }
}
