"""Values such as -9999, which lie so far from all others that they only mark missing data."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from ..._arrays.checks import Array

# What a mark's gap to the data exceeds: the noise's deviation, the next step between values, and
# the rise of its own rim. The data's own tail thins out far more gradually.
_FAR = 8
_ABSURD = 1e3  # times the range of the data: no instrument's, so it needs no level of noise
_LEAST_PIXELS = 4  # of any nearer mark: fewer may be outliers that share a value by chance
_MOST_MARKS = 3  # at each end of the range, as in a mosaic of products with a mark each
_ENDS = _MOST_MARKS + 2  # the values at each end that tell the marks, their gap and the next step
_SAMPLE = 1024


@dataclass(frozen=True, eq=False)
class NoData:
    """The marks in a sample of shape (patch, ...), which any window is then searched for.

    The sample of a large scene can miss a small patch of marks. So a window's values are judged
    too, together with the ends of the sample's range.
    """

    marks: tuple[float, ...] = ()
    ends: Array | None = None  # the other values' lowest and highest, if the sample is partial

    @classmethod
    def of(cls, sample: Array, known: Array | None, sigma: float, complete: bool) -> "NoData":
        levels, counts = _ends(sample if known is None else sample[known])
        marks = _marks(levels, counts, sigma, sample, known)
        others = levels[~np.isin(levels, marks)]
        return cls(marks, None if complete or len(others) < _ENDS else others)

    def find(self, values: Array, known: Array | None, sigma: float) -> Array | None:
        marks = self.marks
        if self.ends is not None:
            data = np.append(values if known is None else values[known], self.ends)
            masks = None if known is None else known[np.newaxis]
            marks += _marks(*_ends(data), sigma, values[np.newaxis], masks)
        return np.isin(values, marks) if marks else None


def _ends(data: Array) -> tuple[Array, Array]:
    """At least the `_ENDS` lowest and highest values in rising order, and how often each occurs."""
    some = np.unique(data.flat[:: data.size // _SAMPLE | 1])
    if len(some) > 2 * _ENDS:  # sorting all would take as long as thresholding
        data = np.extract((data <= some[_ENDS]) | (data >= some[-_ENDS - 1]), data)
    return np.unique(data, return_counts=True)


def _marks(
    levels: Array, counts: Array, sigma: float, patches: Array, known: Array | None
) -> tuple[float, ...]:
    """`levels` and `counts` are those of `_ends`."""
    values = levels.astype(float)
    low = high = 0
    for _ in range(2):  # the marks at one end do not belong to the range that the other's face
        low = _count_marks(values[: -max(high, 1)], counts, sigma)
        high = _count_marks(-values[max(low, 1) :][::-1], counts[::-1], sigma)
    tops = [top for top in levels[len(levels) - high :] if not _has_a_skirt(patches, known, top)]
    return (*levels[:low], *tops)


def _count_marks(values: Array, counts: Array, sigma: float) -> int:
    """How many of some rising values are marks."""
    for count in range(min(_MOST_MARKS, len(values) - 2), 0, -1):
        *marks, first, second = values[: count + 2].tolist()
        absurd = [first - mark > _ABSURD * (values[-1] - first) for mark in marks]
        # Marks lie far from each other too, unlike the few counts of a dark background.
        gaps = [higher - lower for lower, higher in pairwise([*marks, first])]
        is_far = 0 < _FAR * sigma < min(gaps) and gaps[-1] > _FAR * (second - first)
        if absurd[-1] or (is_far and (absurd | (counts[:count] >= _LEAST_PIXELS)).all()):
            return count
    return 0


def _has_a_skirt(patches: Array, known: Array | None, level: float) -> bool:
    """A lens gives a saturated core a skirt, however steep. A mark has ordinary neighbours."""
    below = patches < level if known is None else (patches < level) & known
    beside = ndimage.maximum_filter(patches == level, 3, axes=range(1, patches.ndim)[-2:])
    if not (rim := patches[beside & below]).size:
        return False
    others = patches[below]
    rise = float(np.median(rim)) - float(np.median(others[:: others.size // _SAMPLE | 1]))
    return float(level) - float(others.max()) < _FAR * rise
