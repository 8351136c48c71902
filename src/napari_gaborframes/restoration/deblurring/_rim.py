"""The rim of a picture, where the data say little."""

import numpy as np
from scipy import ndimage

from ..._arrays.checks import Array
from ...noise._model import ChannelNoise
from ..forward._blur import Blur

_DEPTH = 1.2  # of the rim, in widths of the PSF
_LONGEST = 6  # times its rim, an axis must be long
_RISE = 4  # deviations of the noise. What rises further is a real spot


def remove_false_spots(result: Array, observed: Array, noise: ChannelNoise, blur: Blur) -> None:
    """Keep the rim below the smoothed data, or below the result further in if that is higher.

    Light from just outside the picture, and noise that nothing contradicts, gather in its outermost
    pixels. A real structure goes on inwards, or stands clear of the noise. `result` is changed in
    place.
    """
    for axis, width in enumerate(blur.widths):
        # Under haze, the data are no guide to what the first and the last plane hold.
        rise = _RISE * (blur.sectioning if axis < result.ndim - 2 else 1)
        depth = min(round(_DEPTH * width), result.shape[axis] // _LONGEST)
        for end in (slice(None), slice(None, None, -1)) if depth else ():
            rim, data = (
                np.moveaxis(each, axis, 0)[end][: 2 * depth + 1] for each in (result, observed)
            )
            # A structure may cross the rim at a slant.
            inside = ndimage.maximum_filter(rim[depth : depth + 1], 2 * depth + 1)
            most = np.maximum(ndimage.gaussian_filter(data, 1)[:depth], inside)
            rim[:depth] -= np.clip(rim[:depth] - most, 0, rise * noise.deviation(most))
