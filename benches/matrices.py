#!/usr/bin/env python3
"""Time `resolvent solve` against NumPy's SVD alone, and measure a large sparse problem's memory.

python benches/matrices.py
"""

import argparse
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
import scipy.io
import scipy.sparse
from command import BINARY, Command, print_table, timed

RULES = "discrepancy model-function gcv lcurve balancing quasi-optimality whiteness a-priori"


def dense(command: Command) -> None:
    command.run("problem", "geomagnetic", "--size=1000", "--noise=0.01", "-o", ".")
    random = np.random.default_rng(0)
    left, right = (np.linalg.qr(random.standard_normal((1000, 1000)))[0] for _ in range(2))
    values = 1 / np.arange(1, 1001) ** 2
    np.save(command.folder / "full.npy", left * values @ right.T)
    signal = left @ (1e4 * values**1.3 * random.standard_normal(1000))
    np.save(command.folder / "full-data.npy", signal + 0.01 * random.standard_normal(1000))
    problems = {"geomagnetic": ["matrix.npy", "data.npy"], "full": ["full.npy", "full-data.npy"]}

    def ratio(files: list[str], flags: list[str]) -> str:
        matrix = np.load(command.folder / files[0])
        arguments = ["solve", *files, *flags, "--noise=0.01", "-o", "x.npy"]
        # In turns, so that both meet the same load.
        pairs = [
            (command.seconds(arguments), timed(lambda: np.linalg.svd(matrix))) for _ in range(5)
        ]
        own, peer = (median(times) for times in zip(*pairs, strict=True))
        return f"{own:.2f} s / {peer:.2f} s = {own / peer:.2f}"

    cases = [[f"--alpha={rule}"] for rule in RULES.split()]
    cases += [["--rank=gcv"], ["--penalty=gradient", "--alpha=gcv"]]
    rows = [[" ".join(flags), *(ratio(f, flags) for f in problems.values())] for flags in cases]
    print_table(["Flags", *problems], rows)


def sparse(command: Command) -> None:
    random, rows = np.random.default_rng(0), []
    for entries in [10**6, 10**7]:
        shape = (entries // 10, entries // 50)
        places = tuple(random.integers(0, side, entries) for side in shape)
        matrix = scipy.sparse.coo_array((random.standard_normal(entries), places), shape)
        scipy.io.mmwrite(command.folder / "sparse.mtx", matrix)
        truth = random.standard_normal(shape[1])
        np.save(command.folder / "b.npy", matrix @ truth)
        arguments = ["solve", "sparse.mtx", "b.npy", "-o", "x.npy"]
        seconds, peak = command.seconds(arguments), command.peak_megabytes(arguments)
        error = np.abs(np.load(command.folder / "x.npy") - truth).max()
        figures = [f"{seconds:.1f} s", f"{peak:.0f} MB", f"{peak * 1e6 / entries:.0f}"]
        rows.append([f"{entries:,}", *figures, f"{error:.0e}"])
    print_table(["Entries", "Time", "Peak memory", "Bytes an entry", "Error"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, default=BINARY)
    with tempfile.TemporaryDirectory() as folder:
        command = Command(parser.parse_args().binary.resolve(), Path(folder))
        dense(command)
        sparse(command)


if __name__ == "__main__":
    main()
