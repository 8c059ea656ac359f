//! The macro that turns arithmetic into a pass over vectors, and the passes that all methods share.

pub(crate) use super::value::{Around, Formula, HERE, Lattice, Stencil, Step, Value};

/// Defines a function that runs its body at every index of some vectors, on any back end.
///
/// The function takes the back end and then each name in order. The body sees them as values of
/// the type `V`; it may assign to the `update` names, and must assign to the `sum` names.
macro_rules! formula {
    ($(
        $(#[$attribute:meta])*
        $visibility:vis fn $name:ident(
            $(given [$($scalar:ident),*])? $(read [$($input:ident),*])?
            $(update [$($output:ident),*])? $(sum [$($sum:ident),*])?
        ) $body:block
    )*) => {$(
        $(#[$attribute])*
        #[allow(clippy::too_many_arguments)]
        $visibility fn $name<B: $crate::backend::Backend>(
            backend: &B,
            $($($scalar: &B::Vector,)*)? $($($input: &B::Vector,)*)?
            $($($output: &mut B::Vector,)*)? $($($sum: &mut B::Vector,)*)?
        ) {
            use $crate::backend::formula::{Formula, Value};
            const S: usize = <[&str]>::len(&[$($(stringify!($scalar)),*)?]);
            const I: usize = <[&str]>::len(&[$($(stringify!($input)),*)?]);
            const O: usize = <[&str]>::len(&[$($(stringify!($output)),*)?]);
            const R: usize = <[&str]>::len(&[$($(stringify!($sum)),*)?]);
            struct Body;
            impl Formula<S, I, O, R> for Body {
                #[inline(always)]
                #[allow(unused_assignments, clippy::needless_late_init, clippy::assign_op_pattern)]
                fn eval<V: Value>(
                    [$($($scalar),*)?]: [V; S],
                    [$($($input),*)?]: [V; I],
                    [$($(mut $output),*)?]: [V; O],
                ) -> ([V; O], [V; R]) {
                    $($(let $sum: V;)*)?
                    $body
                    ([$($($output),*)?], [$($($sum),*)?])
                }
            }
            backend.map::<Body, S, I, O, R>(
                [$($($scalar),*)?], [$($($input),*)?], [$($($output),*)?], [$($($sum),*)?],
            );
        }
    )*};
}
pub(crate) use formula;

formula! {
    pub(crate) fn norm_squared(read [x] sum [total]) {
        total = x * x;
    }

    pub(crate) fn inner_product(read [x, y] sum [total]) {
        total = x * y;
    }

    pub(crate) fn copy(read [source] update [target]) {
        target = source;
    }

    pub(crate) fn fill(given [value] update [x]) {
        x = value;
    }

    pub(crate) fn multiply(read [factor] update [x]) {
        x = x * factor;
    }

    pub(crate) fn add_scaled(given [factor] read [term] update [x]) {
        x = x + factor * term;
    }

    pub(crate) fn difference(read [a, b] update [result]) {
        result = a - b;
    }

    pub(crate) fn normalise(given [norm_squared] update [x]) {
        x = x.over(norm_squared.sqrt());
    }
}
