"""Whether noise is that of photons."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from .._arrays.checks import Array
from ._model import ChannelNoise, Curve

_LEAST_GROWTH = 0.3  # of the variance, from the darkest parts to the brightest
_MOST_PHOTONS = 1e6  # no pixel holds more, so such noise has another source
_FINEST = np.array([1, -4, 6, -4, 1]) / 70**0.5  # passes only what a lens does not
_BRIGHT, _LEAST_PIXELS = 8, 12  # deviations above the median, and how many must be so


def has_photon_noise(noise: ChannelNoise) -> bool:
    if noise.curve is None or noise.curve.gain <= 0:
        return False
    dark, bright = noise.curve.variances[[0, -1]]
    return bool((1 + _LEAST_GROWTH) * dark < bright < _MOST_PHOTONS * noise.curve.gain**2)


def with_spots(sample: Array, known: Array | None, noise: ChannelNoise) -> ChannelNoise:
    """The noise of a blurred sample of shape (patch, ...), if it is even but for a few spots.

    Those are too small for `estimate_noise`, but the blur leaves only noise in their finest detail.
    """
    if known is not None and not known.any():
        return noise
    values = np.where(True if known is None else known, sample.astype(float), np.nan)
    dark, plane = np.nanmedian(values), range(1, sample.ndim)[-2:]
    light = detail = values - dark
    for axis in plane:
        light = ndimage.convolve1d(light, [0.25, 0.5, 0.25], axis)
        detail = ndimage.convolve1d(detail, _FINEST, axis)
    bright = (light > _BRIGHT * noise.sigma) & ~np.isnan(detail)
    if not noise.sigma or not _LEAST_PIXELS <= bright.sum() < 0.1 * bright.size:
        return noise
    light, power, even = light[bright], detail[bright] ** 2, noise.sigma**2
    if power.mean() < 3 * even:
        return noise
    gain, top = float(np.mean((power - even) / light)), float(np.quantile(light, 0.9))
    curve = Curve(dark + np.array([0, top]), even + np.array([0, gain * top]), gain)
    return replace(noise, curve=curve)
