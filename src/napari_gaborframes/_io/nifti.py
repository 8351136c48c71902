"""NIfTI files, from MRI. They store x first."""

from pathlib import Path

import numpy as np

from .._arrays.memory import require_memory
from .libraries import library
from .stack import Stack
from .stored import require_length


def read_nifti(path: Path) -> list[Stack]:
    image = library("nibabel").load(path, mmap=False)
    header, size = image.header, int(np.prod(image.shape, dtype=float))
    if path.suffix.lower() != ".gz":
        require_length(path, image.dataobj.offset + size * image.get_data_dtype().itemsize)
    require_memory(8 * size, "Reading it")
    data, (space, time) = np.asanyarray(image.dataobj).T, header.get_xyzt_units()
    sizes = zip("XYZT", header.get_zooms(), strict=False)
    steps = {a: (float(n), time if a == "T" else space) for a, n in sizes if n > 0}
    return [Stack(data, "CTZYX"[-data.ndim :], steps, header={"nifti": image})]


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
