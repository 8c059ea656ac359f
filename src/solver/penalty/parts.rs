//! The differences that each operator `L` takes at a pixel, in an image and in a volume.

use crate::backend::{Around, HERE, Step, Value};

/// The weight of the second differences in `tv2`.
pub(super) const CURVATURE: f32 = 0.7;
/// The Hessian holds each mixed difference twice, hence the √2.
const MIXED: f32 = CURVATURE * std::f32::consts::SQRT_2;

const Z: Step = [1, 0, 0];
const Y: Step = [0, 1, 0];
const X: Step = [0, 0, 1];

/// An operator that gives `N` parts at each pixel. A part that would cross the edge is zero.
pub(super) trait Parts<const N: usize>: 'static {
    /// `L z`, where `z` is input 0.
    fn apply<V: Value>(z: &impl Around<V>) -> [V; N];

    /// `Lᵀ` of inputs `0..N`, which must be zero wherever a part would cross the edge. The
    /// default serves a symmetric operator, which has one part.
    #[inline(always)]
    fn transpose<V: Value>(parts: &impl Around<V>) -> V {
        const { assert!(N == 1) };
        Self::apply(parts)[0]
    }
}

pub(super) struct Identity;
pub(super) struct Gradient;
pub(super) struct Laplacian;
pub(super) struct GradientAndHessian;

/// The operator `L` with the differences along z too. Its parts in the plane come first.
pub(super) struct InVolume<L>(L);

#[inline(always)]
fn back([z, y, x]: Step) -> Step {
    [-z, -y, -x]
}

#[inline(always)]
fn both(a: Step, b: Step) -> Step {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2]]
}

#[inline(always)]
fn step<V: Value>(z: &impl Around<V>, axis: Step) -> V {
    z.inside(axis) * (z.at(0, axis) - z.at(0, HERE))
}

#[inline(always)]
fn step_transpose<V: Value>(parts: &impl Around<V>, part: usize, axis: Step) -> V {
    parts.at(part, back(axis)) - parts.at(part, HERE)
}

#[inline(always)]
fn curvature<V: Value>(z: &impl Around<V>, axis: Step) -> V {
    V::constant(CURVATURE) * (z.inside(axis) * z.inside(back(axis))) * second(z, 0, axis)
}

/// The second difference, which is its own transpose.
#[inline(always)]
fn second<V: Value>(around: &impl Around<V>, input: usize, axis: Step) -> V {
    let middle = around.at(input, HERE);
    (around.at(input, axis) - middle) + (around.at(input, back(axis)) - middle)
}

#[inline(always)]
fn cross_curvature<V: Value>(z: &impl Around<V>, a: Step, b: Step) -> V {
    V::constant(MIXED) * z.inside(both(a, b)) * mixed(z, 0, a, b)
}

/// The mixed difference. Its transpose steps backwards along both axes.
#[inline(always)]
fn mixed<V: Value>(around: &impl Around<V>, input: usize, a: Step, b: Step) -> V {
    (around.at(input, both(a, b)) - around.at(input, a))
        - (around.at(input, b) - around.at(input, HERE))
}

impl Parts<1> for Identity {
    #[inline(always)]
    fn apply<V: Value>(z: &impl Around<V>) -> [V; 1] {
        [z.at(0, HERE)]
    }
}

impl Parts<2> for Gradient {
    #[inline(always)]
    fn apply<V: Value>(z: &impl Around<V>) -> [V; 2] {
        [step(z, Y), step(z, X)]
    }

    #[inline(always)]
    fn transpose<V: Value>(parts: &impl Around<V>) -> V {
        step_transpose(parts, 0, Y) + step_transpose(parts, 1, X)
    }
}

impl Parts<3> for InVolume<Gradient> {
    #[inline(always)]
    fn apply<V: Value>(z: &impl Around<V>) -> [V; 3] {
        [step(z, Y), step(z, X), z.slices_per_pixel() * step(z, Z)]
    }

    #[inline(always)]
    fn transpose<V: Value>(parts: &impl Around<V>) -> V {
        Gradient::transpose(parts) + parts.slices_per_pixel() * step_transpose(parts, 2, Z)
    }
}

impl Parts<1> for Laplacian {
    #[inline(always)]
    fn apply<V: Value>(z: &impl Around<V>) -> [V; 1] {
        [step(z, Y) + step(z, back(Y)) + step(z, X) + step(z, back(X))]
    }
}

impl Parts<1> for InVolume<Laplacian> {
    #[inline(always)]
    fn apply<V: Value>(z: &impl Around<V>) -> [V; 1] {
        let scale = z.slices_per_pixel();
        [Laplacian::apply(z)[0] + scale * scale * (step(z, Z) + step(z, back(Z)))]
    }
}

impl Parts<5> for GradientAndHessian {
    #[inline(always)]
    fn apply<V: Value>(z: &impl Around<V>) -> [V; 5] {
        [step(z, Y), step(z, X), curvature(z, Y), curvature(z, X), cross_curvature(z, Y, X)]
    }

    #[inline(always)]
    fn transpose<V: Value>(parts: &impl Around<V>) -> V {
        Gradient::transpose(parts)
            + V::constant(CURVATURE) * (second(parts, 2, Y) + second(parts, 3, X))
            + V::constant(MIXED) * mixed(parts, 4, back(Y), back(X))
    }
}

impl Parts<9> for InVolume<GradientAndHessian> {
    #[inline(always)]
    fn apply<V: Value>(z: &impl Around<V>) -> [V; 9] {
        let ([y, x, yy, xx, yx], scale) = (GradientAndHessian::apply(z), z.slices_per_pixel());
        let (zz, zy, zx) =
            (scale * curvature(z, Z), cross_curvature(z, Z, Y), cross_curvature(z, Z, X));
        [y, x, yy, xx, yx, scale * step(z, Z), scale * zz, scale * zy, scale * zx]
    }

    #[inline(always)]
    fn transpose<V: Value>(parts: &impl Around<V>) -> V {
        let scale = parts.slices_per_pixel();
        let cross = mixed(parts, 7, back(Z), back(Y)) + mixed(parts, 8, back(Z), back(X));
        let along_z = step_transpose(parts, 5, Z)
            + V::constant(CURVATURE) * scale * second(parts, 6, Z)
            + V::constant(MIXED) * cross;
        GradientAndHessian::transpose(parts) + scale * along_z
    }
}
