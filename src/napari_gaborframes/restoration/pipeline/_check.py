"""Checking a window of a result against its data. The checks of all tiles add up to a scene's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..._arrays.binning import binned
from ..._arrays.checks import Array
from ..._arrays.periodogram import hann
from ...noise._field import NoiseField
from ...noise._model import ChannelNoise

CLEAR = 6  # deviations by which a block's mean residual must miss 0. Noise hardly ever does
_SIDES = (2, 4, 8, 16)  # of those blocks, within a plane
_LEAST_FOR_ENERGY = 64  # pixels in a block
_MOST_SQUARE = 16  # so that a lone noisy pixel counts for little
_TOLERATED = 1.2  # the factor by which a model of the noise's variance may be locally wrong
_MOST_PLACES = 5
_SIDE, _PLANES, _RINGS = 256, 3, 64  # of the spectrum
# The signal's power over the noise's at which two halves of the data would correlate by 1/7, the
# usual limit of Fourier ring correlation.
_SUPPORTED = 1 / 3
_UNDERSTATED = 2  # the most by which the noise's variance may be


class Place(NamedTuple):
    """The middle of a block where the residual is not noise."""

    deviations: float  # negative if the result has too much light there
    position: tuple[int, ...]  # along the axes that were restored together


@dataclass(frozen=True, kw_only=True)
class Check:
    """Of one channel. The integers count pixels."""

    noise: ChannelNoise  # in the units of the sample
    pixels: int
    missing: int
    defective: int
    saturated: int
    measured: int  # those that have a residual
    squares: float  # the sum of its squares
    unexplained: int
    places: tuple[Place, ...]
    spectrum: Array  # for each ring: the data's power over the noise's, summed, and its terms

    @classmethod
    def total(cls, checks: Sequence["Check"]) -> "Check":
        sums = ("pixels", "missing", "defective", "saturated", "measured", "squares", "unexplained")
        return cls(
            noise=sorted((each.noise for each in checks), key=_size)[len(checks) // 2],
            places=_worst([place for each in checks for place in each.places]),
            spectrum=np.sum([each.spectrum for each in checks], axis=0),
            **{name: sum(getattr(each, name) for each in checks) for name in sums},
        )

    @property
    def rms(self) -> float:
        return math.sqrt(self.squares / max(self.measured, 1))

    @property
    def unexplained_share(self) -> float:
        return self.unexplained / max(self.measured, 1)

    @property
    def resolution(self) -> float:
        """The finest period, in pixels, up to which the data stand above the noise."""
        power, terms = self.spectrum
        if not terms.any():
            return 2.0 if self.measured and not self.noise.sigma else math.nan
        frequencies = ((np.arange(_RINGS) + 0.5) / (2 * _RINGS))[terms > 0]
        power, terms = power[terms > 0], terms[terms > 0]
        # A spectrum that ends flat a little above the noise shows that the noise was understated.
        floor = float(np.clip(np.median((power / terms)[-len(terms) // 8 - 1 :]), 1, _UNDERSTATED))
        excess = power / terms / floor - 1 - np.maximum(_SUPPORTED, 6 / np.sqrt(terms))
        excess = ndimage.median_filter(excess, 3, mode="nearest")
        if not (excess > 0).any():
            return math.inf
        last = int(np.flatnonzero(excess > 0)[-1])
        if last == len(excess) - 1:
            return 2.0
        pair = [last + 1, last]
        return float(1 / np.interp(0, excess[pair], frequencies[pair]))


def unexplained(
    residual: Array,
    measured: Array,
    noise: ChannelNoise,
    skewness: Array | float,
    start: Sequence[int],
) -> tuple[Array, tuple[Place, ...]]:
    """Where a residual is not noise, as a mask of blocks of 2 pixels, and the worst such places."""
    plane = min(residual.ndim, 2)
    means, shares = residual * measured, measured
    skewness = np.broadcast_to(np.float32(skewness), residual.shape)
    squares = np.minimum(means**2, _MOST_SQUARE)
    flagged, places = np.zeros(binned(means, [2] * plane).shape, bool), []
    for side in (side for side in _SIDES if side <= min(residual.shape[-plane:])):
        means, squares, shares, skewness = (
            binned(a, [2] * plane) for a in (means, squares, shares, skewness)
        )
        root = np.sqrt(
            np.maximum(shares * side**plane, 1) * np.float32(_colour(noise, side, residual.ndim))
        )
        scores = means * side**plane / root
        if abs(scores).max(initial=0) > CLEAR:
            scores = _as_if_normal(scores, skewness / root)
        if side**plane >= _LEAST_FOR_ENERGY:  # erased texture has no mean
            energy = _excess_energy(
                squares,
                shares,
                side**plane / _colour(noise, 4, residual.ndim) / (1 + skewness**2 / 4),
            )
            scores = np.where(energy > abs(scores), energy, scores)
        if abs(scores).max(initial=0) <= CLEAR:
            continue
        hit = abs(scores) > CLEAR
        for axis in range(-plane, 0):
            hit = hit.repeat(side // 2, axis)
        flagged[tuple(map(slice, hit.shape))] |= hit
        blocks = np.argwhere(abs(scores) > CLEAR)
        for block in blocks[np.argsort(-abs(scores[*blocks.T]))[:50]]:
            middle = np.append(block[:-plane], block[-plane:] * side + side // 2) + start
            places.append(Place(float(scores[*block]), tuple(middle.tolist())))
    return flagged, _worst(places)


def spectrum_of(observed: Array, variance: Array | float, noise: ChannelNoise) -> Array:
    """As in `Check`, from the middle of a few planes."""
    plane = min(observed.ndim, 2)
    middle: Any = (
        ...,
        *(slice(max(n - _SIDE, 0) // 2, (n + _SIDE) // 2) for n in observed.shape[-plane:]),
    )
    values, variances = (np.broadcast_to(a, observed.shape)[middle] for a in (observed, variance))
    shape, lead = values.shape[-plane:], values.shape[:-plane]
    count = math.prod(lead)
    colour = NoiseField(1.0, noise.spectrum).spectrum_at([np.arange(n) / (2 * n) for n in shape])
    rings, spectrum = _rings(shape), np.zeros((2, _RINGS))
    if not noise.sigma:
        return spectrum
    taper = reduce(np.multiply.outer, map(hann, shape))
    for n in np.unique(np.linspace(0, count, 2 * _PLANES + 1)[1::2].astype(int)):
        index = np.unravel_index(n, lead)
        # Without a taper, the borders would spread coarse detail over all frequencies.
        tapered = taper * (values[index] - np.mean(taper * values[index]) / taper.mean())
        expected = (np.mean(taper**2 * variances[index]) + 1e-30) * np.maximum(colour, 0.05)
        power = fft.dctn(tapered, norm="ortho") ** 2 / expected
        spectrum += [
            np.bincount(rings, each, _RINGS + 1)[:_RINGS] for each in (power.ravel(), None)
        ]
    return spectrum


@lru_cache(maxsize=8)
def _rings(shape: tuple[int, ...]) -> Array:
    """The ring of each cosine. The mean and the corners go to one more, which is dropped."""
    radius = np.sqrt(sum(f**2 for f in np.ix_(*(np.arange(n) / n for n in shape))))
    rings = np.minimum(radius * _RINGS, _RINGS).astype(int).ravel()
    rings[0] = _RINGS
    return rings


def _colour(noise: ChannelNoise, side: int, ndim: int) -> float:
    """How much more a block's mean scatters than under white noise."""
    if noise.spectrum is None:
        return float(min(noise.original[0].zoom, side) ** min(ndim, 2)) if noise.original else 1
    box = [np.ones((1, side))] * min(ndim, 2)
    return max(NoiseField(1.0, noise.spectrum).spectrum_under(box).item(), 1)


def _as_if_normal(scores: Array, skewness: Array) -> Array:
    """Few photons have a long upper tail, which a cube root takes out (Wilson and Hilferty)."""
    skewness = np.maximum(skewness, 1e-3)
    return np.where(scores < 0, scores, 6 / skewness * (np.cbrt(1 + skewness * scores / 2) - 1))


def _excess_energy(squares: Array, shares: Array, freedom: Array) -> Array:
    """How far each block's mean square exceeds that of noise or of most blocks, in deviations."""
    means = squares / np.maximum(shares, 0.5)
    ratios, spread = means / (_TOLERATED * max(float(np.median(means)), 1)), 2 / (9 * freedom)
    return np.asarray((np.cbrt(ratios) - 1 + spread) / np.sqrt(spread))


def _worst(places: list[Place]) -> tuple[Place, ...]:
    """Each of them apart from the others."""
    chosen: list[Place] = []
    for place in sorted(places, key=lambda each: (-abs(each.deviations), each.position))[:200]:
        if all(math.dist(place.position, each.position) > 2 * _SIDES[-1] for each in chosen):
            chosen.append(place)
    return tuple(chosen[:_MOST_PLACES])


def _size(noise: ChannelNoise) -> float:
    return noise.sigma * noise.magnitude
