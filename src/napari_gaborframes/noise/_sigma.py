"""What a caller may pass as `sigma`: a number, a map, or a `Noise`."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Never

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.checks import Array, number
from .._arrays.layout import Layout
from .._arrays.source import Source, is_lazy, with_all_axes
from ._model import ChannelNoise


class Noise:
    """The noise of each channel of an image, as `estimate_noise` returns it.

    Print it to see what kind of noise it is. Pass it as `sigma` to restore other images from the
    same instrument and settings. It cannot be built by hand: for a known standard deviation, pass
    that number as `sigma`.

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

    _channels: tuple[ChannelNoise, ...]

    def __init__(self, *args: Never, **kwargs: Never) -> None:
        raise TypeError(
            "Noise cannot be built by hand. Get one from estimate_noise(image), or pass a known "
            "standard deviation as it is, as in denoise(image, sigma=5.0)."
        )

    @classmethod
    def _of(cls, channels: Iterable[ChannelNoise]) -> "Noise":
        noise = cls.__new__(cls)
        noise._channels = tuple(channels)
        return noise

    @property
    def sigma(self) -> float | tuple[float, ...]:
        """The standard deviation over the whole image: a number, or one for each channel."""
        sigmas = tuple(channel.sigma * channel.magnitude for channel in self._channels)
        return sigmas[0] if len(sigmas) == 1 else sigmas

    def __repr__(self) -> str:
        if len(self._channels) == 1:
            return f"<Noise: {self._channels[0]}>"
        lines = (f"\n  channel {index}: {noise}" for index, noise in enumerate(self._channels))
        return f"<Noise:{''.join(lines)}>"


Sigma = ArrayLike | Noise | None


def parse_sigma(sigma: Sigma, source: Source) -> tuple[Source, list[ChannelNoise] | None]:
    """The source with any map of its noise, and a model for each channel, or None to find them."""
    layout, channels = source.layout, source.layout.channels
    if sigma is None:
        return source, None
    if isinstance(sigma, Noise):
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
    width = next(n for a, n in reversed(list(enumerate(layout.shape))) if a != layout.channel_axis)
    return len(shape) > 1 or (shape == (width,) and width not in (1, layout.channels))


def of_map(sigmas: Array) -> ChannelNoise:
    """The model for a sample of a caller's map."""
    mean = float(np.mean(np.square(sigmas, dtype=float)))
    limits = float(sigmas.min()) ** 2 / (mean or 1), float(sigmas.max()) ** 2 / (mean or 1)
    return ChannelNoise(mean**0.5, unevenness=limits)
