"""Pixels that share one exact value: padding and saturation.

Each class is a verdict on a sample of shape (patch, ...), and finds the same thing again in any
window by its value alone. The sample of a large scene can miss a small feature. So a value that
the sample did not hold may still be judged in a window, but only by the pixels right around it.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from ..._arrays.checks import Array
from .._model import ChannelNoise

_RUN = 16  # equal values in a line, which noise all but never leaves
_SQUARE = 9  # the side of a flat area: a run is not enough, since a clean stripe is one
_MOST_VALUES = 3  # that are tried as padding, since each try labels the whole sample
_SHARP = 0.9  # the share of a step that is complete within two pixels, which no soft blur allows
_STEP = 3  # deviations: the zeros of a photon counter end in a step too, but of a count or two


@dataclass(frozen=True)
class Saturation:
    """The highest value, if pixels that lie side by side share it."""

    level: float | None
    highest: float = np.inf  # of the sample, if that is partial

    @classmethod
    def of(cls, sample: Array, known: Array | None, complete: bool = True) -> "Saturation":
        highest = _highest(sample, known)
        level = highest if _is_plateau(sample, known, highest) else None
        return cls(level) if complete else cls(level, highest)

    def find(self, values: Array, known: Array | None) -> Array | None:
        levels = [] if self.level is None else [self.level]
        if self.highest < np.inf:
            top = _highest(values, known)
            if top >= self.highest and _is_plateau(values, known, top):
                levels.append(top)
        clipped = np.isin(values, levels) if known is None else np.isin(values, levels) & known
        return clipped if clipped.any() else None


def _highest(values: Array, known: Array | None) -> float:
    data = values if known is None else values[known]
    return data.max() if data.size else -np.inf


def _is_plateau(values: Array, known: Array | None, level: float) -> bool:
    same = values == level if known is None else (values == level) & known
    lines = (np.moveaxis(same, axis, 0) for axis in range(same.ndim))
    return any((line[1:] & line[:-1]).any() for line in lines)


@dataclass(frozen=True, eq=False)
class Padding:
    """Regions of one exact value that end in a step, as deskewing and registration leave them.

    The zeros of a photon counter and the plateau of saturation end softly, and are not among them.
    """

    # For each value that was tried: how many pixels beyond its regions are spoilt too, by
    # interpolation. It is None if the value is no padding.
    rims: Mapping[float, int | None] = field(default_factory=dict)
    complete: bool = False  # else, a window may hold values that are yet to be tried

    @classmethod
    def of(cls, sample: Sequence[Array], noise: ChannelNoise, complete: bool = True) -> "Padding":
        """The patches have no holes."""
        return cls(_try_as_padding(sample, noise, tried=()), complete)

    @property
    def levels(self) -> list[float]:
        return [level for level, rim in self.rims.items() if rim is not None]

    def find(self, values: Array, noise: ChannelNoise) -> Array:
        rims = dict(self.rims)
        if not self.complete:
            rims |= _try_as_padding([values], noise, tried=self.rims)
        found = np.zeros(values.shape, bool)
        for level, rim in rims.items():
            if rim is not None and (region := _regions(values, level)).any():
                found |= ndimage.maximum_filter(region, 2 * rim + 1)
        return found


def _try_as_padding(
    patches: Sequence[Array], noise: ChannelNoise, tried: Iterable[float]
) -> dict[float, int | None]:
    """The verdict on the commonest values that form runs, where the patches show their edges."""
    in_runs = np.concatenate([patch[runs(patch)] for patch in patches])
    levels, counts = np.unique(in_runs[~np.isin(in_runs, list(tried))], return_counts=True)
    verdicts: dict[float, int | None] = {}
    for level in levels[np.argsort(-counts)[:_MOST_VALUES]]:
        distances = np.array([ndimage.distance_transform_cdt(~_regions(p, level)) for p in patches])
        rings = [np.asarray(patches)[distances == distance] for distance in (1, 2, 4)]
        if not rings[-1].size:
            continue
        first, second, further = (float(np.median(abs(ring - level))) for ring in rings)
        chance = _STEP * float(noise.deviation(np.median(rings[1])))
        is_step = second > max(chance, _SHARP * further)
        verdicts[level] = int(first < _SHARP * second) if is_step else None
    return verdicts


def _regions(values: Array, level: float) -> Array:
    """The connected regions of a value that hold a run of it."""
    same = values == level
    if not (starts := runs(values) & same).any():
        return starts
    labels, _ = ndimage.label(same, np.ones((3,) * values.ndim))
    return np.isin(labels, np.unique(labels[starts]))


def flat_areas(values: Array) -> Array:
    """Whatever squares of one exact value cover."""
    if not (starts := runs(values)).any():
        return starts
    flat = ndimage.maximum_filter(values, _SQUARE) == ndimage.minimum_filter(values, _SQUARE)
    return np.asarray(ndimage.maximum_filter(flat, _SQUARE))


def runs(values: Array) -> Array:
    """The first pixels of runs of equal values, along either axis of the plane."""
    starts = np.zeros(values.shape, bool)
    for axis in range(values.ndim)[-2:]:
        lines = np.moveaxis(values, axis, 0)
        same, length = lines[1:] == lines[:-1], 1
        while length < _RUN:
            same, length = same[length:] & same[:-length], 2 * length
        np.moveaxis(starts, axis, 0)[: len(same)] |= same
    return starts
