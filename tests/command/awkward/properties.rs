//! What must hold for any shape and any data.

use super::{Dice, ON_CPU, assert_close, filled, scaled};
use crate::{Desk, number};
use resolvent::Array;

const BOUNDARIES: [&str; 5] = ["unknown", "reflect", "replicate", "periodic", "zero"];
const BEAMS: [&str; 3] = [
    "--geometry parallel",
    "--geometry fan --source-origin 60 --source-detector 90",
    "--geometry cone --source-origin 60 --source-detector 90",
];

/// Those that every job takes.
const RECIPES: [&str; 20] = [
    "",
    "--method cgls",
    "--method lsqr --stop gcv",
    "--method hybrid-lsqr --noise 1%",
    "--method landweber --stop lcurve",
    "--method steepest-descent --stop whiteness",
    "--method sirt --stop change",
    "--method art",
    "--method mart",
    "--method isra",
    "--method mlem",
    "--method irls --penalty lp:1.5 --alpha a-priori",
    "--method primal-dual --penalty tv --alpha a-priori",
    "--penalty entropy --alpha a-priori",
    "--penalty l1 --alpha discrepancy --noise 1%",
    "--penalty elastic --alpha balancing",
    "--penalty gradient --alpha model-function --noise 5%",
    "--penalty laplacian --alpha quasi-optimality",
    "--penalty tv2 --noise-model laplace",
    "--penalty l2 --noise-model poisson",
];

/// Near 1e-20 and 1e20. Powers of two round nothing, so no rule can choose differently.
const UNITS: [f32; 2] = [1.0 / (1u128 << 66) as f32, (1u128 << 66) as f32];

/// A command on `data.npy`, with the shapes of its data and its result.
struct Case {
    command: String,
    data: Vec<usize>,
    result: Vec<usize>,
}

fn blurred(dice: &mut Dice, _: &Desk) -> Case {
    let (height, width) = (dice.side(), dice.side());
    let shape = dice.pick(&[&[height, width][..], &[1, width], &[2, height, width]]).to_vec();
    let psf = dice.pick(&["gaussian:0.01", "gaussian:0.7", "disk:1.5", "motion:3,30"]);
    let command = format!("deblur data.npy --psf {psf} --boundary {}", dice.pick(&BOUNDARIES));
    Case { command, data: shape.clone(), result: shape }
}

/// The flags of a scan whose angles are unsorted and often repeated, and the shape of its data.
fn scanner(dice: &mut Dice, desk: &Desk) -> (String, Vec<usize>) {
    let (beam, views, columns) = (dice.pick(&BEAMS), dice.side(), dice.side());
    desk.put_angles((0..views).map(|_| dice.pick(&[0.0, 17.0, 45.0, 90.0, -133.0, 400.0])));
    let rows = (beam.contains("cone") || dice.side() == 1).then(|| dice.pick(&[1, 2, 3]));
    let shape = [Some(views), rows, Some(columns)].into_iter().flatten().collect();
    (format!("{beam} --angles angles.txt"), shape)
}

fn scanned(dice: &mut Dice, desk: &Desk) -> Case {
    let (flags, data) = scanner(dice, desk);
    let result = [&data[1..], &data[data.len() - 1..]].concat();
    Case { command: format!("recon data.npy {flags}"), data, result }
}

fn multiplied(dice: &mut Dice, desk: &Desk) -> Case {
    let (rows, columns) = (dice.side(), dice.side());
    desk.put("matrix.npy", &dice.positive(&[rows, columns]));
    Case { command: "solve matrix.npy data.npy".into(), data: vec![rows], result: vec![columns] }
}

/// Runs each recipe on drawn data, on the same in other units, and on zeros.
fn check_job(draw: fn(&mut Dice, &Desk) -> Case, own_methods: &[&str]) {
    let shared = RECIPES.map(|recipe| format!("{recipe} --max-iterations 30"));
    let recipes = shared.into_iter().chain(own_methods.iter().map(|m| format!("--method {m}")));
    let (desk, mut solved) = (Desk::new(), 0);
    for (recipe, seed) in recipes.zip(0..) {
        let dice = &mut Dice::new(seed);
        let case = draw(dice, &desk);
        let (command, data) = (format!("{} {recipe}", case.command), dice.data(&case.data));
        let name = format!("seed {seed}, {:?}: {command}", case.data);
        let unit = dice.pick(&UNITS);
        let [plain, in_units, blank] = [1.0, unit, 0.0].map(|factor| {
            desk.put("data.npy", &scaled(&data, factor));
            desk.attempt(&command).map(|(result, _)| result)
        });
        match (plain, in_units) {
            (Ok(plain), Ok(in_units)) => {
                assert_eq!(plain.shape(), case.result, "{name}");
                assert_close(&scaled(&in_units, 1.0 / unit), &plain, 1e-4, &name);
                solved += 1;
            }
            (Err(refusal), Err(_)) => assert!(refusal.contains("finds no alpha"), "{refusal}"),
            (Err(refusal), _) | (_, Err(refusal)) => panic!("in one unit only, {refusal}"),
        }
        match blank {
            Ok(blank) => assert_close(&blank, &filled(&case.result, |_| 0.0), 0.0, &name),
            Err(refusal) => assert!(refusal.contains("rule") || refusal.contains("noise level")),
        }
    }
    assert!(solved >= 16, "only {solved} recipes gave a result");
}

