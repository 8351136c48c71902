"""The tiles of a CZI file, joined a window at a time.

czifile lists them. Its releases up to 2019, the last for Python 3.11, join them on one canvas of
uninitialised memory for all scenes, and lack decoders. No release reads a window by slices.
"""

import math
from pathlib import Path
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
import tifffile

from .._arrays.alerts import warn
from .libraries import library

_PLAIN, _JPEG, _LZW, _JPEG_XR, _ZSTD, _ZSTD_WITH_HEADER = 0, 1, 2, 4, 5, 6
_PROBES = 1024  # along each side, in the search for gaps


class Tile(NamedTuple):
    position: int  # in the file
    scene: int
    start: dict[str, int]
    size: dict[str, int]  # on the finest level
    held: dict[str, int]  # the size as it is stored
    samples: int
    dtype: np.dtype[Any]
    coarse: bool  # whether it is marked as a part of a pyramid

    @property
    def plane(self) -> tuple[int, ...]:
        return tuple(at for axis, at in self.start.items() if axis not in "YX")

    @property
    def shrunk(self) -> int:
        longer = max("YX", key=self.size.__getitem__)
        return max(round(self.size[longer] / self.held[longer]), 1)


def tiles_in(file: Any) -> list[Tile]:
    """In the order in which they cover each other."""
    tiles = []
    for entry in sorted(file.subblock_directory, key=lambda e: e.mosaic_index or 0):
        if entry.file_part:
            raise ValueError("it is split over several files. Save it as one, in ZEN.")
        recent = hasattr(entry, "dims")  # then S is the samples, and no longer the scene
        axes = entry.dims[:-1] if recent else entry.axes[:-1]
        start, size, held = (
            {axis: int(n) for axis, n in zip(axes, values, strict=False) if axis != "S"}
            for values in (entry.start, entry.shape, entry.stored_shape)
        )
        scene = entry.scene_index if recent else entry.start[axes.index("S")] if "S" in axes else 0
        dtype = entry.pixel_type.dtype if recent else np.dtype(entry.dtype).base
        kind = entry.shape[-1], dtype, bool(entry.pyramid_type)
        tiles.append(Tile(entry.file_position, max(scene, 0), start, size, held, *kind))
    every = dict.fromkeys([*(axis for tile in tiles for axis in tile.start), *"YX"])
    return [_along(every, tile) for tile in tiles]


def _along(axes: Any, tile: Tile) -> Tile:
    """A tile need not list every axis. Those of `held` stay in the order of its pixels."""
    ones = {axis: 1 for axis in axes if axis not in tile.size}
    start = {axis: tile.start.get(axis, 0) for axis in axes}
    return tile._replace(start=start, size=ones | tile.size, held=ones | tile.held)


def by_level(path: Path, tiles: list[Tile]) -> list["Mosaic"]:
    """A small tile belongs to a pyramid, unless its plane has no other, as in a fast scan."""
    whole = {tile.plane for tile in tiles if tile.size == tile.held}
    levels: dict[int, list[Tile]] = {}
    for tile in tiles:
        coarse = tile.shrunk > 1 and (tile.coarse or tile.plane in whole)
        levels.setdefault(tile.shrunk if coarse else 1, []).append(tile)
    finest = levels.get(1, tiles)
    if any(tile.held["X"] > tile.size["X"] for tile in finest):
        warn("some of its tiles are finer than its pixels, and that detail is left out.")
    return [Mosaic(path, levels[factor], finest, factor) for factor in sorted(levels)]


