#!/bin/sh
# Remakes the samples. It needs `resolvent` on the PATH, and a Python with NumPy and h5py.
set -eu
cd "$(dirname "$0")"
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT

resolvent psf motion:21,30 -o psf.png
resolvent phantom scene --size 1024x768 --depth 8 -o "$work/sharp.png"
resolvent blur "$work/sharp.png" --psf psf.png --noise 1 --device cpu -o blurred.png

# The phantom is twice as fine as the grid that `recon` will use, so the data do not flatter it.
resolvent phantom shepp-logan --size 512 -o "$work/head.npy"
resolvent project "$work/head.npy" --views 180 --columns 256 --voxel 0.5 --noise 0.5% \
    --device cpu -o sinogram.npy

# A raw scan in the Data Exchange layout: counts off centre, with flats, darks and angles.
resolvent phantom shepp-logan --size 160x160x24 -o "$work/volume.npy"
resolvent project "$work/volume.npy" --views 120 --columns 96 --voxel 0.5 --center 49.3 \
    --device cpu -o "$work/integrals.npy"
python3 - "$work/integrals.npy" <<'PYTHON'
import sys
import h5py
import numpy as np

random = np.random.default_rng(0)
integrals = np.load(sys.argv[1])[:, 10:14]
beam = 2000 * (1 + 0.03 * random.standard_normal(integrals.shape[1:]))
frames = {"data": beam * np.exp(-0.05 * integrals), "data_white": [beam] * 8, "data_dark": [0 * beam] * 4}
with h5py.File("scan.h5", "w") as file:
    for name, light in frames.items():
        file[f"exchange/{name}"] = random.poisson(np.add(light, 100)).astype("u2")
    file["exchange/theta"] = np.arange(120) * 1.5
    file["exchange/theta"].attrs["units"] = "degrees"
PYTHON
