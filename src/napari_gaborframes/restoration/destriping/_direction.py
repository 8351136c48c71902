"""The direction of stripes: a ridge through the spectrum's origin, shared by much of an image."""

import itertools

import numpy as np
import scipy
from scipy import fft, ndimage

from ..._arrays.binning import binned
from ..._arrays.checks import Array
from ..._arrays.periodogram import periodogram

_BLOCK, _MOST_BLOCKS = 48, 400
# The share of the fine detail that must be constant along the stripes: in most blocks, or in the
# best quarter of them. It is less if the caller has given the angle.
_QUANTILES, _SHARES, _SHARES_IF_TOLD = (0.15, 0.75), (0.05, 0.35), (0.005, 0.08)
_CHANCE = 1.5  # times the share that white noise has. Detail is a little correlated
_FIXED = 0.7  # the correlation that marks a fixed pattern
_LATTICE = 0.6  # of the stripes' share, which the same across them marks a lattice
_LEAST_LATTICE = 0.025
_DRIFT = 1  # pixels over a patch, by which stripes may miss an axis and still lie along it


def find_angle(sample: Array, angle: float | None) -> float | None:
    """That of the stripes in a sample of shape (patch, y, x) without holes, if it has any."""
    shares = _SHARES if angle is None else _SHARES_IF_TOLD
    evidence, found = max(
        (float(np.max(_striped_shares(detail, each) / shares)), each)
        for detail in _views(sample)
        for each in (_ridges(detail) if angle is None else [angle])
    )
    if angle is not None:
        return angle if evidence >= 1 else None
    if evidence < 1:  # a sensor's pattern may be faint in each block, and plain over the whole
        likeness, axis = max((_fixed_pattern(sample), 90), (_fixed_pattern(sample.mT), 0))
        return axis if likeness > _FIXED and min(sample.shape[1:]) >= 2 * _BLOCK else None
    # A sensor's stripes follow its rows exactly, which no measurement would hit.
    axis, drift = 90 * round(found / 90), np.degrees(_DRIFT / min(sample.shape[1:]))
    return float(axis % 180) if abs(found - axis) < drift else found


def is_lattice(sample: Array, angle: float) -> bool:
    """Whether there are as many stripes across these. A grid of spots looks so."""
    along, across = (
        max(_striped_shares(detail, each)[-1] for detail in _views(sample))
        for each in (angle, angle + 90)
    )
    return bool(across > max(_LATTICE * along, _LEAST_LATTICE))


def _views(sample: Array) -> list[Array]:
    """Of the fine detail. Under noise, broad stripes show only in a binned image."""
    return [_evened(binned(sample, (n, n))) for n in (1, 3) if n == 1 or _has_blocks(sample, n)]


def _has_blocks(sample: Array, side: int) -> bool:
    """Whether enough blocks are left after binning. In a lone one, any edge looks like a stripe."""
    return min(sample.shape[1:]) >= 40 * side and sample.size >= 4 * (side * _BLOCK) ** 2


def _fixed_pattern(planes: Array) -> float:
    """How alike the columns' offsets are in the top and the bottom third, as a correlation."""
    third, curvature = planes.shape[1] // 3, np.diff(planes, 2)
    ends = [
        np.median(part, axis=1).ravel() for part in (curvature[:, :third], curvature[:, -third:])
    ]
    # Clipped, so that a few long edges do not decide it.
    top, bottom = (np.clip(end, -(most := 2 * np.median(abs(end))), most) for end in ends)
    return float(top @ bottom / np.sqrt((top @ top) * (bottom @ bottom) + 1e-30))


def _normal(angle: float) -> tuple[float, float]:
    return float(np.cos(np.radians(angle))), float(np.sin(np.radians(angle)))


def _evened(images: Array) -> Array:
    """Fine detail over its local strength, so that faint places count as much as edges do."""
    detail = images - ndimage.gaussian_filter(images, 1.5, axes=(-2, -1))
    strength = ndimage.uniform_filter(abs(detail), 13, axes=(-2, -1))
    return np.clip(detail / (abs(strength) + 1e-3 * abs(detail).mean() + 1e-30), -2, 2)


def _power(images: Array, shape: tuple[int, ...]) -> Array:
    tapers = [scipy.signal.get_window(("tukey", 0.3), n) for n in images.shape[1:]]
    return periodogram(images, tapers, shape).mean(axis=0)


def _ridges(detail: Array) -> list[float]:
    """The angles of the strongest few."""
    side = fft.next_fast_len(2 * max(detail.shape[1:]), real=True)
    power = np.sqrt(fft.fftshift(_power(detail, (side, side)), 0))
    radii = np.linspace(0.03, 0.45, 200) * side

    def ridge(angles: Array) -> Array:
        turn = np.radians(angles % 180)
        places = side // 2 + np.outer(np.cos(turn), radii), np.outer(np.sin(turn), radii)
        return ndimage.map_coordinates(power, places, order=1).mean(axis=1)

    angles = np.arange(0, 180, 180 / (2 * side))
    heights = ndimage.gaussian_filter1d(ridge(angles), 1, mode="wrap")
    peaks = np.flatnonzero(heights == ndimage.maximum_filter1d(heights, side // 8, mode="wrap"))
    return [float(angles[peak]) for peak in peaks[np.argsort(-heights[peaks])[:2]]]


def _striped_shares(images: Array, angle: float) -> Array:
    """The share of the energy that is in stripes, at each of `_QUANTILES` of the blocks."""
    shape = tuple(min(_BLOCK, n) for n in images.shape[1:])
    lines = np.rint(np.tensordot(_normal(angle), np.indices(shape), 1)).astype(int).ravel()
    lines -= lines.min()
    counts = np.maximum(np.bincount(lines), 1)
    starts = (
        np.linspace(0, n - b, 2 * n // b - 1).astype(int)
        for n, b in zip(images.shape[1:], shape, strict=True)
    )
    places = list(itertools.product(range(len(images)), *starts))
    found = []
    for i, y, x in places[:: len(places) // _MOST_BLOCKS + 1]:
        window = np.s_[i, y : y + shape[0], x : x + shape[1]]
        block = images[window].ravel() - images[window].mean()
        if total := np.mean(block**2):
            striped = np.sum(np.bincount(lines, block) ** 2 / counts) / block.size
            striped -= (total - striped) * _CHANCE * len(counts) / block.size
            found.append(striped / total)
    return np.quantile(found or [0], _QUANTILES)
