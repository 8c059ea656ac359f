"""Writes files of every format into a folder, and prints what reading each must give."""

import gzip
import json
import os
import struct
import sys
import zipfile
import zlib
from pathlib import Path
from typing import Any

import h5py
import hdf5plugin
import hdf5storage
import imagecodecs
import mrcfile
import numpy as np
import scipy.io
import scipy.sparse
import tifffile
from astropy.io import fits
from cases import CASES, TYPES, Array, expect, expect_scan, noise, refuse
from PIL import Image


def tiff(name: str, array: Array, facts: dict[str, Any] | None = None, **options: object) -> None:
    settings: dict[str, Any] = {"photometric": "minisblack", **options}
    tifffile.imwrite(f"{name}.tif", array, **settings)
    expect(f"{name}.tif", tifffile.imread(f"{name}.tif"), **(facts or {}))


def tiff_storage() -> None:
    for kind in TYPES:
        for order, name in [("<", "le"), (">", "be")]:
            image = noise((37, 45), kind)
            tiff(f"{kind}-{name}", image, byteorder=order, rowsperstrip=5)
            packed: dict[str, Any] = {
                "compression": "zlib",
                "predictor": kind[1] != "8" or kind == "f8",
            }
            tiff(f"{kind}-{name}-tiles", image, byteorder=order, tile=(16, 32), **packed)
    for codec in ["lzw", "zlib", "zstd", "packbits", None]:
        stack = noise((5, 37, 45)) // 4096
        tiff(f"stack-{codec}", stack, compression=codec, rowsperstrip=7, bigtiff=codec == "lzw")
        colour = noise((37, 45, 3))
        rgb = {"photometric": "rgb", "compression": codec, "predictor": codec in ("lzw", "zlib")}
        tiff(f"rgb-{codec}", colour, {"channels": True}, tile=(16, 16), **rgb)
        planar: dict[str, Any] = {"planarconfig": "separate", "metadata": None, **rgb}
        tifffile.imwrite(f"planar-{codec}.tif", np.moveaxis(colour, 2, 0), **planar)
        expect(f"planar-{codec}.tif", colour, channels=True)
    tiff("long-lzw", noise((150, 160)), compression="lzw")
    tiff("twelve-bits", noise((9, 11)) >> 4, bitspersample=12)
    tiff("bilevel", noise((9, 11)) > 30000)
    smooth = (np.indices((40, 48, 3)).sum(0) * 2).astype("u1")
    close = {"tolerance": 4, "channels": True}
    tiff("jpeg", smooth, close, photometric="rgb", compression="jpeg", rowsperstrip=16)
    Image.fromarray(smooth).save("jpeg-rgb.tif", compression="jpeg")
    expect("jpeg-rgb.tif", np.asarray(Image.open("jpeg-rgb.tif")), **close)
    tifffile.imwrite("lzma.tif", noise((9, 11)), compression="lzma")
    refuse("lzma.tif", "LZMA")
    tifffile.imwrite("complex.tif", np.ones((9, 11), "c8"))
    refuse("complex.tif", "complex")


