//! What the iterative methods need to know about a matrix.

use super::products::Products;
use super::system::System;
use crate::base::{Float, Layout, Matrix, Method, Result, dot, norm, peak, unit_scale};
use crate::operator::{Entries, LinearOperator};
use crate::solver::{Job, Needs, Tuning, noise};

pub(super) struct MatrixJob {
    pub products: Products,
    layout: Layout,
}

/// The greatest sum of the magnitudes in a row.
fn row_sum(matrix: &Matrix) -> f64 {
    let sum = |row| matrix.row(row).values.iter().map(|a| a.abs()).sum();
    peak(&(0..matrix.shape()[0]).map(sum).collect::<Vec<f64>>())
}

fn scaled(matrix: &Matrix) -> Products {
    Products::new(matrix.clone(), unit_scale(&[row_sum(matrix)]))
}

impl MatrixJob {
    pub fn new(system: &System, method: Method) -> Result<Self> {
        let mut products = scaled(&system.matrix);
        products.penalty = system.options.penalty_matrix.as_ref().map(|l| Box::new(scaled(l)));
        if method.description().needs == Needs::NormalInverse {
            let rows = system
                .penalty_rows()?
                .map_or_else(|| Matrix::differences(products.shape()[1], 0), Ok)?;
            let gain = products.penalty.as_ref().map_or(1.0, |own| own.gain);
            products.normal = Some([products.gram(), Products::new(rows, gain).gram()]);
        }
        Ok(Self { products, layout: system.lattice().layout })
    }

    /// `Aᵀy`, and `A` times that.
    fn round_trip(&self, y: &Vec<f64>) -> [Vec<f64>; 2] {
        let mut products = Products::new(self.products.matrix.clone(), self.products.gain);
        let (mut x, mut image) = (vec![0.0; products.shape()[1]], vec![0.0; y.len()]);
        products.adjoint(y, &mut x);
        products.forward(&x, &mut image);
        [x, image]
    }
}

impl Job for MatrixJob {
    fn domain(&self) -> Layout {
        self.layout
    }

    fn range(&self) -> Layout {
        Layout::single(1, self.products.shape()[0])
    }

    fn tuning(&self) -> Tuning {
        let Products { matrix, gain, penalty, .. } = &self.products;
        let squared_norm = |Products { matrix, gain, .. }: &Products| {
            row_sum(matrix) / gain * (row_sum(matrix.transposed()) / gain)
        };
        Tuning {
            gain: *gain,
            column_norm: norm(matrix.values()) / gain / (self.layout.len() as f64).sqrt(),
            penalty_gain: penalty.as_ref().map_or(1.0, |own| own.gain),
            penalty_norm: penalty.as_deref().map(squared_norm),
            views: Some(matrix.shape()[0]),
            is_imaging: false,
            has_dominant_modes: false,
            least_noise: 1e-9,
            ..Tuning::PLAIN
        }
    }

    fn slice_spacing(&self) -> Option<f64> {
        (self.layout.planes > 1).then_some(1.0)
    }

    fn estimate_noise(&self, data: &[f32]) -> f64 {
        noise::white(data, self.range())
    }

    /// The rms of the first iterate of steepest descent.
    fn contrast(&self, data: &[f32]) -> f64 {
        let [x, image] = self.round_trip(&f64::from_singles(data.to_vec()));
        dot(&x, &x) / dot(&image, &image).max(1e-300) * norm(&x) / (x.len() as f64).sqrt()
    }

    /// The mean of Cimmino's steps is very short, so by default it is stretched to `1 / ‖A‖²` for
    /// rows of unit length.
    fn row_relax(&self, method: Method) -> f64 {
        let Method::Cimmino = method else { return 1.0 };
        let sizes = self.products.row_sizes();
        let over_size = |(y, &size): (&f64, &f64)| if size > 0.0 { y / size } else { 0.0 };
        let uneven = |(size, i): (&f64, i32)| size.sqrt() * (1.5 + f64::from(i).sin());
        let mut image: Vec<_> = sizes.iter().zip(0..).map(uneven).collect();
        let mut greatest = 1.0;
        for _ in 0..50 {
            let probe: Vec<_> = image.iter().zip(&sizes).map(over_size).collect();
            let (unit, [x, next]) = (dot(&image, &probe), self.round_trip(&probe));
            greatest = dot(&x, &x) / unit;
            image = next.iter().map(|value| value / unit.sqrt()).collect();
        }
        sizes.len() as f64 / greatest.max(1.0)
    }
}
