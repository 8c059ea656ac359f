#!/usr/bin/env python3
"""Measure how well an unknown blur is found, on seeded simulations.

python benches/blind.py accuracy    estimates of each family, and what their restorations lose
python benches/blind.py verdicts    what is said of sharp images and of the wrong family
python benches/blind.py stars       widths fitted to star fields, and the honesty of their errors
python benches/blind.py speed       an estimate at 1024x768 beside a restoration

The estimator's constants were chosen on `--scenes design`; the default scenes are others. Each set
gains one of Levin's photographs if RESOLVENT_DATA names the real data.
"""

import argparse
import json
import os
import subprocess
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from command import BINARY, print_table
from PIL import Image, ImageDraw
from quality import psnr
from scenes import Plane, blur
from scenes import text as lettering
from scipy import signal
from skimage import color, data

Random = np.random.Generator
SIZES = {"gaussian": (1, 4), "disk": (2, 10), "motion": (7, 31)}
REACH = 18
SIDE = 384


@dataclass
class Command:
    binary: Path
    folder: Path

    def run(self, arguments: str, image: Plane | None = None) -> dict[str, Any]:
        if image is not None:
            np.save(self.folder / "in.npy", image)
            arguments += " --channels-last" * (image.ndim == 3)
        command = [str(self.binary), *arguments.split(), *"-o out.npy --json --device cpu".split()]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, check=True)
        return dict(json.loads(done.stdout))

    def result(self) -> Plane:
        return np.asarray(np.load(self.folder / "out.npy"), dtype=np.float64)

    def make(self, arguments: str, image: Plane | None = None) -> Plane:
        self.run(arguments, image)
        return self.result()

    def estimate(self, image: Plane, family: str) -> dict[str, Any]:
        return self.run(f"deblur in.npy --psf {family}:auto --method cgls --iterations 1", image)


def leaves(random: Random, smallest: float) -> Plane:
    """Overlapping shapes whose sizes follow a power law."""
    canvas = Image.new("L", (4 * SIDE, 4 * SIDE), 128)
    draw = ImageDraw.Draw(canvas)
    for shape in (draw.ellipse, draw.rectangle) * int(6e5 / smallest**2):
        x, y = random.uniform(0, 4 * SIDE, 2)
        a, b = min(smallest / np.sqrt(random.random()), 400) * random.uniform(0.6, 1.4, 2)
        shape((x - a, y - b, x + a, y + b), fill=int(random.integers(10, 245)))
    return np.asarray(canvas.reduce(4), dtype=np.float64) / np.float64(255)


def text(random: Random) -> Plane:
    return lettering(random, SIDE, 44, 70)


def scenes(command: Command, which: str, random: Random) -> dict[str, Plane]:
    def grey(name: str) -> Plane:
        picture = getattr(data, name)()
        return np.asarray(color.rgb2gray(picture[..., :3]) if picture.ndim == 3 else picture / 255)

    if which == "design":
        names = "camera astronaut brick coins grass chelsea hubble_deep_field"
        found = {"leaves": leaves(random, 10), "text": text(random)}
        found["scene"] = command.make("phantom scene --size 512x384")
        found["shepp-logan"] = command.make("phantom shepp-logan --size 300")
    else:
        names = "coffee gravel immunohistochemistry moon logo"
        found = {"leaves": leaves(random, 16), "shapes": leaves(random, 70), "text": text(random)}
        found["horse"] = 0.1 + 0.8 * data.horse()
        found["rocket, in colour"] = data.rocket()[100:400, 170:470] / 255
        found["scene, 256"] = command.make("phantom scene --size 256")
        found["shepp-logan, 400"] = data.shepp_logan_phantom()
    found |= {name: grey(name)[:512, :512] for name in names.split()}
    if folder := os.environ.get("RESOLVENT_DATA"):
        name = "im5" if which == "design" else "im6"
        found[f"levin {name}"] = np.load(Path(folder) / "levin" / f"{name}_k1_truth.npy")
    return found


