"""Denoising where the noise is too skewed for a rule that expects it to be normal."""

import numpy as np
from scipy import ndimage, special

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ...noise._field import NoiseField
from ...noise._model import ChannelNoise
from ...shrinkage._rule import Rule

_PILOT = 2.0  # the σ of the blur that tells the brightness, and so the variance
_CAUTION = 1.15  # that blur is noisy itself
_BROAD = 61  # pixels
_SPREAD = 0.8  # the σ over which a lone photon is spread
_DARKEST = 0.07  # photons a pixel, for the variance
_ENOUGH = 15  # photons within two pixels, from where on they need no spreading


def despeckle(image: Array, noise: ChannelNoise, rule: Rule, strength: float, job: Job) -> Array:
    """The cube root of a gamma variable is close to normal (Wilson and Hilferty, 1931)."""
    assert noise.speckle is not None
    zero, looks = np.float32(noise.speckle[0]), noise.speckle[1] ** -2
    first, second = (special.poch(looks, p) / looks**p for p in (1 / 3, 2 / 3))  # moments
    root = np.cbrt(np.maximum(image - zero, 0))
    field = NoiseField(ndimage.gaussian_filter(root, _PILOT) ** 2, noise.spectrum)
    field = field.times(float(_CAUTION * (second / first**2 - 1)) * strength**2)
    root = rule.clean(root[np.newaxis], [field], job)[0]
    return _with_light_of(np.maximum(image - zero, 0), np.maximum(root, 0) ** 3) + zero


def clean_counts(image: Array, noise: ChannelNoise, rule: Rule, strength: float, job: Job) -> Array:
    """Two photons in one pixel would pass for a spot, so where they are few they are spread."""
    curve = noise.curve
    assert curve is not None
    gain, zero = curve.gain, float(curve.knots[0] - curve.variances[0] / curve.gain)
    counts, plane = (image - zero) / gain, tuple(range(image.ndim)[-2:])
    photons = ndimage.uniform_filter(counts, 5, axes=plane) * 5 ** len(plane)
    plenty = ndimage.uniform_filter(np.clip(photons / _ENOUGH - 1, 0, 1), 3, axes=plane)
    spread, pilot = (ndimage.gaussian_filter(counts, s, axes=plane) for s in (_SPREAD, _PILOT))
    variance = (
        _CAUTION * (np.maximum(pilot + plenty * (spread - pilot), 0) + _DARKEST) * strength**2
    )
    # What stays in its pixel is not spread, so no photon is lost.
    few = counts * (1 - plenty)
    counts += min(strength, 1) * (ndimage.gaussian_filter(few, _SPREAD, axes=plane) - few)
    cleaned = rule.clean(counts[np.newaxis], [NoiseField(variance, noise.spectrum)], job)[0]
    return _with_light_of(counts, np.maximum(cleaned, 0)) * gain + zero


def _with_light_of(data: Array, cleaned: Array) -> Array:
    """Skewed noise leaves the result too dark. The data say how much, over a wide area."""
    wanted, found = data, cleaned
    for _ in range(2):
        wanted, found = (ndimage.uniform_filter(each, _BROAD) for each in (wanted, found))
    return cleaned * np.clip(wanted / np.maximum(found, 1e-20), 0.5, 2)
