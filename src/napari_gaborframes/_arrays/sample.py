"""A bounded sample of a scene, which its statistics are taken from.

Most of its patches lie at fixed places. They could miss a lone cell in a wide field, so the scene
is also searched, a region at a time, for whatever stands out.
"""

import heapq
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .binning import binned
from .checks import Array
from .source import Piece, Source
from .tiles import Tiling, Window

_MOST_PIXELS = 2**21
_PATCHES = {1: (2**14,), 2: (128, 128), 3: (16, 64, 64), 4: (2, 16, 64, 64)}
_GENERATORS = (0.8191725134, 0.6710436067, 0.5497004779, 0.4142135624)  # spread points evenly
_MOST_LAZY_PIXELS = 2**26  # a larger lazy scene is not searched, since that would read all of it
_REGION = 2**18  # pixels
_BIN = 4  # pixels along each axis
_LEAST_BINS = 32  # in a row whose median is not that of a cell
_CLEAR = 4  # times the median departure of a bin. Noise alone hardly ever reaches that
_FIXED_PER_FOUND = 4  # so that the sample stays typical of the scene


class Find(NamedTuple):
    """The patch of a region that stands out most."""

    prominence: float
    patch: Piece


def sample_windows(extent: tuple[int, ...], share: float = 1.0) -> list[Window]:
    """The whole of a small scene, or patches of one size from all over a large one."""
    most = share * _MOST_PIXELS
    if math.prod(extent) <= most:
        return [tuple(slice(0, n) for n in extent)]
    shape = _patch_shape(extent)
    return spread_windows(extent, shape, int(np.clip(most // math.prod(shape), 1, 64)))


def search_regions(source: Source, share: float = 1.0) -> list[Window]:
    """Windows that cover a scene, each at least a patch long, if it is to be searched."""
    extent = source.layout.extent
    pixels = math.prod(extent) / share
    if pixels <= _MOST_PIXELS or (source.lazy and pixels > _MOST_LAZY_PIXELS):
        return []
    # No tile is thinner than its halo.
    return Tiling.within(_REGION, extent, _patch_shape(extent), [1] * len(extent)).windows()


def search(region: Piece) -> Find | None:
    """The patch around what stands out most in any channel, if anything does."""
    extent = region.values.shape[1:]
    with np.errstate(all="ignore"):  # a bin may be empty, and no-data values may overflow
        prominence = np.max([_prominence(bins) for bins in _binned(region)], axis=0)
    if prominence.max() < _CLEAR:
        return None
    shape = np.array(_patch_shape(extent))
    centre = _BIN * (np.array(np.unravel_index(prominence.argmax(), prominence.shape)) + 1)
    start = np.clip(centre - shape // 2, 0, extent - shape)
    window = tuple(map(slice, start, start + shape))
    # Copies, so that the region can be freed.
    values, known, sigma = (
        None if each is None else each[:, *window].copy() for each in region[:3]
    )
    assert values is not None
    return Find(float(prominence.max()), Piece(values, known, sigma))


def with_finds(patches: list[Piece], finds: Iterable[Find | None]) -> list[Piece]:
    """The patches at fixed places, and the most prominent of those that were found."""
    count = math.ceil(len(patches) / _FIXED_PER_FOUND)
    best = heapq.nlargest(count, filter(None, finds), key=lambda find: find.prominence)
    return [*patches, *(find.patch for find in best)]


def spread_windows(extent: tuple[int, ...], sides: Sequence[int], count: int) -> list[Window]:
    """Windows from all over a scene, the first in its middle. They are cut to fit it."""
    shape = np.minimum(extent, sides)
    places = (0.5 + np.outer(np.arange(count), _GENERATORS[: len(extent)])) % 1
    starts = (places * (extent - shape + 1)).astype(int)
    return [tuple(map(slice, start.tolist(), (start + shape).tolist())) for start in starts]


def stack_sample(pieces: list[Piece]) -> Piece:
    """Join pieces along an axis after the channels."""
    values = [piece.values for piece in pieces]
    masks = [np.ones(p.values.shape, bool) if p.known is None else p.known for p in pieces]
    maps = [piece.sigma for piece in pieces if piece.sigma is not None]
    return Piece(
        np.stack(values, 1) if len(values) > 1 else values[0][:, np.newaxis],
        None if all(piece.known is None for piece in pieces) else np.stack(masks, 1),
        np.stack(maps, 1) if maps else None,
    )


def _patch_shape(extent: tuple[int, ...]) -> list[int]:
    return list(map(min, extent, _PATCHES[len(extent)]))


def _binned(piece: Piece) -> Array:
    """The mean of the known pixels in each bin."""
    sides = [_BIN] * (piece.values.ndim - 1)
    if piece.known is None:
        return binned(piece.values, sides)
    known = piece.known
    return np.asarray(binned(np.where(known, piece.values, 0), sides) / binned(known, sides))


def _prominence(bins: Array) -> Array:
    """How far each block of 2 × 2 bins lies from the usual level, in median departures.

    A block counts as its least bin, because a hot pixel or a hot column does not fill it.
    """
    if not (finite := np.isfinite(bins)).any():
        bins, finite = np.zeros_like(bins), ~finite
    departure = np.where(finite, bins, np.median(bins[finite]))
    plane = [0, *range(bins.ndim)][-2:]  # a signal's one axis serves twice
    for axis in plane:  # the usual level follows uneven light, row by row and column by column
        if bins.shape[axis] >= _LEAST_BINS:
            departure -= np.median(departure, axis, keepdims=True)
    departure = np.where(finite, departure - np.median(departure), 0)
    sizes = abs(departure[finite])
    # Where most bins hold no photon, the median is 0, and a single photon is clear.
    usual = np.median(sizes) or sizes.min(where=sizes > 0, initial=np.inf) / _CLEAR
    low = high = departure
    for axis in plane:
        if low.shape[axis] > 1:
            first, second = ((slice(None),) * axis + (part,) for part in np.s_[:-1, 1:])
            low, high = np.minimum(low[first], low[second]), np.maximum(high[first], high[second])
    return np.asarray(np.nan_to_num(np.maximum(low, -high) / usual))
