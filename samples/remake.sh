#!/bin/sh
# Remakes the sample images. Run it with `resolvent` on the PATH.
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
