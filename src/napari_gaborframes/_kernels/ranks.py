"""Finding the pixels that lie beyond what the ranks of their surroundings allow, in one pass."""

from typing import Any

import numpy as np

from .._arrays.checks import Array
from .simd import helper, kernel, routine

_FAR = 3  # pixels: there, the sharpest real point has fallen to the ground
# A trade: a larger share misses hot pixels beside edges, and a smaller one erases real glints.
GLINT = np.float32(0.5)


def beyond_surroundings(planes: Array, sharpness: float, margin: float) -> tuple[Array, Array]:
    """The flat indices of the pixels that pass a limit by more than `margin`, and those limits.

    `planes` is (plane, row, column). A pixel has a ring of 8 neighbours, and another ring `_FAR`
    times as wide. Borders are mirrored, and in a single row each side counts four times. A ring's
    top is its second highest value, since hot pixels come in pairs too. The upper limit lies above
    the near ring's top by the sum of these:

    - `sharpness` times the rise from the far ring's median to the near ring's. A point of light
      raises its neighbours on every side, whereas an edge that passes by moves neither median.
    - `GLINT` times the range of both rings, since a busy scene holds glints.

    The lower limit is the same, upside down.
    """
    planes = np.ascontiguousarray(planes, np.float32).view()
    planes.flags.writeable = False  # or numba would compile once for each kind
    places, limits = np.empty(planes.size, np.intp), np.empty(planes.size, np.float32)
    suspects = np.ones(planes.shape[2], bool)
    count = _search(planes, np.float32(sharpness), np.float32(margin), suspects, places, limits)
    return places[:count], limits[:count]


@kernel
def _search(
    planes: Array, sharpness: float, margin: float, suspects: Array, places: Array, limits: Array
) -> int:
    depth, height, width = planes.shape
    count = 0
    for z in range(depth):
        plane = planes[z]
        for y in range(height):
            above, below = plane[_mirror(y - 1, height)], plane[_mirror(y + 1, height)]
            is_quiet = _screen(above, plane[y], below, margin, suspects) == 0
            x = 0
            while x < width:
                if suspects[x]:
                    limit = _clipped(plane, y, x, sharpness)
                    if abs(plane[y, x] - limit) > margin:
                        places[count], limits[count] = (z * height + y) * width + x, limit
                        count += 1
                x += width - 1 if is_quiet else 1
    return count


@routine
def _screen(above: Array, row: Array, below: Array, margin: float, suspects: Array) -> int:
    """Rule out nearly all of a row but its ends, by the diagonal neighbours. Count the rest."""
    count = 0
    for x in range(len(row) - 2):
        a, b, c, d, value = above[x], below[x + 2], below[x], above[x + 2], row[x + 1]
        top, bottom = min(max(a, b), max(c, d)), max(min(a, b), min(c, d))
        suspects[x + 1] = is_suspect = (value - top > margin) | (bottom - value > margin)
        count += is_suspect
    return count


@routine
def _clipped(plane: Array, y: int, x: int, sharpness: float) -> float:
    bottom, low, high, top = _ranks(plane, y, x, np.intp(1))
    far_bottom, far_low, far_high, far_top = _ranks(plane, y, x, np.intp(_FAR))
    glint = GLINT * (max(top, far_top) - min(bottom, far_bottom))
    most = top + glint + sharpness * max(high - far_low, np.float32(0))
    least = bottom - glint - sharpness * max(far_high - low, np.float32(0))
    return min(max(plane[y, x], least), most)


@routine
def _ranks(plane: Array, y: int, x: int, distance: int) -> Any:
    """The 2nd, 4th, 5th and 7th lowest of a ring, by a bitonic merge of its halves."""
    height, width = plane.shape
    up, down = _mirror(y - distance, height), _mirror(y + distance, height)
    left, right = _mirror(x - distance, width), _mirror(x + distance, width)
    over, under = (x, x) if height > 1 else (left, right)
    a, b, c, d = _sorted(plane[up, left], plane[up, over], plane[up, right], plane[y, left])
    e, f, g, h = _sorted(plane[down, left], plane[down, under], plane[down, right], plane[y, right])
    low = _sorted(min(a, h), min(b, g), min(c, f), min(d, e))
    high = _sorted(max(a, h), max(b, g), max(c, f), max(d, e))
    return low[1], low[3], high[0], high[2]


@helper
def _sorted(a: float, b: float, c: float, d: float) -> Any:
    a, b, c, d = min(a, b), max(a, b), min(c, d), max(c, d)
    a, c, b, d = min(a, c), max(a, c), min(b, d), max(b, d)
    return a, min(b, c), max(b, c), d


@helper
def _mirror(index: int, length: int) -> int:
    return abs(length - 1 - abs(length - 1 - abs(index))) if length > 1 else 0
