#!/usr/bin/env python3
"""Measure picture quality on a seeded grid of scenes, blurs and noise levels.

python benches/quality.py rules      how far each rule's alpha is from the best one
python benches/quality.py methods    what each method and penalty gains on each scene
"""

import argparse
import json
import os
import subprocess
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from command import BINARY, print_table
from scenes import Case, Plane, cases

RULES = (
    "gcv whiteness discrepancy model-function lcurve balancing quasi-optimality a-priori".split()
)
RECIPES = {
    "default": "",
    "tv": "--penalty tv",
    "gradient": "--penalty gradient",
    "l1, x ≥ 0": "--penalty l1 --min 0",
    "wiener": "--method wiener",
    "cgls": "--method cgls",
    "richardson-lucy": "--method richardson-lucy --max-iterations 300",
}
Scores = dict[str, float]


def psnr(image: Plane, truth: Plane) -> float:
    return float(-10 * np.log10(np.mean((image - truth) ** 2)))


class Bench:
    """One case, saved for the command."""

    def __init__(self, binary: Path, folder: Path, case: Case) -> None:
        self.binary, self.folder, self.case = binary, folder, case
        np.save(folder / "image.npy", case.image)
        np.save(folder / "psf.npy", case.psf)

    def run(self, flags: str) -> tuple[float, dict[str, Any]]:
        """The PSNR, which is NaN where a rule has no answer, and the summary."""
        common = "deblur image.npy --psf psf.npy -o out.npy --json --device cpu --threads 1"
        command = [str(self.binary), *common.split(), *flags.split()]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True)
        summary = json.loads(done.stdout)
        if "finds no alpha" in summary.get("error", ""):
            return float("nan"), summary
        done.check_returncode()
        return psnr(np.load(self.folder / "out.npy"), self.case.truth), summary

    def best(self, alpha: float) -> float:
        """The best PSNR over weights a factor √2 apart, climbing from this one."""
        found: dict[int, float] = {}
        top = 0
        while untried := [k for k in range(top - 2, top + 3) if k not in found and abs(k) <= 16]:
            for k in untried:
                found[k] = self.run(f"--alpha {alpha * 2 ** (k / 2)} --iterations 100")[0]
            top = max(found, key=lambda k: found[k])
        return found[top]

    def rules(self) -> Scores:
        default, summary = self.run("")
        scores = {"default": default}
        # Only the automatic rule is tried without noise, where the best weight is near zero.
        for rule in RULES if self.case.noise else ():
            # The penalty and the bound stay those of the default recipe.
            scores[rule] = self.run(f"--alpha {rule} --max-iterations 30")[0]
        return {**scores, "best": float(np.nanmax([self.best(summary["alpha"]), default]))}

    def methods(self) -> Scores:
        return {name: self.run(flags)[0] for name, flags in RECIPES.items()}


def rules_table(results: list[tuple[Case, Scores]]) -> None:
    def row(label: str, rule: str, noisy: bool) -> list[str]:
        chosen = [scores for case, scores in results if bool(case.noise) == noisy]
        loss = np.array([scores["best"] - scores[rule] for scores in chosen])
        worse = sum(scores[rule] < scores["input"] for scores in chosen)
        figures = [f"{np.nanmedian(loss):.2f}", f"{np.nanmax(loss):.2f}"]
        return [label, str(len(chosen)), *figures, str(worse), str(np.isnan(loss).sum())]

    rows = [row(rule, rule, True) for rule in ("default", *RULES)]
    header = ["Rule", "Cases", "Median loss", "Worst loss", "Worse than the input", "No answer"]
    print_table(header, [*rows, row("default, without noise", "default", False)])


def methods_table(results: list[tuple[Case, Scores]]) -> None:
    def row(label: str, chosen: list[Scores]) -> list[str]:
        gains = [np.mean([scores[name] - scores["input"] for scores in chosen]) for name in RECIPES]
        return [label, *(f"{gain:.1f}" for gain in gains)]

    groups: dict[str, list[Scores]] = {}
    for case, scores in results:
        groups.setdefault(case.scene, []).append(scores)
    for case, scores in results:
        groups.setdefault(f"noise {100 * (case.noise or 0):g}%", []).append(scores)
    groups["all"] = [scores for _, scores in results]
    print_table(["Cases", *RECIPES], [row(label, chosen) for label, chosen in groups.items()])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["rules", "methods"])
    parser.add_argument("--binary", type=Path, default=BINARY)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    score: Callable[[Bench], Scores] = getattr(Bench, options.table)

    def measure(case: Case) -> tuple[Case, Scores]:
        with tempfile.TemporaryDirectory() as folder:
            scores = score(Bench(options.binary.resolve(), Path(folder), case))
        return case, {**scores, "input": psnr(case.image, case.truth)}

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        results = list(pool.map(measure, cases(options.seed)))
    (rules_table if options.table == "rules" else methods_table)(results)


if __name__ == "__main__":
    main()