#[test]
fn deblurring_keeps_shapes_units_and_zeros() {
    check_job(blurred, &["wiener"]);
}

#[test]
fn reconstruction_keeps_shapes_units_and_zeros() {
    check_job(scanned, &["fbp", "fbp --rings --outliers", "sart"]);
}

#[test]
fn solving_keeps_shapes_units_and_zeros() {
    check_job(multiplied, &["svd", "tsvd", "tikhonov", "bvls --min 0", "sor", "cimmino"]);
}

#[test]
fn a_constant_is_deblurred_to_itself() {
    let (desk, mut dice) = (Desk::new(), Dice::new(0));
    for boundary in &BOUNDARIES[..4] {
        for recipe in ["", "--method wiener", "--method cgls", "--method mlem"] {
            let (shape, level) = ([dice.side(), dice.side()], dice.pick(&[1e-20, 3.0, 1e20]));
            let flat = filled(&shape, |_| level);
            desk.put("flat.npy", &flat);
            let command = format!("deblur flat.npy --psf disk:1.5 --boundary {boundary} {recipe}");
            assert_close(&desk.result(&command), &flat, 1e-3, &format!("{shape:?}: {command}"));
        }
    }
}

#[test]
fn a_blur_is_the_plain_sum_even_if_the_psf_is_larger_than_the_image() {
    let desk = Desk::new();
    for (boundary, seed) in BOUNDARIES[1..].iter().cycle().zip(0..24) {
        let dice = &mut Dice::new(seed);
        let [height, width, tall, wide] = [(); 4].map(|()| dice.side());
        let (image, psf) = (dice.positive(&[height, width]), dice.positive(&[tall, wide]));
        let source = |at: usize, tap: usize, taps: usize, len: usize| {
            let (place, len) = ((at + taps / 2) as isize - tap as isize, len as isize);
            let turn = place.rem_euclid(2 * len);
            let place = match *boundary {
                "reflect" => turn.min(2 * len - 1 - turn),
                "replicate" => place.clamp(0, len - 1),
                "periodic" => place.rem_euclid(len),
                _ => place,
            };
            (0..len).contains(&place).then_some(place as usize)
        };
        let (total, unit) = (psf.values().iter().sum::<f32>(), dice.pick(&[1e-20, 1.0, 1e20]));
        let wanted = filled(&[height, width], |pixel| {
            let terms = psf.values().iter().enumerate().filter_map(|(tap, weight)| {
                let y = source(pixel / width, tap / wide, tall, height)?;
                let x = source(pixel % width, tap % wide, wide, width)?;
                Some(weight * image.values()[y * width + x])
            });
            unit * terms.sum::<f32>() / total
        });
        desk.put("image.npy", &scaled(&image, unit));
        desk.put("psf.npy", &psf);
        let found = desk.result(&format!("blur image.npy --psf psf.npy --boundary {boundary}"));
        assert_close(&found, &wanted, 1e-5, &format!("seed {seed}"));
    }
}

#[test]
fn projection_has_an_exact_adjoint_for_any_shape_and_angles() {
    let dot = |a: &Array, b: &Array| {
        a.values().iter().zip(b.values()).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum::<f64>()
    };
    let desk = Desk::new();
    for seed in 0..24 {
        let dice = &mut Dice::new(seed);
        let (flags, shape) = scanner(dice, &desk);
        let grid = [&shape[1..shape.len() - 1], &[dice.side(), dice.side()]].concat();
        let (x, y) = (scaled(&dice.positive(&grid), dice.pick(&UNITS)), dice.positive(&shape));
        desk.put("x.npy", &x);
        desk.put("y.npy", &y);
        let columns = shape[shape.len() - 1];
        let size = Vec::from_iter(grid.iter().rev().map(usize::to_string)).join("x");
        let forward = desk.result(&format!("project x.npy {flags} --columns {columns}"));
        let back = desk.result(&format!("project y.npy {flags} --adjoint --size {size}"));
        assert_eq!([forward.shape(), back.shape()], [shape, grid], "seed {seed}");
        let (left, right) = (dot(&forward, &y), dot(&x, &back));
        assert!((left - right).abs() <= 1e-5 * left, "seed {seed}: {left} is not {right}");
    }
}

