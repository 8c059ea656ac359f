//! Every shader translates for every driver interface, and agrees with the host on layouts.

use super::{gpus, random_array, seeded};
use crate::{Angles, Boundary, Deblur, Device, Geometry, Method, Psf, Reconstruction, Settings};
use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ValidationFlags, Validator};
use std::path::Path;

/// The sources that running everything compiles.
fn sources_in_use() -> Vec<String> {
    let data = random_array(&mut seeded(0), &[20, 30], 1.0..2.0);
    let device = Device::cpu().unwrap().with_gpu(0, |limits| limits.workgroup_bytes = 160).unwrap();
    for &method in Method::ALL {
        let settings = Settings::new().method(method).iterations(1);
        let psf = Psf::disk(1.5).unwrap();
        Deblur::new(data.shape(), &psf, Boundary::Reflect, &settings, &device)
            .unwrap()
            .run(&data)
            .unwrap();
        let angles = || Angles::arc(20, 360.0);
        for geometry in [Geometry::parallel(angles(), 30), Geometry::fan(angles(), 30, 90.0, 99.0)]
        {
            Reconstruction::new(&geometry, &settings, &device).unwrap().run(&data).unwrap();
        }
    }
    device.context().pipelines.lock().unwrap().keys().cloned().collect()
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
