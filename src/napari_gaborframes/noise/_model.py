"""The model of noise: a variance function of brightness, a spectrum, and a factor by place."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.checks import Array
from .._arrays.smoothing import smooth
from .._arrays.tiles import slabs
from ._enlargement import Enlargement
from ._field import NoiseField
from ._places import local_factor

_LEAST_GROWTH = 1.3  # of the variance, from the darkest parts to the brightest, that is of note
_MOST_PHOTONS = 1e6  # no pixel holds more, so a smaller gain has another source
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

    def times(self, factor: float) -> "VarianceFunction":
        return VarianceFunction(self.knots, self.variances * factor, self.gain * factor)

    def __call__(self, brightness: Array) -> Array:
        inside = np.clip(brightness, self.knots[0], self.knots[-1])
        variance = np.interp(inside, self.knots, self.variances) + self.gain * (brightness - inside)
        return np.maximum(variance, self.variances.min() / 2)

    def of_image(self, brightness: Array) -> Array:
        """The same in float32 and from a table, which is several times faster."""
        span = self.knots[-1] - self.knots[0]
        below = min(span, self.variances[0] / self.gain) if self.gain else 0
        low, width = np.float32(self.knots[0] - below), np.float32(span + below)
        # The entries lie closest in the dark, where the variance changes by the largest factor.
        table = self(low + width * np.linspace(0, 1, _TABLE + 1) ** 2).astype(np.float32)
        rise = (brightness - low) / width
        index = np.sqrt(np.clip(rise, 0, 1)) * _TABLE + np.float32(0.5)
        beyond = np.maximum(rise - 1, 0) * np.float32(self.gain * width)
        return table.take(index.astype(np.intp), mode="clip") + beyond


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
    outliers: float = 0  # the share of hot and dead pixels
    doubt: float = 0  # the error to expect in the log of a measured variance
    original: "tuple[Enlargement, ChannelNoise] | None" = None  # if the image was enlarged
    magnitude: float = 1  # all levels above are those of the image over this: see `magnitudes_of`

    def scaled(self, offset: float, unit: float) -> "ChannelNoise":
        """The noise of ``(image - offset) / unit``."""
        return replace(
            self,
            sigma=self.sigma / unit,
            variance_function=self.variance_function
            and self.variance_function.scaled(offset, unit),
            excess=None if self.excess is None else self.excess / unit**2,
            original=self.original and (self.original[0], self.original[1].scaled(offset, unit)),
        )

    def at_magnitude(self, magnitude: float) -> "ChannelNoise":
        """The same noise, described for the image over another magnitude."""
        return replace(self.scaled(0, magnitude / self.magnitude), magnitude=magnitude)

    @property
    def gain(self) -> float:
        """What one photon adds."""
        return self.variance_function.gain if self.variance_function else 0

    @property
    def is_of_photons(self) -> bool:
        """Whether the variance rises with the brightness, as that of shot noise does."""
        if (function := self.variance_function) is None:
            return False
        rise, most = function.gain * np.ptp(function.knots), function.variances.max()
        grows = rise > (_LEAST_GROWTH - 1) * function.variances[0]
        return bool(grows and most < _MOST_PHOTONS * function.gain**2)

    def deviation(self, brightness: ArrayLike) -> Array:
        if self.variance_function is None:
            return np.asarray(self.sigma)
        return np.sqrt(self.variance_function(np.asarray(brightness)))

    def tail(self, brightness: ArrayLike) -> Array:
        """The noise's third cumulant over its variance: 0 if it is normal, the gain for photons.

        For normal, Poisson and gamma noise alike, that is the slope of the variance function.
        """
        if (function := self.variance_function) is None:
            return np.zeros(())
        # Single knots scatter, so the slope is taken over the next deviation or two.
        step = 2 * self.deviation(brightness) + 1e-30
        slope = (function(brightness + step) - function(np.asarray(brightness))) / step
        return np.maximum(slope, function.gain)

    def field(self, image: Array) -> NoiseField:
        """The noise in each pixel of a float32 image."""
        field = NoiseField(self.sigma**2, self.spectrum)
        if self.variance_function is not None:
            variance = np.empty(image.shape, np.float32)
            for slab in slabs(image.shape):
                brightness = smooth(image[slab], range(image.ndim)[-2:])
                variance[slab] = self.variance_function.of_image(brightness)
            field = replace(field, variance=variance)
        if self.excess is not None:
            variance = np.maximum(field.variance + self.excess, 0.1 * field.variance)
            field = replace(field, variance=variance)
        if self.places is not None:
            return replace(field, variance=field.variance * self.places)
        if self.unevenness is not None:
            factor = local_factor(image, field, self.unevenness)
            return replace(field, variance=field.variance * factor)
        return field

    def __str__(self) -> str:
        if self.original:
            enlargement, noise = self.original
            before = replace(noise, magnitude=self.magnitude)
            return f"{before}, before it was enlarged {enlargement.zoom:.2g} times"
        parts = [f"sigma {self.sigma * self.magnitude:.3g}"]
        if (function := self.variance_function) is not None:
            ends = [0, int(function.variances.argmax()) if self.is_of_photons else -1]
            dark, bright = self.magnitude * function.knots[ends]
            low, high = self.magnitude * np.sqrt(function.variances[ends])
            span = f"from {low:.3g} at brightness {dark:.5g} to {high:.3g} at {bright:.5g}"
            if self.is_speckle:
                span = f"speckle {span}"
            elif self.is_of_photons:
                span = f"shot noise {span} (gain {self.magnitude * self.gain:.3g})"
            parts.append(span)
        if self.is_sparse:
            parts.append(f"sparse counts of {(self.sigma / self.gain) ** 2:.1g} photons a pixel")
        if self.unevenness:
            least, most = self.unevenness
            parts.append(
                f"uneven by a factor of {(most / least) ** 0.5:.2g}" if least else "uneven"
            )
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
        lags /= lags.flat[0]
        return [np.roll(lags, -1, a).flat[0] if n > 1 else 0 for a, n in enumerate(lags.shape)]

    # These two only choose words. No result depends on them.

    @property
    def is_speckle(self) -> bool:
        """Whether the deviation, and not the variance, is close to a line in the brightness."""
        if (function := self.variance_function) is None or not self.gain or self.is_sparse:
            return False
        dark, middle, bright = function(np.linspace(function.knots[0], function.knots[-1], 3))
        return bool(middle < 0.4 * (dark + bright))  # a line has a half, and a square a quarter

    @property
    def is_sparse(self) -> bool:
        """Whether most pixels hold no photon."""
        return self.sigma**2 < 0.3 * self.gain**2


def firm(evidence: ArrayLike) -> Array:
    """The weight of a term: 0 while its evidence is below 1, and 1 once that reaches 2."""
    return np.clip(np.asarray(evidence) - 1, 0, 1)
