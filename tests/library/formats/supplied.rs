//! Data that the caller supplies in place of a file.

use super::{Desk, assert_says, ramp};
use resolvent::io::{self, ScanFile, Source, Writer};
use resolvent::{Error, ErrorKind};
use std::error::Error as _;

/// `[3, 4, 5]`, in which each value spells its own index.
fn digits() -> Source {
    let source = Source::from_fn(&[3, 4, 5], |ranges, values| {
        let mut values = values.iter_mut();
        for z in ranges[0].clone() {
            for y in ranges[1].clone() {
                for x in ranges[2].clone() {
                    *values.next().unwrap() = (100 * z + 10 * y + x) as f32;
                }
            }
        }
        assert!(values.next().is_none());
        Ok(())
    });
    source.unwrap()
}

#[test]
fn a_function_is_read_in_regions_whole_and_into_a_file() {
    let mut source = digits();
    let part = source.read_region(&[1..3, 2..3, 3..5]).unwrap();
    assert_eq!((part.shape(), part.values()), (&[2, 1, 2][..], &[123., 124., 223., 224.][..]));
    assert_eq!(source.read_region(&[2..3, 3..4]).unwrap().values(), [230., 231., 232., 233., 234.]);
    assert_eq!(source.read_doubles().unwrap()[19..21], [34.0, 100.0]);
    assert!(source.files().is_empty() && *source.metadata() == io::Metadata::default());

    let desk = Desk::new();
    let mut writer =
        Writer::create(desk.path("a.tif"), &[3, 4, 5], false, Default::default()).unwrap();
    writer.copy(&mut source).unwrap();
    writer.finish().unwrap();
    assert_eq!(desk.load("a.tif"), source.load().unwrap().array);
}

#[test]
fn an_array_keeps_its_values_and_its_channels() {
    let colour = ramp(&[4, 5, 3]).channels_last().unwrap();
    let mut source = Source::from_array(colour.clone());
    assert_eq!(source.read_region(&[1..2, 2..4, 1..2]).unwrap().values(), [22.0, 25.0]);
    assert_eq!(source.read().unwrap(), colour);
    let matrix = Source::from_array(ramp(&[2, 2])).read_matrix().unwrap();
    assert_eq!(matrix.times(&[1.0, 10.0]).unwrap(), [10.0, 32.0]);
}

#[test]
fn errors_name_no_file_and_keep_their_cause() {
    let unplugged = || Error::other(std::io::Error::other("the camera is unplugged"));
    let error = Source::from_fn(&[2], move |_, _| Err(unplugged())).unwrap().read().unwrap_err();
    assert_eq!((error.kind(), &*error.to_string()), (ErrorKind::Other, "the camera is unplugged"));
    assert!(error.source().unwrap().is::<std::io::Error>());
    let outside = digits().read_region(&[0..1, 0..5]).unwrap_err();
    assert!(outside.to_string().starts_with("the region"), "{outside}");
    for shape in [&[][..], &[3, 0], &[usize::MAX; 2]] {
        assert_says(Source::from_fn(shape, |_, _| Ok(())).unwrap_err(), &["empty or too large"]);
    }
}

#[test]
fn a_scan_is_put_together_from_sources() {
    let mut scan = ScanFile::new(digits());
    assert!(scan.sources().count() == 1 && scan.angles.is_none());
    scan.flats = Some(Source::from_array(ramp(&[1, 4, 5])));
    assert_eq!(scan.sources().map(Source::shape).collect::<Vec<_>>(), [[3, 4, 5], [1, 4, 5]]);
}
