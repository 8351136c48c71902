"""HDF5 files, and so NetCDF 4."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from .._arrays.source import as_dask, is_lazy
from .libraries import library
from .ngff import CALL, RECIPE, record_of
from .stack import PACKING, Stack, letters_of
from .stored import stored

_LINKS = ("DIMENSION_LIST", "REFERENCE_LIST", "_Netcdf4Coordinates")  # to objects of the old file
_NETCDF_FILLS = {
    "i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295,
    "f4": 9.969209968386869e36, "f8": 9.969209968386869e36,
}  # fmt: skip


def arrays_in(path: Path) -> list[str]:
    h5py = library("h5py")
    if not h5py.is_hdf5(path):
        raise ValueError("it is no HDF5 file. For NetCDF 3, convert it: nccopy -k nc4 old new")
    with h5py.File(path) as file:
        each = ((name, file[name]) for name in _datasets(file))
        return [name for name, array in each if array.ndim >= 2 and array.dtype.kind in "biufc"]


def read_hdf5(path: Path, dataset: str | None = None) -> list[Stack]:
    names = arrays_in(path)
    if (name := (dataset or "").strip("/") or (names[0] if len(names) == 1 else "")) not in names:
        raise ValueError(f"--dataset must name one of its arrays: {', '.join(names[:20])}.")
    with opened(path, name) as array:
        attributes = {key: array.attrs[key] for key in array.attrs if key not in _LINKS}
        # NetCDF marks what was never written with a default, unless the values are bytes.
        default = _NETCDF_FILLS.get(array.dtype.str[1:])
        if default and array.fillvalue == array.dtype.type(default):
            attributes.setdefault("_FillValue", array.fillvalue)
        layout = letters_of(
            [d.label or (d[0].name.split("/")[-1] if len(d) else "") for d in array.dims]
        )
        space = [letter for letter in layout[::-1] if letter in "ZYX"] if "Q" not in layout else []
        sizes = zip(
            [*space, *(a for a in "XYZ" if a not in space)],
            list(attributes.get("element_size_um", ()))[::-1],
            strict=False,
        )
        data = stored(partial(opened, path.resolve(), name), array.shape, array.dtype)
    call, recipe = (str(attributes.pop(key, "")) for key in (CALL, RECIPE))
    steps = {axis: (float(size), "µm") for axis, size in sizes}
    stack = Stack(data, layout, steps, name=name, call=call, recipe=recipe)
    kept = {key: value for key, value in attributes.items() if key not in PACKING}
    return [replace(stack.unpacked(attributes), header={"hdf5": (name, kept)})]


def write_hdf5(path: Path, stack: Stack) -> None:
    sizes = stack.micrometres("".join(letter for letter in stack.layout if letter in "ZYX"))
    name, attributes = stack.header.get(
        "hdf5", ("data", {"element_size_um": sizes} if sizes else {})
    )
    with library("h5py").File(path, "w") as file:
        array = file.create_dataset(name, stack.data.shape, stack.data.dtype)
        array.attrs.update(attributes | record_of(stack))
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
def opened(path: Path, name: str) -> Iterator[Any]:
    with library("h5py").File(path) as file:
        if hasattr(node := file[name], "dtype"):
            require_filters(node)
        yield node


def require_filters(array: Any) -> None:
    """LZ4, Blosc and the like come in a package that registers them when it is imported."""
    settings, known = array.id.get_create_plist(), library("h5py").h5z.filter_avail
    if not all(known(settings.get_filter(i)[0]) for i in range(settings.get_nfilters())):
        try:
            import_module("hdf5plugin")
        except ImportError:
            raise ValueError("its compression needs a package: pip install hdf5plugin") from None