def tiff_meaning() -> None:
    levels, table = noise((9, 11), "u1"), noise((3, 256))
    tifffile.imwrite("white.tif", levels, photometric="miniswhite")
    expect("white.tif", np.asarray(Image.open("white.tif")), warning="white as 0")
    tifffile.imwrite("palette.tif", levels, colormap=table)
    expect("palette.tif", table.T[levels], warning="palette", channels=True)
    tifffile.imwrite("tinted.tif", levels, colormap=table, imagej=True)
    expect("tinted.tif", levels)
    tiff("short-stack", noise((3, 9, 11)), photometric="rgb", planarconfig="separate")
    tiff("shaped", noise((2, 1, 3, 9, 11)))
    tiff(
        "colour-stack",
        noise((2, 9, 11, 3), "u1"),
        {"axes": "IYXS"},
        photometric="rgb",
        metadata=None,
    )
    tiff("dpi", levels, resolution=(72, 72))
    tiff(
        "cm", levels, {"pixel": [0.002, 0.004, None, "cm"]}, resolution=(500, 250), resolutionunit=3
    )
    size = {"pixel": [0.25, 0.5, 3, "um"]}
    for name, shape, axes in [("hyper", (2, 3, 4), "TZCYX"), ("no-depth", (2, 1, 4), "TCYX")]:
        notes = {"axes": "TZCYX", "unit": "\\u00B5m", "spacing": 3}
        stack = noise((*shape, 9, 11))
        tiff(name, stack, {"axes": axes, **size}, imagej=True, resolution=(4, 2), metadata=notes)
    notes = {"axes": "CZYX", "PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 3}
    tiff("cells.ome", noise((2, 5, 9, 11)), {"axes": "CZYX", **size}, metadata=notes)
    # This is how ImageJ writes a file of over 4 GB.
    one_page = {"imagej": True, "truncate": True, "byteorder": ">", "metadata": {"axes": "ZYX"}}
    tiff("one-directory", noise((5, 9, 11), "f4"), {"axes": "ZYX"}, **one_page)
    for name, pages in [("thumbnail", [(4, 5, 1), (20, 22, 0)]), ("odd", [(9, 9, 0), (9, 8, 0)])]:
        with tifffile.TiffWriter(f"{name}.tif") as file:
            for height, width, kind in pages:
                file.write(page := noise((height, width)), subfiletype=kind, metadata=None)
        if name == "thumbnail":
            expect("thumbnail.tif", page, warning="smaller pages")
    refuse("odd.tif", "pages differ")


def ome(name: str, pages: Array, attributes: str, body: str) -> None:
    xml = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
        'UUID="urn:uuid:1"><Image ID="Image:0"><Pixels ID="Pixels:0" Type="uint16" SizeX="6" '
        f"SizeY='5' DimensionOrder='XYCZT' SizeZ='3' SizeC='2' SizeT='1' {attributes}>{body}"
        "</Pixels></Image></OME>"
    )
    with tifffile.TiffWriter(name, ome=False) as file:
        for index, page in enumerate(pages):
            file.write(page, description=None if index else xml, metadata=None)


