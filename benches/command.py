"""Running the command under test, and printing what it measured."""

import argparse
import json
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Image = NDArray[np.float32]
BINARY = Path(__file__).resolve().parent.parent / "target" / "release" / "resolvent"


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def print_row(cells: list[str]) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def print_table(header: list[str], rows: list[list[str]]) -> None:
    for row in [header, ["---"] * len(header), *rows]:
        print_row(row)


class Command:
    def __init__(self, binary: Path, folder: Path) -> None:
        self.binary, self.folder = binary, folder

    def run(self, *arguments: str, prefix: tuple[str, ...] = ()) -> dict[str, Any]:
        command = [*prefix, str(self.binary), *arguments, "--device", "cpu", "--quiet", "--json"]
        done = subprocess.run(command, cwd=self.folder, check=True, capture_output=True, text=True)
        return dict(json.loads(done.stdout))

    def load(self, name: str) -> Image:
        return np.asarray(np.load(self.folder / name), dtype=np.float32)

    def seconds(self, arguments: list[str]) -> float:
        return timed(lambda: self.run(*arguments))

    def kernel_seconds(self, name: str, *flags: str) -> float:
        rows = self.run("bench", name, *flags)["devices"][0]["rows"]
        return next(float(row["seconds"]) for row in rows if row["name"] == name)

    def peak_megabytes(self, arguments: list[str]) -> float:
        # A child of this process would inherit its high-water mark, so GNU time starts it.
        self.run(*arguments, prefix=("time", "--format=%M", "--output=peak.txt"))
        return int((self.folder / "peak.txt").read_text()) * 1024 / 1e6


def parser(description: str | None) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("--binary", type=Path, default=BINARY)
    return arguments


@contextmanager
def in_new_folder(binary: Path) -> Iterator[Command]:
    with tempfile.TemporaryDirectory() as folder:
        command = Command(binary.resolve(), Path(folder))
        print("CPU:", command.run("devices")["devices"][0]["name"], end="\n\n")
        yield command
