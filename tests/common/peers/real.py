"""Reads the real data sets with the usual libraries, and prints what reading each must give."""

import json
import os
import sys
from pathlib import Path

import h5py
import numpy as np
import scipy.io
import tifffile
from astropy.io import fits
from cases import CASES, expect, expect_scan
from PIL import Image, ImageOps

data = Path(sys.argv[2]).resolve()
os.chdir(sys.argv[1])
for path in [*data.glob("tiff/*.tif*"), data / "neutron/sinogram.tif", data / "bars3d/data.tif"]:
    with tifffile.TiffFile(path) as file:
        array, axes, page = file.asarray(), file.series[0].axes, file.pages.first
        if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE:
            expect(str(path), np.asarray(Image.open(path)), warning="white as 0")
        elif page.colormap is not None and not file.is_imagej:
            colours = np.asarray(Image.open(path).convert("RGB"))
            expect(str(path), colours, warning="palette", channels=True)
        elif "S" in axes:
            expect(str(path), np.moveaxis(array, axes.index("S"), -1), channels=True)
        elif (notes := file.imagej_metadata) and "spacing" in notes:
            pixel = [*(1 / count for count in page.resolution), notes["spacing"], notes["unit"]]
            expect(str(path), array, axes=axes, pixel=pixel)
        else:
            expect(str(path), array)
for path in data.glob("exif/*.jpg"):
    # Decoders may round and interpolate colour in their own ways.
    expect(
        str(path), np.asarray(ImageOps.exif_transpose(Image.open(path))), channels=True, tolerance=4
    )
for path in data.glob("saturn/*.fits"):
    # astropy scales in single precision.
    expect(str(path), fits.getdata(path), tolerance=1e-3)
path = data / "satellite/satellite.mat"
for name in ["b", "PSF", "x_true"]:
    expect(f"{path}:{name}", scipy.io.loadmat(path, mat_dtype=True)[name])
with h5py.File(path := data / "tooth/tooth.h5") as scan:
    views, flats, darks = (scan[f"exchange/data{end}"][()] for end in ["", "_white", "_dark"])
    expect_scan(str(path), views, flats, darks, angles=list(scan["exchange/theta"]), unit="degrees")
with h5py.File(path := data / "nexus/k11-18014.nxs") as scan:
    frames, keys = scan["entry/imaging/data"][()], scan["entry/instrument/imaging/image_key"][()]
    angles = list(scan["entry/imaging/gts_theta_value"][()][keys == 0])
    views, flats, darks = (frames[keys == key] for key in range(3))
    expect_scan(str(path), views, flats, darks, angles=angles, unit=None)
json.dump(CASES, sys.stdout)
