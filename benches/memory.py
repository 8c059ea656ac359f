#!/usr/bin/env python3
"""Measure the peak memory of jobs against --memory.

By default each command and method runs under several small limits. With --large, a few jobs that
are larger than the memory run under 1G, which needs 12 GB of disk.
"""

import re
import subprocess
import time
from collections.abc import Callable

import numpy as np
from command import Command, Image, in_new_folder, parser, print_row, print_table

CONE = "--geometry=cone --source-origin=2000 --source-detector=3000"
METHODS = "cgls lsqr landweber steepest-descent sirt art mart isra mlem irls admm primal-dual"
SOLVES = [f"--method={method} --iterations=2" for method in METHODS.split()] + [
    "--max-iterations=3",
    "--method=cgls --stop=gcv --max-iterations=2",
    "--noise-model=poisson --max-iterations=2",
]
JOBS = [
    *(f"deblur photo.npy --psf=disk:3 {solve}" for solve in [*SOLVES, "--method=wiener"]),
    "deblur photo.npy --psf=disk:3 --max-iterations=2 --mask=mask.npy",
    "deblur photo.npy --psf=disk:3 --max-iterations=2 --depth=16",
    "deblur photo.npy --psf=disk:auto --max-iterations=2",
    "deblur flawed.npy --psf=disk:3 --max-iterations=2",
    "deblur flawed.npy --psf=disk:3 --method=cgls --max-iterations=2",
    "deblur stack.npy --psf=psf.npy --max-iterations=2",
    "deblur times.npy --axes=TCYX --psf=disk:3 --max-iterations=2",
    *(f"recon scan.npy {solve}" for solve in [*SOLVES, "--method=fbp"]),
    "recon scan.npy --method=cgls --iterations=2 --weights=weights.npy",
    "recon counts.npy --transmission=20000 --rings=5 --method=fbp",
    "recon sinogram.npy --max-iterations=2",
    "recon sinogram.npy --method=fbp",
    f"recon counts.npy --transmission=20000 {CONE} --method=fdk",
    f"recon scan.npy {CONE} --method=cgls --iterations=2",
    f"recon scan.npy {CONE} --max-iterations=2",
    "blur photo.npy --psf=disk:9",
    "blur stack.npy --psf=psf.npy",
    "project stack.npy --views=200",
    f"project stack.npy --views=200 {CONE}",
    "convert counts.npy",
    "convert large.npy --depth=64",
    "convert large.npy --depth=8",
    "solve matrix.npy data.npy",
    "solve matrix.npy data.npy --method=lsqr --iterations=2",
    "phantom shepp-logan --size=300x300x150",
    "phantom scene --size=3000",
    "problem shaw --size=2000",
    "fit table.csv --model=a*exp(-x/t)+c --start=a=1,t=1,c=0",
    "info large.npy",
    "compare large.npy large.npy",
]


def make_inputs(command: Command) -> None:
    random = np.random.default_rng(0)

    def save(name: str, values: object, kind: str = "f4") -> None:
        np.save(command.folder / name, np.asarray(values, kind))

    command.run("phantom", "scene", "--size=500", "-o", "scene.npy")
    command.run("blur", "scene.npy", "--psf=disk:3", "-o", "scene2.npy")
    photo = np.tile(command.load("scene2.npy"), (3, 4)) + random.normal(0, 0.005, (1500, 2000))
    save("photo.npy", photo)
    save("flawed.npy", np.where(random.random(photo.shape) < 1e-3, np.nan, photo.clip(0, 0.6)))
    save("mask.npy", random.random(photo.shape) < 0.01, "u1")
    save("stack.npy", photo.ravel()[: 40 * 256 * 256].reshape(40, 256, 256))
    save("times.npy", photo.reshape(3, 2, 500, 1000))
    save("psf.npy", np.ones((5, 5, 5)))
    command.run("phantom", "shepp-logan", "--size=256", "-o", "head.npy")
    command.run("project", "head.npy", "--views=120", "--columns=256", "-o", "row.npy")
    row = command.load("row.npy")
    save("scan.npy", row[:, None] + random.normal(0, 0.2, (120, 40, 256)))
    save("weights.npy", random.uniform(0.5, 1, (120, 40, 256)))
    save(
        "counts.npy", 2e4 * np.exp(-row[:, None] / 99) + random.normal(0, 50, (120, 400, 256)), "u2"
    )
    save("sinogram.npy", np.repeat(row, 5, 1) + random.normal(0, 0.2, (120, 1280)))
    save("large.npy", random.random((400, 256, 256), np.float32))
    save("matrix.npy", random.random((8000, 500)), "f8")
    save("data.npy", random.random(8000), "f8")
    x = np.linspace(0, 10, 200_000)
    table = np.c_[x, 3 * np.exp(-x / 2) + random.normal(1, 0.01, x.size)]
    np.savetxt(command.folder / "table.csv", table, "%.8g", ",", header="x,y", comments="")


def under_limit(command: Command, job: str, mebibytes: float) -> str:
    """The peak as a share of the limit. A job that is refused is given the size that it names."""
    output = {"info": [], "compare": [], "problem": ["-o", "out"]}.get(
        job.split()[0], ["-oout.npy"]
    )
    for refusals in range(4):
        try:
            peak = command.peak_megabytes([*job.split(), *output, f"--memory={mebibytes}M"])
        except subprocess.CalledProcessError as error:
            named = re.search(r"needs ([\d.]+) ([MG])iB", error.stderr)
            if not named:
                return str(error.stderr.strip())
            mebibytes = float(named[1]) * (1024 if named[2] == "G" else 1)
            continue
        share = f"{peak * 1e6 / 2**20 / mebibytes:.0%}"
        return f"{share} of {mebibytes:g}M, after {refusals} refused" if refusals else share
    return "refused every time"


def limits(command: Command, sizes: list[int], only: str) -> None:
    make_inputs(command)
    print_table(["Job", *(f"{size}M" for size in sizes)], [])
    for job in filter(re.compile(only).search, JOBS):
        print_row([f"`{job}`", *(under_limit(command, job, size) for size in sizes)])


def large(command: Command) -> None:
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
    flags = parser(__doc__)
    flags.add_argument("--large", action="store_true")
    flags.add_argument("--limits", type=int, nargs="+", default=[50, 120, 300], metavar="MIB")
    flags.add_argument("--only", default="", metavar="PATTERN", help="the jobs to run")
    given = flags.parse_args()
    with in_new_folder(given.binary) as command:
        if given.large:
            large(command)
        else:
            limits(command, given.limits, given.only)


if __name__ == "__main__":
    main()
