#!/usr/bin/env python3
"""Time Resolvent's whole command against a peer's solve alone, in one run, on the CPU.

pip install -r benches/requirements.txt
cargo build --release
python benches/peers.py [--only WORD]
"""

import argparse
import json
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import astra
import numpy as np
import pylops
from numpy.typing import NDArray
from skimage.restoration import richardson_lucy

Image = NDArray[np.float32]
BINARY = Path(__file__).resolve().parent.parent / "target" / "release" / "resolvent"


@dataclass
class Case:
    name: str
    peer: str
    arguments: list[str]
    # Returns the seconds of the solve without its set-up.
    run_peer: Callable[[], float]


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


class Command:
    def __init__(self, binary: Path, folder: Path) -> None:
        self.binary, self.folder = binary, folder

    def run(self, *arguments: str, prefix: tuple[str, ...] = ()) -> str:
        command = [*prefix, str(self.binary), *arguments, "--device", "cpu", "--quiet", "--json"]
        done = subprocess.run(command, cwd=self.folder, check=True, capture_output=True, text=True)
        return done.stdout

    def load(self, name: str) -> Image:
        return np.asarray(np.load(self.folder / name), dtype=np.float32)

    def seconds(self, arguments: list[str]) -> float:
        start = time.perf_counter()
        self.run(*arguments)
        return time.perf_counter() - start

    def peak_megabytes(self, arguments: list[str]) -> float:
        # A child of this process would inherit its high-water mark, so GNU time starts it.
        self.run(*arguments, prefix=("time", "--format=%M", "--output=peak.txt"))
        return int((self.folder / "peak.txt").read_text()) * 1024 / 1e6


def astra_solve(sinogram: Image, fan: bool, method: str, steps: int) -> float:
    views, size = sinogram.shape
    angles = np.arange(views) * (2 if fan else 1) * np.pi / views
    volume = astra.create_vol_geom(size, size)
    if fan:
        geometry = astra.create_proj_geom("fanflat", 2.0, size, angles, 1000.0, 1000.0)
    else:
        geometry = astra.create_proj_geom("parallel", 1.0, size, angles)
    result = astra.data2d.create("-vol", volume)
    config = astra.astra_dict(method)
    config["ProjectorId"] = astra.create_projector(
        "line_fanflat" if fan else "linear", geometry, volume
    )
    config["ProjectionDataId"] = astra.data2d.create("-sino", geometry, sinogram)
    config["ReconstructionDataId"] = result
    algorithm = astra.algorithm.create(config)

    return timed(lambda: astra.algorithm.run(algorithm, steps))


def pylops_cgls(image: Image, psf: Image) -> float:
    centre = tuple(side // 2 for side in psf.shape)
    blur = pylops.signalprocessing.Convolve2D(image.shape, h=psf, offset=centre, dtype="float32")
    start = np.zeros(image.size, np.float32)

    cgls = pylops.optimization.basic.cgls
    return timed(lambda: cgls(blur, image.ravel(), x0=start, niter=30, tol=0))


def cases(command: Command) -> Iterator[Case]:
    command.run("phantom", "shepp-logan", "--size", "512", "-o", "head.npy")
    fan = ["--geometry=fan", "--source-origin=1000", "--source-detector=2000", "--pixel=2"]
    command.run("project", "head.npy", "--views=360", "-o", "parallel.npy")
    command.run("project", "head.npy", "--views=360", "-o", "fan.npy", *fan)
    ten = ["--method=cgls", "--iterations=10"]
    yield Case(
        "10 CGLS iterations, 512², 360 views, parallel",
        "astra-toolbox",
        ["recon", "parallel.npy", *ten],
        lambda: astra_solve(command.load("parallel.npy"), False, "CGLS", 10),
    )
    yield Case(
        "10 CGLS iterations, 512², 360 views, fan",
        "astra-toolbox",
        ["recon", "fan.npy", *ten, *fan],
        lambda: astra_solve(command.load("fan.npy"), True, "CGLS", 10),
    )

    psf = np.random.default_rng(0).random((25, 25), dtype=np.float32)
    psf /= psf.sum()
    np.save(command.folder / "psf.npy", psf)
    command.run("phantom", "scene", "--size", "1024x768", "-o", "scene.npy")
    blur = ["--psf=psf.npy", "--boundary=zero"]
    command.run("blur", "scene.npy", *blur, "--noise=0.5%", "-o", "photo.npy")
    yield Case(
        "30 CGLS iterations, 1024×768, 25×25 PSF",
        "pylops",
        ["deblur", "photo.npy", *blur, "--method=cgls", "--iterations=30"],
        lambda: pylops_cgls(command.load("photo.npy"), psf),
    )

    def skimage_lucy() -> float:
        photo = command.load("photo.npy")
        return timed(lambda: richardson_lucy(photo, psf, 30, clip=False))

    yield Case(
        "30 Richardson-Lucy iterations, the same image",
        "scikit-image",
        ["deblur", "photo.npy", *blur, "--method=richardson-lucy", "--iterations=30"],
        skimage_lucy,
    )
    command.run("blur", "scene.npy", "--psf=psf.npy", "--noise=0.5%", "-o", "open.npy")
    yield Case(
        "The whole default restoration, against those 30 iterations",
        "scikit-image",
        ["deblur", "open.npy", "--psf=psf.npy"],
        skimage_lucy,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, default=BINARY)
    parser.add_argument("--only", default="", help="run the cases whose names hold this")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        command = Command(options.binary.resolve(), Path(folder))
        print("CPU:", json.loads(command.run("devices"))["devices"][0]["name"], end="\n\n")
        print("| Case | Peer | Its time | Resolvent | Ratio | Peak memory |")
        print("|---|---|---|---|---|---|")
        for case in cases(command):
            if options.only not in case.name:
                continue
            arguments = [*case.arguments, "-o", "result.npy"]
            peer_seconds = min(case.run_peer() for _ in range(2))
            seconds = float(np.median([command.seconds(arguments) for _ in range(7)]))
            print(
                f"| {case.name} | {case.peer} {version(case.peer)} | {peer_seconds:.2f} s "
                f"| {seconds:.3f} s | {peer_seconds / seconds:.1f}× "
                f"| {command.peak_megabytes(arguments):.0f} MB |",
                flush=True,
            )


if __name__ == "__main__":
    main()
