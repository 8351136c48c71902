"""Images that were enlarged. Their noise is that of the original's pixels."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import fft, ndimage

from .._arrays.checks import Array
from .._arrays.periodogram import periodogram

_ZOOMS = (1.4, 8.2)
_MOST_REPEATS = 6  # larger squares are a drawing
_LEAST_SIDE = 32  # of the original
_MOST_LINES = 48  # that are looked at along each axis
_PEAK = 30  # how far the rhythm of an interpolation stands above chance, in power
_DEPTH = 0.06  # of that rhythm, at least
_CLIFF = 20  # how far the power falls within the octave about the original's highest frequency


@dataclass(frozen=True)
class Enlargement:
    zoom: float  # of the last two axes
    repeats: bool  # else the pixels were interpolated

    @classmethod
    def of(cls, sample: Array) -> "Enlargement | None":
        """From a sample of shape (patch, ...), without holes."""
        if sample.ndim < 3 or min(sample.shape[-2:]) < 2 * _LEAST_SIDE:
            return None
        first = _along(sample)
        second = first and _along(np.swapaxes(sample, -1, -2))
        if not first or not second or first.repeats != second.repeats:
            return None
        alike = abs(first.zoom / second.zoom - 1) < 0.05
        return (
            first if alike and min(sample.shape[-2:]) >= 0.45 * _LEAST_SIDE * first.zoom else None
        )

    def reduce(self, image: Array) -> tuple[Array, Callable[[Array], Array]]:
        """About the original, and the function that enlarges an array like it."""
        if self.repeats:
            rows, columns = (_is_new(np.moveaxis(image, axis, -1)) for axis in (-2, -1))
            small = image.compress(rows, -2).compress(columns, -1)
            return small, lambda a: a.take(rows.cumsum() - 1, -2).take(columns.cumsum() - 1, -1)
        height, width = image.shape[-2:]
        rows, columns = (_lattice(np.moveaxis(image, axis, -1), self.zoom) for axis in (-2, -1))
        if min(len(rows), len(columns)) < 4:
            return image, lambda array: array
        pixels = np.arange(height), np.arange(width)
        small = _resampled(image, pixels, (rows, columns))
        return small, lambda array: _resampled(array, (rows, columns), pixels)

    def reduce_all(self, sample: Array) -> Array:
        """About the originals of a sample's patches, cut to one size."""
        parts = [self.reduce(patch)[0] for patch in sample]
        common = tuple(map(slice, np.min([part.shape for part in parts], axis=0)))
        return np.stack([part[common] for part in parts])

    def spectrum(self) -> Array:
        """Roughly, that of white noise after this enlargement."""
        frequencies = self.zoom * fft.fftfreq(64)
        line = np.sinc(frequencies) ** 2 if self.repeats else 1 / (1 + (2 * frequencies) ** 8)
        power = np.outer(line, line) + 1e-4
        return power / power.mean()


def _is_new(image: Array) -> Array:
    """Which entries of the last axis are no copy of the one before."""
    changed = (image[..., 1:] != image[..., :-1]).mean(axis=tuple(range(image.ndim - 1)))
    nearby = np.convolve(changed, np.ones(15) / 15)[7 : 7 + len(changed)]
    return np.append(True, changed >= 0.3 * nearby)


def _beats(lines: Array) -> tuple[Array, Array]:
    """The spectrum of the curvature along the last axis.

    Interpolation makes that greatest on the original's pixels (Gallagher, 2005).
    """
    curvature = abs(np.diff(lines, 2)).mean(axis=tuple(range(lines.ndim - 1)))
    usual = ndimage.uniform_filter1d(curvature, 25)
    rhythm = np.divide(curvature - usual, usual, out=np.zeros_like(usual), where=usual > 0)
    size = 16 * fft.next_fast_len(len(rhythm))
    return np.arange(size) / size, fft.fft(np.append(0, rhythm), size)


def _lattice(lines: Array, zoom: float) -> Array:
    """Where the original's pixels lie along the last axis."""
    length = lines.shape[-1]
    if length < 4 * zoom:
        return np.empty(0)
    frequencies, beats = _beats(lines)
    best = np.argmax(np.where(abs(frequencies * zoom - 1) < 0.01, abs(beats), 0))
    step = 1 / frequencies[best] if best else zoom
    return np.arange(-np.angle(beats[best]) / (2 * np.pi) % 1 * step, length - 0.5, step)


def _resampled(array: Array, old: tuple[Array, Array], new: tuple[Array, Array]) -> Array:
    result = array
    for axis, given, wanted in zip((-2, -1), old, new, strict=True):
        spline = scipy.interpolate.make_interp_spline(given, result, axis=axis, bc_type="natural")
        result = spline(np.clip(wanted, given[0], given[-1]))
    return result.astype(array.dtype)


def _along(sample: Array) -> Enlargement | None:
    """The signs of an enlargement along the last axis."""
    patch = sample[len(sample) // 2]
    count = patch[..., 0].size
    picked = np.unravel_index(np.arange(0, count, count // _MOST_LINES + 1), patch.shape[:-1])
    lines = patch[picked].astype(float)
    lines = lines[np.ptp(lines, axis=1) > 0]
    if not len(lines):
        return None
    new = np.flatnonzero(_is_new(lines))
    if len(new) > 8 and _ZOOMS[0] < (zoom := np.diff(new).mean()) <= _MOST_REPEATS:
        return Enlargement(float(zoom), repeats=True) if np.ptp(np.diff(new)[1:]) <= 1 else None
    lines /= np.ptp(lines)
    pieces = lines[:, : lines.shape[1] // 64 * 64].reshape(-1, 64)
    frequencies, power = fft.rfftfreq(64), np.median(periodogram(pieces, [np.hanning(64)]), axis=0)
    rates, beats = _beats(lines)
    possible = (rates > 1 / _ZOOMS[1]) & (rates < 1 / _ZOOMS[0])
    zooms, beats = 1 / rates[possible], abs(beats[possible]) ** 2
    inside, outside = (np.interp(f / zooms, frequencies, power) for f in (0.375, 0.75))
    lower = np.interp(0.19 / zooms, frequencies, power)
    fits = (inside > _CLIFF * outside) & (inside**2 > 4 * lower * outside)
    best = np.argmax(np.where(fits, beats, 0))
    chance = max(
        _PEAK * np.median(beats[abs(zooms / zooms[best] - 1) < 0.3]), (_DEPTH * lines.shape[1]) ** 2
    )
    if fits[best] and beats[best] > chance:
        return Enlargement(float(zooms[best]), repeats=False)
    return None
