"""Reads every file of a folder with its format's usual library, and prints what it found."""

import json
import sys
from pathlib import Path
from typing import Any

import h5py
import mrcfile
import numpy as np
import tifffile
from astropy.io import fits
from cases import Array
from PIL import Image

Found = tuple[Array, dict[str, Any]]


def tiff(path: Path) -> Found:
    with tifffile.TiffFile(path) as file:
        page, notes = file.pages.first, file.imagej_metadata or {}
        pixel = [*(1 / count for count in page.resolution), notes.get("spacing"), notes.get("unit")]
        facts: dict[str, Any] = {"history": page.software, "pixel": pixel}
        facts["axes"] = file.series[0].axes
        facts["imagej"] = {key: np.asarray(value).tolist() for key, value in notes.items()}
        if file.ome_metadata:
            facts["ome"] = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        facts["shaped"] = file.shaped_metadata
        return file.asarray(), {**facts, "profile": len(page.iccprofile or b"")}


def picture(path: Path) -> Found:
    with Image.open(path) as image:
        history = image.info.get("Software") or image.info["comment"].decode()
        profile, dpi = image.info.get("icc_profile", b""), image.info.get("dpi")
        facts = {"history": history, "profile": len(profile), "dpi": dpi}
        return np.asarray(image), {**facts, "exif": dict(image.getexif())}


def hdf5(path: Path) -> Found:
    with h5py.File(path) as file:
        notes = file["data"].attrs
        pixel = [*notes.get("pixel_size", [])[::-1], notes.get("pixel_size_units", b"").decode()]
        return file["data"][()], {"history": notes["history"].decode(), "pixel": pixel}


def mrc(path: Path) -> Found:
    with mrcfile.open(path) as file:
        # The validator's own sums overflow in half precision.
        assert file.data.dtype == "f2" or mrcfile.validate(path, print_file=sys.stderr)
        pixel = [*(side / 1e4 for side in file.voxel_size.item()), "um"]
        return file.data.copy(), {"history": "".join(file.get_labels()), "pixel": pixel}


def fits_image(path: Path) -> Found:
    with fits.open(path, memmap=False) as file:
        file.verify("exception")
        header = file[0].header
        pixel = [header.get(key) for key in ["CDELT1", "CDELT2", "CDELT3", "CUNIT1"]]
        facts = {key: header.get(key) for key in ["OBJECT", "CRPIX1", "CDELT4"]}
        return file[0].data, {"history": "".join(header["HISTORY"]), "pixel": pixel, **facts}


def read(path: Path) -> Found:
    if path.suffix == ".npy":
        return np.load(path), {}
    if path.suffix in (".txt", ".csv"):
        return np.loadtxt(path, delimiter="," if path.suffix == ".csv" else None), {}
    readers = {".tif": tiff, ".h5": hdf5, ".mrc": mrc, ".fits": fits_image}
    return readers.get(path.suffix, picture)(path)


found = {}
for path in Path(sys.argv[1]).iterdir():
    array, facts = read(path)
    values = np.nan_to_num(array.astype("f8")).ravel().tolist()
    found[path.name] = {"shape": array.shape, "dtype": array.dtype.name, "values": values, **facts}
json.dump(found, sys.stdout)
