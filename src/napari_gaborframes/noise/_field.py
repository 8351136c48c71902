"""The noise of one array, in the form that shrinkage needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._arrays.checks import Array


@dataclass(frozen=True, eq=False)
class NoiseField:
    """A coefficient's noise is the variance under its atom times the spectrum under its band."""

    variance: float | Array  # a number, or a float32 value for each pixel
    # Power with a mean of about 1, on a small grid in FFT order, for the last axes. None is white.
    spectrum: Array | None = None

    def times(self, factor: float) -> "NoiseField":
        """This noise with its variance multiplied."""
        return replace(self, variance=self.variance * factor)

    def within(self, window: tuple[slice, ...]) -> "NoiseField":
        variance = self.variance
        return (
            replace(self, variance=variance[window].copy())
            if isinstance(variance, np.ndarray)
            else self
        )

    def with_first(self, axis: int, ndim: int) -> "NoiseField":
        """For the array with that one of its axes moved to the front."""
        if axis == 0:
            return self
        variance = self.variance
        if isinstance(variance, np.ndarray):
            variance = np.ascontiguousarray(np.moveaxis(variance, axis, 0))
        if self.spectrum is None:
            return NoiseField(variance)
        return NoiseField(variance, np.moveaxis(self.spectrum_in(ndim), axis, 0))

    def of_entry(self, index: int, ndim: int) -> "NoiseField":
        """For one entry along the first axis."""
        variance = self.variance[index] if isinstance(self.variance, np.ndarray) else self.variance
        return NoiseField(variance, None if self.spectrum is None else self.spectrum_in(ndim - 1))

    def spectrum_in(self, ndim: int) -> Array:
        """The spectrum for an array with that many axes."""
        power = np.ones(1) if self.spectrum is None else self.spectrum
        while power.ndim > ndim:  # measured on a volume, and used on its planes
            power = power.mean(axis=0)
        return power.reshape((1,) * (ndim - power.ndim) + power.shape)

    def spectrum_at(self, frequencies: Sequence[Array]) -> Array:
        """The power on the grid of one list of frequencies per axis."""
        power = self.spectrum_in(len(frequencies))
        for wanted in frequencies:
            power = np.einsum("p...,kp->...k", power, interpolation(wanted, len(power)))
        return power

    def spectrum_under(self, filters: Sequence[Array]) -> Array:
        """The mean power that each product of filters passes, given rows of taps for each axis."""
        power = self.spectrum_in(len(filters))
        for taps in filters:
            fine = 4 * max(taps.shape[1], len(power))
            passed = abs(np.fft.fft(taps, fine)) ** 2 + 1e-30
            spread = interpolation(np.fft.fftfreq(fine), len(power))
            weights = np.einsum("kf,fp->kp", passed / passed.sum(axis=1, keepdims=True), spread)
            power = np.einsum("p...,kp->...k", power, weights)
        return power


def interpolation(frequencies: Array, points: int) -> Array:
    """The matrix that interpolates linearly between `points` frequencies around the circle."""
    if points == 1:
        return np.ones((len(frequencies), 1))
    distance = (frequencies[:, np.newaxis] * points - np.arange(points)) % points
    return np.maximum(1 - np.minimum(distance, points - distance), 0)
