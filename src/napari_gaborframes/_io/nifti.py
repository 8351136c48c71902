"""NIfTI files, from MRI. They store x first."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.memory import require_memory
from .libraries import library
from .stack import Stack
from .stored import Boxes, require_length, stored


def read_nifti(path: Path) -> list[Stack]:
    image = library("nibabel").load(path.resolve(), mmap=False)
    header, size = image.header, int(np.prod(image.shape, dtype=float))
    if path.suffix.lower() == ".gz":  # each plane would have to be unpacked from the start
        require_memory(8 * size, "Reading it")
        data = np.asanyarray(image.dataobj).T
    else:
        require_length(path, image.dataobj.offset + size * image.get_data_dtype().itemsize)
        boxes = Boxes(partial(_box, image.dataobj), image.shape[::-1])
        data = stored(boxes.opened, boxes.shape, boxes[(slice(1),) * image.ndim].dtype)
    space, time = header.get_xyzt_units()
    sizes = zip("XYZT", header.get_zooms(), strict=False)
    steps = {a: (float(n), time if a == "T" else space) for a, n in sizes if n > 0}
    return [Stack(data, "CTZYX"[-data.ndim :], steps, header={"nifti": image})]


def _box(proxy: Any, start: Any, stop: Any) -> Any:
    return np.require(proxy[*map(slice, start[::-1], stop[::-1])].T, requirements="W")


def write_nifti(path: Path, stack: Stack) -> None:
    nibabel = library("nibabel")
    if (old := stack.header.get("nifti")) is not None:
        image = type(old)(np.asarray(stack.data).T, old.affine, old.header)
    else:
        letters = "XYZTC"[: max(map("XYZTC".index, stack.layout)) + 1]
        data = np.asarray(stack.ordered(sorted(stack.layout, key=letters.index)).data)
        known = [stack.micrometres(axis) for axis in "XYZ"]
        affine = np.diag([*(size[0] / 1000 if size else 1 for size in known), 1])
        shaped = data.reshape([stack.lengths.get(letter, 1) for letter in letters])
        image = nibabel.Nifti1Image(shaped, stack.header.get("affine", affine))
        timed = "T" in stack.layout and "T" in stack.steps
        image.header.set_xyzt_units("mm" if known[0] else None, "sec" if timed else None)
        image.header["pixdim"][4] = stack.pace if timed else 1
        image.header["descrip"] = stack.call.encode("ascii", "replace")[:79]
    image.set_data_dtype(stack.data.dtype)
    nibabel.save(image, path)
