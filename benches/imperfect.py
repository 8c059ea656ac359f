#!/usr/bin/env python3
"""Measure the default on seeded data with the flaws of real ones, and on clean controls.

The thresholds in the code were chosen on half 0. The manual reports half 1.
"""

import json
import os
import subprocess
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import flawed_images
import flawed_scans
import numpy as np
from command import parser, print_table
from flawed_case import Case


@dataclass
class Scores:
    case: Case
    verdict: str
    default: float
    # The PSNR of a blurred input, or of a scan's filtered back projection.
    baseline: float
    best: float


def measure(binary: Path, case: Case) -> Scores:
    with tempfile.TemporaryDirectory() as folder:
        for name, values in case.files.items():
            np.save(Path(folder, name), values.astype(np.float32))

        def run(flags: str = "") -> tuple[float, dict[str, Any]]:
            words = f"{case.command} {flags} -o out.npy --json --device cpu --threads 1".split()
            done = subprocess.run([binary, *words], cwd=folder, capture_output=True, check=True)
            return case.psnr(np.load(Path(folder, "out.npy"))), json.loads(done.stdout)

        default, summary = run()
        is_scan = case.command.startswith("recon")
        baseline = run("--method fbp")[0] if is_scan else case.psnr(case.files["in.npy"])
        # Climb to the best of the weights that are a factor √2 apart.
        found: dict[int, float] = {}
        top = 0
        while untried := [k for k in range(top - 2, top + 3) if k not in found and abs(k) <= 40]:
            for k in untried:
                found[k] = run(f"--alpha {summary['alpha'] * 2 ** (k / 2)} --iterations 100")[0]
            top = max(found, key=lambda k: found[k])
    return Scores(case, summary["verdict"], default, baseline, max(found[top], default))


def row(label: str, group: list[Scores]) -> list[str]:
    loss = np.array([it.best - it.default for it in group])
    worse = [it for it in group if it.default < it.baseline]
    verdicts = Counter(it.verdict for it in group)
    return [
        label,
        str(len(group)),
        f"{np.mean([it.default - it.baseline for it in group]):.1f}",
        f"{loss.mean():.2f}",
        str((loss > 1.5).sum()),
        f"{len(worse)}, {sum(it.verdict == 'good' for it in worse)}",
        ", ".join(str(verdicts[word]) for word in ("good", "doubtful", "poor")),
    ]


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--half", type=int, choices=[0, 1], default=1)
    arguments.add_argument("--seed", type=int, default=0)
    arguments.add_argument("--each", action="store_true", help="print every case too")
    options = arguments.parse_args()
    cases = [
        case
        for kind in (flawed_images, flawed_scans)
        for case in kind.cases(options.half, options.seed)
    ]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        results = list(pool.map(lambda case: measure(options.binary.resolve(), case), cases))

    groups: dict[str, list[Scores]] = {}
    for it in results:
        flaws = list(it.case.flaws) or ["clean"]
        job = "Scan" if it.case.command.startswith("recon") else "Image"
        groups.setdefault(f"{job}, {'mixed' if flaws[1:] else flaws[0]}", []).append(it)
        if options.each:
            print(f"{it.baseline:5.1f} {it.default:5.1f} {it.best:5.1f} {it.verdict:8} {it.case}")
    header = "Cases|Count|Mean gain|Mean loss|Loss over 1.5|Worse, and good|Good, doubtful, poor"
    rows = [row(label, group) for label, group in {**groups, "All": results}.items()]
    print_table(header.split("|"), rows)


if __name__ == "__main__":
    main()