#[test]
fn the_order_of_the_views_changes_nothing() {
    const VIEWS: usize = 47;
    let desk = Desk::new();
    desk.run("phantom shepp-logan --size 41 -o head.npy");
    let scan = desk.result(&format!("project head.npy --views {VIEWS} --noise 0.2%"));
    let orders = [Vec::from_iter(0..VIEWS), Dice::new(0).shuffled(VIEWS)];
    for method in ["fbp", "fbp --rings --outliers", "cgls", "sirt --iterations 5"] {
        let [sorted, shuffled] = orders.each_ref().map(|order| {
            desk.put("scan.npy", &scan.select(0, order).unwrap());
            desk.put_angles(order.iter().map(|&view| 180.0 * view as f64 / VIEWS as f64));
            desk.attempt(&format!("recon scan.npy --angles angles.txt --method {method}")).unwrap()
        });
        for key in ["noise", "iterations", "outliers", "dead_pixels", "warnings"] {
            assert_eq!(sorted.1[key], shuffled.1[key], "{method}: {key}");
        }
        assert_close(&shuffled.0, &sorted.0, 1e-3, method);
    }
}

#[test]
fn a_line_is_fitted_in_any_units() {
    let desk = Desk::new();
    for unit in [1e-20, 1e20] {
        for (rows, slope) in [(2, 2.0), (3, 0.0), (13, -0.5)] {
            let line = filled(&[rows], |x| unit * (3.0 + slope * x as f32));
            let table = line.values().iter().zip(0..).map(|(y, x)| format!("{x},{y:e}\n"));
            desk.write("line.csv", format!("x,y\n{}", String::from_iter(table)));
            let command = format!("fit line.csv --model a+b*x --start a={unit:e},b={unit:e}");
            assert_close(&desk.result(&command), &line, 1e-5, &command);
        }
    }
}

#[test]
fn a_comparison_is_the_same_in_any_units() {
    let (desk, mut dice) = (Desk::new(), Dice::new(0));
    for shape in [[1, 1], [1, 13], [7, 11]] {
        for reference in [dice.positive(&shape), filled(&shape, |_| 3.0), filled(&shape, |_| 0.0)] {
            let image = dice.positive(&shape);
            let [small, large] = UNITS.map(|unit| {
                desk.put("image.npy", &scaled(&image, unit));
                desk.put("reference.npy", &scaled(&reference, unit));
                desk.run(&format!("compare image.npy reference.npy {ON_CPU}"))
            });
            for key in ["psnr", "ssim"] {
                assert!(
                    (number(&small[key]) - number(&large[key])).abs() < 1e-9,
                    "{small} {large}"
                );
            }
        }
    }
}

#[test]
fn thin_images_are_drawn_and_converted_unchanged() {
    let desk = Desk::new();
    for (shape @ [height, width], unit) in [([1, 1], 1e20), ([1, 7], 1e-20), ([13, 1], 1e20)] {
        for name in ["scene", "shepp-logan"] {
            let drawn = desk.result(&format!("phantom {name} --size {width}x{height}"));
            assert_eq!(drawn.shape(), shape);
        }
        let image = scaled(&Dice::new(0).positive(&shape), unit);
        desk.put("image.npy", &image);
        for copy in ["copy.tif", "copy.h5", "copy.mrc", "copy.fits", "copy.csv"] {
            desk.run(&format!("convert image.npy -o {copy}"));
            assert_eq!(desk.load(copy).values(), image.values(), "{copy}");
        }
    }
}

#[test]
fn odd_numbers_in_flags_give_a_finite_result_or_a_refusal() {
    let desk = Desk::new();
    desk.put("data.npy", &Dice::new(0).positive(&[3, 5]));
    desk.write("line.csv", "x,y\n1,2\n2,3.1\n3,3.9\n");
    for start in [
        "deblur data.npy --psf disk:1 --method wiener --alpha=",
        "deblur data.npy --psf disk:1 --method sirt --iterations 9 --relax=",
        "recon data.npy --method fbp --pixel=",
        "recon data.npy --method cgls --tau=",
        "project data.npy --views 2 --voxel=",
        "psf gaussian:",
        "psf motion:",
        "fit line.csv --model a*x --start a=1 --alpha=",
    ] {
        for value in ["0", "1e-20", "1e20"] {
            let _ = desk.attempt(&format!("{start}{value}"));
        }
        for value in ["-1", "nan", "inf"] {
            let output = desk.output(&format!("{start}{value} -o out.npy {ON_CPU}"));
            assert_eq!(output.status.code(), Some(2), "{start}{value}");
        }
    }
}
