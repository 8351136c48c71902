"""Arrays that stay in their files, if they are too large to read at once."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.memory import free_memory, gigabytes
from .._arrays.source import Stored, as_dask, is_lazy

MOST_BYTES = 2**30


def is_large(shape: tuple[int, ...], dtype: Any) -> bool:
    pixels, size = math.prod(shape), np.dtype(dtype).itemsize
    return pixels * size > MOST_BYTES or pixels * (size + 8) > free_memory() / 2


def stored(opened: Callable[[], AbstractContextManager[Any]], shape: Any, dtype: Any) -> Any:
    array = Stored(opened, tuple(map(int, shape)), np.dtype(dtype))
    return array if is_large(array.shape, dtype) else array[...]


def raw(path: Path, offset: int, shape: Any, dtype: Any) -> Any:
    """An array that lies in a file as it would in memory."""
    require_length(path, offset + math.prod(shape) * np.dtype(dtype).itemsize)
    return stored(
        partial(nullcontext, _Mapped(path.resolve(), "r", offset, tuple(shape), dtype)),
        shape,
        dtype,
    )


def fill_raw(path: Path, offset: int, data: Any) -> None:
    """Write an array, lazy or not, to its place in a file."""
    opened = partial(nullcontext, _Mapped(path.resolve(), "r+", offset, data.shape, data.dtype))
    target = Stored(opened, data.shape, data.dtype)
    if is_lazy(data):
        as_dask(data).store(target, lock=False)
    else:
        target[...] = data


def require_length(path: Path, needed: int) -> None:
    if needed > (held := path.stat().st_size):
        sizes = [gigabytes(n) if needed > 1e9 else f"{n:,} bytes" for n in (needed, held)]
        raise ValueError(f"it is cut short: its header claims {sizes[0]}, and it has {sizes[1]}.")


@dataclass(frozen=True)
class _Mapped:
    """Maps its file anew for each plane, since all pages that are touched count as memory."""

    path: Path
    mode: Any
    offset: int
    shape: tuple[int, ...]
    dtype: Any

    def __getitem__(self, key: Any) -> Any:
        if not self._is_deep(key):
            return np.array(self._map()[key])
        return np.stack([self[i, *key[1:]] for i in range(self.shape[0])[key[0]]])

    def __setitem__(self, key: Any, values: Any) -> None:
        if not self._is_deep(key):
            self._map()[key] = values
            return
        for i, plane in zip(range(self.shape[0])[key[0]], values, strict=True):
            self[i, *key[1:]] = plane

    def _is_deep(self, key: Any) -> bool:
        sliced = isinstance(key, tuple) and len(key) > 2 and isinstance(key[0], slice)
        return sliced and len(range(self.shape[0])[key[0]]) > 1

    def _map(self) -> Any:
        return np.memmap(self.path, self.dtype, self.mode, self.offset, self.shape)
