"""MRC files, from electron microscopy."""

import struct
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

from .libraries import library
from .stack import Stack
from .stored import fill_raw, raw

VOLUMES = tuple(time + "".join(axes) for axes in permutations("ZYX") for time in ("", "T"))
_ORDER = ("maps", "mapr", "mapc")  # the axes of the sections, rows and columns, with 1 for X
_KEPT = (
    *("origin", "nxstart", "nystart", "nzstart", *_ORDER, "mx", "my", "mz", "cella", "cellb"),
    *("ispg", "exttyp", "label", "nlabl"),
)
# IMOD's fields lie in `extra2`: first the layout of the extended header, and later these two.
_STAMP_AND_FLAGS, _IMOD, _SIGNED_BYTES = 40, 1146047817, 1


def read_mrc(path: Path) -> list[Stack]:
    mrcfile = library("mrcfile")
    with mrcfile.open(path, header_only=True) as file:
        header, extended, sizes = file.header.copy(), file.extended_header, file.voxel_size
        shape = mrcfile.utils.data_shape_from_header(header)
        dtype = mrcfile.utils.data_dtype_from_header(header)
    stamp, flags = struct.unpack_from(_pair(header), bytes(header.extra2), _STAMP_AND_FLAGS)
    if header.mode == 0 and stamp == _IMOD and not flags & _SIGNED_BYTES:
        dtype = np.dtype("u1")
    data = raw(path, header.nbytes + int(header.nsymbt), shape, dtype)
    order = [int(header[key]) for key in _ORDER]
    axes = "".join("XYZ"[n - 1] for n in order) if sorted(order) == [1, 2, 3] else "ZYX"
    if len(shape) == 2 or header.ispg == 0:  # that space group marks tilts or frames
        axes = "TXY" if axes == "ZXY" else "TYX"
    layout = ("T" + axes)[-len(shape) :]
    each = zip("XYZ", sizes.item(), strict=True)
    steps = {a: (float(size), "Å") for a, size in each if a in layout and 0 < size < np.inf}
    return [Stack(data, layout, steps, header={"mrc": (header, extended)})]


def write_mrc(path: Path, stack: Stack) -> None:
    mrcfile, data = library("mrcfile"), stack.data
    old, extended = stack.header.get("mrc", (None, None))
    mode = mrcfile.utils.mode_from_dtype(data.dtype)
    with mrcfile.new_mmap(path, data.shape, mode, extended_header=extended) as file:
        if stack.layout in ("TYX", "TXY"):
            file.set_image_stack()
        if old is None:
            axes = [axis for axis in stack.layout if axis != "T"]
            for key, axis in zip(_ORDER[::-1], axes[::-1], strict=False):
                file.header[key] = "XYZ".index(axis) + 1
                file.header[f"m{axis.lower()}"] = stack.lengths[axis]
            file.voxel_size = tuple(1e4 * (stack.micrometres(axis) or [0])[0] for axis in "XYZ")
        else:
            for key in _KEPT:
                file.header[key] = old[key]
            file.header.extra2 = _extras(old, file.header)
        if file.header.nlabl < 10 and (label := "".join(c for c in stack.call if " " <= c <= "~")):
            file.add_label(label[:80])
        offset, dtype = file.header.nbytes + int(file.header.nsymbt), file.data.dtype
    fill_raw(path, offset, data.astype(dtype))


def _pair(header: Any) -> str:
    return header.mode.dtype.str[0] + "2I"


def _extras(old: Any, new: Any) -> bytes:
    if _pair(old) != _pair(new):  # their types vary, so their bytes cannot be swapped
        return bytes(new.extra2)
    extras = bytearray(bytes(old.extra2))
    stamp, flags = struct.unpack_from(_pair(old), extras, _STAMP_AND_FLAGS)
    if stamp == _IMOD and new.mode == 0:
        struct.pack_into(_pair(old), extras, _STAMP_AND_FLAGS, stamp, flags | _SIGNED_BYTES)
    return bytes(extras)
