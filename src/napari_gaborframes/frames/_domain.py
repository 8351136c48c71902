"""How one axis of an array is extended to the periodic domain that frames work on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, sparse

from .._arrays.checks import Array
from .._arrays.rounding import ceil_div, round_up


def extend_index(positions: Array, length: int, boundary: str) -> Array:
    """The pixel that each position shows, for positions beyond the ends of an axis too."""
    if boundary == "periodic":
        return positions % length
    folded = positions % (2 * length)
    return np.minimum(folded, 2 * length - 1 - folded)


@dataclass(frozen=True)
class Extension:
    length: int
    domain: int
    margin: int  # the position of the first pixel
    mirrored: int  # how far beyond each end the mirror image is exact

    @classmethod
    def periodic(cls, length: int, step: int) -> "Extension":
        # Filling up to whole steps with zeros keeps the array's energy.
        return cls(length, round_up(length, step), 0, 0)

    @classmethod
    def mirror(cls, length: int, step: int, reach: int, most: int) -> "Extension":
        """Mirror by `reach`, the length of the longest atom, but by no more than about `most`."""
        wanted = min(reach, most)
        margin = round_up(wanted, step) if reach <= most else wanted
        domain = step * fft.next_fast_len(ceil_div(margin + length + wanted, step))
        if reach <= most:
            return cls(length, domain, margin, reach)
        return cls(length, domain, (domain - length) // 2, max(1, (domain - length) // 3))

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """From the pixels to the domain. Where the two mirror images meet, they are blended."""
        gap = np.arange(self.domain - self.length if self.mirrored else 0)
        span = len(gap) - 2 * self.mirrored + 1
        share = np.sin(np.pi / 2 * np.clip((gap - self.mirrored + 1) / max(span, 1), 0, 1)) ** 2
        pixels, outside = np.arange(self.length), self.length + gap
        rows = (np.concatenate([pixels, outside, outside]) + self.margin) % self.domain
        shown = extend_index(
            np.concatenate([pixels, outside, gap - len(gap)]), self.length, "mirror"
        )
        weights = np.concatenate([np.ones(self.length), 1 - share, share])
        matrix = sparse.csr_array((weights, (rows, shown)), (self.domain, self.length))
        matrix.eliminate_zeros()
        return matrix

    @property
    def inside(self) -> slice:
        return slice(self.margin, self.margin + self.length)

    def extend(self, array: Array, axis: int) -> Array:
        return array if self.domain == self.length else _apply(self.matrix, array, axis)

    def fold_back(self, array: Array, axis: int) -> Array:
        """The adjoint of `extend`."""
        return array if self.domain == self.length else _apply(self.matrix.T, array, axis)


def _apply(matrix: sparse.sparray, array: Array, axis: int) -> Array:
    lines = np.moveaxis(array, axis, 0)
    product = matrix.astype(array.real.dtype) @ lines.reshape(len(lines), -1)
    return np.moveaxis(product.reshape(-1, *lines.shape[1:]), 0, axis)
