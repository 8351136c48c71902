"""Writing TIFF files. ImageJ stays ImageJ where that format can hold the data. All else is OME."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .._arrays.source import as_dask, is_lazy
from . import ome
from .ngff import record_of
from .stack import Stack
from .stored import fill_raw, is_large, mapped
from .tiff import NO_DATA_TAG


def write_tiff(path: Path, stack: Stack) -> None:
    layout, letters = stack.layout, "BHhf" if "S" not in stack.layout else "B"
    ordered = list(layout) == sorted(layout, key="TZCYXS".index)
    plain = stack.flavour == "imagej" and ordered and stack.data.dtype.char in letters
    if plain and ".ome." not in path.name.lower() and not stack.alpha:
        _write(path, stack, imagej=True, **_imagej(stack))
        return
    if not layout.endswith(("YX", "YXS")):  # TIFF stores planes
        stack = stack.ordered(sorted(layout, key="YXS".find))
    _write(path, stack, ome=True, metadata=ome.describe(stack))
    tifffile.tiffcomment(path, ome.completed(tifffile.tiffcomment(path) or "", stack))


def _write(path: Path, stack: Stack, **options: Any) -> None:
    data, samples = stack.data, stack.lengths.get("S", 1)
    alphas = 1 if stack.alpha else 0
    options["photometric"] = "rgb" if samples - alphas >= 3 else "minisblack"
    if samples > 1:
        options["planarconfig"] = "contig" if stack.layout[-1] == "S" else "separate"
        extra = samples - (3 if options["photometric"] == "rgb" else 1)
        options["extrasamples"] = [0] * (extra - alphas) + [2] * alphas or None
    tags = list(stack.header.get("geo", ()))
    if stack.blank is not None:
        blank = "nan" if data.dtype.kind == "f" else f"{stack.blank:.0f}"
        tags.append((NO_DATA_TAG, "s", 0, blank, True))
    big = not options.get("imagej") and math.prod(data.shape) * data.dtype.itemsize > 2**32 - 2**28
    options |= {"iccprofile": stack.profile, "extratags": tags}
    kind = {name: options.pop(name, False) for name in ("imagej", "ome")}
    levels = stack.levels if kind["ome"] else 1
    streamed = is_lazy(data) and is_large(data.shape, data.dtype)
    data, places = stack.array if streamed else np.asarray(data), []
    with tifffile.TiffWriter(path, bigtiff=big or levels > 1, **kind) as file:
        for level in range(levels):
            more: Any = (
                {"subfiletype": 1, "metadata": None} if level else {"subifds": levels - 1 or None}
            )
            if streamed:
                room = {"shape": data.shape, "dtype": data.dtype, "returnoffset": True}
                places.append(file.write(**options | more | room))
            else:
                file.write(data, **options | more)
            data = data[stack.halving]
    data = stack.data
    for place in places:  # each level is read back, so that nothing is computed twice
        assert place is not None
        fill_raw(path, place[0], data)
        data = as_dask(mapped(path, place[0], data.shape, data.dtype))[stack.halving]


def _imagej(stack: Stack) -> dict[str, Any]:
    metadata: dict[str, Any] = {"axes": stack.layout, **stack.header.get("imagej", {})}
    metadata["Info"] = "\n".join(filter(None, [metadata.get("Info"), stack.call]))
    metadata["Properties"] = record_of(stack)
    keys = {"Z": ("spacing", "zunit"), "T": ("finterval", "tunit"), "X": (None, "unit")}
    if stack.steps.get("Y", (0, None))[1] != stack.steps.get("X", (0, None))[1]:
        keys["Y"] = None, "yunit"
    for axis, (size_key, unit_key) in keys.items():
        size, unit = stack.steps.get(axis, (0, None))
        if size_key and size:
            metadata[size_key] = size
        if unit:  # a line of ASCII, in which ImageJ escapes all else
            metadata[unit_key] = "".join(
                c if " " <= c <= "~" else f"\\u{ord(c):04X}" for c in str(unit)
            )
    resolution = [1 / stack.steps.get(axis, (1,))[0] for axis in "XY"]
    return {"metadata": metadata, "resolution": resolution}
