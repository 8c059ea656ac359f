//! The list of what is timed.

use super::iteration::Problem;
use super::kernel::Kernel;
use super::measurement::Measurement;
use crate::backend::peak;
use crate::base::{Layout, Method, Result, named};
use crate::deblur::Psf;
use crate::device::{Device, Product};
use crate::operator::{Angles, Geometry};

/// The sizes of the problems.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scale {
    /// Those of real work.
    Full,
    /// An eighth of each side, for a quick check or a software adapter.
    Small,
}

named! {
    /// How a rate is counted.
    pub enum Unit ("unit") {
        /// Billions of bytes that must be read and written in a second.
        Bytes = "GB/s",
        /// Billions of floating-point operations in a second.
        Operations = "GFLOP/s",
        /// Billions of unknowns times views in a second.
        Updates = "GUPS",
    }
}

/// A kernel, or one iteration of a method, on a problem of a fixed size.
pub struct Case {
    name: String,
    size: String,
    amount: Option<(f64, Unit)>,
    work: Work,
}

enum Work {
    Kernel(Kernel),
    Iteration(Problem, Method),
}

impl Case {
    /// Such as `fan forward` or `blur cgls`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The problem's size, in words.
    pub fn size(&self) -> &str {
        &self.size
    }

    /// The billions of bytes, operations or updates in one repeat of a kernel. An iteration has none.
    pub fn amount(&self) -> Option<(f64, Unit)> {
        self.amount
    }

    /// Times this many repeats, after one that may compile shaders.
    pub fn measure(&self, device: &Device, repeats: usize) -> Result<Measurement> {
        match &self.work {
            Work::Kernel(kernel) => kernel.measure(device, repeats.max(1)),
            Work::Iteration(problem, method) => problem.measure(*method, device, repeats.max(1)),
        }
    }
}

/// The names are part of the command's output, so they stay as they were released.
const PRODUCTS: [(&str, Product); 3] = [
    ("forward", Product::Forward),
    ("adjoint", Product::Adjoint),
    ("smear", Product::Interpolated),
];

/// Every kernel, and then one iteration of every method on a blur and on two scans.
///
/// The first two, `copy` and `arithmetic`, give the limits of a device.
pub fn cases(scale: Scale) -> Vec<Case> {
    let side = |full: usize| if scale == Scale::Small { full / 8 } else { full };
    let mut cases = vectors(side(4096).pow(2));

    let image @ [height, width] = [side(768), side(1024)];
    let disk = |radius| Psf::disk(radius).expect("the radius is in range");
    let photo = |psf: &Psf| format!("{width}×{height}, PSF {0}×{0}", psf.size()[1]);
    for (name, psf) in [("blur", disk(12.0)), ("small-blur", disk(2.0))] {
        cases.extend(PRODUCTS[..2].iter().map(|&(way, product)| {
            let blur = Kernel::Blur(psf.clone(), Layout::single(height, width), product);
            kernel(format!("{name} {way}"), photo(&psf), (8 * height * width, Unit::Bytes), blur)
        }));
    }

    let arc = |views, degrees| Angles::arc(side(views), degrees);
    let [near, far] = [1000, 2000].map(|distance| side(distance) as f64);
    let scans = [
        ("parallel", Geometry::parallel(arc(360, 180.0), side(512)), 1),
        ("fan", Geometry::fan(arc(360, 360.0), side(512), near, far), 1),
        ("wide-parallel", Geometry::parallel(arc(360, 180.0), side(2048)), 1),
        ("stack", Geometry::parallel(arc(360, 180.0), side(512)), side(32)),
        ("cone", Geometry::cone(arc(180, 360.0), [side(128); 2], near, far), side(128)),
    ];
    let scan = |geometry: &Geometry, slices: usize| {
        let ([height, width], [views, _]) = (geometry.grid(), geometry.sinogram_shape());
        let depth = if slices > 1 { format!("×{slices}") } else { String::new() };
        (format!("{width}×{height}{depth}, {views} views"), slices * height * width * views)
    };
    for (name, geometry, slices) in &scans {
        cases.extend(PRODUCTS.map(|(way, product)| {
            let (size, updates) = scan(geometry, *slices);
            let rays = Kernel::Rays(geometry.clone(), *slices, product);
            kernel(format!("{name} {way}"), size, (updates, Unit::Updates), rays)
        }));
    }

    let psf = disk(side(96) as f64 / 8.0);
    cases.extend(iterations("blur", &photo(&psf), Method::Sart, Problem::Blur(psf, image)));
    for (name, geometry, _) in &scans[..2] {
        let problem = Problem::Scan(geometry.clone());
        cases.extend(iterations(name, &scan(geometry, 1).0, Method::Wiener, problem));
    }
    cases
}

fn kernel(name: String, size: String, (amount, unit): (usize, Unit), kernel: Kernel) -> Case {
    Case { name, size, amount: Some((1e-9 * amount as f64, unit)), work: Work::Kernel(kernel) }
}

/// `len` is meant to be far beyond any cache.
fn vectors(len: usize) -> Vec<Case> {
    let few = len / 16;
    let cases = [
        ("copy", len, (8, Unit::Bytes), Kernel::Copy(len)),
        ("arithmetic", few, (peak::OPERATIONS, Unit::Operations), Kernel::Arithmetic(few)),
        ("sum", len, (4, Unit::Bytes), Kernel::Sum(len)),
    ];
    Vec::from(cases.map(|(name, len, (each, unit), work)| {
        kernel(name.to_owned(), format!("{len} values"), (each * len, unit), work)
    }))
}

/// All methods but one that does not suit the job, and the hybrid, whose iteration is LSQR's.
fn iterations(job: &str, size: &str, unsuited: Method, problem: Problem) -> Vec<Case> {
    let suits = |method: &Method| {
        ![unsuited, Method::HybridLsqr].contains(method)
            && !method.needs_matrix()
            && !method.is_analytic()
    };
    let case = |method| Case {
        name: format!("{job} {method}"),
        size: size.to_owned(),
        amount: None,
        work: Work::Iteration(problem.clone(), method),
    };
    Method::ALL.iter().copied().filter(suits).map(case).collect()
}
