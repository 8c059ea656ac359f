"""Seeded scans with the flaws of real ones, from the exact line integrals of ellipsoids."""

from collections.abc import Iterator

import numpy as np
from flawed_case import Case
from scenes import Plane
from scipy import ndimage

STRENGTHS: dict[str, tuple[float, ...]] = {
    "few flats": (30, 10, 2),
    "jitter": (0.3, 1, 3),
    "flicker": (0.003, 0.01, 0.03),
    "hardening": (0.03, 0.08, 0.15),
    "lost views": (1, 3, 8),
    "zingers": (1e-4, 1e-3, 5e-3),
    "nan": (1e-4, 3e-3, 2e-2),
    "negative": (0.2, 0.5, 1.5),
}
MIXTURES = (
    ("few flats", "jitter"),
    ("few flats", "flicker", "zingers"),
    ("lost views", "nan"),
    ("hardening", "few flats"),
)


def phantom(radius: float, hollow: float, random: np.random.Generator) -> Plane:
    """Rows of x, y, z, two half axes, the angle of the first, and the attenuation that is added.

    The third half axis equals the second. The first row is the body, and the others lie inside it.
    """
    body = random.uniform(0.8, 1)
    shapes = [[0, 0, 0, 1, body, random.uniform(0, np.pi), 1]]
    if random.uniform() < 0.3:
        shapes.append([0, 0, 0, 0.92, 0.92 * body, shapes[0][5], -0.3])
    inside = sum(shape[6] for shape in shapes)
    count, largest = ((8, 0.25), (30, 0.12), (90, 0.06))[random.integers(3)]
    grains = [[0.3, 0.1, 0, 0.15, 0.12, 1, -inside - hollow]] if hollow else []
    for _ in range(20 * count):
        x, y, size = *random.uniform(-0.8, 0.8, 2), largest * random.uniform(0.3, 1)
        is_free = all(np.hypot(x - it[0], y - it[1]) > size + it[3] for it in grains)
        if is_free and np.hypot(x, y) + size < 0.88 * body and len(grains) < count:
            step = inside * random.choice([-1, -0.3, 0.15, 0.5, 1.5])
            grains.append(
                [x, y, 0, size, size * random.uniform(0.5, 1), random.uniform(0, 3), step]
            )
    return np.asarray(
        np.array(shapes + grains) * [*[radius] * 5, 1, random.uniform(0.3, 0.9) / radius]
    )


def in_frame(shape: Plane, x: Plane, y: Plane, z: Plane) -> Plane:
    """A vector in the frame in which the shape is a ball of radius 1."""
    cos, sin = np.cos(shape[5]), np.sin(shape[5])
    parts = (x * cos + y * sin) / shape[3], (y * cos - x * sin) / shape[4], z / shape[4]
    return np.array(np.broadcast_arrays(*parts))


def integrals(shapes: Plane, angles: Plane, u: Plane, v: Plane, source: float) -> Plane:
    """Along the rays through `u`, `v` at the axis. A source at 0 is infinitely far."""
    cos, sin, spread = np.cos(angles), np.sin(angles), source and 1 / source
    along = np.array(
        np.broadcast_arrays(spread * u * cos - sin, spread * u * sin + cos, spread * v)
    )
    along /= np.linalg.norm(along, axis=0)
    total = np.zeros(along.shape[1:])
    for shape in shapes:
        point = in_frame(shape, u * cos - shape[0], u * sin - shape[1], v - shape[2])
        step = in_frame(shape, *along)
        a, b, c = (step**2).sum(0), (step * point).sum(0), (point**2).sum(0) - 1
        total += 2 * shape[6] * np.sqrt((b * b - a * c).clip(0)) / a
    return total


def sampled(shapes: Plane, side: int, z: float = 0) -> Plane:
    places = (np.arange(3 * side) - (3 * side - 1) / 2) / 3
    x, y = np.meshgrid(places, -places)
    total = np.zeros(x.shape)
    for shape in shapes:
        point = in_frame(shape, x - shape[0], y - shape[1], np.array(z - shape[2]))
        total += shape[6] * ((point**2).sum(0) < 1)
    return np.asarray(total.reshape(side, 3, side, 3).mean((1, 3)))


def texture(radius: float, side: int, random: np.random.Generator) -> Plane:
    """A smooth random field within a radius, on a grid that is twice as fine as the result's."""
    field = ndimage.gaussian_filter(random.normal(size=(2 * side,) * 2), random.uniform(1.5, 6))
    places = (np.arange(2 * side) - side + 0.5) / 2
    inside = np.hypot(*np.meshgrid(places, places)) < radius
    return np.asarray((1 + np.tanh(field / field.std())) * inside)


