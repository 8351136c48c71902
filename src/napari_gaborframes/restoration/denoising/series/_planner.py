"""Telling a series from a volume: whether its frames share enough, and along which axis.

The test is made on two crops, one around the briefest change and one around the most still detail.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...._arrays.binning import binned
from ...._arrays.checks import Array
from ...._arrays.jobs import one_blas_thread
from ...._arrays.sample import spread_windows
from ...._arrays.smoothing import smooth
from ...._arrays.tiles import Window
from ....noise._model import ChannelNoise
from ....noise.defects._detector import without_holes
from ...pipeline._planner import Sample
from ._components import NOISE_COST, Prices, costs, principal_traces, volume_cost
from ._frames import Frames, Grid
from ._motion import Canvas, find_shifts

_CROPS = {3: (192, 48, 48), 4: (16, 16, 32, 32)}  # frames first
_LEAST_FRAMES, _LEAST_SIDE = {3: 8, 4: 2}, 8
_COLUMNS = 6  # of a large scene
_BIN = 4  # pixels along each axis
_SIDE, _WAVES = 24, 6  # of the patches whose costs are summed
# Sharing must bring the cost down to this share of that of a volume. The cost is only a rough guide
# to the error, and a stack or a video that is taken for a series loses up to 2 dB.
_GAIN = 0.6
_LITTLE = 0.12  # of that cost: what the components of a quiet series leave
_CHANCE = 100  # what a crop may save by chance, and by being the best place in the scene
_MOST, _PRICES = 4, Prices(coefficient=12)  # components in a patch, and what they cost
_MOST_ALIGNED = 32  # frames
_MOST_STRIDE = 16

_Piece = tuple[Array, Array | None]  # values, and which of them are valid


class Sharing(NamedTuple):
    axis: int  # along which the frames lie
    stride: int  # how many series are interleaved
    is_series: bool  # else the frames share little, and only brief events need their help
    is_quiet: bool = False  # whether a few components leave next to nothing


class _Place(NamedTuple):
    score: float
    piece: int
    window: Window  # with the frames first


class _Costs(NamedTuple):
    """Beyond that of the noise."""

    volume: float
    changes: float  # with the still picture taken out
    series: float  # likewise, or with as many components as pay
    rest: float  # of what those leave

    @property
    def is_quiet(self) -> bool:
        return self.margin > 0 and self.rest < _LITTLE * self.volume + _CHANCE

    @property
    def margin(self) -> float:
        """Positive for a series: it costs much less, or its components leave next to nothing."""
        return max(
            _GAIN * self.volume - self.series - _CHANCE,
            _LITTLE * self.volume - self.rest - 5 * _CHANCE,
        )

    @property
    def strict_margin(self) -> float:
        """Something that repeats along a row, such as a plate of wells, must not pass."""
        still, rest = _GAIN * self.volume - self.changes, _LITTLE / 4 * self.volume - self.rest
        return max(still / 2 - 3 * _CHANCE, rest - _CHANCE)


class _Verdict(NamedTuple):
    """The greatest is the best."""

    margin: float
    hint: float  # that the frames lie along this axis, even if they are no series
    sharing: Sharing


def columns(extent: tuple[int, ...]) -> list[Window]:
    """Windows of a large scene that have more frames than the patches of its sample."""
    return spread_windows(extent, _CROPS[len(extent)], _COLUMNS)


@one_blas_thread()
def find_sharing(sample: Sample) -> Sharing | None:
    """None if no axis has enough frames of a fair size."""
    patches = () if sample.complete else zip(sample.values, sample.masks(), strict=True)
    pieces = [*sample.wide, *patches]
    found: list[_Verdict] = []
    for axis in _possible_axes(sample):
        if places := _places(pieces, sample.noise, axis):
            crops = [_crop(pieces[at.piece], at.window, sample.noise, axis) for at in places]
            found.append(_judged(crops, axis, places[0].score, found[0] if found else None))
    return max(found).sharing if found else None


def _possible_axes(sample: Sample) -> list[int]:
    """The first, and each along which the scene changes about as little."""
    values = sample.values
    if sample.valid is not None:
        values = np.where(sample.valid, values, np.nan)
    bins = binned(values, [_BIN] * sample.ndim).astype(float)
    steps = (abs(np.diff(bins, axis=axis)) for axis in range(1, bins.ndim))
    sizes = [np.nansum(each) / max(each.size, 1) for each in steps]
    return [axis for axis, size in enumerate(sizes) if size <= 1.3 * sizes[0] or not sizes[0]]


def _judged(crops: list[Frames], axis: int, briefness: float, first: _Verdict | None) -> _Verdict:
    stride = _stride(crops[-1]) if axis == 0 else 1
    crops = [crop.some(np.s_[::stride]) for crop in crops]
    cost = _Costs(*np.mean(list(map(_costs, crops)), axis=0).tolist())
    if axis == 0 and not cost.is_quiet and cost.volume > _CHANCE:
        aligned = _aligned_costs(crops[0].some(np.s_[:_MOST_ALIGNED]))
        # The shifts were fitted to this very crop, so they must gain more.
        if aligned and aligned.margin > 0.1 * aligned.volume + 2 * _CHANCE:
            cost = aligned
    # In an all but empty scene, a sudden change is the only sign of the frames' axis.
    hint = max(cost.volume - cost.changes, 0) + 10 * _CHANCE * min(briefness, 1)
    margin, is_series = cost.margin, cost.margin > 0 or stride > 1
    if axis:  # frames nearly always lie along the first, so any other needs clear evidence
        hint = 0.6 * hint - 0.05 * cost.volume
        if first and first.sharing.is_series and hint > first.hint + 2 * _CHANCE:
            margin = first.margin + hint  # what passed for frames there was a row of like cells
        else:
            margin, is_series = cost.strict_margin, cost.strict_margin > 0
    sharing = Sharing(axis, stride, is_series, is_quiet=is_series and cost.is_quiet)
    return _Verdict(max(margin, stride - 1), hint, sharing)


def _places(pieces: Sequence[_Piece], noise: ChannelNoise, axis: int) -> list[_Place]:
    """That with the briefest change, and that with the most still detail, unless it is the same."""
    found = []
    for piece, (values, valid) in enumerate(pieces):
        shape = np.moveaxis(values, axis, 0).shape
        if shape[0] >= _LEAST_FRAMES[len(shape)] and min(shape[-2:]) >= _LEAST_SIDE:
            if valid is not None:
                usual = np.median(values[valid][::97]) if valid.any() else 0
                values = np.where(valid, values, usual)
            busiest = _busiest(np.moveaxis(values, axis, 0), noise)
            found.append([_Place(score, piece, window) for score, window in busiest])
    best = [max(kind, key=lambda place: place.score) for kind in zip(*found, strict=True)]
    return best[:1] if best and best[0][1:] == best[1][1:] else best


def _busiest(frames: Array, noise: ChannelNoise) -> Iterator[tuple[float, Window]]:
    sides = np.minimum(_CROPS[frames.ndim], frames.shape)
    bins = binned(frames, [_BIN] * (frames.ndim - 1))
    still = bins.mean(axis=0)
    unit = noise.deviation(still) + 1e-30
    bins = np.clip((bins - still) / unit, -1e6, 1e6).astype(np.float32)
    change = np.square(np.square(smooth(bins - smooth(bins, (0, 0, 0)), (-2, -1))))
    detail = np.square((still - ndimage.uniform_filter(still, 3)) / unit)
    for energy in (change.sum(axis=0), detail * sides[0]):
        around = ndimage.gaussian_filter(energy, sides[1:] / _BIN / 6)
        place = np.unravel_index(around.argmax(), around.shape)
        middle = change[:, *place].argmax(), *(_BIN * at + _BIN // 2 for at in place)
        start = np.clip(middle - sides // 2, 0, frames.shape - sides)
        yield float(energy.max()), tuple(map(slice, start, start + sides))


def _crop(piece: _Piece, window: Window, noise: ChannelNoise, axis: int) -> Frames:
    """The window has its frames first."""
    values, valid = piece
    window = (*window[1 : axis + 1], window[0], *window[axis + 1 :])
    values = without_holes(values[window], None if valid is None else valid[window])
    offset = float(np.median(values.flat[::97]))
    values = ((values - offset) / noise.sigma).astype(np.float32)
    field = noise.scaled(offset, noise.sigma).field(values).with_first(axis, values.ndim)
    return Frames.of(np.ascontiguousarray(np.moveaxis(values, axis, 0)), field)


def _stride(frames: Frames) -> int:
    """The least lag at which frames are far more alike than at any lesser one, or else 1."""
    patterns = frames.patterns(Grid.whole(frames.shape, 8))[0]
    lags = range(1, min(_MOST_STRIDE, len(patterns) // 4) + 1)
    steps = np.array([np.mean((patterns[lag:] - patterns[:-lag]) ** 2) for lag in lags] or [0])
    best = int(np.argmax(steps < 1.5 * steps.min()))
    return best + 1 if best and steps[:best].min() > 2 * steps[best] else 1


def _costs(frames: Frames) -> _Costs:
    grid = Grid.covering(frames.shape, _SIDE, _SIDE, _WAVES)
    patches = frames.patterns(grid, frames.values - frames.values.mean()) / frames.levels(grid)
    _, count, waves = patches.shape
    paid, left = costs(patches, principal_traces(patches, _MOST), _PRICES)
    best = (paid + left).argmin(axis=1)
    changes = volume_cost(patches - patches.mean(axis=1, keepdims=True)) + waves
    series = np.minimum((paid + left).min(axis=1), changes)
    rest = np.minimum(left[range(len(best)), best] + best * (count + waves), changes)
    # The noise may be weaker than its model says. The steps between frames show that.
    steps = np.diff(patches, axis=1).var() / 2 * (1 + 3 / patches.size**0.5)
    noise = NOISE_COST * patches.size * min(steps, 1)
    totals = np.sum([left[:, 0], changes, series, rest], axis=1)
    return _Costs(*np.maximum(totals - noise, 0).tolist())


def _aligned_costs(frames: Frames) -> _Costs | None:
    """Those of the part that all frames show. A volume is not aligned, so its cost stays."""
    if (shifts := find_shifts(frames.values)) is None:
        return None
    canvas = Canvas(shifts, frames.shape)
    common = np.s_[:, *canvas.common]
    values, variance = canvas.align(frames.values)[common], canvas.place(frames.variance)[common]
    margins = np.subtract(frames.values.shape, values.shape) // 2
    middle = tuple(map(slice, margins, margins + values.shape))
    plain = replace(frames, values=frames.values[middle], variance=frames.variance[middle])
    aligned = replace(frames, values=values, variance=variance)
    return _costs(aligned)._replace(volume=_costs(plain).volume)
