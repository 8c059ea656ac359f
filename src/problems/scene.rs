//! A test scene with something of everything: a street at dusk, with lettering and test charts.

use crate::base::{Array, Result};
use std::f64::consts::TAU;

/// Five-by-seven letters, a row a byte.
const TITLE: [[u8; 7]; 9] = {
    const E: [u8; 7] = [31, 16, 16, 30, 16, 16, 31];
    [
        [30, 17, 17, 30, 20, 18, 17],
        E,
        [15, 16, 16, 14, 1, 1, 30],
        [14, 17, 17, 17, 17, 17, 14],
        [16, 16, 16, 16, 16, 16, 31],
        [17, 17, 17, 17, 17, 10, 4],
        E,
        [17, 25, 21, 21, 19, 17, 17],
        [31, 4, 4, 4, 4, 4, 4],
    ]
};

/// A detailed grey scene of shape `[height, width]` with values from 0 to 1. It has smooth sky,
/// stars, rough hills, sharp buildings, lettering, a spoke chart and bars of falling width.
pub fn scene(shape: [usize; 2]) -> Result<Array> {
    let unit = (shape[0] as f64).min(0.75 * shape[1] as f64);
    super::render::render(shape, 3, |x, y| shade(x / unit, y / unit).clamp(0.0, 1.0))
}

/// The picture spans at least ±2/3 in x and ±1/2 in y, and carries on beyond that.
fn shade(x: f64, y: f64) -> f64 {
    if y < -0.22 {
        return charts(x, y).unwrap_or_else(|| 0.2 + 0.3 * roughness(30.0 * x, 60.0 * y, 3));
    }
    lettering(x + 0.6, 0.43 - y, 0.011)
        .or_else(|| lettering(x + 0.6, 0.32 - y, 0.0055))
        .or_else(|| lettering(x + 0.6, 0.26 - y, 0.003))
        .map(|()| 0.95)
        .or_else(|| building(x, y))
        .or_else(|| hills(x, y))
        .unwrap_or_else(|| sky(x, y))
}

/// A repeatable number in `0..1` for each cell of the plane.
fn hash(x: f64, y: f64) -> f64 {
    let mut bits =
        (x as i64 as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ (y as i64 as u64).rotate_left(32);
    for _ in 0..2 {
        bits = (bits ^ bits >> 31).wrapping_add(1).wrapping_mul(0xd6e8_feb8_6659_fd93);
    }
    (bits >> 11) as f64 / (1u64 << 53) as f64
}

/// Smooth random bumps at several scales, in `0..1`.
fn roughness(x: f64, y: f64, octaves: i32) -> f64 {
    let bumps = |x: f64, y: f64| {
        let ease = |t: f64| t * t * (3.0 - 2.0 * t);
        let (i, j) = (x.floor(), y.floor());
        let row = |j| hash(i, j) + ease(x - i) * (hash(i + 1.0, j) - hash(i, j));
        row(j) + ease(y - j) * (row(j + 1.0) - row(j))
    };
    (0..octaves)
        .map(|n| 2f64.powi(n))
        .map(|scale| bumps(x * scale, y * scale) / (2.0 * scale))
        .sum()
}

fn sky(x: f64, y: f64) -> f64 {
    let from_moon = (x - 0.42).hypot(y - 0.33);
    if from_moon < 0.085 {
        return 0.6 + 0.4 * roughness(35.0 * x, 35.0 * y, 4);
    }
    let (i, j) = ((x * 20.0).floor(), (y * 20.0).floor());
    let from_star =
        (x * 20.0 - i - 0.1 - 0.8 * hash(i, j)).hypot(y * 20.0 - j - 0.1 - 0.8 * hash(j, i + 99.0));
    if y > 0.15 && from_star < 0.06 * hash(i + 7.0, j) {
        return 1.0;
    }
    0.08 + 0.55 * (-5.0 * y.max(0.0)).exp() + 0.2 * (-12.0 * from_moon).exp()
}

fn hills(x: f64, y: f64) -> Option<f64> {
    let ridge = 0.22 * roughness(3.0 * x + 5.0, 0.5, 7) - 0.03;
    (y < ridge).then(|| 0.12 + 0.4 * roughness(14.0 * x + 9.0 * y, 22.0 * y, 5))
}

fn building(x: f64, y: f64) -> Option<f64> {
    let plot = (x * 9.0).floor();
    let (across, up) = (x * 9.0 - plot, y + 0.22);
    let height = 0.08 + 0.27 * hash(plot, 3.0);
    if !(0.06..0.94).contains(&across) || up > height {
        return None;
    }
    let bays = 4.0 + (5.0 * hash(plot, 8.0)).floor();
    let (bay, floor) = ((across - 0.1) / 0.8 * bays, up * 8.0 * bays);
    let in_window = (0.0..bays).contains(&bay) && up < height - 0.015;
    if in_window && (0.2..0.8).contains(&bay.fract()) && floor.fract() > 0.4 {
        let lit = hash(plot * 16.0 + bay.floor(), floor.floor());
        return Some(if lit > 0.5 { lit } else { 0.04 });
    }
    Some(0.1 + 0.45 * hash(plot, 5.0) + 0.1 * across)
}

/// `Some` inside the title, whose top left corner is at the origin and whose dots have this size.
fn lettering(right: f64, down: f64, dot: f64) -> Option<()> {
    if right < 0.0 || down < 0.0 {
        return None;
    }
    let (column, row) = ((right / dot) as usize, (down / dot) as usize);
    let bits = TITLE.get(column / 6)?.get(row)?;
    (bits << 1 >> (5 - column % 6) & 1 == 1).then_some(())
}

fn charts(x: f64, y: f64) -> Option<f64> {
    let ink = |light: bool| if light { 0.9 } else { 0.1 };
    let (dx, dy) = (x + 0.48, y + 0.36);
    if dx.hypot(dy) < 0.12 {
        return Some(ink((24.0 * dy.atan2(dx)).sin() > 0.0));
    }
    if (x - 0.5).abs() < 0.12 && dy.abs() < 0.12 {
        return Some(0.5 + 0.4 * (TAU * 500.0 * ((x - 0.5).powi(2) + dy * dy)).cos());
    }
    let along = (x + 0.3) / 0.62;
    match dy {
        _ if !(0.0..1.0).contains(&along) => None,
        0.01..0.11 => Some(ink((TAU * 5.0 * (2.5 * along).exp()).sin() > 0.0)),
        -0.11..-0.01 => Some(0.05 + 0.1 * (10.0 * along).floor()),
        _ => None,
    }
}
