"""Arrays that stay in their files, if they are too large to read at once."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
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
    return stored(partial(_mapped, path.resolve(), "r", offset, shape, dtype), shape, dtype)


def fill_raw(path: Path, offset: int, data: Any) -> None:
    """Write an array, lazy or not, to its place in a file."""
    opened = partial(_mapped, path.resolve(), "r+", offset, data.shape, data.dtype)
    target = Stored(opened, data.shape, data.dtype)
    if is_lazy(data):
        as_dask(data).store(target, lock=False)
    else:
        target[...] = data


def require_length(path: Path, needed: int) -> None:
    if needed > (held := path.stat().st_size):
        sizes = [gigabytes(n) if needed > 1e9 else f"{n:,} bytes" for n in (needed, held)]
        raise ValueError(f"it is cut short: its header claims {sizes[0]}, and it has {sizes[1]}.")


@contextmanager
def _mapped(path: Path, mode: Any, offset: int, shape: Any, dtype: Any) -> Iterator[Any]:
    yield np.memmap(path, dtype, mode, offset, tuple(shape))
