"""What a caller may pass as `sigma`: a number, a map, or a `Noise`."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Never, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.checks import Array, number, numeric_array
from .._arrays.layout import Layout
from .._arrays.source import Source, is_lazy, with_all_axes
from ._camera import Camera, Sensor
from ._model import ChannelNoise

_T = TypeVar("_T")


class Noise:
    """The noise of each channel of an image, from `estimate_noise` or from `Noise.from_camera`.

    Print it to see what kind of noise it is. Pass it as `sigma` to restore other images from the
    same instrument and settings. For a known standard deviation, pass that number as `sigma`.

    See Also
    --------
    estimate_noise : Measures it.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> noise = gf.estimate_noise(np.random.default_rng(0).normal(100, 5, (512, 512)))
    >>> round(noise.sigma, 1)
    5.0
    """

    _channels: tuple[ChannelNoise, ...] = ()  # if it was measured
    _sensor: Sensor | None = None  # if it is a camera's

    def __init__(self, *args: Never, **kwargs: Never) -> None:
        raise TypeError(
            "Noise cannot be built by hand. Get one from estimate_noise(image) or from "
            "Noise.from_camera(gain, offset, read_noise), or pass a known standard deviation as it "
            "is, as in denoise(image, sigma=5.0)."
        )

    @classmethod
    def _of(cls, channels: Iterable[ChannelNoise]) -> "Noise":
        noise = cls.__new__(cls)
        noise._channels = tuple(channels)
        return noise

    @classmethod
    def from_camera(cls, gain: ArrayLike, offset: ArrayLike, read_noise: ArrayLike) -> "Noise":
        """The noise of a camera that you have calibrated.

        Its variance is ``gain * max(brightness - offset, 0) + read_noise**2``. Each argument is a
        number, or a map of the sensor that broadcasts to the image, as an sCMOS camera needs.

        Parameters
        ----------
        gain : float or array_like
            The counts that one detected photon adds. A data sheet often gives its inverse, in
            electrons a count. At 0, there is only read noise.
        offset : float or array_like
            The mean of a dark frame, in counts.
        read_noise : float or array_like
            The standard deviation of a dark frame, in counts. It is 0 for a photon counter.

        Returns
        -------
        Noise
            Pass it as `sigma` to `denoise`, `deblur` or `inpaint`, with the raw image.

        See Also
        --------
        estimate_noise : Measures the noise in the image itself.

        Notes
        -----
        With a map of `gain` or `offset`, each pixel is first evened out to the mean gain and
        offset, so the result has no fixed pattern. With a map of `read_noise`, a noisy pixel
        counts for less than its neighbours.

        Examples
        --------
        >>> import numpy as np
        >>> import napari_gaborframes as gf
        >>> noise = gf.Noise.from_camera(gain=2, offset=100, read_noise=3)
        >>> noise
        <Noise of a camera: gain 2, offset 100, read noise 3>
        >>> rng = np.random.default_rng(0)
        >>> image = rng.normal(100 + 2 * rng.poisson(8, (64, 64)), 3)
        >>> round(float(gf.denoise(image, noise).mean()))
        116
        """
        noise = cls.__new__(cls)
        noise._sensor = Sensor.parse(gain, offset, read_noise)
        return noise

    @property
    def sigma(self) -> float | tuple[float, ...]:
        """The standard deviation over the whole image: a number, or one for each channel.

        A camera has no image, so for it this is the read noise: the root mean square of a map.
        """
        if self._sensor:
            return self._sensor.mean.read_noise
        return _one_or_all([each.sigma * each.magnitude for each in self._channels])

    @property
    def gain(self) -> float | tuple[float, ...]:
        """The counts that one photon adds: a number, or one for each channel.

        It is 0 if the noise is not that of photons. Of a camera's map, it is the mean.
        """
        if self._sensor:
            return self._sensor.mean.gain
        return _one_or_all([_gain(each) * each.magnitude for each in self._channels])

    def sigma_at(self, brightness: ArrayLike) -> float | Array | tuple[float | Array, ...]:
        """The standard deviation of the noise at a brightness.

        Parameters
        ----------
        brightness : float or array_like
            Values without noise, in the image's units and with any offset.

        Returns
        -------
        float or ndarray or tuple
            In the image's units and the shape of `brightness`. For several channels, a tuple with
            that for each. Where the noise differs from place to place, it is the typical one.

        Examples
        --------
        >>> import napari_gaborframes as gf
        >>> noise = gf.Noise.from_camera(gain=2, offset=100, read_noise=3)
        >>> noise.sigma_at(108)
        5.0
        >>> noise.sigma_at([90, 100, 120])
        array([3., 3., 7.])
        """
        levels = numeric_array(np.ravel(brightness), "brightness").astype(float)
        if self._sensor:
            sigmas = [self._sensor.mean.deviation(levels)]
        else:
            sigmas = [n.deviation(levels / n.magnitude) * n.magnitude for n in self._channels]
        shape = np.shape(brightness)
        shaped = [np.full(levels.shape, each).reshape(shape) for each in sigmas]
        return _one_or_all([each if shape else float(each) for each in shaped])

    def __repr__(self) -> str:
        if self._sensor:
            return f"<Noise of a camera: {self._sensor}>"
        if len(self._channels) == 1:
            return f"<Noise: {self._channels[0]}>"
        lines = (f"\n  channel {index}: {noise}" for index, noise in enumerate(self._channels))
        return f"<Noise:{''.join(lines)}>"


def _one_or_all(values: list[_T]) -> _T | tuple[_T, ...]:
    return values[0] if len(values) == 1 else tuple(values)


def _gain(noise: ChannelNoise) -> float:
    """Speckle counts no photons, and nor does the slight slope that a texture gives even noise."""
    noise = noise.original[1] if noise.original else noise
    return float(noise.gain) if noise.is_of_photons and not noise.is_speckle else 0.0


Sigma = ArrayLike | Noise | None
Given = list[ChannelNoise] | list[Camera] | None  # for each channel


def parse_sigma(sigma: Sigma, source: Source) -> tuple[Source, Given]:
    """The source with any map of its noise, and a model for each channel, or None to find them."""
    layout, channels = source.layout, source.layout.channels
    if sigma is None:
        return source, None
    if isinstance(sigma, Noise):
        if sigma._sensor:
            return sigma._sensor.attach(source)
        models = list(sigma._channels)
    elif _is_map(sigma, layout):
        given = with_all_axes(sigma, layout, "sigma")
        if not is_lazy(given) and np.any(given < 0):
            raise ValueError(f"sigma must be 0 or more, got {np.nanmin(given)}.")
        return replace(source, sigma=given), None
    else:
        values = list(sigma) if np.iterable(sigma) else [sigma]
        models = [ChannelNoise(number(value, "sigma", least=0)) for value in values]
    if len(models) not in (1, channels):
        raise ValueError(
            f"sigma must describe one channel, or each of the {channels} channels along "
            f"channel_axis, but describes {len(models)}. A map must broadcast to the image."
        )
    return source, models * (channels // len(models))


def _is_map(sigma: Any, layout: Layout) -> bool:
    shape = np.shape(sigma)
    width = layout.width
    return len(shape) > 1 or (shape == (width,) and width not in (1, layout.channels))


def of_map(sigmas: Array) -> ChannelNoise:
    """The model for a sample of a caller's map."""
    mean = float(np.mean(np.square(sigmas, dtype=float)))
    limits = float(sigmas.min()) ** 2 / (mean or 1), float(sigmas.max()) ** 2 / (mean or 1)
    return ChannelNoise(mean**0.5, unevenness=limits)
