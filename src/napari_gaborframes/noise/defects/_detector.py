"""The one detector of defects, which each verb's planner configures.

A defect counts as missing. Afterwards, it is either filled in with what the solver makes of its
surroundings, or kept as it was.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..._arrays.checks import Array
from ..._arrays.holes import fill_holes
from .._model import ChannelNoise
from ._borders import empty_borders
from ._no_data import NoData
from ._outliers import PLANE, clusters, cosmic_rays, lone_pixels
from ._plateaus import Padding, flat_areas

_CLUSTER = 4  # pixels: a hot pixel spills into a square of two by two at most
_MOST_FRAMES = 16  # that count towards a mean. With more, every uneven pixel would be a defect


class Masks(NamedTuple):
    valid: Array | None  # the pixels that are measurements, or None if all are
    kept: Array | None  # those of the others that come back as they were, if there are any

    def without(self, found: Array | None, *, keep: bool) -> "Masks":
        if found is None or not found.any():
            return self
        found = found if self.valid is None else found & self.valid
        valid = ~found if self.valid is None else self.valid & ~found
        if not keep:
            return Masks(valid, self.kept)
        return Masks(valid, found if self.kept is None else self.kept | found)


@dataclass(frozen=True, kw_only=True)
class Defects:
    """What counts as a defect in one channel. By default, only no-data values do."""

    sharpness: float = math.inf  # the most that a real point has. A sharper one is an outlier
    axes: tuple[int, ...] = PLANE  # along which a point spreads, counted from the end
    fills_outliers: bool = False  # else they are kept, as all other defects are
    rays: bool = False  # whether short tracks are outliers too
    persistent: bool = False  # whether to look for outliers in the mean of the frames too
    flat_areas: bool = False
    borders: bool = False  # whether motion correction may have left zeros there
    # These two hold values, which `fitted` reads off a sample.
    padding: Padding | None = None
    no_data: NoData = field(default_factory=NoData)

    def fitted(
        self, sample: Array, known: Array | None, noise: ChannelNoise, *, complete: bool
    ) -> "Defects":
        """For a sample of shape (patch, ...). If it is `complete`, it is the whole scene."""
        no_data = NoData.of(sample, known, noise.sigma, complete)
        if self.padding is None:
            return replace(self, no_data=no_data)
        masks = [None] * len(sample) if known is None else known
        patches = [
            without_holes(patch, Defects(no_data=no_data).find(patch, mask, noise).valid)
            for patch, mask in zip(sample, masks, strict=True)
        ]
        return replace(self, no_data=no_data, padding=Padding.of(patches, noise, complete))

    def find(
        self, values: Array, known: Array | None, noise: ChannelNoise, strength: float = 1
    ) -> Masks:
        """The defects in a window. A greater `strength` leaves more outliers to the solver."""
        masks, keep = Masks(known, None), not self.fills_outliers
        if (blank := self.no_data.find(values, known, noise.sigma)) is not None:
            if self.fills_outliers:  # hot pixels share a value too, if they saturate
                labels, sizes = clusters(blank)
                masks = masks.without(blank & (sizes <= _CLUSTER)[labels], keep=False)
            masks = masks.without(blank, keep=True)
        if self.borders:
            masks = masks.without(empty_borders(values), keep=True)
        if self.sharpness == math.inf and not (self.padding or self.flat_areas):
            return masks
        values = without_holes(values, masks.valid)
        if self.padding:
            masks = masks.without(self.padding.find(values, noise), keep=True)
        if self.flat_areas:
            masks = masks.without(flat_areas(values), keep=True)
        if self.sharpness < math.inf:
            lone = lone_pixels(values, noise, self.sharpness, self.axes, strength if keep else 1)
            if self.persistent and len(values) > 1:
                gain = min(len(values), _MOST_FRAMES) ** 0.5
                lone |= lone_pixels(values.mean(axis=0), noise, self.sharpness, self.axes, 1 / gain)
            masks = masks.without(lone, keep=keep)
        if self.rays:
            masks = masks.without(cosmic_rays(values, noise), keep=keep)
        return masks


def without_holes(values: Array, valid: Array | None) -> Array:
    """As floats, with a smooth guess for each pixel that is not valid."""
    values = values.astype(np.result_type(values, np.float32), copy=False)
    return values if valid is None else fill_holes(np.where(valid, values, 0), valid)
