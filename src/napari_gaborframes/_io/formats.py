"""The table of formats: reading any of them, and writing one whole or not at all."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from .._arrays.drafts import drafting
from .jpeg import read_jpeg
from .npy import read_npy, write_npy
from .png import read_png, write_png
from .stack import Stack
from .tiff import read_tiff, write_tiff
from .zarr import holds_zarr, read_zarr, write_zarr


class Format(NamedTuple):
    read: Callable[[Path], Stack]
    write: Callable[[Path, Stack], None] | None = None


PNG, ZARR = Format(read_png, write_png), Format(read_zarr, write_zarr)
FORMATS = {
    **dict.fromkeys([".tif", ".tiff", ".btf"], Format(read_tiff, write_tiff)),
    **dict.fromkeys([".jpg", ".jpeg"], Format(read_jpeg)),
    ".png": PNG,
    ".npy": Format(read_npy, write_npy),
    ".zarr": ZARR,
}


def format_of(path: Path) -> Format | None:
    return ZARR if holds_zarr(path) else FORMATS.get(path.suffix.lower())


def read(path: Path) -> Stack:
    path.stat()  # the plainest error for a missing file
    if (kind := format_of(path)) is None:
        raise ValueError(f"its extension must be one of {', '.join(FORMATS)}.")
    return kind.read(path)


def write(path: Path, stack: Stack, kind: Format) -> None:
    assert kind.write is not None
    path.parent.mkdir(parents=True, exist_ok=True)
    with drafting(path) as draft:
        kind.write(draft, stack)
