"""MRC files, from electron microscopy."""

from pathlib import Path

import numpy as np

from .libraries import library
from .stack import Stack
from .stored import fill_raw, raw

_KEPT = ("origin", "nxstart", "nystart", "nzstart", "mapc", "mapr", "maps", "cellb", "exttyp")


def read_mrc(path: Path) -> list[Stack]:
    mrcfile = library("mrcfile")
    with mrcfile.open(path, header_only=True) as file:
        header, extended, sizes = file.header.copy(), file.extended_header, file.voxel_size
        shape, dtype = (
            mrcfile.utils.data_shape_from_header(header),
            mrcfile.utils.data_dtype_from_header(header),
        )
    data = raw(path, header.nbytes + int(header.nsymbt), shape, dtype)
    # Space group 0 marks separate images, such as tilts or frames.
    layout = "TYX" if len(shape) == 3 and header.ispg == 0 else "TZYX"[-len(shape) :]
    each = zip("XYZ", sizes.item(), strict=True)
    steps = {a: (float(size), "Å") for a, size in each if a in layout and 0 < size < np.inf}
    return [Stack(data, layout, steps, header={"mrc": (header, extended, sizes)})]


def write_mrc(path: Path, stack: Stack) -> None:
    mrcfile, data = library("mrcfile"), stack.data
    old, extended, sizes = stack.header.get("mrc", (None, None, None))
    mode = mrcfile.utils.mode_from_dtype(data.dtype)
    with mrcfile.new_mmap(path, data.shape, mode, extended_header=extended) as file:
        if stack.layout == "TYX":
            file.set_image_stack()
        if old is None:
            sizes = tuple(1e4 * (stack.micrometres(axis) or [0])[0] for axis in "XYZ")
        else:
            for key in (*_KEPT, "ispg", "label", "nlabl"):
                file.header[key] = old[key]
        file.voxel_size = sizes
        if file.header.nlabl < 10:
            file.add_label("".join(c for c in stack.call if " " <= c <= "~")[:80])
        offset, dtype = file.header.nbytes + int(file.header.nsymbt), file.data.dtype
    fill_raw(path, offset, data.astype(dtype))
