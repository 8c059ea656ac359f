//! Photographs and star fields whose blur is known, made without the library's own blur.

use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Poisson};
use rand_pcg::Pcg64;
use resolvent::{Array, problems};

pub const SIDE: usize = 144;

/// Overlapping disks of many sizes, which have the edges and the spectrum of a photograph.
pub fn leaves(side: usize) -> Vec<f32> {
    let (mut random, mut image) = (Pcg64::seed_from_u64(1), vec![0.5; side * side]);
    for _ in 0..side * side / 8 {
        let [y, x] = [(); 2].map(|()| random.random_range(0.0..side as f32));
        let (radius, shade) =
            ((1.2 / random.random::<f32>().sqrt()).min(30.0), random.random::<f32>());
        let span = |at: f32| (at - radius) as usize..side.min((at + radius) as usize + 2);
        for (row, column) in span(y).flat_map(|row| span(x).map(move |column| (row, column))) {
            let cover = (radius + 0.5 - (row as f32 - y).hypot(column as f32 - x)).clamp(0.0, 1.0);
            image[row * side + column] += cover * (shade - image[row * side + column]);
        }
    }
    image
}

/// A crop of the leaves with 1% of noise, under light that lands at these `[x, y, weight]`, y up.
pub fn photograph(spots: impl IntoIterator<Item = [f64; 3]>) -> Array {
    const REACH: usize = 12;
    let (wide, mut kernel) = (SIDE + 2 * REACH, [[0.0; 2 * REACH + 1]; 2 * REACH + 1]);
    for [x, y, weight] in spots {
        kernel[(REACH as f64 + y).round() as usize][(REACH as f64 - x).round() as usize] +=
            weight as f32;
    }
    let (scene, total) = (leaves(wide), kernel.as_flattened().iter().sum::<f32>());
    let mut values = vec![0.0; SIDE * SIDE];
    for (tap, weight) in kernel.as_flattened().iter().enumerate().filter(|tap| *tap.1 > 0.0) {
        let source = scene[tap / kernel.len() * wide + tap % kernel.len()..].chunks(wide);
        for (row, source) in values.chunks_mut(SIDE).zip(source) {
            row.iter_mut().zip(source).for_each(|(sum, value)| *sum += weight / total * value);
        }
    }
    let mut image = Array::new(&[SIDE; 2], values).unwrap();
    problems::add_noise(&mut image, 0.01, 2).unwrap();
    image
}

pub fn grid(step: f64, count: i32) -> impl Iterator<Item = [f64; 2]> {
    (-count..=count)
        .flat_map(move |y| (-count..=count).map(move |x| [x, y].map(|at| step * f64::from(at))))
}

pub fn motion(length: f64, degrees: f64) -> Array {
    let (sin, cos) = degrees.to_radians().sin_cos();
    let path = (0..200).map(|step| length * (f64::from(step) / 199.0 - 0.5));
    photograph(
        path.flat_map(|at| grid(0.2, 2).map(move |[x, y]| [x + at * cos, y + at * sin, 1.0])),
    )
}

/// Photon counts on a sloping sky, summed over 5×5 points in each pixel. Twelve stars are sound. One
/// is saturated, one is at the edge, two are a pair, and one pixel is hot.
pub fn star_field(profile: impl Fn(f64, f64) -> f64) -> Array {
    let mut random = Pcg64::seed_from_u64(4);
    let mut stars =
        vec![[20.0, 140.0, 1e5], [1.0, 60.0, 5e3], [100.0, 140.0, 5e3], [108.0, 142.0, 4e3]];
    stars.extend((0..12).map(|index| {
        let [x, y] =
            [index % 4, index / 4].map(|at| 25.0 + 36.0 * f64::from(at) + random.random::<f64>());
        [x, y, 1e3 * f64::from(index + 1)]
    }));
    let mut count = |index: usize| {
        let (x, y) = ((index % 160) as f64, (index / 160) as f64);
        let near = stars.iter().filter(|star| (star[0] - x).hypot(star[1] - y) < 25.0);
        let light = |star: &[f64; 3]| {
            grid(0.2, 2).map(|[dx, dy]| profile(x + dx - star[0], star[1] - y + dy)).sum::<f64>()
                * star[2]
                / 25.0
        };
        let hot = if index == 140 * 160 + 60 { 9e3 } else { 0.0 };
        let mean = 100.0 + 0.5 * x + 0.2 * y + hot + near.map(light).sum::<f64>();
        Poisson::new(mean).unwrap().sample(&mut random).min(2e4) as f32
    };
    Array::new(&[160, 160], (0..160 * 160).map(&mut count).collect()).unwrap()
}

pub fn numbers(spec: &str) -> Vec<f64> {
    spec.split([':', ',']).skip(1).map(|number| number.parse().unwrap()).collect()
}

pub fn assert_near(value: f64, truth: f64, share: f64) {
    assert!((value / truth - 1.0).abs() < share, "{value} is not within {share} of {truth}");
}
