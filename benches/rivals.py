"""The peers' side of each comparison. A function returns the seconds of the compute alone."""

import os
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from command import Image, timed

# The cone of every comparison: from the source to the axis, and to the detector.
DISTANCES = (500.0, 1000.0)


def half_turn(views: int) -> np.ndarray:
    return np.arange(views) * np.pi / views


def astra_solve(sinogram: Image, fan: bool, method: str, steps: int) -> float:
    import astra

    views, size = sinogram.shape
    volume = astra.create_vol_geom(size, size)
    if fan:
        geometry = astra.create_proj_geom("fanflat", 2.0, size, 2 * half_turn(views), 1e3, 1e3)
    else:
        geometry = astra.create_proj_geom("parallel", 1.0, size, half_turn(views))
    config = astra.astra_dict(method)
    config["ProjectorId"] = astra.create_projector(
        "line_fanflat" if fan else "linear", geometry, volume
    )
    config["ProjectionDataId"] = astra.data2d.create("-sino", geometry, sinogram)
    config["ReconstructionDataId"] = astra.data2d.create("-vol", volume)
    algorithm = astra.algorithm.create(config)
    return timed(lambda: astra.algorithm.run(algorithm, steps))


def astra_pair(image: Image, views: int) -> float:
    import astra

    geometry = astra.create_proj_geom("parallel", 1.0, len(image), half_turn(views))
    operator = astra.OpTomo(
        astra.create_projector("linear", geometry, astra.create_vol_geom(*image.shape))
    )
    return timed(lambda: operator.BP(operator.FP(image)))


def algotom(projections: Image, method: str) -> float:
    """`fbp` or `dfi`, the Fourier method, on a sinogram or on all the rows in one call."""
    from algotom.rec import reconstruction

    center, angles = (projections.shape[-1] - 1) / 2, half_turn(len(projections))
    options = {"filter_name": None, "apply_log": False} | (
        {"gpu": False} if method == "fbp" else {}
    )
    run = getattr(reconstruction, f"{method}_reconstruction")
    # The first call compiles a kernel, or starts the workers.
    run(projections[:, :2] if projections.ndim == 3 else projections, center, angles, **options)
    return timed(lambda: run(projections, center, angles, **options))


class Rtk:
    """A cube of unit voxels, and a detector that sees it one to one. RTK turns about its y."""

    def __init__(self, side: int, views: int) -> None:
        import itk

        self.itk, self.side, self.views = itk, side, views
        self.kind = itk.Image[itk.F, 3]
        self.geometry = itk.RTK.ThreeDCircularProjectionGeometry.New()
        for view in range(views):
            self.geometry.AddProjection(*DISTANCES, 360 * view / views)

    def centred(self, array: Image, pixel: float) -> Any:  # noqa: ANN401
        image, spacing = self.itk.image_from_array(np.ascontiguousarray(array)), [pixel, pixel, 1]
        image.SetSpacing(spacing)
        image.SetOrigin([-(n - 1) / 2 * d for n, d in zip(array.shape[::-1], spacing, strict=True)])
        return image

    def run(self, kind: Any, start: Any, source: Any) -> tuple[float, Image]:  # noqa: ANN401
        step = kind.New(Geometry=self.geometry)
        step.SetInput(0, start)
        step.SetInput(1, source)
        return timed(step.Update), np.asarray(self.itk.array_from_image(step.GetOutput()))

    def project(self, volume: Image) -> tuple[float, Image]:
        blank = self.centred(np.zeros((self.views, self.side, self.side), np.float32), 2)
        kind = self.itk.RTK.JosephForwardProjectionImageFilter[self.kind, self.kind]
        return self.run(kind, blank, self.centred(volume.transpose(1, 0, 2), 1))

    def back(self, projections: Image, fdk: bool) -> tuple[float, Image]:
        blank, rtk = self.centred(np.zeros((self.side,) * 3, np.float32), 1), self.itk.RTK
        kind = (
            rtk.FDKConeBeamReconstructionFilter[self.kind]
            if fdk
            else rtk.JosephBackProjectionImageFilter[self.kind, self.kind]
        )
        seconds, volume = self.run(kind, blank, self.centred(projections, 2))
        return seconds, volume.transpose(1, 0, 2)


def pylops_cgls(image: Image, psf: Image) -> float:
    import pylops

    centre = tuple(side // 2 for side in psf.shape)
    blur = pylops.signalprocessing.Convolve2D(image.shape, h=psf, offset=centre, dtype="float32")
    start, cgls = np.zeros(image.size, np.float32), pylops.optimization.basic.cgls
    return timed(lambda: cgls(blur, image.ravel(), x0=start, niter=30, tol=0))


def skimage_lucy(image: Image, psf: Image) -> float:
    from skimage.restoration import richardson_lucy

    return timed(lambda: richardson_lucy(image, psf, 30, clip=False))


def fftw_convolution(scene: Image, grid: tuple[int, int], taps: int) -> Callable[[], float]:
    """Plans in single precision on every core. A run pads, transforms, multiplies and crops."""
    import pyfftw

    real = pyfftw.zeros_aligned(grid, "float32")
    padded = pyfftw.zeros_aligned(grid, "float32")
    spectrum = pyfftw.zeros_aligned((grid[0], grid[1] // 2 + 1), "complex64")
    options = {"axes": (0, 1), "flags": ["FFTW_MEASURE"], "threads": os.cpu_count()}
    forward = pyfftw.FFTW(padded, spectrum, **options)
    inverse = pyfftw.FFTW(spectrum, real, direction="FFTW_BACKWARD", **options)
    (height, width), response = scene.shape, np.full_like(spectrum, 0.6 + 0.8j)
    result = np.empty((height - taps + 1, width - taps + 1), np.float32)
    padded[:] = 0

    def convolve() -> None:
        padded[:height, :width] = scene
        forward.execute()
        np.multiply(spectrum, response, out=spectrum)
        inverse.execute()
        result[:] = real[taps - 1 : height, taps - 1 : width]

    return lambda: median(timed(convolve) for _ in range(51))


def svmbir_default(sinogram: Image, cache: Path) -> tuple[float, Image]:
    import svmbir

    # It counts angles from the other axis.
    angles, result = half_turn(len(sinogram)) + np.pi / 2, []

    def run() -> None:
        result.append(
            svmbir.recon(sinogram[:, None], angles, svmbir_lib_path=str(cache), verbose=0)
        )

    if not cache.exists():
        run()
    return timed(run), np.asarray(result[-1][0], np.float32)
