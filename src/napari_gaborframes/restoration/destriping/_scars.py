"""Scars: lines a few pixels wide, whose sides are sharper than anything that was imaged.

A dead column is one, and so is the skip of a scanning probe. Here they run down the columns.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._arrays.checks import Array
from ._median import running_median
from ._upright import Upright

_WIDTHS = (1, 2, 3, 4)
_RUN = 11  # rows, of which a scar must fill most
_SLOPE = 9  # steps in the median that gives the specimen's own slope
_DOWN = np.ones((3, 1), bool)
_BLIND = 0.2  # of the changes beside it. A column that changes less has recorded nothing
_PLAIN = 7  # as `_SHARP`, for those that show an image to be scarred. A mast or a wire is softer
_SHARP = 3  # times all the steps beside and within it, for both of a scar's sides
_BESIDE = 2  # steps on either side. In an enlarged image, every other one is 0
_OUTLIER = 6  # times the median step between whole columns
_THROUGHOUT = 0.4  # of a column. If it is a scar so often, it is one where that cannot be seen too
_FEWEST = 4  # short scars that are no accident of the specimen
_ONE_WAY = 3  # more of them for each fairly sharp line the other way


class Scars(NamedTuple):
    angle: int  # 0 along the rows, 90 along the columns
    may_be_short: bool  # else only dead lines count, and short sharp ones are the specimen's

    def find(self, plane: Array, valid: Array | None) -> Array:
        """Their pixels, and a few beyond their ends."""
        view = Upright(plane.shape, self.angle)
        plane, valid = view.of(plane), view.of_mask(valid)
        scarred = np.zeros(plane.shape, bool)
        for width, sharpness in _sharpness(plane, valid):
            starts = np.broadcast_to(_is_dead(sharpness, valid), plane.shape)
            if self.may_be_short:  # a scar goes on through busy places, where it stands out less
                starts = starts | ndimage.binary_propagation(
                    sharpness > _SHARP, _DOWN, sharpness > 1
                )
            for column in range(width):
                scarred |= np.roll(starts, column, axis=1)
        return view.back(ndimage.maximum_filter1d(scarred, _RUN, axis=0))

    def fit(self, plane: Array, scarred: Array) -> Array:
        view = Upright(plane.shape, self.angle)
        return view.back(_excess(view.of(plane), view.of(scarred)))


def _excess(plane: Array, scarred: Array) -> Array:
    """By how much these pixels stand out from their neighbours in the row. It is 0 elsewhere.

    That is a running median, so it ends where a scar does, and a real spot on a scar stays. Only
    a column that has recorded nothing is replaced by its neighbours.
    """
    excess, columns = np.zeros_like(plane), np.arange(plane.shape[1])
    for row, values, bad in zip(excess, plane, scarred, strict=True):
        row[bad] = values[bad] - np.interp(columns[bad], columns[~bad], values[~bad])
    own, beside = (
        ndimage.uniform_filter1d(abs(np.gradient(each, axis=0)), _RUN, axis=0)
        for each in (plane, plane - excess)
    )
    return np.where(own < _BLIND * beside, excess, running_median(excess, _RUN, axis=0) * scarred)


def has_dead_columns(plane: Array, valid: Array) -> bool:
    return any(_is_dead(each, valid).any() for _, each in _sharpness(plane, valid))


def has_short_scars(planes: Array, valid: Array) -> bool:
    """From patches of shape (patch, y, x). A specimen's own sharp lines go either way."""

    def count(plane: Array, valid: Array, least: float) -> int:
        columns = np.any([each.max(axis=0) > least for _, each in _sharpness(plane, valid)], axis=0)
        # Neighbouring columns count once, as a real line may drift from one to the next.
        return int(ndimage.label(ndimage.maximum_filter1d(columns, 3))[1])

    along = sum(count(*each, _PLAIN) for each in zip(planes, valid, strict=True))
    across = (count(*each, _SHARP + 1) for each in zip(planes.mT, valid.mT, strict=True))
    return along >= _FEWEST and along >= _FEWEST + _ONE_WAY * sum(across)


def _is_dead(sharpness: Array, valid: Array) -> Array:
    return np.asarray(
        (sharpness > _SHARP).sum(axis=0) > _THROUGHOUT * valid.sum(axis=0).clip(4 * _RUN)
    )


def _sharpness(plane: Array, valid: Array) -> Iterator[tuple[int, Array]]:
    """For each width, how sharp both sides are of a line that begins in each pixel's column."""
    plane, valid = (np.pad(each, [(0, 0), (_BESIDE,) * 2], "edge") for each in (plane, valid))
    steps = np.diff(plane)
    # An offset of each column would hide scars, and now and then look like one.
    offsets = np.median(steps, axis=0)
    steps -= offsets * (abs(offsets) < _OUTLIER * np.median(abs(offsets)))
    steps -= running_median(steps, _SLOPE, axis=1)
    lasting = running_median(steps * (valid[:, 1:] & valid[:, :-1]), _RUN, axis=0)
    usual = running_median(abs(steps), _RUN, axis=0)
    least = (
        0.3 * np.minimum(abs(steps), np.quantile(abs(steps[::4]), 0.9)).mean() + 1e-20
    )  # or rounding would make scars in a flat place
    for width in _WIDTHS:
        count = max(steps.shape[1] - width - 2 * _BESIDE, 0)
        sides = _BESIDE, _BESIDE + width
        rise, fall = (lasting[:, n : n + count] for n in sides)
        limit = np.full(rise.shape, least)
        for n in set(range(width + 2 * _BESIDE + 1)).difference(sides):
            np.maximum(limit, usual[:, n : n + count], out=limit)
        sharpness = np.zeros(plane.shape, np.float32)
        height = np.minimum(abs(rise), abs(fall)) * (rise * fall < 0)
        sharpness[:, _BESIDE + 1 :][:, :count] = height / limit
        yield width, sharpness[:, _BESIDE:-_BESIDE]
