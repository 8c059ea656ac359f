//! The list of what is timed.

use super::iteration::Iteration;
use super::kernel::Kernel;
use super::{Case, Scale, Unit, Work};
use crate::backend::peak;
use crate::base::Layout;
use crate::deblur::Psf;
use crate::device::Product;
use crate::operator::projector::geometry::{Angles, Geometry};
use crate::solver::Method;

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
    cases.extend(iterations("blur", &photo(&psf), Method::Sart, |method| {
        Iteration::Blur(psf.clone(), image, method)
    }));
    for (name, geometry, _) in &scans[..2] {
        cases.extend(iterations(name, &scan(geometry, 1).0, Method::Wiener, |method| {
            Iteration::Scan(geometry.clone(), method)
        }));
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
fn iterations(
    job: &str,
    size: &str,
    unsuited: Method,
    of: impl Fn(Method) -> Iteration,
) -> Vec<Case> {
    let suits = |method: &Method| {
        ![unsuited, Method::HybridLsqr].contains(method)
            && !method.needs_matrix()
            && !method.is_analytic()
    };
    let case = |method| Case {
        name: format!("{job} {method}"),
        size: size.to_owned(),
        amount: None,
        work: Work::Iteration(of(method)),
    };
    Method::ALL.iter().copied().filter(suits).map(case).collect()
}
