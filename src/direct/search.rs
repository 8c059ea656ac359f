//! Roots and minima of functions of one variable.

/// Where `gap` rises through zero between two `(place, gap)` that bracket it, by false position
/// with the Illinois rule. It ends once the gap is within `tolerance`.
pub(crate) fn root<E>(
    mut ends: [(f64, f64); 2],
    tolerance: f64,
    gap: &mut dyn FnMut(f64) -> Result<f64, E>,
) -> Result<f64, E> {
    let (mut at, mut last_side) = (ends[0].0, None);
    for _ in 0..200 {
        let [(low, below), (high, above)] = ends;
        let share = below / (below - above);
        at = low + (high - low) * if share > 0.0 && share < 1.0 { share } else { 0.5 };
        let found = gap(at)?;
        if found.abs() <= tolerance || (high - low).abs() <= 1e-14 * low.abs().max(high.abs()) {
            break;
        }
        let side = usize::from(found > 0.0);
        ends[side] = (at, found);
        if last_side.replace(side) == Some(side) {
            ends[1 - side].1 *= 0.5;
        }
    }
    Ok(at)
}

/// Where `score` is least within a range that holds one minimum, by golden sections.
pub(crate) fn least([mut low, mut high]: [f64; 2], score: &dyn Fn(f64) -> f64) -> f64 {
    const SHARE: f64 = 0.381_966_011_250_105;
    let mut best = low + SHARE * (high - low);
    let mut lowest = score(best);
    for _ in 0..32 {
        let trial = low + high - best;
        let found = score(trial);
        let worse = if found < lowest {
            lowest = found;
            std::mem::replace(&mut best, trial)
        } else {
            trial
        };
        if worse < best { low = worse } else { high = worse }
    }
    best
}
