"""Carrying a PSF over to voxels of another size."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._arrays.checks import Array, finite_array, number
from .._arrays.memory import require_memory

_MOST_RATIO = 100  # between two spacings. More means mixed units, such as nm and µm
_SAME = 1.01  # files round their voxel sizes
_CREDIBLE = 20  # nobody measures a PSF at a voxel size further off than this


class Mismatch(NamedTuple):
    spacing: tuple[float, ...]
    new_spacing: tuple[float, ...]
    is_credible: bool
    words: str  # for the user


def resample(
    psf: ArrayLike, spacing: float | Sequence[float], new_spacing: float | Sequence[float]
) -> Array:
    """Return a PSF as it would be recorded with voxels of another size.

    Parameters
    ----------
    psf : array_like
        The kernel, centred at ``shape // 2``.
    spacing, new_spacing : float or sequence of float
        The size of its voxels, and that of the image's, in one unit: one number, or one per axis.

    Returns
    -------
    ndarray
        It spans as much as `psf`, is centred at ``shape // 2``, and sums to 1.

    See Also
    --------
    from_beads : Measures a PSF at the voxel size of the beads' stack.

    Notes
    -----
    The kernel is interpolated by cubic splines. Along the last two axes, a larger pixel collects
    the light of its whole area. Planes have no thickness, so a larger step only picks fewer.

    Smaller voxels bring back no detail that `psf` was too coarse to record.

    Examples
    --------
    >>> import napari_gaborframes as gf
    >>> fine = gf.psf.gaussian((4, 1.5, 1.5))
    >>> coarse = gf.psf.resample(fine, (0.1, 0.08, 0.08), (0.2, 0.08, 0.08))
    >>> fine.shape, coarse.shape, round(float(coarse.sum()), 6)
    ((33, 13, 13), (17, 13, 13), 1.0)
    """
    kernel = finite_array(psf, "psf").astype(float)
    old, new = (
        _sizes(spacing, "spacing", kernel.ndim),
        _sizes(new_spacing, "new_spacing", kernel.ndim),
    )
    ratios = new / old
    if np.maximum(ratios, 1 / ratios).max() > _MOST_RATIO:
        raise ValueError(
            f"spacing {spacing} is out of proportion to new_spacing {new_spacing}. "
            "Give both in the same unit."
        )
    require_memory(8 * math.ceil(kernel.size / ratios.prod()), "The resampled PSF")
    least = min(kernel.min(), 0)
    for axis in np.argsort(-ratios):  # shrinking first keeps the arrays small
        if ratios[axis] != 1 and kernel.shape[axis] > 1:
            matrix = _interpolation(kernel.shape[axis], ratios[axis], axis >= kernel.ndim - 2)
            kernel = np.moveaxis(np.tensordot(matrix, kernel, (1, axis)), 0, axis)
    kernel = np.maximum(kernel, least, order="C")  # splines overshoot
    if not kernel.sum() > 0:
        raise ValueError("psf must have a positive sum, and its light at shape // 2.")
    return np.asarray(kernel / kernel.sum())


def mismatch(own: Sequence[float | None], wanted: Sequence[float | None]) -> Mismatch | None:
    """Compare the voxel sizes in µm that a PSF and an image state. Unstated ones agree."""
    pairs = [(a, b) if a and b else (a or b or 1,) * 2 for a, b in zip(own, wanted, strict=True)]
    spacing, new_spacing = zip(*pairs, strict=True)
    factor = max(max(a / b, b / a) for a, b in pairs)
    if factor < _SAME:
        return None
    old, new = (" × ".join(f"{n:.3g}" if n else "?" for n in sizes) for sizes in (own, wanted))
    # Programs write a size of 1 where they know none.
    if factor > _CREDIBLE or {1} in (set(spacing), set(new_spacing)):
        words = (
            f"psf states voxels of {old} µm, and the image of {new} µm. One is likely wrong, so "
            "the PSF is used as it is."
        )
        return Mismatch(spacing, new_spacing, False, words)
    words = f"PSF: resampled from voxels of {old} µm to the image's {new} µm."
    return Mismatch(spacing, new_spacing, True, words)


def _sizes(spacing: object, name: str, ndim: int) -> Array:
    sizes = list(spacing) if np.iterable(spacing) else [spacing] * ndim
    if len(sizes) != ndim:
        raise ValueError(
            f"{name} must be one number, or one for each of the {ndim} axes of psf, got {spacing}."
        )
    return np.array([number(size, name, above=0) for size in sizes])


def _interpolation(length: int, ratio: float, has_area: bool) -> Array:
    """The matrix from `length` samples to ones that lie `ratio` times as far apart."""
    old, half = np.arange(length) - length // 2, math.floor((length // 2 + 0.5) / ratio - 1e-6)
    # The old pixels had an area too, and the variances of two blurs add up.
    width = math.sqrt(max(ratio**2 - 1, 0)) * has_area
    count = 4 * math.ceil(width) + 1
    within = width * (np.arange(count) - count // 2) / count
    places = ratio * np.arange(-half, half + 1)[:, np.newaxis] + within
    spline = scipy.interpolate.CubicSpline(old, np.eye(length), bc_type="natural")
    recorded = (places >= old[0] - 0.5) & (places <= old[-1] + 0.5)
    weights = spline(places.clip(old[0], old[-1])) * recorded[..., np.newaxis]
    return np.asarray(weights.mean(axis=1))
