"""A seeded grid of scenes, blurs and noise levels, simulated without Resolvent's operators."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage, signal
from skimage import color, data

Plane = NDArray[np.float64]
SIDE = 224
# None stands for no noise but the rounding to 16 bits.
NOISE_LEVELS = (None, 0.003, 0.01, 0.03, 0.1)


@dataclass
class Case:
    scene: str
    blur: str
    noise: float | None
    truth: Plane
    psf: Plane
    image: Plane

    def __str__(self) -> str:
        return f"{self.scene}, {self.blur}, {100 * (self.noise or 0):g}%"


def crop(picture: Plane, random: np.random.Generator) -> Plane:
    top, left = (random.integers(30, side - SIDE - 30) for side in picture.shape)
    return picture[top : top + SIDE, left : left + SIDE]


def text(
    random: np.random.Generator, side: int = SIDE, largest: int = 24, letters: int = 40
) -> Plane:
    page = Image.new("L", (side, side), 230)
    top = 0
    while top < side:
        size = int(random.integers(12, largest))
        line = "".join(random.choice(list("abcdeghkmnoprstuw   ABRST0258"), letters))
        ImageDraw.Draw(page).text((0, top), line, 25, ImageFont.load_default(size))
        top += size + 4
    return np.asarray(page, dtype=np.float64) / np.float64(255)


def stars(random: np.random.Generator) -> Plane:
    sky = np.zeros((SIDE, SIDE))
    sky[tuple(random.integers(0, SIDE, (2, 120)))] = 10 ** random.uniform(-1.3, 0, 120)
    sky = ndimage.gaussian_filter(sky, 0.8)
    return np.asarray(sky / sky.max())


def flat(random: np.random.Generator) -> Plane:
    canvas = Image.new("L", (4 * SIDE, 4 * SIDE), 100)
    draw = ImageDraw.Draw(canvas)
    for shape in (draw.ellipse, draw.rectangle) * 14:
        x, y = random.uniform(-100, 4 * SIDE, 2)
        width, height = random.uniform(30, 350, 2)
        shape((x, y, x + width, y + height), fill=int(random.integers(10, 245)))
    return np.asarray(canvas.reduce(4), dtype=np.float64) / np.float64(255)


def smooth(random: np.random.Generator) -> Plane:
    field = ndimage.gaussian_filter(random.standard_normal((SIDE, SIDE)), 4)
    return np.asarray((field - field.min()) / np.ptp(field))


def scenes(random: np.random.Generator) -> dict[str, Plane]:
    return {
        "camera": crop(data.camera() / 255, random),
        "astronaut": crop(color.rgb2gray(data.astronaut()), random),
        "grass": crop(data.grass() / 255, random),
        "text": text(random),
        "stars": stars(random),
        "flat": flat(random),
        "smooth": smooth(random),
    }


def blur(kind: str, random: np.random.Generator) -> Plane:
    y, x = np.mgrid[-12:13, -12:13]
    if kind == "gaussian":
        psf = np.exp(-(x**2 + y**2) / (2 * random.uniform(1, 2.5) ** 2))
    elif kind == "disk":
        psf = np.clip(random.uniform(2, 6) + 0.5 - np.hypot(x, y), 0, 1)
    else:
        bend = 0.0 if kind == "motion" else 0.12
        heading = random.uniform(0, np.pi) + np.cumsum(random.normal(0, bend, 200))
        path = np.cumsum(np.exp(1j * heading)) * random.uniform(8, 18) / 200
        path -= path.mean()
        psf = np.clip(1 - np.abs((x + 1j * y)[..., None] - path), 0, 1).sum(axis=2)
    return np.asarray(psf / psf.sum())


def cases(seed: int) -> Iterator[Case]:
    """Each scene at each noise level under two of the four kinds of blur."""
    random = np.random.default_rng(seed)
    kinds = ("gaussian", "motion", "disk", "shake")
    for row, (name, scene) in enumerate(scenes(random).items()):
        for column, noise in enumerate(NOISE_LEVELS):
            for turn in (0, 1):
                kind = kinds[(row + 2 * column + turn) % 4]
                psf = blur(kind, random)
                # Light from outside the frame is in the image, as in a photograph.
                image = signal.convolve2d(scene, psf, mode="valid")
                if noise is None:
                    image = np.round(image * 65535) / 65535
                else:
                    image = image + noise * image.max() * random.standard_normal(image.shape)
                yield Case(name, kind, noise, scene[12:-12, 12:-12], psf, image)
