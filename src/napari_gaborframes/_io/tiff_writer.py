"""Writing TIFF files. ImageJ stays ImageJ where that format can hold the data. All else is OME."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .._arrays.source import is_lazy
from . import ome
from .stack import Stack
from .stored import fill_raw, is_large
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
    if is_lazy(data) and is_large(data.shape, data.dtype):
        with tifffile.TiffWriter(path, bigtiff=big, **kind) as file:
            place = file.write(shape=data.shape, dtype=data.dtype, returnoffset=True, **options)
        assert place is not None
        fill_raw(path, place[0], data)
        return
    data, levels = np.asarray(data), stack.levels if kind["ome"] else 1
    with tifffile.TiffWriter(path, bigtiff=big or levels > 1, **kind) as file:
        file.write(data, subifds=levels - 1 or None, **options)
        for _ in range(1, levels):
            data = data[tuple(slice(None, None, 2 if a in "YX" else 1) for a in stack.layout)]
            options["metadata"] = None
            file.write(data, subfiletype=1, **options)


def _imagej(stack: Stack) -> dict[str, Any]:
    metadata: dict[str, Any] = {"axes": stack.layout, **stack.header.get("imagej", {})}
    metadata["Info"] = "\n".join(filter(None, [metadata.get("Info"), stack.call]))
    keys = {"Z": ("spacing", "zunit"), "T": ("finterval", "tunit"), "X": (None, "unit")}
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
