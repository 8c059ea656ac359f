//! What a blur takes to lie beyond the edge of an image.

use crate::base::named;

named! {
    /// What lies beyond the edge of an image.
    pub enum Boundary ("boundary") {
        /// Nothing is assumed. The scene is larger than the image by the PSF's size less one, so
        /// deblurring solves for that margin too, and blurring gives a smaller image.
        Unknown = "unknown",
        /// The mirror image, repeating the edge pixel: `c b a | a b c`.
        Reflect = "reflect",
        /// The edge pixel: `a a a | a b c`.
        Replicate = "replicate",
        /// The far side of the image: `a b c | a b c`.
        Periodic = "periodic",
        /// Zeros.
        Zero = "zero",
    }
}

impl Boundary {
    /// The index whose value stands at `place`, counted from the start of the image.
    pub(crate) fn source(self, place: isize, len: usize) -> Option<usize> {
        let len = len as isize;
        let index = match self {
            Self::Unknown | Self::Zero => return None,
            Self::Replicate => place.clamp(0, len - 1),
            Self::Periodic => place.rem_euclid(len),
            Self::Reflect => {
                let folded = place.rem_euclid(2 * len);
                folded.min(2 * len - 1 - folded)
            }
        };
        Some(index as usize)
    }
}
