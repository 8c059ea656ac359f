//! Tiny versions of the files that the manual supposes its reader to have.

use crate::Desk;
use rust_hdf5::{H5File, H5Group};

const VIEWS: usize = 30;
const ROWS: usize = 4;
const COLUMNS: usize = 32;
const OPEN_BEAM: f32 = 1000.0;
const DARK: f32 = 10.0;

pub fn desk() -> Desk {
    let desk = Desk::new();
    std::fs::create_dir(desk.path("frames")).unwrap();
    let distances = "--source-origin 200 --source-detector 300";
    for command in [
        "psf motion:7,30 -o psf.png",
        "psf gaussian:1 -o psf.npy",
        "phantom scene --size 96x72 --depth 8 -o scene.png",
        "blur scene.png --psf psf.png --noise 1 -o photo.png",
        "convert photo.png -o photo.jpg",
        "blur scene.png --psf psf.png --noise 2 -o frames/a.png",
        "blur scene.png --psf psf.png --noise 3 -o frames/b.png",
        "phantom shepp-logan --size 32 -o image.npy",
        "phantom shepp-logan --size 33 -o odd.npy",
        "phantom shepp-logan --size 32x32x4 -o volume.npy",
        "phantom shepp-logan --size 16x16x6 -o specimen.npy",
        "psf widefield:1.4,520,1.515 --voxel 0.2,0.065,0.065 --psf-size 7x7x3 -o bead.tif",
        "blur specimen.npy --psf bead.tif --noise 1% -o cells.tif",
        "project volume.npy --views 30 --noise 1% -o proj.npy",
        &format!("project image.npy --views 30 --geometry fan {distances} --noise 1% -o fan.npy"),
        &format!("project volume.npy --views 30 --geometry cone {distances} -o cone.npy"),
    ] {
        desk.run(&format!("{command} --device cpu"));
    }
    desk.save("theta.npy", &[VIEWS], |view| degrees(view).to_radians());
    write_stars(&desk);
    write_counts(&desk);
    write_matlab(&desk, "data.mat", [("b", "image.npy"), ("PSF", "psf.npy")]);
    let banner = "%%MatrixMarket matrix coordinate real general";
    desk.write("A.mtx", format!("{banner}\n4 2 6\n1 1 1\n2 2 1\n3 1 1\n3 2 1\n4 1 1\n4 2 -1\n"));
    desk.write("b.csv", "1.02\n1.99\n3.01\n-1.01\n");
    desk
}

fn degrees(view: usize) -> f32 {
    180.0 * view as f32 / VIEWS as f32
}

/// Four stars on a level sky.
fn write_stars(desk: &Desk) {
    desk.save("points.npy", &[80, 80], |index| {
        if [index / 80 % 40, index % 40] == [20, 20] { 2e4 } else { 100.0 }
    });
    desk.run("blur points.npy --psf moffat:3,3 --noise 2 --device cpu -o stars.fits");
}

/// `proj.npy` as a detector would count it: in TIFF files, in Data Exchange and in NeXus.
fn write_counts(desk: &Desk) {
    let count = |integral: &f32| DARK + OPEN_BEAM * (-integral / 8.0).exp();
    let counts: Vec<_> = desk.load("proj.npy").values().iter().map(count).collect();
    let [flat, dark] = [DARK + OPEN_BEAM, DARK].map(|level| vec![level; ROWS * COLUMNS]);
    let angles: Vec<_> = (0..VIEWS).map(degrees).collect();
    let stack = |frames: &[f32]| [frames.len() / (ROWS * COLUMNS), ROWS, COLUMNS];
    let put = |group: &H5Group, name: &str, shape: &[usize], values: &[f32]| {
        let shape: Vec<_> = shape.iter().map(|&side| side as u64).collect();
        group.new_dataset::<f32>().shape(shape).create(name).unwrap().write_raw(values).unwrap();
    };

    let file = H5File::create(desk.path("scan.h5")).unwrap();
    let exchange = file.create_group("exchange").unwrap();
    put(&exchange, "theta", &[VIEWS], &angles);
    for (tiff, dataset, frames) in [
        ("counts.tif", "data", &counts),
        ("flats.tif", "data_white", &flat),
        ("darks.tif", "data_dark", &dark),
    ] {
        desk.save(tiff, &stack(frames), |index| frames[index]);
        put(&exchange, dataset, &stack(frames), frames);
    }
    file.close().unwrap();

    let file = H5File::create(desk.path("scan.nxs")).unwrap();
    let entry = file.create_group("entry").unwrap();
    let detector = entry.create_group("instrument").unwrap().create_group("detector").unwrap();
    let frames = [dark, flat, counts].concat();
    put(&detector, "data", &stack(&frames), &frames);
    put(&detector, "image_key", &[VIEWS + 2], &[&[2.0, 1.0][..], &[0.0; VIEWS]].concat());
    let sample = entry.create_group("sample").unwrap();
    put(&sample, "rotation_angle", &[VIEWS + 2], &[&[0.0; 2], &angles[..]].concat());
    file.close().unwrap();
}

/// Square arrays, transposed, as the variables of a file of version 5.
fn write_matlab(desk: &Desk, file: &str, variables: [(&str, &str); 2]) {
    const INT8: u32 = 1;
    const INT32: u32 = 5;
    const UINT32: u32 = 6;
    const SINGLE: u32 = 7;
    const MATRIX: u32 = 14;
    let element = |kind: u32, body: &[u8]| {
        let padding = vec![0; body.len().next_multiple_of(8) - body.len()];
        [&kind.to_le_bytes(), &(body.len() as u32).to_le_bytes(), body, &padding].concat()
    };
    let mut bytes = format!("{:124}\0\x01IM", "MATLAB 5.0 MAT-file").into_bytes();
    for (name, source) in variables {
        let array = desk.load(source);
        let side = (array.shape()[0] as u32).to_le_bytes();
        let values: Vec<_> = array.values().iter().flat_map(|value| value.to_le_bytes()).collect();
        let parts = [
            element(UINT32, &u64::from(SINGLE).to_le_bytes()),
            element(INT32, &[side, side].concat()),
            element(INT8, name.as_bytes()),
            element(SINGLE, &values),
        ];
        bytes.extend(element(MATRIX, &parts.concat()));
    }
    desk.write(file, bytes);
}
