"""A caller's image and mask, read a window at a time, whether they are in memory or not."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .checks import Array, numeric_array
from .layout import Layout
from .tiles import Window

Index = tuple[int, ...]  # along the looped axes
# The values in a window of a scene as (channel, ...), and which are known, if not all.
Piece = tuple[Array, Array | None]


def is_lazy(array: object) -> bool:
    """Whether this is a dask or a Zarr array. Neither library is imported to find out."""
    return type(array).__module__.split(".")[0] in ("dask", "zarr")


def as_dask(array: Any) -> Any:
    import dask.array as da

    if isinstance(array, da.Array):
        return array
    return da.from_zarr(array) if is_lazy(array) else da.from_array(array, name=False)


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
    mask: Any = None  # has the image's axes, each of its length or of length 1

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.image.dtype)

    @property
    def lazy(self) -> bool:
        return is_lazy(self.image)

    def read(self, index: Index, window: Window) -> Piece:
        return unpack(self.layout, *self.select(index, window))

    def select(self, index: Index, window: Window) -> tuple[Any, Any]:
        """The window in the image and in the mask, with all their axes. Dask arrays stay lazy."""
        key = self.layout.key(index, window)
        if self.mask is None:
            return self.image[key], None
        parts = zip(key, self.mask.shape, strict=True)
        return self.image[key], self.mask[
            tuple(part if n > 1 else slice(None) for part, n in parts)
        ]


def unpack(layout: Layout, block: Any, mask: Any) -> Piece:
    """What `Source.read` returns, from what `Source.select` does."""
    block = block.compute() if is_lazy(block) else block
    values = np.ma.getdata(block, subok=False)
    missing = np.ma.getmask(block)
    if values.dtype.kind == "f" and not np.isfinite([values.min(), values.max()]).all():
        missing = missing | ~np.isfinite(values)
    if mask is not None:
        missing = missing | (np.asarray(mask) != 0)
    index = (0,) * len(layout.looped)
    known = (
        ~layout.arrange(np.broadcast_to(missing, values.shape))[index] if missing.any() else None
    )
    return layout.arrange(values)[index], known