class Mosaic:
    """One level of one scene. Axes of length 1 are dropped."""

    def __init__(self, path: Path, tiles: list[Tile], finest: list[Tile], factor: int) -> None:
        self._path, self._tiles, first = path, tiles, finest[0]
        self.corner = {axis: min(tile.start[axis] for tile in finest) for axis in "YX"}
        self.entries = {
            axis: sorted({t.start[axis] + i for t in finest for i in range(t.size[axis])})
            for axis in first.start
            if axis not in "YX"
        }
        long = [axis for axis, entries in self.entries.items() if len(entries) > 1]
        ends = [max(t.start[a] + t.size[a] for t in finest) - self.corner[a] for a in "YX"]
        colour = [first.samples] * (first.samples > 1)
        self.axes = "".join(long) + "YX" + "S" * len(colour)
        self.shape = (
            *(len(self.entries[axis]) for axis in long),
            *(max(end // factor, 1) for end in ends),
            *colour,
        )
        self.dtype = np.result_type(*{tile.dtype for tile in finest})
        lows, sizes = [], []
        for t in tiles:
            low = [int(np.searchsorted(self.entries[a], t.start[a])) for a in long]
            lows.append([*low, *((t.start[a] - self.corner[a]) // factor for a in "YX")])
            plane = (math.ceil(t.size[axis] / factor) for axis in "YX")
            sizes.append([*(t.size[axis] for axis in long), *plane])
        self._lows = np.pad(lows, [(0, 0), (0, len(colour))])
        self._highs = self._lows + [[*size, *colour] for size in sizes]

    def has_gaps(self) -> bool:
        y = self.axes.index("Y")
        probes = [np.linspace(0, n - 1, min(n, _PROBES)) for n in self.shape[y : y + 2]]
        covered, planes = np.zeros([len(p) for p in probes], bool), np.zeros(self.shape[:y], bool)
        for low, high in zip(self._lows, self._highs, strict=True):
            planes[*map(slice, low[:y], high[:y])] = True
            spans = (np.searchsorted(p, (low[i], high[i])) for i, p in enumerate(probes, y))
            covered[*(slice(*span) for span in spans)] = True
        return not (covered.all() and planes.all())

    def window(self, start: Any, stop: Any) -> Any:
        window = np.zeros(stop - start, self.dtype)
        for i in np.flatnonzero(((self._lows < stop) & (self._highs > start)).all(axis=1)):
            low, high, tile = self._lows[i], self._highs[i], self._tiles[i]
            order = [[*tile.held, "S"].index(axis) for axis in self.axes]
            values = _decoded(self._path, tile).reshape(*tile.held.values(), tile.samples)
            values = np.moveaxis(values, order, range(len(order)))
            values = values.reshape(values.shape[: len(order)])
            for axis, (held, size) in enumerate(zip(values.shape, high - low, strict=True)):
                if held != size:
                    values = values.take(np.arange(size) * held // size, axis)
            first, last = np.maximum(low, start), np.minimum(high, stop)
            part = values[*map(slice, first - low, last - low)]
            window[*map(slice, first - start, last - start)] = part
        return window


def _decoded(path: Path, tile: Tile) -> Any:
    czifile = library("czifile")
    if hasattr(czifile, "CziSegment"):
        with czifile.CziFile(path) as file:
            return czifile.CziSegment(file, tile.position).data().data()
    with tifffile.FileHandle(path) as handle:
        block = library("czifile.czifile").Segment(handle, tile.position).data()
        encoded, compression = block.data(raw=True), block.directory_entry.compression
    if len(encoded) < block.data_size:
        raise ValueError("it is cut short.")
    count = math.prod(tile.held.values()) * tile.samples
    if compression in (_JPEG, _JPEG_XR) and len(encoded) != count * tile.dtype.itemsize:
        decode = imagecodecs.jpeg8_decode if compression == _JPEG else imagecodecs.jpegxr_decode
        return decode(encoded)
    values = np.frombuffer(_inflated(encoded, compression), tile.dtype, count)
    return values.reshape(-1, tile.samples)[
        :, [2, 1, 0, 3][: tile.samples] if tile.samples > 1 else 0
    ]


def _inflated(encoded: bytes, compression: int) -> Any:
    if compression in (_PLAIN, _JPEG, _JPEG_XR):
        return encoded
    if compression == _LZW:
        return imagecodecs.lzw_decode(encoded)
    if compression == _ZSTD:
        return imagecodecs.zstd_decode(encoded)
    if compression != _ZSTD_WITH_HEADER:
        raise ValueError(f"its compression {compression} needs czifile 2026, and so Python 3.12.")
    plain = imagecodecs.zstd_decode(encoded[encoded[0] :])
    split = encoded[0] == 3 and encoded[2] & 1  # all low bytes come before all high ones
    return np.frombuffer(plain, "u1").reshape(2, -1).T.tobytes() if split else plain
