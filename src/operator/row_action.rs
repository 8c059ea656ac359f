//! What ART and MART do with one row of a matrix, and the order in which rows are taken.
//!
//! Rows that share no unknown can be applied at once, and the result is exactly that of applying
//! them one after another. Each operator splits its rows into such sets.

use crate::backend::{Backend, Value};

/// A row whose squared norm is below this share of a full row's is passed over. It only grazes
/// the grid, and fitting it would multiply its noise.
pub(crate) const FAINT_ROW: f64 = 1e-3;

/// Data below this count as zero or less. Solvers scale the largest datum to between 1 and 2.
const VANISHING_DATUM: f32 = 1e-6;

/// The datum that marks a row to pass over.
pub(crate) const LEFT_OUT: f32 = -1e30;

/// One pass over every row.
pub(crate) trait Sweep<B: Backend> {
    fn run(&mut self, data: &B::Vector, x: &mut B::Vector);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RowRule {
    /// `xⱼ ← xⱼ + λ aⱼ (b − a·x) / ‖a‖²`
    Additive,
    /// `xⱼ ← xⱼ (b / a·x)^(λ aⱼ / max a)`
    Multiplicative,
}

/// What a rule needs to know about a row `a`.
pub(crate) struct RowSums<V> {
    /// `a·x`
    pub product: V,
    /// `‖a‖²`
    pub norm_squared: V,
    /// `max a`
    pub peak: V,
}

impl RowRule {
    /// The part of the update that is the same along the row.
    #[inline(always)]
    pub fn gain<V: Value>(self, datum: V, sums: RowSums<V>, relax: V) -> V {
        let relax = datum.if_above(V::constant(LEFT_OUT), relax, V::zero());
        match self {
            Self::Additive => (relax * (datum - sums.product)).over(sums.norm_squared),
            Self::Multiplicative => {
                let floor = V::rounding(VANISHING_DATUM);
                // A datum of zero or less would zero the row's unknowns for good, so it only halves them.
                let target =
                    datum.if_above(floor, datum, floor.max(V::constant(0.5) * sums.product));
                let ratio = target / sums.product.max(V::constant(VANISHING_DATUM.powi(4)));
                relax * ratio.ln().over(sums.peak)
            }
        }
    }

    #[inline(always)]
    pub fn update<V: Value>(self, x: V, weight: V, gain: V) -> V {
        match self {
            Self::Additive => x + gain * weight,
            // The floor keeps an unknown out of the slow subnormal range, and able to recover.
            Self::Multiplicative => (x * (gain * weight).exp()).max(V::constant(1e-20)),
        }
    }
}

/// `0..count` in an order in which neighbours are far apart, by steps of the golden ratio.
pub fn spread_order(count: usize) -> Vec<usize> {
    let turn = |step: usize| (step as f64 * 0.618_033_988_749_894_9).fract();
    let mut steps: Vec<_> = (0..count).collect();
    steps.sort_by(|&a, &b| turn(a).total_cmp(&turn(b)));
    let mut order = vec![0; count];
    for (rank, step) in steps.into_iter().enumerate() {
        order[step] = rank;
    }
    order
}

#[cfg(feature = "gpu")]
pub(crate) mod gpu {
    use super::{RowRule, RowSums};
    use crate::backend::gpu::shader::{Source, wgsl};
    use crate::backend::gpu::trace::{Symbol, function};

    /// A set of rows is small, so each gets many threads to keep a device busy.
    const THREADS: usize = 256;
    pub const ROWS_PER_GROUP: usize = 8;
    pub const THREADS_PER_ROW: usize = THREADS / ROWS_PER_GROUP;

    /// The sweep's kernel, to which an operator adds its rows.
    pub fn source(rule: RowRule, faint_row: f32) -> Source {
        let signature =
            "row_gain(datum: f32, product: f32, norm_squared: f32, peak: f32, factor: f32) -> f32";
        let gain = function(signature, || {
            let [datum, product, norm_squared, peak, relax] =
                ["datum", "product", "norm_squared", "peak", "factor"].map(Symbol::of);
            format!("return {};", rule.gain(datum, RowSums { product, norm_squared, peak }, relax))
        });
        let update = function("row_update(x: f32, weight: f32, gain: f32) -> f32", || {
            let [x, weight, gain] = ["x", "weight", "gain"].map(Symbol::of);
            format!("return {};", rule.update(x, weight, gain))
        });
        Source::new(THREADS)
            .constant("ROWS", ROWS_PER_GROUP)
            .real("FAINT_ROW", faint_row)
            .with(&gain)
            .with(&update)
            .with(wgsl!("row_sweep"))
    }
}
