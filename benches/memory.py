#!/usr/bin/env python3
"""Measure the peak memory and the time of jobs under --memory 1G. It needs 12 GB of disk."""

import time
from collections.abc import Callable

import numpy as np
from command import Command, Image, in_new_folder, parser, print_table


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
    with in_new_folder(parser(__doc__).parse_args().binary) as command:
        memory(command)


if __name__ == "__main__":
    main()
