//! Every shader translates for every driver interface, and agrees with the host on layouts.

use super::{gpus, random_array, seeded};
use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ValidationFlags, Validator};
use resolvent::testing;
use resolvent::{
    Alpha, Angles, Array, Boundary, Deblur, ErrorKind, Geometry, Method, NoiseModel, Penalty, Psf,
    Reconstruction, Settings,
};
use std::path::Path;

/// The sources that running everything compiles.
fn sources_in_use() -> Vec<String> {
    let data = random_array(&mut seeded(0), &[20, 30], 1.0..2.0);
    let device = testing::gpu_with(|limits| limits.workgroup_bytes = 160).unwrap();
    let rules = [
        Settings::new().alpha(Alpha::Fixed(0.1)).noise_model(NoiseModel::Poisson),
        Settings::new().truth(data.clone()),
    ];
    let penalties =
        [Penalty::Lp(1.5), Penalty::Entropy].map(|penalty| Settings::new().penalty(penalty));
    let cone = Geometry::cone(Angles::arc(4, 360.0), [5, 30], 90.0, 99.0);
    let projections = Array::new(&[4, 5, 30], data.values().to_vec()).unwrap();
    let (fbp, art) = (Settings::new().method(Method::Fbp), Settings::new().method(Method::Art));
    for settings in [fbp, art.iterations(1), Settings::new().method(Method::Sirt).iterations(1)] {
        Reconstruction::new(&cone, &settings, &device).unwrap().run(&projections).unwrap();
    }
    let iterative =
        Method::ALL.iter().filter(|method| !method.is_analytic() && !method.needs_matrix());
    let methods = iterative.map(|&method| Settings::new().method(method));
    for settings in methods.chain(rules).chain(penalties).map(|settings| settings.max_iterations(2))
    {
        let deblur = Deblur::new(
            data.shape(),
            &Psf::disk(1.5).unwrap(),
            Boundary::Reflect,
            &settings,
            &device,
        );
        let angles = || Angles::arc(20, 360.0);
        let scans = [Geometry::parallel(angles(), 30), Geometry::fan(angles(), 30, 90.0, 99.0)]
            .map(|geometry| {
                Reconstruction::new(&geometry.with_grid([20, 30]), &settings, &device)?.run(&data)
            });
        for outcome in scans.into_iter().chain([deblur.unwrap().run(&data)]) {
            // Some methods suit only one job, and two iterations give some rules no answer.
            assert!(
                outcome.is_ok() || outcome.is_err_and(|error| error.kind() != ErrorKind::Device)
            );
        }
    }
    let stack = resolvent::Array::new(&[4, 5, 30], data.values().to_vec()).unwrap();
    for settings in [Settings::new().alpha(Alpha::Fixed(0.1)), Settings::new().method(Method::Art)]
    {
        let psf = Psf::new(&resolvent::Array::new(&[2, 1, 2], vec![1.0; 4]).unwrap()).unwrap();
        let plan =
            Deblur::stack([4, 5, 30], 2.0, &psf, Boundary::Zero, &settings.iterations(1), &device);
        plan.unwrap().run(&stack).unwrap();
    }
    testing::shaders(&device)
}

fn check_layouts(source: &str, module: &naga::Module) -> usize {
    let declared =
        source.lines().filter_map(|line| line.strip_prefix("// host layout of ")?.split_once(": "));
    let check = |&(name, host): &(&str, &str)| {
        let (_, ty) = module.types.iter().find(|(_, ty)| ty.name.as_deref() == Some(name)).unwrap();
        let naga::TypeInner::Struct { members, span } = &ty.inner else {
            panic!("{name} is no struct")
        };
        let offsets: Vec<_> = members.iter().map(|member| member.offset).collect();
        assert_eq!(format!("{span} {offsets:?}"), host, "{name}");
    };
    declared.inspect(check).count()
}

#[test]
fn shaders_translate_and_share_the_hosts_layouts() {
    if gpus().is_empty() {
        return;
    }
    let (sources, mut structs) = (sources_in_use(), 0);
    for source in &sources {
        let module = naga::front::wgsl::parse_str(source).unwrap();
        let info = Validator::new(ValidationFlags::all(), Capabilities::empty())
            .validate(&module)
            .unwrap();
        structs += check_layouts(source, &module);
        spv::write_vec(&module, &info, &spv::Options::default(), None).unwrap();
        let options = msl::Options { lang_version: (2, 1), ..Default::default() };
        let (_, translated) =
            msl::write_string(&module, &info, &options, &Default::default()).unwrap();
        assert!(translated.entry_point_names.iter().all(Result::is_ok));
        let (mut text, options, entry) =
            (String::new(), hlsl::Options::default(), Default::default());
        let translated =
            hlsl::Writer::new(&mut text, &options, &entry).write(&module, &info, None).unwrap();
        assert!(translated.entry_point_names.iter().all(Result::is_ok));
    }
    assert!(structs > 0);

    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("shaders");
    let files =
        [root.join("shared"), root].into_iter().flat_map(|folder| folder.read_dir().unwrap());
    for path in files.map(|entry| entry.unwrap().path()).filter(|path| path.is_file()) {
        let text = std::fs::read_to_string(&path).unwrap();
        assert!(sources.iter().any(|source| source.contains(&text)), "{path:?} was never compiled");
    }
}
