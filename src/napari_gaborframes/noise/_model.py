"""Descriptions of noise: how its variance depends on brightness and on frequency."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.checks import Array, number
from .._arrays.smoothing import smooth
from ._field import NoiseField

_TABLE = 1024  # entries of variance against brightness


@dataclass(frozen=True, eq=False)
class Curve:
    """Variance against brightness: a straight line, corrected at some knots."""

    knots: Array
    variances: Array
    gain: float  # the line's slope, which continues the curve beyond the knots

    def __call__(self, brightness: Array) -> Array:
        inside = np.clip(brightness, self.knots[0], self.knots[-1])
        variance = np.interp(inside, self.knots, self.variances) + self.gain * (brightness - inside)
        return np.maximum(variance, self.variances.min() / 2)


@dataclass(frozen=True, eq=False)
class ChannelNoise:
    sigma: float  # the root mean square over the image it was measured on
    curve: Curve | None = None  # None if the variance is the same everywhere
    spectrum: Array | None = None  # as in NoiseField

    def scaled(self, offset: float, unit: float) -> "ChannelNoise":
        """The noise of ``(image - offset) / unit``."""
        curve = self.curve and Curve(
            (self.curve.knots - offset) / unit,
            self.curve.variances / unit**2,
            self.curve.gain / unit,
        )
        return replace(self, sigma=self.sigma / unit, curve=curve)

    def deviation(self, brightness: ArrayLike) -> Array:
        if self.curve is None:
            return np.asarray(self.sigma)
        return np.sqrt(self.curve(np.asarray(brightness)))

    def field(self, image: Array) -> NoiseField:
        """The noise in each pixel of a float32 image."""
        if self.curve is None:
            return NoiseField(self.sigma**2, self.spectrum)
        # Looking up a table is several times faster than interpolating.
        low, high = 2 * self.curve.knots[[0, -1]] - self.curve.knots[[-1, 0]]
        step = (high - low) / _TABLE
        table = self.curve(low + step * (np.arange(_TABLE) + 0.5)).astype(np.float32)
        brightness = smooth(image, range(image.ndim)[-2:])
        inside = np.clip(brightness, np.float32(low), np.float32(high - step))
        variance = table.take(
            ((inside - np.float32(low)) / np.float32(step)).astype(np.intp), mode="clip"
        )
        variance += np.maximum(np.float32(self.curve.gain) * (brightness - inside), 0)
        return NoiseField(variance, self.spectrum)

    def __str__(self) -> str:
        parts = [f"sigma {self.sigma:.3g}"]
        if self.curve is not None:
            (dark, bright), (low, high) = self.curve.knots[[0, -1]], self.curve.variances[[0, -1]]
            parts.append(
                f"from {low**0.5:.3g} at brightness {dark:.5g} to {high**0.5:.3g} at {bright:.5g} "
                f"(gain {self.curve.gain:.3g})"
            )
        if self.spectrum is None:
            return ", ".join([*parts, "white"])
        lags = np.fft.ifftn(self.spectrum).real
        neighbours = [
            np.roll(lags, -1, axis).flat[0] * (n > 1) for axis, n in enumerate(lags.shape)
        ]
        return ", ".join(
            [*parts, f"neighbours correlate by {' / '.join(f'{c:.2f}' for c in neighbours)}"]
        )


@dataclass(frozen=True, eq=False, repr=False)
class Noise:
    """The noise of each channel of an image, from `estimate_noise`.

    Print it to see how the noise depends on brightness and frequency. Pass it as `sigma` to restore
    other images from the same instrument and settings.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> noise = gf.estimate_noise(np.random.default_rng(0).normal(100, 5, (512, 512)))
    >>> round(noise.sigma, 1)
    5.0
    """

    _channels: tuple[ChannelNoise, ...]

    @property
    def sigma(self) -> float | tuple[float, ...]:
        """The standard deviation over the whole image: a number, or one for each channel."""
        sigmas = tuple(channel.sigma for channel in self._channels)
        return sigmas[0] if len(sigmas) == 1 else sigmas

    def __repr__(self) -> str:
        if len(self._channels) == 1:
            return f"<Noise: {self._channels[0]}>"
        lines = (f"\n  channel {index}: {noise}" for index, noise in enumerate(self._channels))
        return f"<Noise:{''.join(lines)}>"


Sigma = ArrayLike | Noise | None


def parse_sigma(sigma: Sigma, channels: int) -> list[ChannelNoise] | None:
    """One model for each channel, or None if they are to be estimated."""
    if sigma is None:
        return None
    if isinstance(sigma, Noise):
        models = list(sigma._channels)
    else:
        values = list(sigma) if np.iterable(sigma) else [sigma]
        models = [ChannelNoise(number(value, "sigma", least=0)) for value in values]
    if len(models) not in (1, channels):
        raise ValueError(
            f"sigma must describe one channel, or each of the {channels} channels along "
            f"channel_axis, but describes {len(models)}."
        )
    return models * (channels // len(models))
