"""Seeded blurred images with the flaws of real ones, simulated without Resolvent's operators."""

import io
from collections.abc import Iterator

import numpy as np
import scenes
from flawed_case import Case
from PIL import Image
from scenes import Plane
from scipy import ndimage, signal
from skimage import color, data

# The two halves share no photograph.
PHOTOGRAPHS = (
    "camera coffee grass moon cell immunohistochemistry coins".split(),
    "astronaut chelsea gravel rocket brick retina hubble_deep_field".split(),
)
DRAWN = ("text", "flat", "smooth", "stars")
REACH = 14
STRENGTHS: dict[str, tuple[float, ...]] = {
    "jpeg": (95, 85, 70),
    "psf too large": (1.05, 1.1, 1.2),
    "psf too small": (0.95, 0.9, 0.8),
    "shared noise": (0.5, 0.8, 1.2),
    "clipped": (2, 5, 12),
    "nan": (1e-4, 3e-3, 3e-2),
    "hot pixels": (3e-4, 2e-3, 1e-2),
    "offset": (0.3, 30, 3e3),
}
MIXTURES = (
    ("jpeg", "psf too large"),
    ("jpeg", "clipped"),
    ("shared noise", "psf too small"),
    ("hot pixels", "nan", "offset"),
    ("hot pixels", "psf too large"),
)


def scene(name: str, side: int, random: np.random.Generator) -> Plane:
    if name in DRAWN:
        return np.asarray(getattr(scenes, name)(random)[:side, :side])
    picture = getattr(data, name)()
    grey = color.rgb2gray(picture) if picture.ndim == 3 else picture / 255
    # Halving takes out the softness and the compression that these larger pictures came with.
    if min(grey.shape) > 800:
        grey = ndimage.zoom(ndimage.gaussian_filter(grey, 0.7), 0.5, order=1)
    while True:
        top, left = (random.integers(0, length - side) for length in grey.shape)
        crop = grey[top : top + side, left : left + side]
        if crop.std() > 0.02:
            return np.asarray(crop)


def blurs(random: np.random.Generator, error: float) -> tuple[str, Plane, Plane]:
    """A kind of blur, its PSF, and the same with its size multiplied by `error`."""
    kind = str(random.choice(["gaussian", "disk", "motion", "shake"]))
    y, x = np.mgrid[-REACH : REACH + 1, -REACH : REACH + 1]
    share, bend = random.uniform(), 0.12 * (kind == "shake")
    heading = random.uniform(0, np.pi) + np.cumsum(random.normal(0, bend, 200))
    path = np.cumsum(np.exp(1j * heading)) * (7 + 13 * share) / 200

    def psf(size: float) -> Plane:
        if kind == "gaussian":
            weights = np.exp(-(x**2 + y**2) / (2 * (size * (1 + 2 * share)) ** 2))
        elif kind == "disk":
            weights = np.clip(size * (2 + 5 * share) + 0.5 - np.hypot(x, y), 0, 1)
        else:
            distances = np.abs((x + 1j * y)[..., None] - size * (path - path.mean()))
            weights = np.clip(1 - distances, 0, 1).sum(axis=2)
        rim = REACH - int(np.maximum(abs(x), abs(y))[weights > 1e-4 * weights.max()].max())
        return np.asarray((weights / weights.sum())[rim : len(x) - rim, rim : len(x) - rim])

    return kind, psf(1), psf(error)


def through_jpeg(image: Plane, quality: float) -> Plane:
    file = io.BytesIO()
    levels = np.round(255 * image).clip(0, 255).astype(np.uint8)
    Image.fromarray(levels).save(file, "JPEG", quality=int(quality))
    return np.asarray(Image.open(file), dtype=np.float64) / np.float64(255)


def case(name: str, flaws: dict[str, float], random: np.random.Generator) -> Case:
    side = int(random.choice([124, 170, scenes.SIDE]))
    truth = scene(name, side, random)
    if "clipped" in flaws:
        is_lamp = truth > np.quantile(truth, 0.98)
        truth = 0.9 * truth / truth.max() * np.where(is_lamp, flaws["clipped"], 1)
    kind, psf, stated = blurs(random, flaws.get("psf too large", flaws.get("psf too small", 1)))
    inner = (slice(REACH, -REACH),) * 2
    truth, image = truth[inner], signal.fftconvolve(truth, psf, mode="same")[inner]

    level = random.choice([0.002, 0.005, 0.01] + ([] if flaws.keys() else [0.03, 0.1]))
    noise = random.standard_normal(image.shape)
    if "shared noise" in flaws:
        noise = ndimage.gaussian_filter(noise, flaws["shared noise"], mode="wrap")
        noise *= 1.5 / noise.std()
    elif random.uniform() < 0.3:
        noise *= np.sqrt(0.05 + image.clip(0, 1) / min(1, image.max()))
    image = image + level * min(1, image.max()) * noise
    white = np.inf
    if "clipped" in flaws or "jpeg" in flaws:
        white, image = 1, np.minimum(image, 1)
    if "jpeg" in flaws:
        image = through_jpeg(image, flaws["jpeg"])
    if "hot pixels" in flaws:
        hot = random.uniform(size=image.shape) < flaws["hot pixels"]
        image[hot] += np.ptp(image) * 10 ** random.uniform(-0.7, 1, hot.sum())
    if "nan" in flaws:
        seeds = random.uniform(size=image.shape) < flaws["nan"] / 5
        seeds[tuple(random.integers(0, len(image), 2))] = True
        image[ndimage.binary_dilation(seeds)] = np.nan
    offset = flaws.get("offset", 0) * np.ptp(truth)
    files = {"in.npy": image + offset, "psf.npy": stated}
    title = f"{name} {len(image)}, {kind}, noise {100 * level:g}%"
    return Case(title, flaws, "deblur in.npy --psf psf.npy", files, truth + offset, white)


def cases(half: int, seed: int) -> Iterator[Case]:
    """Each flaw at three strengths on four scenes, some mixtures, and clean controls."""
    random = np.random.default_rng([half, seed])
    plan = [{flaw: level} for flaw, levels in STRENGTHS.items() for level in levels] * 4
    plan += [{flaw: random.choice(STRENGTHS[flaw]) for flaw in mix} for mix in MIXTURES * 4]
    plan += [{}] * 44
    names = [*PHOTOGRAPHS[half], *DRAWN]
    for index, flaws in enumerate(plan):
        yield case(names[(index + seed) % len(names)], flaws, random)
