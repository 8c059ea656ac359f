#!/usr/bin/env python3
"""Measure back projection, cones, stacks, and jobs that are larger than their memory.

python benches/scans.py speed     the whole command against a peer's compute alone, in one run
python benches/scans.py memory    peak memory and time under --memory 1G; needs 12 GB of disk
"""

import argparse
import json
import tempfile
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import astra
import numpy as np
from peers import BINARY, Command, Image, timed
from quality import print_table

CONE = ["--geometry=cone", "--source-origin=500", "--source-detector=1000", "--pixel=2"]


def algotom_fbp(sinogram: Image) -> float:
    from algotom.rec.reconstruction import fbp_reconstruction

    views, columns = sinogram.shape
    angles, center = np.arange(views) * np.pi / views, (columns - 1) / 2

    def work() -> None:
        fbp_reconstruction(sinogram, center, angles, filter_name=None, apply_log=False, gpu=False)

    # The first call compiles its kernel.
    work()
    return timed(work)


def rtk_pair(volume: Image, views: int) -> tuple[float, Image]:
    """The seconds of a forward and a back projection, and the projections."""
    import itk
    from itk import RTK as rtk

    def centred(array: Image, spacing: list[float]) -> Any:  # noqa: ANN401
        image = itk.image_from_array(np.ascontiguousarray(array))
        image.SetSpacing(spacing)
        image.SetOrigin([-(n - 1) / 2 * d for n, d in zip(array.shape[::-1], spacing, strict=True)])
        return image

    side, kind = len(volume), itk.Image[itk.F, 3]
    geometry = rtk.ThreeDCircularProjectionGeometry.New()
    for view in range(views):
        geometry.AddProjection(500.0, 1000.0, 360 * view / views)
    # RTK turns about its y, and its z is our rows of the grid.
    turned = volume.transpose(1, 0, 2)
    forward = rtk.JosephForwardProjectionImageFilter[kind, kind].New(Geometry=geometry)
    forward.SetInput(0, centred(np.zeros((views, side, side), np.float32), [2, 2, 1]))
    forward.SetInput(1, centred(turned, [1, 1, 1]))
    seconds = timed(forward.Update)
    back = rtk.JosephBackProjectionImageFilter[kind, kind].New(Geometry=geometry)
    back.SetInput(0, centred(np.zeros_like(turned), [1, 1, 1]))
    back.SetInput(1, forward.GetOutput())
    return seconds + timed(back.Update), np.asarray(itk.array_from_image(forward.GetOutput()))


def astra_pair(image: Image, views: int) -> float:
    geometry = astra.create_proj_geom("parallel", 1.0, len(image), np.arange(views) * np.pi / views)
    operator = astra.OpTomo(
        astra.create_projector("linear", geometry, astra.create_vol_geom(*image.shape))
    )
    return timed(lambda: operator.BP(operator.FP(image)))


def speed(command: Command) -> None:
    rows = []

    def compare(name: str, peer: str, work: Callable[[], float], *jobs: list[str]) -> None:
        theirs = min(work() for _ in range(2))
        ours = [float(np.median([command.seconds(job) for _ in range(7)])) for job in jobs]
        times = " + ".join(f"{seconds:.3f}" for seconds in ours)
        figures = [f"{theirs:.2f} s", f"{times} s", f"{theirs / sum(ours):.1f}×"]
        rows.append([name, f"{peer} {version(peer)}", *figures])

    command.run("phantom", "shepp-logan", "--size=1024", "-o", "head.npy")
    command.run("project", "head.npy", "--views=720", "-o", "scan.npy")
    compare(
        "FBP, 1024², 720 views",
        "algotom",
        lambda: algotom_fbp(command.load("scan.npy")),
        ["recon", "scan.npy", "--method=fbp", "--center=511.5", "-o", "out.npy"],
    )
    compare(
        "The same, finding the centre too",
        "algotom",
        lambda: algotom_fbp(command.load("scan.npy")),
        ["recon", "scan.npy", "--method=fbp", "-o", "out.npy"],
    )

    command.run("phantom", "shepp-logan", "--size=128x128x128", "-o", "cube.npy")
    compare(
        "Cone, forward and back, 128³, 180 views",
        "itk-rtk",
        lambda: rtk_pair(command.load("cube.npy"), 180)[0],
        ["project", "cube.npy", "--views=180", *CONE, "-o", "cone.npy"],
        ["project", "cone.npy", "--adjoint", *CONE, "-o", "out.npy"],
    )
    theirs, ours = rtk_pair(command.load("cube.npy"), 180)[1], command.load("cone.npy")
    print(f"RTK's projections differ by {np.linalg.norm(theirs - ours) / np.linalg.norm(ours):.2%}")

    command.run("phantom", "shepp-logan", "--size=512x512x32", "-o", "stack.npy")
    compare(
        "Stack, forward and back, 512²×32, 360 views",
        "astra-toolbox",
        lambda: 32 * astra_pair(command.load("stack.npy")[16], 360),
        ["project", "stack.npy", "--views=360", "-o", "rows.npy"],
        ["project", "rows.npy", "--adjoint", "-o", "out.npy"],
    )
    print_table(["Case", "Peer", "Its time", "Resolvent", "Ratio"], rows)


def memory(command: Command) -> None:
    rows = []

    def measure(name: str, *job: str) -> None:
        start = time.perf_counter()
        peak = command.peak_megabytes([*job, "--memory=1G", "-o", "out.npy"])
        rows.append([name, f"{time.perf_counter() - start:.1f} s", f"{peak:.0f} MB"])
        (command.folder / "out.npy").unlink()

    def fill(name: str, shape: tuple[int, ...], part: Callable[[int], Image]) -> None:
        array = np.lib.format.open_memmap(command.folder / name, "w+", np.float32, shape)
        for index in range(shape[0]):
            array[index] = part(index)
        array.flush()

    command.run("phantom", "shepp-logan", "--size=1024", "-o", "head.npy")
    command.run("project", "head.npy", "--views=900", "--noise=1%", "-o", "scan.npy")
    sinogram = command.load("scan.npy")
    for count in (120, 1200):
        fill("large.npy", (900, count, 1024), lambda view: sinogram[view])
        name = f"FBP of 900 views × {count} rows × 1024 columns, {count * 900 * 4096 / 1e9:.1f} GB"
        measure(name, "recon", "large.npy", "--method=fbp")

    command.run("phantom", "scene", "--size=2000", "-o", "scene.npy")
    command.run("blur", "scene.npy", "--psf=disk:4", "--boundary=periodic", "-o", "tile.npy")
    tile, random = np.tile(command.load("tile.npy"), 8), np.random.default_rng(0)
    noise = np.float32(0.005)
    fill(
        "large.npy",
        (16_000, 16_000),
        lambda y: tile[y % 2000] + noise * random.standard_normal(16_000, np.float32),
    )
    measure("The default deblurring of 16,000×16,000", "deblur", "large.npy", "--psf=disk:4")
    print_table(["Job", "Time", "Peak memory"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["speed", "memory"])
    parser.add_argument("--binary", type=Path, default=BINARY)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        command = Command(options.binary.resolve(), Path(folder))
        print("CPU:", json.loads(command.run("devices"))["devices"][0]["name"], end="\n\n")
        (speed if options.table == "speed" else memory)(command)


if __name__ == "__main__":
    main()
