"""Bivariate shrinkage with the parent band, after Şendur and Selesnick.

The settings are those of Zhao, "Directional tensor product complex tight framelets", chapter 6.
"""

import math

import numpy as np
from scipy import ndimage

from .._arrays.checks import Array
from .._arrays.jobs import Job
from ..frames._frame import Frame
from ..frames._routes import Route
from ..noise._field import NoiseField
from ._bands import Bands, energy

# For each number of axes: the width of the window that measures local energy, and the constant.
_SETTINGS = {1: (15, math.sqrt(3)), 2: (7, math.sqrt(3)), 3: (3, 2.0)}


def bivariate(frame: Frame, image: Array, noise: NoiseField, job: Job) -> Array:
    bands = Bands(frame, image, noise, job)
    parents = bands.coefficients.another_reader()
    width, constant = _SETTINGS[image.ndim]

    def shrunk(route: Route, data: Array) -> Array:
        variance, joint = bands.variance(route), energy(data)
        window = [(width - 1) * bands.spacing(route, axis) + 1 for axis in range(image.ndim)]
        signal = np.maximum(ndimage.uniform_filter(joint, window) - variance, 0)
        if parent := bands.transform.parent(route):
            joint += energy(parents[parent])[bands.transform.nearest(parent, route)]
        # The soft threshold of the thesis's equation 6.1.2, as a gain.
        limit = constant * variance
        return data * (1 - limit / np.maximum(np.sqrt(signal) * np.sqrt(joint), limit))

    return bands.rebuild(shrunk, job)
