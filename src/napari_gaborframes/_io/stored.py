"""Arrays that stay in their files, if they are too large to read at once."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.memory import free_memory, gigabytes
from .._arrays.source import Stored, as_dask, is_lazy

MOST_BYTES = 2**30
_TILE = 2048
_LEAST_CHUNK = 2**18  # pixels. Small planes are read several at a time
_browsing = ContextVar("browsing", default=False)


def is_large(shape: tuple[int, ...], dtype: Any) -> bool:
    pixels, size = math.prod(shape), np.dtype(dtype).itemsize
    return pixels * size > MOST_BYTES or pixels * (size + 8) > free_memory() / 2


@contextmanager
def browsing() -> Iterator[None]:
    """Leave arrays of any size in their files, in the pieces that a viewer asks for."""
    token = _browsing.set(True)
    try:
        yield
    finally:
        _browsing.reset(token)


def stays_stored(shape: tuple[int, ...], dtype: Any) -> bool:
    return _browsing.get() or is_large(shape, dtype)


def stored(opened: Callable[[], AbstractContextManager[Any]], shape: Any, dtype: Any) -> Any:
    array = Stored(opened, tuple(map(int, shape)), np.dtype(dtype))
    if _browsing.get():
        flat = 3 if array.shape[-1] <= 4 else 2  # with colour
        tile = [min(n, _TILE) for n in array.shape[-flat:]]
        chunks = (*[1] * array.ndim, _LEAST_CHUNK // (math.prod(tile) or 1) or 1, *tile)
        return as_dask(array, chunks[-array.ndim :])
    return array if is_large(array.shape, dtype) else array[...]


@dataclass(frozen=True)
class Boxes:
    """Indexing with numbers and slices, for what can only `read(start, stop)` a box."""

    read: Callable[[Any, Any], Any]
    shape: tuple[int, ...]

    def opened(self) -> AbstractContextManager["Boxes"]:
        return nullcontext(self)

    def __getitem__(self, key: Any) -> Any:
        key = key if isinstance(key, tuple) else (key,)
        at = next((i for i, part in enumerate(key) if part is ...), len(key))
        given = [part for part in key if part is not ...]
        key = (*given[:at], *[slice(None)] * (len(self.shape) - len(given)), *given[at:])
        chosen = [range(n)[part] for n, part in zip(self.shape, key, strict=True)]
        spans = [[each] if isinstance(each, int) else each for each in chosen]
        start = np.array([min(span[0], span[-1]) if span else 0 for span in spans])
        stop = np.array([max(span[0], span[-1]) + 1 if span else 0 for span in spans])
        within = (0 if isinstance(each, int) else slice(None, None, each.step) for each in chosen)
        return self.read(start, stop)[*within]


def raw(path: Path, offset: int, shape: Any, dtype: Any) -> Any:
    """An array that lies in a file as it would in memory."""
    require_length(path, offset + math.prod(shape) * np.dtype(dtype).itemsize)
    array = mapped(path, offset, shape, dtype)
    return stored(array.opened, shape, dtype)


def mapped(path: Path, offset: int, shape: Any, dtype: Any, mode: str = "r") -> Stored:
    opened = partial(nullcontext, _Mapped(path.resolve(), mode, offset, tuple(shape), dtype))
    return Stored(opened, tuple(shape), np.dtype(dtype))


def fill_raw(path: Path, offset: int, data: Any) -> None:
    """Write an array, lazy or not, to its place in a file."""
    target = mapped(path, offset, data.shape, data.dtype, "r+")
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
