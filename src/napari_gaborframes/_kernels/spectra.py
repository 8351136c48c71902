"""Filtering and resampling of spectra along one axis."""

import math

from .._arrays.checks import Array
from .simd import kernel


def add_filtered(source: Array, response: Array, axis: int, target: Array) -> None:
    """Add `source` times `response` to `target`, repeating the shorter of the two along `axis`.

    With a short target, that folds the spectrum, as decimation does. With a short source, it
    repeats the spectrum, as inserting zeros does. Both arrays are C-contiguous.
    """
    outer, inner = math.prod(source.shape[:axis]), math.prod(source.shape[axis:][1:])
    if inner == 1:
        _along_rows(source.reshape(outer, -1), response, target.reshape(outer, -1))
    else:
        _across_rows(source.reshape(outer, -1, inner), response, target.reshape(outer, -1, inner))


@kernel
def _along_rows(source: Array, response: Array, target: Array) -> None:
    length = min(source.shape[1], target.shape[1])
    for row in range(len(source)):
        for start in range(0, len(response), length):
            values = source[row, start % source.shape[1] :]
            total = target[row, start % target.shape[1] :]
            gains = response[start:]
            for i in range(length):
                total[i] += values[i] * gains[i]


@kernel
def _across_rows(source: Array, response: Array, target: Array) -> None:
    for plane in range(len(source)):
        for row, gain in enumerate(response):
            if gain != 0:
                values = source[plane, row % source.shape[1]]
                total = target[plane, row % target.shape[1]]
                for i in range(len(values)):
                    total[i] += values[i] * gain
