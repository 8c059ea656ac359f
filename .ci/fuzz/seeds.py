"""Fills corpus/ with files for each target to start from, and with a dictionary of its words."""

import gzip
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import hdf5plugin  # noqa: F401 (it registers the filters of the datasets that are copied)

ROOT = Path(__file__).resolve().parents[2]

CORPUS = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / ".ci/fuzz/corpus"
LARGEST = 24_000

# For each target, the endings of its files and the code whose strings make its dictionary.
TARGETS = {
    "tiff": (".tif", "io/formats/tiff/[dio]*.rs"),
    "fits": (".fits .gz", "io/formats/fits/*.rs"),
    "mrc": (".mrc", "io/formats/mrc.rs"),
    "mat": (".mat", "io/formats/mat*.rs"),
    "hdf5": (".h5 .nx .nxs", "io/formats/hdf5/*.rs"),
    "others": (".npy .npz .png .jpg", "io/formats/npy.rs io/formats/scipy.rs"),
    "text": ("", "io/formats/text.rs io/formats/table*.rs"),
    "market": ("", "io/formats/market.rs"),
    "series": ("", "io/order.rs"),
    "formula": ("", "nonlinear/formula/*.rs base/choices.rs deblur/psf/*.rs"),
}
TABLES = [
    "0\n0,5\n1\n",
    "sep=;\nPSF vom 3.5.2024\nlinks;Mitte;rechts\n0,5;-1,25;2\n1.500,0;0;1,0E-03",
    '"","V1","V2"\r\n"1",0.5,"two\nlines"\r\n"2","1,500",#N/A\r\nTotal,1,2',
    ",0,1,2\n0,0.5,-1.25,2\n1,1500,0,0.001",
    "# y x\n[[0.5 \u22121.25]\n [1D3\t90\u00b0]] % last",
    "NIST/ITL StRD\nData: 2 things\nData:  y  x\n 10.07E0  77.6E0\n 14.73E0 114.9E0\n",
    '"x" "y"\n"2" 800 NA\n"5" 1.200 3\n',
    "x;y\n1;800\n2;1.200\n3;\n",
    "time (s)|mass [kg]\ns|kg\n1|2\n3|4\n",
]
MATRICES = [
    "coordinate real general\n% note\n2 3 2\n1 1 0.5\n2 3 1D-3\n",
    "coordinate pattern symmetric\n3 3 2\n2 1\n3 3\n",
    "array integer skew-symmetric\n3 3\n1\n2\n3\n",
    "array real general\r\n2 1\r\n1.5\r\n-2\r\n",
]
SERIES = ["t_-1.5\nt_0\nt_+0.5", "z0_c0\nz0_c1\nz1_c0\nz1_c1", "v1.9\nv1.10\nv1.12"]
WORDS = (
    "a*exp(-x/b)+1.5e-3 -x**2^[b\u2212pi]\u00d7atan2(a,.5) gaussian:1,2,30 disk:2 motion:5,30 "
    "moffat:2,3 airy:1 widefield:1.4,520,1.515 lp:1.5 elastic:2 a-priori:1,2 balancing:1 1% srgb"
)


def keep(target: str, name: str, contents: bytes) -> None:
    (CORPUS / target).mkdir(parents=True, exist_ok=True)
    if len(contents) <= LARGEST:
        (CORPUS / target / name).write_bytes(contents)


def split_datasets(path: Path) -> None:
    """Gives each dataset a file of its own, which is small enough to mutate."""
    with h5py.File(path) as whole:
        for name, item in whole.items():
            if isinstance(item, h5py.Dataset):
                with h5py.File(path.with_stem(f"{path.stem}-{name}"), "w", libver=path.stem) as one:
                    whole.copy(item, one)


def write_dictionary(target: str, patterns: str) -> None:
    files = [file for pattern in patterns.split() for file in (ROOT / "src").glob(pattern)]
    strings = re.findall(r'"((?:[^"\\\n]|\\.){2,24})"', "".join(f.read_text() for f in files))
    words = {text.replace('\\"', '"') for text in strings if "{" not in text}
    lines = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in sorted(words))
    (CORPUS / f"{target}.dict").write_text("".join(f'"{line}"\n' for line in lines))


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, maker = Path(name), ROOT / "tests/common/peers/make.py"
        subprocess.run([sys.executable, "-B", maker, folder], check=True, stdout=subprocess.DEVNULL)
        split_datasets(folder / "earliest.h5")
        split_datasets(folder / "latest.h5")
        for target, (endings, _) in TARGETS.items():
            for file in folder.iterdir():
                if file.suffix in endings.split():
                    keep(target, file.name, file.read_bytes())
    matrices = [f"%%MatrixMarket matrix {rest}" for rest in MATRICES]
    for target, texts in [("text", TABLES), ("market", matrices)]:
        for index, text in enumerate(texts):
            for encoding in ["utf-8", "utf-16"]:
                keep(target, f"{index}-{encoding}", text.encode(encoding))
    keep("market", "packed", gzip.compress(matrices[0].encode(), mtime=0))
    for index, names in enumerate(SERIES):
        keep("series", str(index), names.encode())
    for index, word in enumerate(WORDS.split()):
        keep("formula", str(index), word.encode())
    for target, (_, patterns) in TARGETS.items():
        write_dictionary(target, patterns)


main()
