"""HDF5 files, and so NetCDF 4."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from .._arrays.source import as_dask, is_lazy
from .libraries import library
from .stack import PACKING, Stack, letters_of
from .stored import stored

_LINKS = ("DIMENSION_LIST", "REFERENCE_LIST", "_Netcdf4Coordinates")  # to objects of the old file


def read_hdf5(path: Path, dataset: str | None = None) -> list[Stack]:
    with library("h5py").File(path) as file:
        names = [name for name in _datasets(file) if file[name].ndim >= 2]
        if (name := (dataset or "").strip("/") or (len(names) == 1 and names[0])) not in names:
            raise ValueError(f"--dataset must name one of its arrays: {', '.join(names[:20])}.")
        array = file[name]
        attributes = {key: array.attrs[key] for key in array.attrs if key not in _LINKS}
        layout = letters_of(
            [d.label or (d[0].name.split("/")[-1] if len(d) else "") for d in array.dims]
        )
        sizes = zip("XYZ", list(attributes.get("element_size_um", ()))[::-1], strict=False)
        data = stored(partial(_opened, path.resolve(), name), array.shape, array.dtype)
    stack = Stack(data, layout, {axis: (float(size), "µm") for axis, size in sizes})
    kept = {key: value for key, value in attributes.items() if key not in PACKING}
    return [replace(stack.unpacked(attributes), header={"hdf5": (name, kept)})]


def write_hdf5(path: Path, stack: Stack) -> None:
    sizes = stack.micrometres("".join(letter for letter in stack.layout if letter in "ZYX"))
    name, attributes = stack.header.get(
        "hdf5", ("data", {"element_size_um": sizes} if sizes else {})
    )
    with library("h5py").File(path, "w") as file:
        array = file.create_dataset(name, stack.data.shape, stack.data.dtype)
        array.attrs.update(attributes | {"napari-gaborframes": stack.call})
        if stack.blank is not None and array.dtype.kind != "f":
            array.attrs["_FillValue"] = array.dtype.type(stack.blank)
        for dimension, letter in zip(array.dims, stack.layout, strict=True):
            dimension.label = letter.lower()
        if is_lazy(stack.data):  # only this process can write to the open file
            as_dask(stack.data).store(array, scheduler="threads")
        else:
            array[...] = stack.data


def holds_one_dataset(path: Path) -> bool:
    h5py = library("h5py")
    if not h5py.is_hdf5(path):
        return True
    with h5py.File(path) as file:
        return len(_datasets(file)) <= 1


def _datasets(file: Any) -> list[str]:
    names: list[str] = []
    file.visititems(lambda name, node: names.append(name) if hasattr(node, "dtype") else None)
    return names


@contextmanager
def _opened(path: Path, name: str) -> Iterator[Any]:
    with library("h5py").File(path) as file:
        yield file[name]
