"""Clipping each pixel to what the ranks of its surroundings allow, in one pass."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays.checks import Array
from .simd import LANES, full, helper, kernel, load, maximum, minimum, store

_FAR = 3  # pixels: there, the sharpest real point has fallen to the ground


def clip_to_surroundings(values: Array, axes: Sequence[int], sharpness: float) -> Array:
    """Clip float32 values to the most and the least that a scene could have there.

    A pixel has a ring of 8 neighbours along one or two `axes`, and another ring `_FAR` times as
    wide. Borders are mirrored. A ring's top is its second highest value, since hot pixels come in
    pairs too. A scene exceeds the near ring's top by at most the greater of these:

    - `sharpness` times the rise of that top above the far ring's median, as a point of light does;
    - the range of both rings, as a glint in a busy place does.

    The lower limit is the same, upside down.
    """
    margins = [_FAR * (axis in axes) for axis in range(values.ndim)]
    padded = np.ascontiguousarray(np.pad(values, np.transpose([margins, margins]), "reflect"))
    steps = [padded.strides[axis] // padded.itemsize for axis in axes]
    # Along a single axis, each of the two neighbours counts four times.
    down, right = steps[0], steps[-1]
    lines = (down, right, down + right, down - right) if len(axes) == 2 else (right,) * 4
    flat = padded.ravel()
    if flat.size < 2 * _FAR * max(lines) + LANES:
        flat = np.pad(flat, (0, LANES))
    clipped = np.empty_like(flat)
    _clip(flat, lines, float(sharpness), clipped)
    inner = tuple(slice(m, m + n) for m, n in zip(margins, values.shape, strict=True))
    return clipped[: padded.size].reshape(padded.shape)[inner]


@kernel
def _clip(values: Array, lines: tuple[int, ...], sharpness: float, out: Array) -> None:
    start, sharp = _FAR * lines[2], full(sharpness)
    stop = len(values) - start
    for first in range(start, stop, LANES):
        i = min(first, stop - LANES)
        bottom, _, _, top = _ranks(values, i, lines, 1)
        far_bottom, low_median, high_median, far_top = _ranks(values, i, lines, _FAR)
        span = maximum(top, far_top) - minimum(bottom, far_bottom)
        most = top + maximum(sharp * (top - low_median), span)
        least = bottom - maximum(sharp * (high_median - bottom), span)
        store(out, i, minimum(most, maximum(least, load(values, i))))


@helper
def _ranks(values: Array, i: int, lines: tuple[int, ...], distance: int) -> Any:
    """The 2nd, 4th, 5th and 7th lowest of a ring, by a bitonic merge of its halves."""
    a, b, c, d = _half(values, i, lines, distance)
    e, f, g, h = _half(values, i, lines, -distance)
    low = _sorted(minimum(a, h), minimum(b, g), minimum(c, f), minimum(d, e))
    high = _sorted(maximum(a, h), maximum(b, g), maximum(c, f), maximum(d, e))
    return low[1], low[3], high[0], high[2]


@helper
def _half(values: Array, i: int, lines: tuple[int, ...], distance: int) -> Any:
    a, b = load(values, i + distance * lines[0]), load(values, i + distance * lines[1])
    c, d = load(values, i + distance * lines[2]), load(values, i + distance * lines[3])
    return _sorted(a, b, c, d)


@helper
def _sorted(a: Any, b: Any, c: Any, d: Any) -> Any:
    a, b, c, d = minimum(a, b), maximum(a, b), minimum(c, d), maximum(c, d)
    a, c, b, d = minimum(a, c), maximum(a, c), minimum(b, d), maximum(b, d)
    return a, minimum(b, c), maximum(b, c), d