def ray_sums(fine: Plane, angles: Plane, u: Plane, source: float) -> Plane:
    """Like `integrals`, for a texture."""
    slope, depths = source and u / source, np.arange(-len(fine) / 4, len(fine) / 4, 0.7)
    across, cos, sin = u + slope * depths[:, None, None], np.cos(angles), np.sin(angles)
    x, y = across * cos - depths[:, None, None] * sin, across * sin + depths[:, None, None] * cos
    places = np.array([-2 * y, 2 * x]) + (len(fine) - 1) / 2
    return np.asarray(
        0.7 * np.hypot(1, slope) * ndimage.map_coordinates(fine, places, order=1).sum(0)
    )


def case(flaws: dict[str, float], random: np.random.Generator) -> Case:
    side, views = int(random.choice([64, 96, 128])), int(random.choice([45, 90, 180]))
    shapes = phantom(random.uniform(0.33, 0.43) * side, flaws.get("negative", 0), random)
    source = float(random.choice([0, 0, 2.5 * side]))
    arc = 360 if source else 180
    angles = np.radians(np.arange(views) * arc / views)[:, None]
    center = (side - 1) / 2 + random.uniform(-2, 2)
    u = np.arange(side) - center - flaws.get("jitter", 0) * random.standard_normal((views, 1))
    rays = [integrals(shapes, angles, u + part, np.zeros(1), source) for part in (-1 / 3, 0, 1 / 3)]
    lengths, truth = np.mean(rays, axis=0), sampled(shapes, side)
    is_textured = random.uniform() < 0.4 and "negative" not in flaws
    if is_textured:
        fine = random.uniform(0.2, 0.6) * shapes[0, 6] * texture(0.9 * shapes[0, 4], side, random)
        lengths += ray_sums(fine, angles, u, source)
        truth += fine.reshape(side, 2, side, 2).mean((1, 3))
    lengths *= 1 - flaws.get("hardening", 0) * lengths / lengths.max()

    photons = float(random.choice([1e3, 5e3, 3e4]))
    beam = 1 + flaws.get("flicker", 0) * random.standard_normal((views, 1))
    beam[(random.integers(views) + np.arange(int(flaws.get("lost views", 0)))) % views] = 0
    counts = random.poisson(photons * beam * np.exp(-lengths)) + random.normal(200, 2, u.shape)
    hit = np.less(random.uniform(size=u.shape), flaws.get("zingers", 0))
    counts[hit] += photons * random.uniform(1, 10, hit.sum())
    counts[random.uniform(size=u.shape) < flaws.get("nan", 0)] = np.nan
    flats = random.poisson(photons, (int(flaws.get("few flats", 2000)), 1, side)) + 200.0
    files = {
        "in.npy": counts[:, None],
        "flats.npy": flats,
        "darks.npy": np.full((2, 1, side), 200.0),
    }
    command = f"recon in.npy --flats flats.npy --darks darks.npy --arc {arc} --center {center:.3f}"
    if source:
        command += (
            f" --geometry fan --source-origin {source} --source-detector {2 * source} --pixel 2"
        )
    title = f"{'fan' if source else 'parallel'} {side}, {views} views, {photons:g} photons"
    return Case(title + ", textured" * is_textured, flaws, command, files, truth)


def tall_cone(height: float, random: np.random.Generator) -> Case:
    """A cone whose grid holds only `1 / height` of the object's height."""
    side, source = 40, 120
    shapes = phantom(0.38 * side, 0, random)[:12]
    slices = 2 * round(shapes[0, 4] / height)
    angles = np.radians(np.arange(48) * 7.5)[:, None, None]
    places = np.arange(side) - (side - 1) / 2
    parts = [(a, b) for a in (-0.25, 0.25) for b in (-0.25, 0.25)]
    rays = [integrals(shapes, angles, places + a, places[:, None] + b, source) for a, b in parts]
    lengths = -np.log(random.poisson(1e4 * np.exp(-np.mean(rays, axis=0))) / 1e4)
    truth = np.array([sampled(shapes, side, z - (slices - 1) / 2) for z in range(slices)])
    command = (
        f"recon in.npy --geometry cone --source-origin {source} --source-detector {2 * source} "
        f"--pixel 2 --center {(side - 1) / 2} --size {side}x{side}x{slices}"
    )
    return Case("cone 40, 48 views", {"tall object": height}, command, {"in.npy": lengths}, truth)


def cases(half: int, seed: int) -> Iterator[Case]:
    """Each flaw at three strengths on two objects, some mixtures, and clean controls."""
    random = np.random.default_rng([half, seed, 1])
    plan = [{flaw: level} for flaw, levels in STRENGTHS.items() for level in levels] * 2
    plan += [{flaw: random.choice(STRENGTHS[flaw]) for flaw in mix} for mix in MIXTURES * 3]
    for flaws in plan + [{}] * 27:
        yield case(flaws, random)
    for height in (1.3, 2, 4):
        yield tall_cone(height, random)
