#!/usr/bin/env python3
"""Time Resolvent's whole command against a peer's compute alone, in one run, on the CPU.

pip install -r benches/requirements.txt
cargo build --release
python benches/peers.py [blur] [slice] [phantom] [stack] [cone] [threads]
"""

from collections.abc import Callable
from importlib.metadata import version
from statistics import median

import numpy as np
import rivals
from command import Command, Image, in_new_folder, parser, print_row, print_table

Peer = tuple[str, Callable[[], float]]
# A peer that takes longer than this many seconds runs once.
PATIENCE = 4.0


def compare(command: Command, name: str, peer: Peer, *jobs: list[str]) -> None:
    """Our runs come before and after the peer's, since a shared machine's speed drifts."""

    def ours(count: int) -> list[list[float]]:
        return [[command.seconds([*job, "-o", "out.npy"]) for job in jobs] for _ in range(count)]

    runs, theirs = ours(3), peer[1]()
    theirs = theirs if theirs > PATIENCE else min(theirs, peer[1](), peer[1]())
    times = np.median(runs + ours(4), axis=0)
    peak = command.peak_megabytes([*jobs[-1], "-o", "out.npy"])
    shown = " + ".join(f"{seconds:.3f}" for seconds in times)
    figures = [f"{theirs:.2f} s", f"{shown} s", f"{theirs / sum(times):.1f}×", f"{peak:.0f} MB"]
    print_row([name, f"{peer[0]} {version(peer[0])}", *figures])


def blur(command: Command) -> None:
    psf = np.random.default_rng(0).random((25, 25), dtype=np.float32)
    psf /= psf.sum()
    np.save(command.folder / "psf.npy", psf)
    command.run("phantom", "scene", "--size=1024x768", "-o", "scene.npy")
    zero = ["--psf=psf.npy", "--boundary=zero"]
    command.run("blur", "scene.npy", *zero, "--noise=0.5%", "-o", "photo.npy")
    command.run("blur", "scene.npy", "--psf=psf.npy", "--noise=0.5%", "-o", "open.npy")
    photo, thirty = command.load("photo.npy"), ["deblur", "photo.npy", *zero, "--iterations=30"]
    pylops = ("pylops", lambda: rivals.pylops_cgls(photo, psf))
    compare(command, "30 CGLS iterations, 1024×768, 25×25 PSF", pylops, [*thirty, "--method=cgls"])
    lucy = ("scikit-image", lambda: rivals.skimage_lucy(photo, psf))
    compare(command, "30 Richardson-Lucy iterations", lucy, [*thirty, "--method=richardson-lucy"])
    default = ["deblur", "open.npy", "--psf=psf.npy"]
    compare(command, "The default restoration, against those 30", lucy, default)

    # FFTW gets the better of our grid and the one that it would choose.
    scene = np.pad(photo, 12)
    plans = [rivals.fftw_convolution(scene, grid, 25) for grid in [(800, 1080), (792, 1056)]]
    runs = [(min(run() for run in plans), command.kernel_seconds("blur forward")) for _ in range(7)]
    theirs, ours = np.median(runs, axis=0)
    figures = [f"{1e3 * theirs:.2f} ms", f"{1e3 * ours:.2f} ms", f"{theirs / ours:.1f}×", ""]
    print_row(["One convolution, in the library", f"pyfftw {version('pyfftw')}", *figures])


def one_slice(command: Command) -> None:
    command.run("phantom", "shepp-logan", "--size=512", "-o", "head.npy")
    fan = ["--geometry=fan", "--source-origin=1000", "--source-detector=2000", "--pixel=2"]
    command.run("project", "head.npy", "--views=360", "-o", "parallel.npy")
    command.run("project", "head.npy", "--views=360", "-o", "fan.npy", *fan)

    def astra(name: str, method: str, steps: int) -> Peer:
        sinogram = command.load(f"{name}.npy")
        return "astra-toolbox", lambda: rivals.astra_solve(sinogram, name == "fan", method, steps)

    for name, flags in [("parallel", []), ("fan", fan)]:
        job = ["recon", f"{name}.npy", "--method=cgls", "--iterations=10", *flags]
        title = f"10 CGLS iterations, 512², 360 views, {name}"
        compare(command, title, astra(name, "CGLS", 10), job)
    job = ["recon", "parallel.npy", "--method=art", "--iterations=1"]
    # One of ASTRA's iterations is one ray.
    compare(command, "One ART sweep, parallel", astra("parallel", "ART", 360 * 512), job)


def phantom(command: Command) -> None:
    """Both get exact line integrals with noise of 1% of their maximum."""
    sinogram = exact_head(256, 180)
    noise = np.random.default_rng(0).standard_normal(sinogram.shape, np.float32)
    sinogram += 0.01 * sinogram.max() * noise
    np.save(command.folder / "exact.npy", sinogram)
    command.run("phantom", "shepp-logan", "--size=256", "-o", "truth.npy")
    cache = command.folder / "svmbir"
    svmbir = ("svmbir", lambda: rivals.svmbir_default(sinogram, cache)[0])
    compare(command, "The default reconstruction, 256², 180 views", svmbir, ["recon", "exact.npy"])

    def psnr(image: Image) -> float:
        return float(-10 * np.log10(np.mean((image - command.load("truth.npy")) ** 2)))

    # Whichever way up svmbir has it.
    theirs = rivals.svmbir_default(sinogram, cache)[1]
    best = max(psnr(np.rot90(side, turns)) for side in (theirs, theirs.T) for turns in range(4))
    print_row(
        ["Their PSNR", "", f"{best:.1f} dB", f"{psnr(command.load('out.npy')):.1f} dB", "", ""]
    )