def kernel(family: str, size: float, degrees: float) -> Plane:
    """Made from the geometry, on a grid eight times finer, without Resolvent's formulas."""
    side = 2 * REACH + 1
    fine = (np.arange(8 * side) + 0.5) / 8 - side / 2
    if family == "gaussian":
        bell = np.exp(-0.5 * (np.arange(-REACH, REACH + 1) / size) ** 2)
        psf = np.outer(bell, bell)
    elif family == "disk":
        psf = (np.hypot(fine[:, None], fine) < size).reshape(side, 8, side, 8).mean(axis=(1, 3))
    else:
        # A pixel is dragged along the path.
        path = np.linspace(-size / 2, size / 2, 1000) * np.exp(1j * np.radians(degrees))
        places = np.arange(-REACH, REACH + 1)[:, None]
        rows, columns = (np.clip(1 - abs(places - at), 0, 1) for at in (-path.imag, path.real))
        psf = rows @ columns.T
    return np.asarray(psf / psf.sum())


def noisy(image: Plane, random: Random, share: float = 0.01) -> Plane:
    return np.asarray(image + share * image.max() * random.standard_normal(image.shape))


def blurred(scene: Plane, psf: Plane) -> Plane:
    margins = [(len(psf) // 2,) * 2] * 2 + [(0, 0)] * (scene.ndim - 2)
    psf = psf.reshape(psf.shape + (1,) * (scene.ndim - 2))
    return np.asarray(signal.fftconvolve(np.pad(scene, margins, "symmetric"), psf, "valid", (0, 1)))


def draws(family: str, count: int, random: Random) -> Iterator[tuple[float, float]]:
    """A size from each equal part of the family's range, and an angle."""
    low, high = SIZES[family]
    for part in range(count):
        yield low + (high - low) * (part + random.random()) / count, random.uniform(0, 180)


def accuracy(command: Command, options: argparse.Namespace, random: Random) -> None:
    rows, pictures = [], scenes(command, options.scenes, random)
    for family in SIZES:
        errors, counts = [], Counter[str]()
        for name, scene in pictures.items():
            for size, degrees in draws(family, options.draws, random):
                spec = f"{family}:{size:.2f}" + f",{degrees:.1f}" * (family == "motion")
                if options.own_blur:
                    image, true = command.make(f"blur in.npy --psf {spec}", scene), spec
                else:
                    psf, true = kernel(family, size, degrees), "psf.npy"
                    np.save(command.folder / true, psf[psf.any(axis=1)][:, psf.any(axis=0)])
                    image = blurred(scene, psf)
                image = noisy(image, random, options.noise)
                if options.no_restoring:
                    found, loss = command.estimate(image, family), np.nan
                else:
                    best = psnr(command.make(f"deblur in.npy --psf {true}", image), scene)
                    found = command.run(f"deblur in.npy --psf {family}:auto", image)
                    loss = best - psnr(command.result(), scene)
                numbers = [float(number) for number in found["psf"].split(":")[1].split(",")]
                turn = abs((numbers[1] - degrees + 90) % 180 - 90) if family == "motion" else 0
                errors.append(abs(numbers[0] / size - 1))
                is_near, is_warned = (
                    errors[-1] <= 0.1 and turn <= 3,
                    found["psf_verdict"] != "found",
                )
                counts.update(near=is_near, restored=loss <= 1, both=is_near and loss <= 1)
                counts.update(warned=is_warned, silent=not (is_near or is_warned))
                if not is_near or loss > 1:
                    print(f"{name}, {spec}: {found['psf']}, {found['psf_verdict']}, {loss:.1f} dB")
        figures = [str(int(counts[key])) for key in "near restored both warned silent".split()]
        rows.append([family, str(len(errors)), f"{100 * np.median(errors):.1f}%", *figures])
    header = ["Family", "Cases", "Median error", "Within 10% and 3°", "Within 1 dB", "Both"]
    print_table([*header, "Warned of", "Wrong with no warning"], rows)


def verdicts(command: Command, options: argparse.Namespace, random: Random) -> None:
    rows, pictures = [], scenes(command, options.scenes, random)
    for truth in ("none", "shake", *SIZES):
        counts = Counter[str]()
        for name, scene in pictures.items():
            if truth == "shake":
                scene = blurred(scene, blur(truth, random))
            elif truth != "none":
                scene = blurred(scene, kernel(truth, *next(draws(truth, 1, random))))
            image = noisy(scene, random, options.noise)
            for family in (family for family in SIZES if family != truth):
                found = command.estimate(image, family)
                counts[found["psf_verdict"]] += 1
                if found["psf_verdict"] == "found":
                    print(f"{name}, blur {truth}: found {found['psf']}")
        rows.append([truth, *(str(counts[key]) for key in "sharp unclear doubtful found".split())])
    print_table(["True blur", "Sharp", "Unclear", "Doubtful", "Found"], rows)


def star_field(model: str, shape: list[float], random: Random) -> Plane:
    """Photon counts on a sloping sky, with saturated stars, close pairs and hot pixels."""
    side, reach = 512, 32
    sky = np.zeros((side + 2 * reach,) * 2)
    fine = (np.arange(5 * 2 * reach) + 0.5) / 5 - 0.5 - reach
    places = random.uniform(0, side, (70, 2))
    places = np.vstack([places, np.clip(places[:7] + random.normal(0, 3, (7, 2)), 0, side - 1)])
    for row, column in places:
        x, y = fine - column % 1, row % 1 - fine[:, None]
        if model == "gaussian":
            turned = (x + 1j * y) * np.exp(-1j * np.radians(shape[2]))
            light = np.exp(-0.5 * ((turned.real / shape[0]) ** 2 + (turned.imag / shape[1]) ** 2))
        else:
            scale = 4 * (2 ** (1 / shape[1]) - 1) / shape[0] ** 2
            light = (1 + scale * (x**2 + y**2)) ** -shape[1]
        pixels = light.reshape(2 * reach, 5, 2 * reach, 5).mean(axis=(1, 3))
        top, left = int(row), int(column)
        sky[top : top + 2 * reach, left : left + 2 * reach] += 10 ** random.uniform(2, 4.7) * pixels
    rows, columns = np.mgrid[:side, :side]
    counts = random.poisson(sky[reach:-reach, reach:-reach] + 150 + 0.2 * rows + 0.1 * columns)
    counts[tuple(random.integers(0, side, (2, 40)))] += random.integers(500, 20000, 40)
    return np.asarray(np.minimum(counts + random.normal(0, 5, counts.shape), 20000))


def stars(command: Command, options: argparse.Namespace, random: Random) -> None:
    rows = []
    for model, names in {"gaussian": ["sigma_x", "sigma_y"], "moffat": ["fwhm", "beta"]}.items():
        fits = []
        for _ in range(10 * options.draws):
            width = random.uniform(0.9, 3.5)
            shape = [width, width * random.uniform(1.05, 1.4), random.uniform(-35, 35)]
            if model == "moffat":
                shape = [2.355 * width, random.uniform(2, 5)]
            image = star_field(model, shape, random)
            fits.append((shape, command.run(f"psf --fit in.npy --model {model}", image)))
        for index, name in enumerate(names):
            true = np.array([shape[index] for shape, _ in fits])
            value, error = (
                np.array([fit["optical"][name][key] for _, fit in fits])
                for key in ("value", "std_error")
            )
            off, scores = 100 * abs(value / true - 1), (value - true) / error
            figures = [f"{np.median(off):.2f}%", f"{off.max():.2f}%"]
            warned = sum(bool(fit["warnings"]) for _, fit in fits)
            spread = f"{np.sqrt(np.mean(scores**2)):.2f}"
            rows.append([f"{model}, {name}", str(len(fits)), *figures, spread, str(warned)])
    header = ["Parameter", "Fields", "Median error", "Worst error", "Error / stated error, rms"]
    print_table([*header, "Warned of"], rows)


def speed(command: Command, options: argparse.Namespace, random: Random) -> None:
    rows, scene = [], command.make("phantom scene --size 1024x768")
    for family, size in {"gaussian": 2.5, "disk": 6, "motion": 19}.items():
        image = noisy(blurred(scene, kernel(family, size, 30)), random, options.noise)
        runs = [command.run(f"deblur in.npy --psf {family}:auto", image) for _ in range(3)]
        times = [min(run[key] for run in runs) for key in ("estimate_seconds", "solve_seconds")]
        rows.append([family, *(f"{seconds:.2f} s" for seconds in times)])
    print_table(["Family", "Estimate", "Restoration"], rows)


def main() -> None:
    tables = {table.__name__: table for table in (accuracy, verdicts, stars, speed)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("table", choices=tables)
    parser.add_argument("--binary", type=Path, default=BINARY)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--scenes", choices=["held-out", "design"], default="held-out")
    parser.add_argument("--draws", type=int, default=4, help="blurs of each family on each scene")
    parser.add_argument("--noise", type=float, default=0.01, help="as a share of the maximum")
    parser.add_argument("--own-blur", action="store_true", help="simulate with `resolvent blur`")
    parser.add_argument("--no-restoring", action="store_true", help="only estimate")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        command = Command(options.binary.resolve(), Path(folder))
        tables[options.table](command, options, np.random.default_rng(options.seed))


if __name__ == "__main__":
    main()
