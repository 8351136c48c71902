"""The noise of a camera whose gain, offset and read noise are known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .._arrays.checks import Array, finite_array, number
from .._arrays.smoothing import smooth
from .._arrays.source import Piece, Source, with_all_axes
from ._model import ChannelNoise, VarianceFunction

_DARKEST = 0.02  # photons: the first knot, so that not even a photon counter has a variance of 0
_TOP = 0.99  # the quantile of the last knot. The line goes on beyond it
_FULL_WELL = 1e9  # photons: what lies higher marks missing data
_REGION = 7  # pixels
_TINY = 1e-12


@dataclass(frozen=True)
class Camera:
    """The mean pixel of a sensor, in counts."""

    gain: float
    offset: float
    read_noise: float

    def deviation(self, brightness: ArrayLike) -> Array:
        light = np.maximum(np.subtract(brightness, self.offset, dtype=float), 0)
        return np.asarray(np.sqrt(self.gain * light + self.read_noise**2))

    def noise_in(self, values: Array) -> ChannelNoise:
        """The model for a scene, given its known values."""
        if not self.gain:
            return ChannelNoise(self.read_noise)
        read = (self.read_noise / self.gain) ** 2  # as the photons that are as noisy
        light = np.subtract(values, self.offset, dtype=float)
        light = light[(light > -6 * self.read_noise - self.gain) & (light < _FULL_WELL * self.gain)]
        photons = light / self.gain if light.size else np.zeros(1)
        mean = max(float(photons.mean()), _TINY)
        # Even in a dark scene, the knots reach up to where the noise is plainly that of photons.
        knots = np.array([_DARKEST, max(np.quantile(photons, _TOP), read, 1)])
        function = VarianceFunction(
            self.offset + self.gain * knots, self.gain**2 * (knots + read), self.gain
        )
        return ChannelNoise(self.gain * (mean + read) ** 0.5, function)

    def excess(self, read_noise: Array) -> Array:
        """What the read noise of each region adds to the variance of the mean pixel."""
        return _regional(read_noise) ** 2 - self.read_noise**2

    def steadied(self, values: Array, known: Array | None, read_noise: Array) -> Array:
        """Each pixel, drawn towards its neighbours by the share of its variance that they lack.

        A rule averages the variance under each window, so it would take a noisy pixel for a spot.
        """
        plane, dtype = range(values.ndim)[-2:], np.result_type(values, np.float32)
        unit = self.read_noise or 1  # so that no square overflows
        own, usual = (
            np.square(each / unit, dtype=dtype) + _TINY
            for each in (_compact(read_noise), _regional(read_noise))
        )
        surplus, weights = np.maximum(own - usual, 0), np.minimum(usual / own, 1)
        if known is not None:
            values, weights = np.where(known, values, 0), weights * known
        around = smooth(weights * values, plane) / (smooth(weights, plane) + _TINY**2)
        shot = np.maximum(around - self.offset, 0) / unit * (self.gain / unit)
        return np.asarray(values + surplus / (surplus + usual + shot) * (around - values))


def _compact(window: Array) -> Array:
    """A map without the repeats that broadcasting gave it, as over the frames of a movie."""
    return window[tuple(slice(None) if step else slice(1) for step in window.strides)]


def _regional(read_noise: Array) -> Array:
    """The read noise around each pixel. One noisy pixel would sway a mean of the variance."""
    plane = range(read_noise.ndim)[-2:]
    return np.asarray(ndimage.uniform_filter(_compact(read_noise), _REGION, axes=plane))


def noise_of(cameras: Sequence[Camera], sample: Piece) -> list[ChannelNoise]:
    """The model of each channel of a scene."""
    return [
        camera.noise_in(values if sample.known is None else values[sample.known[c]])
        for c, (camera, values) in enumerate(zip(cameras, sample.values, strict=True))
    ]


def steadied(cameras: Sequence[Camera], piece: Piece) -> Piece:
    """A window without the worst of its noisy pixels, if its `sigma` maps the read noise."""
    if not cameras or piece.sigma is None:
        return piece
    masks = [None] * len(cameras) if piece.known is None else piece.known
    channels = map(Camera.steadied, cameras, piece.values, masks, piece.sigma)
    return piece._replace(values=np.stack(list(channels)))


@dataclass(frozen=True, eq=False)
class Sensor:
    """What a caller knows of a camera: each of these is a number without axes, or a map."""

    gain: Array
    offset: Array
    read_noise: Array

    @classmethod
    def parse(cls, gain: ArrayLike, offset: ArrayLike, read_noise: ArrayLike) -> "Sensor":
        sensor = cls(
            _number_or_map(gain, "gain", least=0),
            _number_or_map(offset, "offset", least=-np.inf),
            _number_or_map(read_noise, "read_noise", least=0),
        )
        if sensor.gain.ndim and not sensor.gain.all():
            raise ValueError(
                "gain must be above 0 all over its map. Give a dead pixel the mean gain, and make "
                "it NaN in the image."
            )
        shapes = [each.shape for each in vars(sensor).values()]
        try:
            np.broadcast_shapes(*shapes)
        except ValueError:
            raise ValueError(
                "gain, offset and read_noise must be numbers, or maps of the same pixels, got "
                f"shapes {', '.join(map(str, shapes))}."
            ) from None
        return sensor

    @property
    def mean(self) -> Camera:
        """The mean pixel, once all have been brought to one gain."""
        gain = self.gain.mean()
        read_variance = np.square(self.read_noise * (gain / self.gain if gain else 1)).mean()
        return Camera(float(gain), float(self.offset.mean()), float(read_variance) ** 0.5)

    def attach(self, source: Source) -> tuple[Source, list[Camera]]:
        """A source that evens each pixel out to the mean pixel, and that of each channel."""
        layout = source.layout
        gain, offset, read_noise = (_fitted(v, source, name) for name, v in vars(self).items())
        # A channel may come from a camera of its own, and keeps its units.
        pixels = tuple(a for a in range(len(layout.shape)) if a != layout.channel_axis)
        mean_gain, mean_offset = (each.mean(pixels, keepdims=True) for each in (gain, offset))
        scale = mean_gain / gain if gain.all() else np.ones_like(gain)
        read_noise = read_noise * scale
        if self.gain.ndim or self.offset.ndim:
            source = replace(source, scale=scale, shift=mean_offset - scale * offset)
        if self.read_noise.ndim and read_noise.any():
            source = replace(source, sigma=read_noise)
        means = mean_gain, mean_offset, np.square(read_noise).mean(pixels) ** 0.5
        columns = (np.broadcast_to(each.ravel(), layout.channels).tolist() for each in means)
        return source, list(map(Camera, *columns))

    def __str__(self) -> str:
        mean = self.mean
        return ", ".join(
            f"{name.replace('_', ' ')} {getattr(mean, name):.5g}"
            + (f" (a map of {' x '.join(map(str, value.shape))})" if value.ndim else "")
            for name, value in vars(self).items()
        )


def _number_or_map(value: Any, name: str, *, least: float) -> Array:
    if np.isscalar(value) or value is None or getattr(value, "ndim", None) == 0:
        return np.array(number(value, name, least=least))
    array = np.array(finite_array(value, name), float)  # a copy: the caller's may change
    if array.min() < least:
        raise ValueError(f"{name} must be {least:g} or more all over its map, got {array.min():g}.")
    return array


def _fitted(value: Array, source: Source, name: str) -> Array:
    try:
        return np.asarray(with_all_axes(np.atleast_1d(value), source.layout, name))
    except ValueError as error:
        remedy = "If the image shows a part of the sensor, crop the camera's maps to that part."
        raise ValueError(f"{error} {remedy}") from None
