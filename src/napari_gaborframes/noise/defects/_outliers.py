"""Pixels that stand out further than scene and noise can explain: hot, dead, or hit by a ray."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..._arrays.checks import Array
from ..._kernels.ranks import GLINT, beyond_surroundings
from .._model import ChannelNoise

FALSE_ALARMS = 1e-7  # the most of the sound pixels that noise may make pass for outliers
# The sharpness of a point, as `beyond_surroundings` defines it. The manual promises to spare a
# Gaussian with a σ of 0.8 pixels, which has up to 1. The rest is for uneven ground under it.
LENS = 1.8
_LEAST_SHARPNESS = 1.0  # under any blur: that Gaussian's, since a PSF may be given too wide
PLANE = (-2, -1)
# A ray's height above its flank, over the flank's above the ground. That Gaussian has up to 3.8.
_STEEP = 5
_LONGEST_RAY = 80  # pixels: a track that goes on and on is a line of the scene
_SAMPLE = 1024


def noise_bound(noise: ChannelNoise, brightness: Array) -> Array:
    """What the noise exceeds at the rate of `FALSE_ALARMS` at most, by Bernstein's inequality.

    The scale in that inequality is a third of the tail for photons. It is half of it for gamma
    noise, and for exponential pulses whose tail is given as the slope of their variance.
    """
    surprise, (_, unevenness) = -math.log(FALSE_ALARMS), noise.unevenness or (1, 1)
    normal = math.sqrt(2 * surprise) * noise.deviation(brightness)
    return math.sqrt(unevenness) * (normal + surprise * noise.tail(brightness) / 2)


@np.errstate(over="ignore", invalid="ignore")  # a pixel beyond float32 still stands out
def lone_pixels(
    values: Array,
    noise: ChannelNoise,
    sharpness: float = LENS,
    axes: Sequence[int] = PLANE,
    strength: float = 1,
) -> Array:
    """Hot and dead pixels, alone or in pairs, for `strength` times the noise."""
    if not (axes := _long(values, axes)) or not values.size:
        return np.zeros(values.shape, bool)
    some, offset = np.sort(values.flat[:: values.size // _SAMPLE | 1]).astype(float), 0.0
    if values.dtype != np.float32:  # an offset may dwarf the signal
        offset = some[len(some) // 2]
        values = np.subtract(values, offset, out=np.empty(values.shape, np.float32))
    last = range(-len(axes), 0)
    moved = np.moveaxis(values, axes, last)
    planes = moved.reshape(-1, *(1, *moved.shape[last[0] :])[-2:])
    # The pass takes the least noise of the image. The few pixels that it leaves get their own.
    places, limits = beyond_surroundings(
        planes, sharpness, strength * noise_bound(noise, some).min()
    )
    bounds = strength * noise_bound(noise, limits.astype(float) + offset)
    lone = np.zeros(moved.shape, bool)
    lone.flat[places] = abs(planes.flat[places] - limits) > bounds
    return np.moveaxis(lone, last, axes)


def sharpness_under(psf: Array, axes: Sequence[int]) -> float:
    """The most that a point has after this blur, along negative axes. It may be infinite."""
    if not axes:
        return math.inf
    peak = np.unravel_index(psf.argmax(), psf.shape)
    key = [slice(p, p + 3) if a in axes else p + 1 for a, p in enumerate(peak, -psf.ndim)]
    *ring, centre = np.sort(np.pad(psf, 1)[tuple(key)], axis=None).tolist()
    # The lower median allows for a point between pixels.
    excess, rise = centre - (1 + float(GLINT)) * ring[-len(axes)], ring[len(ring) // 2 - 1]
    if excess <= max(_LEAST_SHARPNESS * rise, 0):
        return _LEAST_SHARPNESS
    return excess / rise if rise > 0 else math.inf


@np.errstate(over="ignore", invalid="ignore")
def cosmic_rays(values: Array, noise: ChannelNoise) -> Array:
    """Short tracks, at most two pixels wide, with sharper flanks than a lens could give them."""
    sharp = np.zeros(values.shape, bool)
    if not (axes := _long(values, PLANE)):
        return sharp
    own = noise_bound(noise, values)
    for axis in axes:
        flank, ground = (ndimage.grey_opening(values, n, axes=(axis,)) for n in (3, 7))
        # Noise may have raised the pixel, and lowered both of those.
        chance = own + noise_bound(noise, flank) + noise_bound(noise, ground)
        sharp |= values - flank > _STEEP * (flank - ground) + chance
    # A track takes in the fainter pixels that touch it, so long as most of it is sharp.
    ground = ndimage.grey_opening(values, 3, axes=axes)
    labels, sizes = clusters(values - ground > noise_bound(noise, ground))
    is_ray = (sizes <= _LONGEST_RAY) & (2 * np.bincount(labels[sharp], None, len(sizes)) > sizes)
    return is_ray[labels] & (labels > 0)


def clusters(mask: Array) -> tuple[Array, Array]:
    """A label from 1 on for the pixels that touch within a plane, and how many have each label."""
    touching = np.zeros((3,) * mask.ndim)
    touching[(1,) * (mask.ndim - 2)] = 1
    labels = ndimage.label(mask, touching)[0]
    return labels, np.bincount(labels.ravel())


def _long(values: Array, axes: Sequence[int]) -> list[int]:
    """Those of some negative axes along which a pixel can have two neighbours."""
    return [values.ndim + axis for axis in axes if -axis <= values.ndim and values.shape[axis] > 2]
