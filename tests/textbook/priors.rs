//! A prior that the solver knows only by its proximal step, against closed forms.

use super::dense::Matrix;
use super::{gpus, random_array, relative_error, seeded, widened};
use resolvent::algebra::diagonal;
use resolvent::testing::{Denoiser, with_denoiser};
use resolvent::{Alpha, Array, Boundary, Deblur, Device, Error, ErrorKind, Method, Penalty, Psf};
use resolvent::{Result, Settings, solve};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

const SHAPE: [usize; 2] = [6, 11];
const ALPHA: f64 = 0.3;

/// `R(x) = ½ Σ cᵢ xᵢ²`, with a stiffness `c` that grows down the rows, as no built-in penalty's does.
#[derive(Debug)]
struct Springs;

fn stiffness(row: usize) -> f64 {
    0.5 + row as f64
}

impl Denoiser for Springs {
    fn denoise(&self, image: &mut [f32], shape: [usize; 3], weight: f64) -> Result<()> {
        for (row, values) in image.chunks_mut(shape[2]).enumerate() {
            values.iter_mut().for_each(|value| *value /= (1.0 + weight * stiffness(row)) as f32);
        }
        Ok(())
    }
}

/// It counts its calls, and fails at the fourth.
#[derive(Debug)]
struct Failing(Arc<AtomicUsize>);

impl Denoiser for Failing {
    fn denoise(&self, _: &mut [f32], _: [usize; 3], _: f64) -> Result<()> {
        match self.0.fetch_add(1, Ordering::Relaxed) {
            3 => Err(Error::other("the model is not loaded")),
            _ => Ok(()),
        }
    }
}

fn psf() -> Psf {
    Psf::new(&Array::new(&[2, 3], vec![1.0, 2.0, 0.5, 0.7, 6.0, 1.5]).unwrap()).unwrap()
}

/// Far from 1, so that a mistake in the units shows.
fn data() -> Array {
    random_array(&mut seeded(5), &SHAPE, 10.0..90.0)
}

fn deblur(settings: &Settings, device: &Device) -> Result<Array> {
    Ok(Deblur::new(&SHAPE, &psf(), Boundary::Reflect, settings, device)?.run(&data())?.x)
}

fn devices() -> impl Iterator<Item = Device> {
    [Device::cpu().unwrap()].into_iter().chain(gpus().into_iter().take(1))
}

#[test]
fn a_denoiser_gives_the_minimum_of_its_objective() {
    let (matrix, data) = (Matrix::blur(&psf(), SHAPE, Boundary::Reflect).0, widened(&data()));
    let fixed = Settings::new().alpha(Alpha::Fixed(ALPHA)).iterations(400);
    for device in devices() {
        for method in [Method::Admm, Method::PrimalDual] {
            let x = deblur(&with_denoiser(fixed.clone().method(method), Springs), &device).unwrap();
            // The gradient vanishes where α C x = Aᵀ(b − A x).
            let pull = matrix.transpose_times(&matrix.residual(&widened(&x), &data));
            let expected = (pull.iter().enumerate())
                .map(|(index, pull)| pull / (ALPHA * stiffness(index / SHAPE[1])));
            let error = relative_error(x.values(), expected);
            assert!(error < 1e-4, "{method} on {}: {error}", device.info());
        }
    }
}

#[test]
fn a_denoiser_works_with_bounds_and_a_prior_image_on_any_operator() {
    let (gains, data) = ([30.0, 50.0, 70.0, 40.0], [900.0, -400.0, 100.0, 4000.0]);
    let (alpha, centre) = (2000.0, 3.0);
    let settings = Settings::new().alpha(Alpha::Fixed(alpha)).min(0.0).max(20.0).iterations(600);
    let settings = settings.prior(Array::new(&[4], vec![centre; 4]).unwrap());
    let model = diagonal(gains.to_vec());
    let data_array = Array::new(&[4], data.to_vec()).unwrap();
    let x = solve(&model, &data_array, &with_denoiser(settings, Springs)).unwrap().x;
    let spring = alpha * stiffness(0);
    for ((x, a), b) in x.values().iter().zip(gains).zip(data) {
        let expected = ((a * b + spring * centre) / (a * a + spring)).clamp(0.0, 20.0);
        assert!((x - expected).abs() < 1e-4, "{x} is not {expected}");
    }
}

#[test]
fn a_step_that_fails_ends_the_run_with_its_error() {
    for device in devices() {
        // With no weight given, the failure comes in the middle of a search.
        for settings in [Settings::new().alpha(Alpha::Fixed(ALPHA)), Settings::new()] {
            let calls = Arc::new(AtomicUsize::new(0));
            let settings = with_denoiser(settings, Failing(calls.clone()));
            let error = deblur(&settings, &device).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Other);
            assert_eq!(error.to_string(), "the model is not loaded");
            assert_eq!(calls.load(Ordering::Relaxed), 4);
        }
    }
}

#[test]
fn a_denoiser_is_refused_where_it_would_be_ignored() {
    let settings = with_denoiser(Settings::new(), Springs);
    for settings in [settings.clone().method(Method::Irls), settings.penalty(Penalty::Tv)] {
        let error = deblur(&settings, &Device::cpu().unwrap()).unwrap_err();
        assert!(error.to_string().contains("cannot take a denoiser"), "{error}");
    }
}
