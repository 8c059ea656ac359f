"""The list of files to read, and of what reading each must give."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
TYPES = ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"]
CASES: list[dict[str, Any]] = []
RANDOM = np.random.default_rng(1)


def noise(shape: tuple[int, ...], dtype: str = "u2") -> Array:
    """Random values that use all of a type's bytes, and its sign."""
    kind = np.dtype(dtype)
    if kind.kind == "f":
        return RANDOM.normal(0, 100, shape).astype(kind)
    limits = np.iinfo(kind)
    return RANDOM.integers(limits.min, limits.max, shape, kind.newbyteorder("=")).astype(kind)


def describe(array: Array) -> dict[str, Any]:
    """An array as JSON, with its values in a file of doubles in the working folder."""
    name = f"expected-{RANDOM.integers(1 << 62)}.f64"
    array.astype("<f8").tofile(name)
    return {"shape": array.shape, "dtype": array.dtype.name, "values": name}


def expect(path: str, array: Array, **facts: object) -> None:
    """Facts are `warning`, `axes`, `pixel`, `channels` and `tolerance`."""
    CASES.append({"path": path, **describe(array), **facts})


def expect_scan(path: str, views: Array, flats: Array, darks: Array, **facts: object) -> None:
    """Further facts are `angles` and `unit`."""
    expect(path, views, flats=describe(flats), darks=describe(darks), **facts)


def refuse(path: str, *words: str) -> None:
    CASES.append({"path": path, "error": words})
