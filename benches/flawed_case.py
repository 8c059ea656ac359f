"""One case of the benchmark of imperfect data."""

from dataclasses import dataclass

import numpy as np
from scenes import Plane


@dataclass
class Case:
    title: str
    # Each flaw with its strength. A clean control has none.
    flaws: dict[str, float]
    command: str
    files: dict[str, Plane]
    truth: Plane
    # The level at which a display would clip both the result and the truth.
    white: float = np.inf

    def __str__(self) -> str:
        flaws = ", ".join(f"{flaw} {strength:g}" for flaw, strength in self.flaws.items())
        return f"{self.title}: {flaws or 'clean'}"

    def psnr(self, result: Plane) -> float:
        """Over the finite values, so that an input with NaNs has a score too."""
        truth = np.minimum(self.truth, self.white)
        errors = np.minimum(result.reshape(truth.shape).astype(float), self.white) - truth
        return float(10 * np.log10(np.ptp(truth) ** 2 / np.nanmean(errors**2)))
