"""Pixels that stand out further than scene and noise can explain: hot, dead, or hit by a ray."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..._arrays.checks import Array
from ..._kernels.ranks import clip_to_surroundings
from .._model import ChannelNoise

FALSE_ALARMS = 1e-7  # the most of the sound pixels that noise may make pass for outliers
# A point's sharpness is its height above its neighbours, over theirs above the ground. This is that
# of a Gaussian with a σ of 0.7 pixels, which leaves a margin for the 0.8 that the manual promises.
LENS = 1.8
PLANE = (-2, -1)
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
    lone = np.zeros(values.shape, bool)
    if not (axes := _long(values, axes)) or not values.size:
        return lone
    # An offset may dwarf the signal, so it goes before the precision does.
    some = np.sort(values.flat[:: values.size // _SAMPLE | 1])
    offset = float(some[len(some) // 2])
    centred = np.subtract(values, offset, out=np.empty(values.shape, np.float32))
    scene = clip_to_surroundings(centred, axes, sharpness)
    places = np.unravel_index(np.flatnonzero(scene != centred), values.shape)
    level = scene[places].astype(float)
    lone[places] = abs(centred[places] - level) > strength * noise_bound(noise, level + offset)
    return lone


def sharpness_under(psf: Array, axes: Sequence[int]) -> float:
    """The most that a point can have after this blur. It is infinite if it may be a lone pixel."""
    peak, plane = np.unravel_index(psf.argmax(), psf.shape), np.arange(psf.ndim)[list(axes)]
    key = tuple(slice(p, p + 3) if axis in plane else p + 1 for axis, p in enumerate(peak))
    around = np.sort(np.pad(psf, 1)[key], axis=None)
    if not axes or (spill := float(around[-1 - len(axes)] / around[-1])) <= 0:
        return math.inf
    # The PSF's own is 1 / spill - 1. It may be too wide, and a point may lie between pixels.
    return 2 * (1 / spill - 1) + 0.5


@np.errstate(over="ignore", invalid="ignore")
def cosmic_rays(values: Array, noise: ChannelNoise, sharpness: float) -> Array:
    """Short tracks, at most two pixels wide, with sharper flanks than a lens could give them."""
    sharp = np.zeros(values.shape, bool)
    if not (axes := _long(values, PLANE)):
        return sharp
    own = noise_bound(noise, values)
    for axis in axes:
        flank, ground = (ndimage.grey_opening(values, n, axes=(axis,)) for n in (3, 7))
        # The flank is the lower of two sides, which may be twice as far down a real slope. Noise
        # may have lowered it, as well as raised the pixel.
        sharp |= values - flank > 2 * sharpness * (flank - ground) + own + noise_bound(noise, flank)
    # A track takes in the fainter pixels that touch it, so long as most of it is sharp.
    ground = ndimage.grey_opening(values, 3, axes=axes)
    labels, sizes = clusters(values - ground > noise_bound(noise, ground))
    is_ray = (sizes <= _LONGEST_RAY) & (2 * np.bincount(labels[sharp], None, len(sizes)) >= sizes)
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
