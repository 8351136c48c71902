"""Descriptions of noise: how its variance depends on brightness, frequency and place."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.checks import Array
from .._arrays.smoothing import smooth
from ._enlargement import Enlargement
from ._field import NoiseField
from ._places import local_factor

LEAST_GROWTH = 1.3  # of shot noise's variance, from the darkest parts to the brightest
_SPARSE = 0.35  # photons a pixel
_TABLE = 1024  # entries of variance against brightness


@dataclass(frozen=True, eq=False)
class VarianceFunction:
    """Variance against brightness: a straight line, corrected at some knots."""

    knots: Array
    variances: Array
    gain: float  # the line's slope, which continues the function beyond the knots

    @property
    def zero(self) -> float:
        """The brightness at which the line reaches a variance of 0."""
        return float(self.knots[0] - self.variances[0] / self.gain)

    def scaled(self, offset: float, unit: float) -> "VarianceFunction":
        knots, variances = (self.knots - offset) / unit, self.variances / unit / unit
        return VarianceFunction(knots, variances, self.gain / unit)

    def __call__(self, brightness: Array) -> Array:
        inside = np.clip(brightness, self.knots[0], self.knots[-1])
        variance = np.interp(inside, self.knots, self.variances) + self.gain * (brightness - inside)
        return np.maximum(variance, self.variances.min() / 2)


@dataclass(frozen=True, eq=False)
class ChannelNoise:
    sigma: float  # the root mean square over the image it was measured on
    variance_function: VarianceFunction | None = None  # None if brightness does not matter
    spectrum: Array | None = None  # as in NoiseField
    # If the variance depends on place too: its least and greatest factor. For a caller's map of
    # the noise, `places` holds the factor of each pixel in the window at hand.
    unevenness: tuple[float, float] | None = None
    places: Array | None = None
    # Likewise for a caller's map of a sensor: what its own read noise adds to a pixel's variance.
    # Its mean over the sensor is 0.
    excess: Array | None = None
    # The gain that the tails imply: the third moment over the second. It is 0 for normal noise.
    tail_gain: float = 0
    speckle: tuple[float, float] | None = None  # if it multiplies: the zero, and its contrast
    outliers: float = 0  # the share of hot and dead pixels
    original: "tuple[Enlargement, ChannelNoise] | None" = None  # if the image was enlarged
    magnitude: float = 1  # all levels above are those of the image over this: see `magnitudes_of`

    def scaled(self, offset: float, unit: float) -> "ChannelNoise":
        """The noise of ``(image - offset) / unit``."""
        return replace(
            self,
            sigma=self.sigma / unit,
            variance_function=self.variance_function
            and self.variance_function.scaled(offset, unit),
            tail_gain=self.tail_gain / unit,
            speckle=self.speckle and ((self.speckle[0] - offset) / unit, self.speckle[1]),
            original=self.original and (self.original[0], self.original[1].scaled(offset, unit)),
        )

    def at_magnitude(self, magnitude: float) -> "ChannelNoise":
        """The same noise, described for the image over another magnitude."""
        return replace(self.scaled(0, magnitude / self.magnitude), magnitude=magnitude)

    @property
    def gain(self) -> float:
        """What one photon adds, by the noise's tails or by its variance function."""
        return max(self.tail_gain, self.variance_function.gain if self.variance_function else 0)

    @property
    def grows(self) -> bool:
        """Whether the variance rises with the brightness, as that of shot noise does."""
        function = self.variance_function
        if function is None or function.gain <= 0:
            return False
        return bool(function.variances[-1] > LEAST_GROWTH * function.variances[0])

    def tail(self, brightness: ArrayLike) -> Array:
        """The noise's third cumulant over its variance: 0 if it is normal, the gain for photons."""
        if self.speckle:
            return 2 * self.speckle[1] ** 2 * abs(np.asarray(brightness) - self.speckle[0])
        return np.asarray(self.gain)

    def bound(self, brightness: Array, deviations: float) -> Array:
        """What the noise exceeds as rarely as normal noise does that many deviations, anywhere."""
        spread, tail = self.deviation(brightness), np.asarray(self.gain)
        if self.speckle:
            spread = self.speckle[1] * abs(brightness - self.speckle[0]) + 0.1 * self.sigma
            tail = 2 * self.speckle[1] * spread
        most = self.unevenness[1] if self.unevenness else 1
        return deviations * (spread * most**0.5 + tail)

    def deviation(self, brightness: ArrayLike) -> Array:
        if self.variance_function is None:
            return np.asarray(self.sigma)
        return np.sqrt(self.variance_function(np.asarray(brightness)))

    def field(self, image: Array) -> NoiseField:
        """The noise in each pixel of a float32 image."""
        field = self.by_brightness(image)
        if self.excess is not None:
            variance = np.maximum(field.variance + self.excess, 0.1 * field.variance)
            field = replace(field, variance=variance)
        if self.places is not None:
            return replace(field, variance=field.variance * self.places)
        if self.unevenness is not None:
            factor = local_factor(image, field, self.unevenness)
            return replace(field, variance=field.variance * factor)
        return field

    def by_brightness(self, image: Array) -> NoiseField:
        if (function := self.variance_function) is None:
            return NoiseField(self.sigma**2, self.spectrum)
        # Looking up a table is several times faster than interpolating.
        low, high = 2 * function.knots[[0, -1]] - function.knots[[-1, 0]]
        step = (high - low) / _TABLE
        table = function(low + step * (np.arange(_TABLE) + 0.5)).astype(np.float32)
        brightness = smooth(image, range(image.ndim)[-2:])
        inside = np.clip(brightness, np.float32(low), np.float32(high - step))
        variance = table.take(
            ((inside - np.float32(low)) / np.float32(step)).astype(np.intp), mode="clip"
        )
        variance += np.maximum(np.float32(function.gain) * (brightness - inside), 0)
        return NoiseField(variance, self.spectrum)

    def __str__(self) -> str:
        if self.original:
            enlargement, noise = self.original
            before = replace(noise, magnitude=self.magnitude)
            return f"{before}, before it was enlarged {enlargement.zoom:.2g} times"
        parts = [f"sigma {self.sigma * self.magnitude:.3g}"]
        if self.speckle:
            parts.append(f"speckle with a contrast of {self.speckle[1]:.2g}")
        elif (function := self.variance_function) is not None:
            dark, bright = self.magnitude * function.knots[[0, -1]]
            low, high = self.magnitude * np.sqrt(function.variances[[0, -1]])
            span = f"from {low:.3g} at brightness {dark:.5g} to {high:.3g} at {bright:.5g}"
            gain = self.magnitude * function.gain
            parts.append(f"shot noise {span} (gain {gain:.3g})" if self.grows else span)
        if self.is_sparse:
            photons = (self.sigma / self.tail_gain) ** 2
            parts.append(f"sparse counts of {photons:.1g} photons a pixel")
        if self.unevenness:
            parts.append(f"uneven by a factor of {np.divide(*self.unevenness) ** -0.5:.2g}")
        if self.outliers:
            parts.append(f"{100 * self.outliers:.2g}% hot pixels")
        if self.spectrum is None:
            return ", ".join([*parts, "white"])
        neighbours = " / ".join(f"{each:.2f}" for each in self.correlations)
        return ", ".join([*parts, f"correlated between neighbours by {neighbours}"])

    @property
    def correlations(self) -> list[float]:
        """Between neighbours, along each axis of the spectrum."""
        lags = np.fft.ifftn(np.ones(1) if self.spectrum is None else self.spectrum).real
        return [np.roll(lags, -1, a).flat[0] if n > 1 else 0 for a, n in enumerate(lags.shape)]

    @property
    def is_skewed(self) -> bool:
        return self.is_sparse or self.speckle is not None

    @property
    def is_sparse(self) -> bool:
        """Whether a typical pixel holds few photons, both by the tails and by the variance."""
        gain = self.variance_function.gain if self.variance_function and not self.speckle else 0
        return self.sigma < _SPARSE**0.5 * min(self.tail_gain, gain)
