#!/usr/bin/env python3
"""Measure 3-D deconvolution on the CPU, on stacks simulated without Resolvent's operators.

python benches/stacks.py speed      the whole command against scikit-image's solve alone
python benches/stacks.py quality    correlation with the truth, by specimen, microscope and light
"""

import argparse
import json
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from command import BINARY, print_table
from numpy.typing import NDArray
from scipy import ndimage, signal
from skimage.restoration import richardson_lucy

Stack = NDArray[np.float64]
# In micrometres, along z, y and x.
VOXEL = (0.25, 0.1, 0.1)
Shape = tuple[int, int, int]


def widefield(shape: Shape) -> Stack:
    """A water objective of aperture 1.1 at 520 nm, by a Fourier transform of its pupil."""
    depth, height, width = shape
    across = np.hypot(*np.meshgrid(*[np.fft.fftfreq(256, VOXEL[2])] * 2))
    along = np.sqrt(np.maximum((1.33 / 0.52) ** 2 - across**2, 0))
    z = (np.arange(depth) - depth // 2)[:, None, None] * VOXEL[0]
    field = np.fft.ifft2((across < 1.1 / 0.52) * np.exp(2j * np.pi * z * along))
    psf = np.roll(np.abs(field) ** 2, (height // 2, width // 2), (1, 2))[:, :height, :width]
    return np.asarray(psf / psf.sum())


def confocal(shape: Shape) -> Stack:
    """The same objective lights the specimen and looks at it."""
    psf = ndimage.gaussian_filter(widefield(shape), (0.5, 1, 1)) ** 2
    return np.asarray(psf / psf.sum())


def beads(shape: Shape, random: np.random.Generator) -> Stack:
    points = (random.random(shape) < 3e-4) * random.uniform(0.3, 1, shape)
    return np.asarray(ndimage.gaussian_filter(points, (0.6, 1.5, 1.5)))


def filaments(shape: Shape, random: np.random.Generator) -> Stack:
    stack = np.zeros(shape)
    for _ in range(stack.size // 15_000):
        heading = random.normal(size=3) + np.cumsum(random.normal(0, 0.04, (400, 3)), axis=0)
        steps = 0.05 * heading / np.linalg.norm(heading, axis=1, keepdims=True) / VOXEL
        path = (random.uniform(0, shape) + np.cumsum(steps, axis=0)).astype(int) % shape
        np.add.at(stack, tuple(path.T), 1)
    return np.asarray(ndimage.gaussian_filter(stack, (0.4, 0.8, 0.8)))


def cells(shape: Shape, random: np.random.Generator) -> Stack:
    """Bright membranes around a mottled inside, filling the view."""
    field, mottle = (
        ndimage.gaussian_filter(random.standard_normal(shape), size / np.array(VOXEL))
        for size in (0.9, 0.25)
    )
    field /= field.std()
    inside = (field > 0.3) * np.clip(0.4 + 0.1 * mottle / mottle.std(), 0, None)
    return np.asarray(inside + np.exp(-(((field - 0.3) / 0.12) ** 2)))


def cases(seed: int, shape: Shape = (32, 64, 64)) -> Iterator[tuple[str, Stack, Stack, Stack]]:
    """The name, the truth, the PSF and the counts. Light from outside the stack is in them."""
    random = np.random.default_rng(seed)
    microscopes = {"widefield": widefield((25, 41, 41)), "confocal": confocal((11, 15, 15))}
    for specimen in (beads, filaments, cells):
        for name, psf in microscopes.items():
            depth, height, width = np.add(shape, psf.shape) - 1
            scene = specimen((depth, height, width), random)
            clean = np.maximum(signal.fftconvolve(scene, psf, mode="valid"), 0)
            truth = scene[tuple(slice(side // 2, -(side // 2)) for side in psf.shape)]
            for photons in (100, 10_000):
                counts = random.poisson(clean * photons / clean.max()) + random.normal(0, 2, shape)
                yield f"{specimen.__name__}, {name}, {photons} photons", truth, psf, counts


class Command:
    def __init__(self, binary: Path, folder: Path) -> None:
        self.binary, self.folder = binary, folder

    def give(self, stack: Stack, psf: Stack) -> None:
        np.save(self.folder / "stack.npy", stack.astype(np.float32))
        np.save(self.folder / "psf.npy", psf.astype(np.float32))

    def run(self, flags: str) -> dict[str, Any]:
        common = "deblur stack.npy --psf psf.npy -o out.npy --json --quiet --device cpu --voxel"
        command = [str(self.binary), *common.split(), ",".join(map(str, VOXEL)), *flags.split()]
        done = subprocess.run(command, cwd=self.folder, check=True, capture_output=True)
        return dict(json.loads(done.stdout))

    def result(self) -> Stack:
        return np.asarray(np.load(self.folder / "out.npy"))


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def speed(command: Command, seed: int) -> None:
    rows = []
    for shape, taps in [((32, 64, 64), (32, 64, 64)), ((64, 256, 256), (31, 63, 63))]:
        psf = widefield(taps)
        stack = signal.fftconvolve(cells(shape, np.random.default_rng(seed)), psf, mode="same")
        command.give(stack, psf)
        peer = partial(richardson_lucy, stack.astype("f4"), psf.astype("f4"), 30, clip=False)
        peer_seconds = min(timed(peer) for _ in range(2))
        # scikit-image takes zeros to lie beyond the edges.
        for boundary in ("zero", "unknown"):
            flags = f"--method richardson-lucy --iterations 30 --boundary {boundary}"
            seconds = float(np.median([timed(partial(command.run, flags)) for _ in range(3)]))
            sizes = ["×".join(map(str, sides)) for sides in (shape, taps)]
            times = [f"{peer_seconds:.2f} s", f"{seconds:.2f} s", f"{peer_seconds / seconds:.1f}×"]
            rows.append([*sizes, boundary, *times])
    peer_name = f"scikit-image {version('scikit-image')}"
    print_table(["Stack", "PSF", "Boundary", peer_name, "Resolvent", "Ratio"], rows)


def quality(command: Command, seed: int) -> None:
    rows = []
    for name, truth, psf, counts in cases(seed):
        command.give(counts, psf)
        alpha = command.run("")["alpha"]
        results = [counts, command.result()]
        others = [f"--alpha {factor * alpha} --iterations 100" for factor in (0.25, 4)]
        for flags in [*others, "--method richardson-lucy --iterations 50"]:
            command.run(flags)
            results.append(command.result())
        scores = [np.corrcoef(result.ravel(), truth.ravel())[0, 1] for result in results]
        rows.append([name, *(f"{score:.2f}" for score in scores)])
    print_table(["Case", "Input", "Default", "α / 4", "4 α", "50 of richardson-lucy"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["speed", "quality"])
    parser.add_argument("--binary", type=Path, default=BINARY)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        table = speed if options.table == "speed" else quality
        table(Command(options.binary.resolve(), Path(folder)), options.seed)


if __name__ == "__main__":
    main()
