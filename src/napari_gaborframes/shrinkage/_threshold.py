"""Thresholding, the quickest rule."""

import numpy as np

from .._arrays.checks import Array
from .._arrays.jobs import Job
from ..frames._frame import Frame
from ..frames._routes import Route
from ..noise._field import NoiseField
from ._bands import Bands, energy
from ._fused import fusible, shrink

# Thresholds in noise deviations. Real noise strays further than the magnitude of complex noise, and
# the Gabor kernel can afford a lower threshold because it weighs down the blocks that noise enters.
_GABOR, _COMPLEX, _REAL = 2.2, 2.4, 3.05


def threshold(frame: Frame, image: Array, noise: NoiseField, job: Job) -> Array:
    """Keep the coefficients that stand out from the noise.

    The gain ramps up across the threshold (firm shrinkage, after Gao and Bruce), so that a
    rounding error in the input cannot flip a coefficient.
    """
    if fusible(frame):
        return shrink(frame, image, noise.times(_GABOR**2), job)
    bands = Bands(frame, image, noise, job)

    def shrunk(route: Route, data: Array) -> Array:
        ratio = energy(data) / (bands.variance(route) * (_REAL if route.real else _COMPLEX) ** 2)
        return data * np.clip(ratio - 0.5, 0, 1)

    return bands.rebuild(shrunk, job)