def tiff_dialects() -> None:
    pages = noise((6, 5, 6))
    size = " ".join(f'PhysicalSize{x}="0.5" PhysicalSize{x}Unit="&#181;m"' for x in "XY")
    runs = (f'<TiffData IFD="{i}" FirstZ="{i % 3}" FirstC="{i // 3}"/>' for i in range(6))
    ome("runs.tif", pages, size, "".join(runs))
    expect("runs.tif", tifffile.imread("runs.tif"), axes="ZCYX", pixel=[0.5, 0.5, None, "um"])
    run = '<TiffData IFD="{}" FirstZ="{}" FirstC="{}"><UUID>urn:uuid:{}</UUID></TiffData>'
    ome(
        "half.tif",
        pages[:3],
        "",
        "".join(run.format(i % 3, i % 3, i // 3, i // 3) for i in range(6)),
    )
    expect("half.tif", pages[:3], axes="ZYX", warning="3 of the image's 6 planes")
    ome("stale.tif", np.concatenate([pages, pages[:2]]), "", "<TiffData/>")
    expect("stale.tif", pages.reshape(3, 2, 5, 6), axes="ZCYX", warning="2 pages")
    with tifffile.TiffWriter("two.ome.tif") as file:
        for stack in [pages, pages[:2, :4]]:
            file.write(stack, metadata={"axes": "ZYX"})
    refuse("two.ome.tif", "several", "0 [6, 5, 6]", "1 [2, 4, 6]")
    expect("two.ome.tif:1", pages[:2, :4], axes="ZYX")
    colours = noise((5, 6, 7, 3), "u1")
    tiff("rgb.ome", colours, {"axes": "ZYXS"}, photometric="rgb", metadata={"axes": "ZYXS"})
    movie, channels = noise((2, 3, 2, 5, 6)), {"Name": ['<a> & "é"', "GFP"]}
    notes: dict[str, Any] = {"axes": "TZCYX", "TimeIncrement": 500, "TimeIncrementUnit": "ms"}
    tiff("named.ome", movie, {"axes": "TZCYX"}, metadata={**notes, "Channel": channels})
    luts = [np.outer(colour, np.arange(256)).astype("u1") for colour in [(1, 0, 1), (0, 1, 0)]]
    notes = {"axes": "TZCYX", "finterval": 2, "tunit": "min", "mode": "composite", "LUTs": luts}
    tiff("composite", movie, {"axes": "TZCYX"}, imagej=True, byteorder=">", metadata=notes)

    facts = {"axes": "ZYX", "pixel": [0.1, 0.1, 1, "um"], "warning": "no spacing"}
    notes = {"axes": "ZYX", "unit": "micron"}
    tiff("unit-spacing", pages, facts, imagej=True, resolution=(10, 10), metadata=notes)
    levels = pages[0]
    for name, lines, values, warning in [
        ("signed", "cf=0\nc0=-32768.0\nc1=1.0", (levels.astype("i4") - 32768).astype("i2"), None),
        ("linear", "cf=0\nc0=-3\nc1=0.5", levels.astype("f4") / 2 - 3, "were calibrated"),
        ("rodbard", "cf=7\nc0=1\nc1=2", levels, "not applied"),
    ]:
        tifffile.imwrite(f"{name}.tif", levels, metadata=None, description=f"ImageJ=1\n{lines}\n")
        expect(f"{name}.tif", values, warning=warning)
    tifffile.imwrite("mask.tif", levels > 30000)
    expect("mask.tif", levels > 30000)

    # tifffile writes neither of these, so a tag is changed afterwards.
    steps = np.diff(levels, prepend=np.uint16(0))
    tifffile.imwrite("predictor.tif", steps, extratags=[(316, 3, 1, 2, True)])
    with tifffile.TiffFile(path := Path("predictor.tif")) as written:
        patch(path, written.pages.first.tags[316].offset, struct.pack("<H", 317))
    expect("predictor.tif", levels, warning="predictor")
    tags = [(33628, 5, 1, (4, 1), True), (33629, 5, 18, [1, 1, 2459000, 0, 2459000, 0] * 6, True)]
    tifffile.imwrite(path := Path("metamorph.tif"), levels, metadata=None, extratags=tags)
    with tifffile.TiffFile(path, is_stk=False) as written:
        patch(path, written.pages.first.tags[33629].offset + 4, struct.pack("<I", 6))
    patch(path, path.stat().st_size, pages[1:].tobytes())
    expect("metamorph.tif", tifffile.imread(path))


def patch(path: Path, offset: int, contents: bytes) -> None:
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(contents)


def pictures() -> None:
    for name, array in [("grey", noise((9, 11), "u1")), ("deep", noise((9, 11)))]:
        Image.fromarray(array).save(f"{name}.png", dpi=(72, 72))
        expect(f"{name}.png", array)
    rgba = noise((9, 11, 4), "u1")
    for name in ["rgba.png", "rgba.tif"]:
        Image.fromarray(rgba).save(name, icc_profile=b"a colour profile" * 9)
        expect(name, rgba[..., :3], channels=True)
    Image.fromarray((np.indices((24, 32)).sum(0) * 4).astype("u1")).save("grey.jpg", dpi=(200, 400))
    exif = Image.Exif()
    exif.update({271: "Canon", 274: 6})
    Image.fromarray(noise((8, 16), "u1")).save("camera.jpg", exif=exif)
    pixel = [0.005, 0.0025, None, "inch"]
    expect("grey.jpg", np.asarray(Image.open("grey.jpg")), tolerance=2, pixel=pixel)


def numpy_files() -> None:
    for kind in TYPES:
        for name, array in [("le", noise((4, 5, 6), kind)), ("be", noise((6, 5, 4), f">{kind}").T)]:
            np.save(f"{kind}-{name}.npy", array)
            expect(f"{kind}-{name}.npy", array)
    np.save("wide.npy", array := np.asfortranarray(noise((35, 2, 3, 70))))
    expect("wide.npy", array)
    np.save("bool.npy", mask := noise((4, 5)) > 30000)
    expect("bool.npy", mask)
    if np.finfo(np.longdouble).nmant == 63:
        np.save("long.npy", (array := noise((4, 5), "f8")).astype(np.longdouble))
        expect("long.npy", array)
    np.save("complex.npy", np.ones(3, "c8"))
    refuse("complex.npy", "c8", "not supported")
    a, b = noise((4, 5), ">i4"), np.asfortranarray(noise((6, 7), "f4"))
    np.savez("two.npz", a=a, b=b)
    np.savez_compressed("one.npz", b=b, count=3)
    expect("two.npz:a", a)
    expect("one.npz", b)
    refuse("two.npz", "a [4, 5]", "b [6, 7]")
    refuse("two.npz:c", "'c'", "a [4, 5]")
    with zipfile.ZipFile("bzip2.npz", "w", zipfile.ZIP_BZIP2) as archive:
        archive.write("bool.npy")
    refuse("bzip2.npz", "bzip2")


def hdf5_storage() -> None:
    storage: dict[str, Any] = {
        "plain": {},
        "chunked": {"chunks": (2, 5, 8)},
        "growing": {"chunks": (1, 13, 17), "maxshape": (None, 13, 17)},
        "gzip": {"chunks": (3, 5, 8), "compression": "gzip", "shuffle": True, "fletcher32": True},
        "lzf": {"chunks": (3, 13, 8), "compression": "lzf", "shuffle": True},
        "lz4": {"chunks": (3, 13, 8), **hdf5plugin.LZ4()},
        "bitshuffle": {"chunks": (3, 13, 8), **hdf5plugin.Bitshuffle()},
        "blosc": {"chunks": (3, 13, 8), **hdf5plugin.Blosc()},
        "blosclz": {"chunks": (3, 13, 8), **hdf5plugin.Blosc("blosclz", shuffle=2)},
        "zstd": {"chunks": (3, 13, 8), **hdf5plugin.Zstd()},
        "blosc-zstd": {"chunks": (3, 13, 8), **hdf5plugin.Blosc("zstd")},
        "bitshuffle-zstd": {"chunks": (3, 13, 8), **hdf5plugin.Bitshuffle(cname="zstd")},
        "blosc2": {"chunks": (3, 13, 8), **hdf5plugin.Blosc2()},
        "scaled": {"chunks": (3, 13, 8), "scaleoffset": 0},
    }
    for version in ["earliest", "latest"]:
        with h5py.File(f"{version}.h5", "w", libver=version) as file:
            for kind in TYPES:
                for name, order, how in [("le", "<", "plain"), ("be", ">", "gzip")]:
                    array = noise((7, 13, 17), order + kind)
                    file.create_dataset(f"types/{kind}{name}", data=array, **storage[how])
                    expect(f"{version}.h5:/types/{kind}{name}", array)
            for name, options in storage.items():
                file.create_dataset(name, data=(array := noise((7, 13, 17)) // 8192), **options)
                expect(f"{version}.h5:/{name}", array)
    with h5py.File("gzip.h5", "w", userblock_size=512) as file:
        file.create_dataset("a/b", data=(array := noise((7, 13, 17))), **storage["gzip"])
        file["a/b"].attrs["element_size_um"] = [3, 0.5, 0.25]
        file["title"], file["count"] = "words", 3
    expect("gzip.h5", array, pixel=[0.25, 0.5, 3, "um"])
    expect("gzip.h5:count", np.array([3]))
    refuse("gzip.h5:/title", "text")
    refuse("gzip.h5:/a", "/a/b [7, 13, 17]")
    refuse("latest.h5", "several", "[7, 13, 17]")
    with h5py.File("odd.h5", "w") as file:
        file.create_dataset("bzip2", data=array, **hdf5plugin.BZip2())
        file.create_dataset("vast", (10**6, 10**6), "f4", chunks=(10, 10))
        file.create_dataset("unallocated", (10**5, 10**5), "f4")
        file.create_dataset("blank", (3, 4), ">i2", fillvalue=7)
        file["late"] = late = (np.arange(40_000).reshape(2, 200, 100) == 39_999).astype("u1")
        file["complex"], file["mask"] = np.ones(3, "c8"), array > 30000
        for codec in ["gzip", None]:
            gap = file.create_dataset(
                f"{codec}", (5, 4), "i2", chunks=(1, 4), compression=codec, fillvalue=7
            )
            gap[:2], gap[3:] = 1, 2
            expect(f"odd.h5:{codec}", gap[()], warning="never written")
    expect("odd.h5:blank", np.full((3, 4), 7, "i2"), warning="never written")
    expect("odd.h5:late", late)
    expect("odd.h5:mask", array > 30000)
    for name, word in [("bzip2", "filter 307"), ("complex", "complex")]:
        refuse(f"odd.h5:{name}", word)
    refuse("odd.h5:vast", "too short")
    refuse("odd.h5:unallocated", "too short")
    # HDF5 1.6 wrote the layout message in version 2.
    with h5py.File(old := Path("old.h5"), "w", libver="earliest") as file:
        at = file.create_dataset("d", data=(array := noise((9,), "f8"))).id.get_offset()
    layouts = struct.pack("<BBQQ6x", 3, 1, at, 72), struct.pack("<BBB5xQII", 2, 2, 1, at, 9, 8)
    assert layouts[0] in old.read_bytes()
    old.write_bytes(old.read_bytes().replace(*layouts))
    expect("old.h5", array)


def hdf5_links() -> None:
    os.mkdir("parts")
    parts = [noise((3, 5, 6)), noise((3, 5, 6), "u1")]
    for index, part in enumerate(parts):
        with h5py.File(f"parts/{index}.h5", "w") as file:
            file["group/frames"] = part
    with h5py.File("links.h5", "w") as file:
        file["outside"] = h5py.ExternalLink("parts/0.h5", "/group")
        file["inner/soft"] = h5py.SoftLink("/outside/frames")
        file["lost"] = h5py.ExternalLink("gone.h5", "/frames")
        file["loop"] = h5py.SoftLink("/loop")
        file.create_dataset("raw", data=parts[0], external=[("parts/raw.bin", 8, 999)])
        weaves: list[tuple[str, dict[str, Any]]] = [
            ("woven", {"parts/0.h5": np.s_[::2], "parts/1.h5": np.s_[1::2]}),
            ("half", {"parts/0.h5": np.s_[2:5]}),
            ("broken", {"parts/0.h5": np.s_[:3], "gone.h5": np.s_[3:]}),
        ]
        for name, places in weaves:
            layout = h5py.VirtualLayout((6, 5, 4), "i4")
            for source, place in places.items():
                layout[place] = h5py.VirtualSource(source, "group/frames", (3, 5, 6))[..., 1:5]
            file.create_virtual_dataset(name, layout, fillvalue=-1)
    with h5py.File("links.h5") as file:
        for name in ["outside/frames", "inner/soft", "raw", "woven"]:
            expect(f"links.h5:/{name}", file[name][()])
        expect("links.h5:/half", file["half"][()], warning="never written")
    refuse("links.h5:/lost", "gone.h5", "missing")
    refuse("links.h5:/broken", "gone.h5", "missing")
    refuse("links.h5:/loop", "loop")


def scans() -> None:
    views, flats, darks = noise((6, 4, 5)), noise((3, 4, 5)), noise((1, 4, 5))
    angles = np.linspace(0, 3, 6)
    with h5py.File("exchange.h5", "w") as file:
        for name, frames in [("data", views), ("data_white", flats)]:
            file[f"exchange/{name}"] = frames.swapaxes(0, 1)
            file[f"exchange/{name}"].attrs["axes"] = "y:theta:x"
        file["exchange/data_dark"], file["exchange/theta"] = darks[0], angles
    expect_scan("exchange.h5", views, flats, darks, angles=list(angles), unit=None)
    order = [2, 1, 1, 0, 0, 0, 3, 1, 0, 0, 0, -1]
    keys, frames, turned = np.array(order), noise((12, 4, 5)), np.zeros(12)
    frames[keys == 0], frames[keys == 1], frames[keys == 2] = views, flats, darks
    turned[keys == 0] = angles
    with h5py.File("tomo.nx", "w") as file:
        detector = file.create_group("entry0/instrument/detector")
        detector.create_dataset("data", data=frames, chunks=(1, 4, 5), compression="gzip")
        detector["image_key"], detector["image_key_control"] = keys.clip(0), keys
        for name, size in [("x_pixel_size", 2e-6), ("y_pixel_size", 3e-6)]:
            detector.create_dataset(name, data=size).attrs["units"] = "m"
        file.create_dataset("entry0/sample/rotation_angle", data=turned).attrs["units"] = "rad"
        file["entry0/data/data"] = h5py.SoftLink(detector["data"].name)
        file["entry0/data/image_key"] = detector["image_key"]
    facts = {"angles": list(angles), "unit": "radians", "pixel": [2e-6, 3e-6, None, "m"]}
    for name in ["", ":/entry0", ":/entry0/instrument/detector/data"]:
        expect_scan(f"tomo.nx{name}", views, flats, darks, **facts)
    with h5py.File("keys-apart.nxs", "w") as file:
        file.create_group("entry/camera").attrs["NX_class"] = "NXdetector"
        file["entry/camera/data"], file["entry/keys/image_key"] = (
            frames,
            np.where(keys < 0, 3, keys),
        )
        file["entry/plot/frames"] = file["entry/camera/data"]
        file["entry/bragg_theta/value"], file["entry/stage_rot/value"] = np.ones(12), turned
    for name in ["", ":/entry/plot/frames"]:
        expect_scan(f"keys-apart.nxs{name}", views, flats, darks, angles=list(angles), unit=None)
    with h5py.File("two.nxs", "w") as file:
        for name, stack in [("near", frames), ("far", frames // 2)]:
            file[f"entry/{name}/data"], file[f"entry/{name}/image_key"] = stack, keys
    refuse("two.nxs", "/entry/near/data", "/entry/far/data")
    expect("tomo.nx", frames, warning="6 of its frames", pixel=facts["pixel"])


def mrc_files() -> None:
    for kind in ["i1", "i2", "u2", "f2", "f4", ">i2", ">f4"]:
        name = f"{kind.replace('>', 'be-')}.mrc"
        with mrcfile.new(name, array := noise((4, 5, 6), kind)) as file:
            file.set_extended_header(np.ones(52, "u1").view("V1"))
            file.voxel_size = (1.5, 2, 4)
        expect(name, array, pixel=[1.5, 2, 4, "angstrom"])
    for name, shape in [("image.mrc", (5, 6)), ("volumes.mrc", (2, 4, 5, 6))]:
        mrcfile.write(name, noise(shape, "f4"))
        expect(name, mrcfile.read(name))
    with mrcfile.new("turned.mrc", array := noise((4, 5, 6), "f4")) as file:
        file.voxel_size = (1.5, 2, 4)
        file.header.mapc, file.header.mapr, file.header.maps = 3, 1, 2
    expect("turned.mrc", array, warning="YXZ", axes="YXZ", pixel=[4, 1.5, 2, "angstrom"])
    mrcfile.write("imod.mrc", (array := noise((4, 5, 6), "u1")).view("i1"))
    with open("imod.mrc", "r+b") as raw:
        raw.seek(152)
        raw.write(np.array([1146047817, 0], "<i4").tobytes())
    expect("imod.mrc", array)
    mrcfile.write("complex.mrc", np.ones((2, 2), "c8"))
    refuse("complex.mrc", "complex")


def fits_files() -> None:
    for kind in [kind for kind in TYPES if kind != "f2"]:
        fits.writeto(f"{kind}.fits", array := noise((4, 5, 6), kind))
        expect(f"{kind}.fits", array)
    image = fits.PrimaryHDU(stored := noise((5, 6), "i2"))
    image.header.update(BSCALE=0.25, BZERO=10, BLANK=int(stored[1, 2]), OBJECT="M 31", CRPIX1=3)
    image.header.update(CDELT1=-0.5, CDELT2=0.25, CUNIT1="deg", CUNIT2="deg")
    image.writeto("scaled.fits")
    expect("scaled.fits", fits.getdata("scaled.fits"), pixel=[0.5, 0.25, None, "deg"])
    table = fits.BinTableHDU.from_columns([fits.Column("a", "E", array=np.ones(999))])
    science, errors = fits.ImageHDU(stored, name="SCI"), fits.ImageHDU(stored // 2, name="ERR")
    fits.HDUList([fits.PrimaryHDU(), table, science]).writeto("extension.fits")
    fits.HDUList([fits.PrimaryHDU(), science, errors]).writeto("several.fits")
    fits.HDUList([fits.PrimaryHDU(stored), errors]).writeto("primary.fits")
    fits.CompImageHDU(stored).writeto("rice.fits")
    expect("extension.fits", stored)
    expect("several.fits:err", stored // 2)
    expect("several.fits:1", stored)
    expect("primary.fits", stored, warning="ERR [5, 6]")
    refuse("several.fits", "SCI [5, 6]", "ERR [5, 6]")
    expect("rice.fits", stored)


def fits_tiles() -> None:
    def tiled(name: str, array: Array, codec: str, **options: object) -> None:
        fits.CompImageHDU(array, compression_type=codec, **options).writeto(f"{name}.fits")
        expect(f"{name}.fits", fits.getdata(f"{name}.fits"), tolerance=1e-4)

    for codec in ["RICE_1", "GZIP_1", "GZIP_2", "NOCOMPRESS"]:
        for kind in ["u1", "i2", "u2", "i4"]:
            tiled(f"{codec}-{kind}", noise((3, 9, 11), kind), codec, tile_shape=(2, 4, 5))
    sky = noise((12, 40), "f4")
    sky[0], sky[1, :2] = 7, (0, np.nan)
    for method in [-1, 1, 2]:
        tiled(f"dither{method}", sky, "RICE_1", quantize_method=method, dither_seed=9995)
    tiled("long", noise((110, 100), "f8"), "GZIP_2", quantize_method=1, tile_shape=(110, 100))
    tiled("exact", sky, "GZIP_2", quantize_level=0)
    fits.CompImageHDU(noise((16, 16), "i2"), compression_type="HCOMPRESS_1").writeto("h.fits")
    refuse("h.fits", "HCOMPRESS_1", "funpack")


def matlab_files() -> None:
    arrays = {kind: noise((4, 5, 6), kind) for kind in TYPES if kind != "f2"}
    arrays["mask"], inner = noise((4, 5)) > 30000, noise((3, 7), "f8")
    variables = {**arrays, "s": {"t": {"psf": inner}}, "z": np.ones((2, 2)) * 1j, "words": "abc"}
    sparse = {"thin": scipy.sparse.eye(3).tocsc()}
    scipy.io.savemat("v5.mat", variables | sparse)
    scipy.io.savemat("v7.mat", variables | sparse, do_compression=True)
    hdf5storage.savemat("v73.mat", variables, store_python_metadata=False)
    for file in ["v5.mat", "v7.mat", "v73.mat"]:
        for name, array in {**arrays, "s.t.psf": inner}.items():
            expect(f"{file}:{name}", array)
        refuse(file, "several", "f4 [4, 5, 6]", "s.t.psf [3, 7]")
        refuse(f"{file}:z", "complex")
        refuse(f"{file}:words", "text")
    expect("v7.mat:thin", np.eye(3))
    # MATLAB stores doubles that are small whole numbers as bytes. The class is the 145th byte.
    scipy.io.savemat("narrow.mat", {"a": arrays["u1"]})
    with open("narrow.mat", "r+b") as raw:
        raw.seek(144)
        raw.write(b"\x06")
    expect("narrow.mat", scipy.io.loadmat("narrow.mat", mat_dtype=True)["a"])
    scipy.io.savemat("packed.mat", {"a": inner, "n": 1}, do_compression=True)
    expect("packed.mat:a", inner)


def sparse_and_old_files() -> None:
    dense = noise((6, 8), "f8") * (noise((6, 8)) > 40000)
    matrix = scipy.sparse.csr_array(dense)
    forms = [matrix, matrix.tocsc(), matrix.tocoo(), matrix.todia(), matrix.tobsr((3, 2))]
    for form in forms:
        scipy.sparse.save_npz(f"{form.format}.npz", form)
        expect(f"{form.format}.npz", dense)
    scipy.sparse.save_npz("zeros.npz", scipy.sparse.csr_array((2, 3)))
    expect("zeros.npz", np.zeros((2, 3)))
    arrays = {kind: noise((4, 5), kind) for kind in ["f8", "f4", "i4", "i2", "u2", "u1"]}
    others = {"z": np.ones((2, 2)) * 1j, "words": "abc", "thin": matrix}
    scipy.io.savemat("v4.mat", others | arrays, format="4")
    for name, array in {**arrays, "thin": dense}.items():
        expect(f"v4.mat:{name}", array)
    refuse("v4.mat", "several", "thin [6, 8]")
    refuse("v4.mat:z", "complex")
    head = struct.pack(">5I2s", 1000, 6, 8, 0, 2, b"a")
    Path("v4-be.mat").write_bytes(head + dense.astype(">f8").tobytes("F"))
    expect("v4-be.mat", scipy.io.loadmat("v4-be.mat")["a"])


def packed_and_foreign_files() -> None:
    os.mkdir("nights")
    for index, image in enumerate(stack := noise((2, 5, 6), "i2")):
        fits.writeto(f"nights/{index}.fits.gz", image)
    expect("nights", stack)
    fits.writeto("packed.fits.gz", stack)
    mrcfile.new("packed.mrc.gz", stack, compression="gzip").close()
    with gzip.open("packed.npy.gz", "wb") as file:
        np.save(file, stack)
    for ending in ["fits", "mrc", "npy"]:
        expect(f"packed.{ending}.gz", stack)
    Path("cut.fits.gz").write_bytes(Path("packed.fits.gz").read_bytes()[:-4])
    refuse("cut.fits.gz", "not a whole")
    Path("preamble.dcm").write_bytes(struct.pack("<4sI120x4s", b"II*\0", 9999, b"DICM"))
    refuse("preamble.dcm", "DICOM", "pydicom")
    for kind in ["BMP", "GIF", "WebP"]:
        Image.fromarray(noise((9, 11), "u1")).save(f"{kind.lower()}-inside.png", kind)
        refuse(f"{kind.lower()}-inside.png", kind, "not supported")
    Path("deep.jpg").write_bytes(imagecodecs.jpeg8_encode(noise((8, 8)) >> 4, bitspersample=12))
    refuse("deep.jpg", "12-bit")


def absurd_headers() -> None:
    """Those whose checksums or containers take a library to get right."""
    png = bytearray(Path("grey.png").read_bytes())
    png[16:24] = (900_000).to_bytes(4, "big") * 2
    png[29:33] = zlib.crc32(png[12:29]).to_bytes(4, "big")
    Path("vast.png").write_bytes(png)
    mat = bytearray(Path("narrow.mat").read_bytes())
    mat[160:168] = b"\x7f" * 8
    Path("vast.mat").write_bytes(mat)
    with zipfile.ZipFile("vast.npz", "w") as archive, archive.open("a.npy", "w") as member:
        header = {"descr": "<f4", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(member, header)


os.chdir(sys.argv[1])
for make in [tiff_storage, tiff_meaning, pictures, numpy_files, hdf5_storage, hdf5_links, scans]:
    make()
for make in [tiff_dialects, mrc_files, fits_files, matlab_files, absurd_headers]:
    make()
sparse_and_old_files()
packed_and_foreign_files()
fits_tiles()
json.dump(CASES, sys.stdout)
