//! Formats that are not read, so that a sound file of one is named and not called damaged.

use crate::base::Error;

const BIO_FORMATS: &str = "convert it to OME-TIFF with Fiji or bfconvert";
const PICTURE: &str = "save it as TIFF or PNG";
const FABIO: &str = "convert it to TIFF with fabio-convert";
const SHEET: &str = "save the sheet as CSV";
const UNPACK: &str = "unpack it first";

/// Where the magic stands, the magic, the format's name and the way out.
const FORMATS: &[(usize, &[u8], &str, &str)] = &[
    (128, b"DICM", "DICOM", "convert it to TIFF with Fiji, or to .npy with pydicom"),
    (344, b"n+1\0", "NIfTI", "convert it to .npy with nibabel"),
    (4, b"n+2\0\r\n", "NIfTI", "convert it to .npy with nibabel"),
    (0, b"NRRD000", "NRRD", BIO_FORMATS),
    (0, b"ZISRAWFILE", "Zeiss's CZI", BIO_FORMATS),
    (0, b"\xda\xce\xbe\x0a", "Nikon's ND2", BIO_FORMATS),
    (13, b"<\0L\0M\0S\0", "Leica's LIF", BIO_FORMATS),
    (0, b"OLYMPUSRAWFORMAT", "Olympus's OIR", BIO_FORMATS),
    (0, b"II\x97\x01", "FEI's SER", BIO_FORMATS),
    (0, b"###CBF", "CBF", FABIO),
    (0, b"{\nHeaderID", "EDF", FABIO),
    (0, b"{\nEDF_", "EDF", FABIO),
    (0, b"\x0e\x03\x13\x01", "HDF4", "convert it with h4toh5"),
    (0, b"CDF\x01", "classic netCDF", "convert it with nccopy -k nc4"),
    (0, b"CDF\x02", "classic netCDF", "convert it with nccopy -k nc4"),
    (0, b"\xd0\xcf\x11\xe0", "an OLE file, such as .xls, .txrm or .oib", "export CSV or TIFF"),
    (30, b"[Content_Types].xml", "an Office file", SHEET),
    (30, b"_rels/", "an Office file", SHEET),
    (30, b"docProps/", "an Office file", SHEET),
    (30, b"xl/", "an Office file", SHEET),
    (30, b"mimetypeapplication/vnd.oasis", "an OpenDocument file", SHEET),
    (8, b"CR\x02\0", "a Canon raw photograph", "develop it to a linear TIFF"),
    (0, b"FUJIFILMCCD-RAW", "a Fujifilm raw photograph", "develop it to a linear TIFF"),
    (0, b"GIF8", "GIF", PICTURE),
    (8, b"WEBPVP8", "WebP", PICTURE),
    (4, b"ftyp", "HEIF, AVIF or a video", PICTURE),
    (4, b"jP  \r\n", "JPEG 2000", PICTURE),
    (0, b"\xff\x4f\xff\x51", "JPEG 2000", PICTURE),
    (4, b"JXL \r\n", "JPEG XL", PICTURE),
    (0, b"\x76\x2f\x31\x01", "OpenEXR", PICTURE),
    (0, b"8BPS\0", "a Photoshop file", PICTURE),
    (0, b"%PDF-", "PDF", PICTURE),
    (0, b"\x28\xb5\x2f\xfd", "packed with Zstandard", UNPACK),
    (0, b"\xfd7zXZ\0", "packed with xz", UNPACK),
    (0, b"7z\xbc\xaf", "packed with 7-Zip", UNPACK),
    (257, b"ustar", "a tar archive", UNPACK),
];

/// The refusal for a file that begins so, if it is of such a format.
pub(super) fn refusal(head: &[u8]) -> Option<Error> {
    let (name, remedy) = match head {
        [b'B', b'M', _, _, _, _, 0, 0, 0, 0, ..] => ("BMP", PICTURE),
        [b'P', b'5' | b'6' | b'f' | b'F', b'\n' | b' ', b'#' | b'1'..=b'9', ..] => {
            ("PGM, PPM or PFM", PICTURE)
        }
        [0, 0, 0, 3, _, _, _, _, 0, 0, 0, 1, ..]
        | [0, 0, 0, 4, 0, 0, _, _, _, _, _, _, 0, 0, 0, 1, ..] => {
            ("Gatan's DM3 or DM4", BIO_FORMATS)
        }
        [b'B', b'Z', b'h', _, b'1', b'A', ..] => ("packed with bzip2", UNPACK),
        _ => {
            let has = |at: usize, magic| head.get(at..).is_some_and(|rest| rest.starts_with(magic));
            FORMATS.iter().find(|known| has(known.0, known.1)).map(|known| (known.2, known.3))?
        }
    };
    Some(Error::file(format!("it is {name}, which is not supported; {remedy}")))
}
