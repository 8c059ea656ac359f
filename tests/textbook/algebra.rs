//! Operators built by chain, stack, sum and diagonal, against the same arithmetic on dense matrices.

use super::dense::{Matrix, dot};
use super::{Random, seeded};
use rand::RngExt;
use resolvent::algebra::{chain, diagonal, stack, sum};
use resolvent::{Array, Error, ErrorKind, Method, Operator, Settings, adjoint_error, solve};
use std::rc::Rc;
use std::sync::Arc;

/// One product overwrites its output and the other adds to it, since the trait allows either.
impl Operator<f64> for Matrix {
    fn shape(&self) -> [usize; 2] {
        [self.0.len(), self.columns()]
    }

    fn forward(&self, x: &[f64], y: &mut [f64]) {
        assert!(y.iter().all(|&value| value == 0.0) && x.len() == self.columns());
        y.copy_from_slice(&self.times(x));
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        assert_eq!([y.len(), x.len()], self.shape());
        x.iter_mut().zip(self.transpose_times(y)).for_each(|(x, term)| *x += term);
    }
}

fn random_values(random: &mut Random, len: usize) -> Vec<f64> {
    (0..len).map(|_| random.random_range(-1.0..1.0)).collect()
}

fn random_matrix(random: &mut Random, [rows, columns]: [usize; 2]) -> Matrix {
    Matrix((0..rows).map(|_| random_values(random, columns)).collect())
}

/// An expression of this shape and at most this depth, and its matrix.
fn random_expression(
    random: &mut Random,
    shape @ [rows, columns]: [usize; 2],
    depth: usize,
) -> (Box<dyn Operator<f64>>, Matrix) {
    let parts = |random: &mut Random, shapes: Vec<[usize; 2]>| -> (Vec<_>, Vec<_>) {
        shapes.into_iter().map(|shape| random_expression(random, shape, depth - 1)).unzip()
    };
    match if depth == 0 { 3 } else { random.random_range(0..4) } {
        0 => {
            let between = random.random_range(1..6);
            let (outer, left) = random_expression(random, [rows, between], depth - 1);
            let (inner, right) = random_expression(random, [between, columns], depth - 1);
            let product = left.0.iter().map(|row| right.transpose_times(row)).collect();
            (Box::new(chain(outer, inner).unwrap()), Matrix(product))
        }
        1 => {
            let height = random.random_range(1..=rows);
            let shapes = (0..rows).step_by(height).map(|top| [height.min(rows - top), columns]);
            let (parts, matrices) = parts(random, shapes.collect());
            let stacked = matrices.into_iter().flat_map(|matrix| matrix.0).collect();
            (Box::new(stack(parts).unwrap()), Matrix(stacked))
        }
        2 => {
            let count = random.random_range(1..4);
            let (parts, matrices) = parts(random, vec![shape; count]);
            let entry = |i: usize, j: usize| matrices.iter().map(|matrix| matrix.0[i][j]).sum();
            let total = (0..rows).map(|i| (0..columns).map(|j| entry(i, j)).collect()).collect();
            (Box::new(sum(parts).unwrap()), Matrix(total))
        }
        _ if rows == columns => {
            let factors = random_values(random, rows);
            let row = |i: usize| (0..rows).map(|j| f64::from(i == j) * factors[i]).collect();
            (Box::new(diagonal(factors.clone())), Matrix((0..rows).map(row).collect()))
        }
        _ => {
            let matrix = random_matrix(random, shape);
            (Box::new(Matrix(matrix.0.clone())), matrix)
        }
    }
}

fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let error: Vec<_> = found.iter().zip(expected).map(|(a, b)| a - b).collect();
    assert_eq!(found.len(), expected.len());
    assert!(dot(&error, &error).sqrt() < tolerance, "{found:?} is not {expected:?}");
}

#[test]
fn any_expression_has_the_products_of_its_matrix() {
    for seed in 0..300 {
        let random = &mut seeded(seed);
        let shape @ [rows, columns] = [0; 2].map(|_| random.random_range(1..6));
        let (operator, matrix) = random_expression(random, shape, 3);
        assert_eq!(operator.shape(), shape);
        let (x, y) = (random_values(random, columns), random_values(random, rows));
        let (mut image, mut back) = (vec![0.0; rows], vec![0.0; columns]);
        operator.forward(&x, &mut image);
        operator.adjoint(&y, &mut back);
        assert_close(&image, &matrix.times(&x), 1e-12);
        assert_close(&back, &matrix.transpose_times(&y), 1e-12);
    }
}

#[test]
fn a_stack_solves_the_normal_equations_of_tikhonov() {
    let random = &mut seeded(1);
    let (matrix, data) = (random_matrix(random, [4, 7]), random_values(random, 4));
    let damping = diagonal(vec![0.5; 7]);
    let model = stack([&matrix as &dyn Operator<f64>, &damping]).unwrap();
    let padded = Array::new(&[11], [data.clone(), vec![0.0; 7]].concat()).unwrap();
    let settings = Settings::new().method(Method::Cgls).iterations(20);
    let x = solve(&model, &padded, &settings).unwrap().x.into_values();
    let misfit: Vec<_> = data.iter().zip(matrix.times(&x)).map(|(b, ax)| b - ax).collect();
    let pull: Vec<_> = x.iter().map(|x| 0.25 * x).collect();
    assert_close(&matrix.transpose_times(&misfit), &pull, 1e-10);
}

#[test]
fn parts_may_be_borrowed_boxed_or_shared() {
    let part = || diagonal(vec![2f32, 3.0]);
    let (borrowed, shared) = (part(), Arc::new(part()));
    let twice = sum([shared.clone(), shared]).unwrap();
    let sendable = chain(&borrowed, Box::new(twice)).unwrap();
    let error = std::thread::scope(|scope| scope.spawn(|| adjoint_error(&sendable, 0)).join());
    assert!(error.unwrap() < 1e-6);
    let mut image = [0.0; 2];
    chain(Rc::new(part()), &sendable).unwrap().forward(&[1.0, 1.0], &mut image);
    assert_eq!(image, [16.0, 54.0]);
}

#[test]
fn shapes_that_do_not_fit_are_refused() {
    let [a, b, c] = [[2, 3], [4, 3], [2, 5]].map(|shape| random_matrix(&mut seeded(0), shape));
    let none: [&Matrix; 0] = [];
    let refusals: [(Option<Error>, &str); 6] = [
        (chain(&a, &b).err(), "gives 4 values and the outer one takes 3"),
        (stack([&a, &b, &c]).err(), "part 3 of a stack has shape [2, 5] and the first has [2, 3]"),
        (sum([&a, &b]).err(), "part 2 of a sum has shape [4, 3]"),
        (sum([&a, &c]).err(), "part 2 of a sum has shape [2, 5]"),
        (stack(none).err(), "a stack has no parts"),
        (sum(none).err(), "a sum has no parts"),
    ];
    for (error, words) in refusals {
        let error = error.expect(words);
        assert!(error.kind() == ErrorKind::Data && error.to_string().contains(words), "{error}");
    }
}