def exact_head(size: int, views: int) -> Image:
    """The modified Shepp-Logan head's line integrals, each the mean of eight across a column."""
    ellipses = [
        (1.0, 0.69, 0.92, 0.0, 0.0, 0),
        (-0.8, 0.6624, 0.874, 0.0, -0.0184, 0),
        (-0.2, 0.11, 0.31, 0.22, 0.0, -18),
        (-0.2, 0.16, 0.41, -0.22, 0.0, 18),
        (0.1, 0.21, 0.25, 0.0, 0.35, 0),
        (0.1, 0.046, 0.046, 0.0, 0.1, 0),
        (0.1, 0.046, 0.046, 0.0, -0.1, 0),
        (0.1, 0.046, 0.023, -0.08, -0.605, 0),
        (0.1, 0.023, 0.023, 0.0, -0.606, 0),
        (0.1, 0.023, 0.046, 0.06, -0.605, 0),
    ]
    angles, across = rivals.half_turn(views)[:, None], (np.arange(8 * size) + 0.5) / (4 * size) - 1
    total = np.zeros((views, 8 * size))
    for value, a, b, x, y, degrees in ellipses:
        turned = angles - np.radians(degrees)
        radius = (a * np.cos(turned)) ** 2 + (b * np.sin(turned)) ** 2
        off = across - x * np.cos(angles) - y * np.sin(angles)
        total += value * size * a * b * np.sqrt(np.maximum(radius - off**2, 0)) / radius
    return np.asarray(total.reshape(views, size, 8).mean(axis=2), np.float32)


def stack(command: Command) -> None:
    command.run("phantom", "shepp-logan", "--size=1024x1024x32", "-o", "heads.npy")
    command.run("project", "heads.npy", "--views=720", "-o", "rows.npy")
    rows = command.load("rows.npy")
    sinogram = np.ascontiguousarray(rows[:, 16])
    np.save(command.folder / "row.npy", sinogram)
    one = {method: rivals.algotom(sinogram, method) for method in ("fbp", "dfi")}
    fastest = min(one, key=lambda method: one[method])
    for name, file, data in [("one slice", "row.npy", sinogram), ("32 slices", "rows.npy", rows)]:
        title = f"FBP of {name}, 1024², 720 views, against `{fastest}`"
        peer = ("algotom", lambda data=data: rivals.algotom(data, fastest))
        compare(command, title, peer, ["recon", file, "--method=fbp"])
    print_row(
        ["Its two methods on one slice", "", f"{one['fbp']:.2f}, {one['dfi']:.2f} s", *[""] * 3]
    )


def cone(command: Command) -> None:
    near, far = rivals.DISTANCES
    flags = ["--geometry=cone", f"--source-origin={near}", f"--source-detector={far}", "--pixel=2"]
    command.run("phantom", "shepp-logan", "--size=128x128x128", "-o", "cube.npy")
    forward = ["project", "cube.npy", "--views=180", *flags]
    command.run(*forward, "-o", "cone.npy")
    rtk, cube, views = rivals.Rtk(128, 180), command.load("cube.npy"), command.load("cone.npy")
    results = []

    def pair() -> float:
        seconds, projections = rtk.project(cube)
        results.append(projections)
        return seconds + rtk.back(projections, fdk=False)[0]

    back = ["project", "cone.npy", "--adjoint", *flags]
    compare(command, "Cone, forward and back, 128³, 180 views", ("itk-rtk", pair), forward, back)
    fdk = ("itk-rtk", lambda: rtk.back(views, fdk=True)[0])
    compare(command, "FDK of the same", fdk, ["recon", "cone.npy", "--method=fdk", *flags])
    # RTK does not extend the detector, so only what every view sees is compared.
    seen = (slice(20, -20),) * 3
    volumes = rtk.back(views, fdk=True)[1][seen], command.load("out.npy")[seen]
    pairs = [(results[0], views), volumes]
    gaps = [f"{np.linalg.norm(a - b) / np.linalg.norm(b):.2%}" for a, b in pairs]
    print_row(["RTK's projections and FDK, from ours", "", ", ".join(gaps), *[""] * 3])


def threads(command: Command) -> None:
    """One thread's time over two's, beside that of pure arithmetic; and the cost of a wide grid."""
    beams = ["parallel", "fan", "stack", "cone", "wide-parallel"]
    names = [f"{beam} {way}" for beam in beams for way in ("forward", "adjoint")]

    def seconds(count: int) -> dict[str, float]:
        rows = command.run("bench", *names, f"--threads={count}")["devices"][0]["rows"]
        return {row["name"]: row["seconds"] for row in rows}

    runs = [(seconds(1), seconds(2)) for _ in range(3)]
    gains = [f"{median(one[name] / two[name] for one, two in runs):.2f}×" for name in runs[0][0]]
    print()
    print_table(
        ["Kernel", "Two threads"], [list(row) for row in zip(runs[0][0], gains, strict=True)]
    )
    for way in ("forward", "adjoint"):
        cost = median(two[f"wide-parallel {way}"] / 16 / two[f"parallel {way}"] for _, two in runs)
        print(f"An update {way} at 2048² takes {cost:.2f} of its time at 512².")


def main() -> None:
    groups = {"blur": blur, "slice": one_slice, "phantom": phantom, "stack": stack, "cone": cone}
    groups["threads"] = threads
    arguments = parser(__doc__)
    arguments.add_argument("groups", nargs="*", metavar="|".join(groups))
    options = arguments.parse_args()
    with in_new_folder(options.binary) as command:
        print_table(["Case", "Peer", "Its time", "Resolvent", "Ratio", "Peak memory"], [])
        for name in options.groups or groups:
            groups[name](command)


if __name__ == "__main__":
    main()
