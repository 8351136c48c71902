"""A caller's image and mask, read a window at a time, whether they are in memory or not."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .checks import Array, in_working_precision, numeric_array
from .layout import Layout
from .tiles import Window

Index = tuple[int, ...]  # along the looped axes


class Piece(NamedTuple):
    """A window of a scene. Each array is (channel, ...)."""

    values: Array
    known: Array | None  # None if every pixel is
    sigma: Array | None = None  # a caller's map of the noise, or of a camera's read noise
    floor: Array | None = None  # a caller's map of the least that the result can be


@dataclass(frozen=True)
class Stored:
    """An array in a file, which is opened for each window. So it can be sent to other processes."""

    opened: Callable[[], AbstractContextManager[Any]]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: Any) -> Array:
        with self.opened() as array:
            return np.asarray(array[key], self.dtype)

    def __setitem__(self, key: Any, values: Array) -> None:
        with self.opened() as array:
            array[key] = values

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.asarray(self[...], dtype)


def is_lazy(array: object) -> bool:
    """Whether this is a dask, Zarr or stored array. Neither library is imported to find out."""
    packages = {kind.__module__.partition(".")[0] for kind in type(array).__mro__}
    return isinstance(array, Stored) or bool(packages & {"dask", "zarr"})


def as_dask(array: Any, chunks: Any = "auto") -> Any:
    """A dask or Zarr array keeps its own chunks."""
    import dask.array as da

    if isinstance(array, da.Array):
        return array
    if isinstance(array, Stored) or not is_lazy(array):
        meta = np.empty((0,) * array.ndim, array.dtype)
        return da.from_array(array, chunks, name=False, meta=meta)
    return da.from_zarr(array)


def as_array(value: Any, name: str) -> Any:
    """Check an array of real numbers. Lazy and masked arrays stay what they are."""
    if is_lazy(getattr(value, "data", None)) and hasattr(value, "dims"):  # xarray
        value = value.data
    if not is_lazy(value):
        array = numeric_array(value, name)
        return value if np.ma.is_masked(value) else array
    if not hasattr(value, "shape") or math.isnan(math.prod(value.shape)):
        raise TypeError(f"{name} must be an array of known shape, got {value!r}.")
    numeric_array(np.empty([min(n, 1) for n in value.shape], value.dtype), name)
    return value


@dataclass(frozen=True)
class Source:
    image: Any
    layout: Layout
    # These have the image's axes, each of its length or of length 1.
    mask: Any = None
    sigma: Any = None
    # If a sensor's pixels differ, the image is read as ``scale * image + shift``.
    scale: Any = None
    shift: Any = None
    floor: Any = None

    @property
    def maps(self) -> dict[str, Any]:
        """All that is read beside the image, in the order in which `unpack` takes it."""
        return {name: getattr(self, name) for name in ("mask", "sigma", "scale", "shift", "floor")}

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.image.dtype)

    @property
    def lazy(self) -> bool:
        return is_lazy(self.image)

    def read(self, index: Index, window: Window) -> Piece:
        key = self.layout.key(index, window)

        def part(array: Any) -> Any:
            parts = zip(key, array.shape, strict=True)
            return array[tuple(part if n > 1 else slice(None) for part, n in parts)]

        beside = (None if array is None else part(array) for array in self.maps.values())
        return unpack(self.layout, self.image[key], *beside)


def with_all_axes(value: Any, layout: Layout, name: str) -> Any:
    """An array that goes with the image, given an axis for each of the image's."""
    given = array = as_array(value, name)
    plain = tuple(n for axis, n in enumerate(layout.shape) if axis != layout.channel_axis)
    if array.ndim < len(layout.shape):
        array = as_dask(array) if is_lazy(array) else array
        array = array[(np.newaxis,) * (len(plain) - array.ndim)]
        if layout.channel_axis is not None:
            array = array[(slice(None),) * layout.channel_axis + (np.newaxis,)]
    lengths = zip(array.shape, layout.shape, strict=False)
    if array.ndim > len(layout.shape) or any(n not in (1, whole) for n, whole in lengths):
        raise ValueError(
            f"{name} must have the image's shape {layout.shape}, or broadcast to its shape without "
            f"channel_axis, {plain}: got {given.shape}."
        )
    return array


def unpack(
    layout: Layout, block: Any, mask: Any, sigma: Any, scale: Any, shift: Any, floor: Any
) -> Piece:
    """A piece, from windows of a source's arrays with all their axes."""
    block = block.compute() if is_lazy(block) else block
    values = in_working_precision(np.ma.getdata(block, subok=False), "image")
    if scale is not None:
        dtype = np.result_type(values, np.float32)
        with np.errstate(over="ignore"):  # a no-data value may become infinite, and so missing
            values = values * np.asarray(scale, dtype) + np.asarray(shift, dtype)
    missing = np.ma.getmask(block)
    if values.dtype.kind == "f" and not np.isfinite([values.min(), values.max()]).all():
        missing = missing | ~np.isfinite(values)
    if mask is not None:
        missing = missing | (np.asarray(mask) != 0)
    index = (0,) * len(layout.looped)
    known = (
        ~layout.arrange(np.broadcast_to(missing, values.shape))[index] if missing.any() else None
    )
    if sigma is not None:  # a map has no value where the image has none
        sigma = np.nan_to_num(np.asarray(sigma, float), posinf=0, neginf=0)
        sigma = layout.arrange(np.broadcast_to(sigma, values.shape))[index]
    if floor is not None:
        floor = np.asarray(floor, np.result_type(values, np.float32))
        floor = floor if scale is None else floor * np.asarray(scale) + np.asarray(shift)
        floor = layout.arrange(np.broadcast_to(floor, values.shape))[index]
    return Piece(layout.arrange(values)[index], known, sigma, floor)
