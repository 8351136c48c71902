"""Giving back the light that shrinkage gains or loses where the noise is lopsided."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse

from ..._arrays.checks import Array
from ..._arrays.resampling import along_last_axes

_FAINT = 0.25  # deviations of the noise


def with_light_of(
    noisy: Array, denoised: Array, origin: Sequence[int], spacing: Sequence[int], sigma: float
) -> Array:
    """The result, changed smoothly so that wide regions have the sum of the data.

    Light counts from the lowest of the data, so a photon counter's result is never negative.
    """
    floor = noisy.min()
    light = np.maximum(denoised - floor, np.float32(1e-6 * sigma))
    regions = list(map(_regions, origin, noisy.shape, spacing))
    # Shrinkage errs in the faint parts, and passes what stands well above the typical value of 0.
    weights = light / (1 + np.maximum(denoised, 0) / (_FAINT * sigma))
    lost = along_last_axes(regions, noisy - floor - light) / along_last_axes(regions, weights)
    light += weights * along_last_axes([each.T for each in regions], lost)
    np.maximum(light, 0, out=light)
    return np.add(light, floor, out=light)


@lru_cache(maxsize=64)
def _regions(start: int, length: int, spacing: int) -> sparse.csr_array:
    """Triangles along an axis, which sum to 1 at each pixel. So no light is counted twice."""
    below, share = np.divmod((start % spacing + np.arange(length) + 0.5) / spacing, 1)
    # The first and the last are cut off, and would be noisy, so they join their neighbours.
    rows = np.append(below, below + 1).clip(1, max(np.rint(below[-1] + share[-1]) - 1, 1)) - 1
    places = rows.astype(int), np.tile(np.arange(length), 2)
    return sparse.csr_array((np.append(1 - share, share).astype(np.float32), places))
