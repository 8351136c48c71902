"""Eigenvectors of many small symmetric matrices, in closed form."""

import numpy as np

from .._arrays.checks import Array

_TINY = 1e-30


def weakest_direction(entries: Array) -> tuple[Array, Array]:
    """The unit eigenvector of the least eigenvalue, and how clearly that is the least (0 to 1).

    `entries` holds those on and above the diagonal of 2×2 or 3×3 matrices, along its first axis.
    """
    entries = entries.astype(float)
    entries /= abs(entries).max(axis=0) + _TINY
    if len(entries) == 3:
        yy, yx, xx = entries
        gap, turn = np.hypot(yy - xx, 2 * yx), np.arctan2(2 * yx, yy - xx) / 2
        return np.array([-np.sin(turn), np.cos(turn)]), gap / np.maximum(yy + xx, gap + _TINY)

    a, b, c, d, e, f = entries
    mean = (a + d + f) / 3
    a, d, f = a - mean, d - mean, f - mean
    size = np.sqrt((a * a + d * d + f * f + 2 * (b * b + c * c + e * e)) / 6) + _TINY
    determinant = a * (d * f - e * e) - b * (b * f - c * e) + c * (b * e - c * d)
    turn = np.arccos(np.clip(determinant / (2 * size**3), -1, 1)) / 3
    most, least = 2 * size * np.cos(turn), 2 * size * np.cos(turn + 2 * np.pi / 3)
    # Every column of the adjugate of (matrix - least) lies along the vector. Take the longest.
    # Going slightly below the eigenvalue keeps that true for a plane, whose two least are equal.
    a, d, f = (diagonal - least + 1e-6 for diagonal in (a, d, f))
    ab, ac, bc = c * e - b * f, b * e - c * d, b * c - a * e
    adjugate = np.array([[d * f - e * e, ab, ac], [ab, a * f - c * c, bc], [ac, bc, a * d - b * b]])
    longest = np.einsum("ii...->i...", adjugate).argmax(axis=0)
    vector = np.take_along_axis(adjugate, longest[np.newaxis, np.newaxis], 0)[0]
    gap = -most - 2 * least  # the middle eigenvalue less the least
    return vector / np.linalg.norm(vector, axis=0), gap.clip(0) / np.maximum(
        2 * mean + most + least, gap + _TINY
    )
