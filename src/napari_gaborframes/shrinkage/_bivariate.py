"""Bivariate shrinkage with the parent band, after Şendur and Selesnick.

The settings are those of Zhao, "Directional tensor product complex tight framelets", chapter 6.
"""

import math

import numpy as np
from scipy import ndimage

from .._arrays.checks import Array
from .._arrays.jobs import Job
from ..frames._frame import Frame
from ..frames._framelet import Framelet
from ..frames._routes import Route
from ..frames._transform import Transform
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
        if parent := _parent(bands.transform, route):
            joint += energy(parents[parent])[_above(bands.transform, route, parent)]
        # The soft threshold of the thesis's equation 6.1.2, as a gain.
        limit = constant * variance
        return data * (1 - limit / np.maximum(np.sqrt(signal) * np.sqrt(joint), limit))

    return bands.rebuild(shrunk, job)


def _parent(transform: Transform, route: Route) -> Route | None:
    """The like band one level up. In a Gabor frame, that is the nearest in frequency."""
    above = [r for r in transform.routes if r.level == route.level + 1 and not r.lowpass]
    if isinstance(transform.frame, Framelet):
        return next((r for r in above if r.kind == route.kind), None)
    return min(above, key=lambda r: math.dist(r.frequency, route.frequency), default=None)


def _above(transform: Transform, route: Route, parent: Route) -> tuple[Array, ...]:
    """For each coefficient, the index of the parent's that lies nearest."""
    offsets = np.subtract(transform.origin(route), transform.origin(parent))
    indices = []
    for axis, length in enumerate(transform.band_shape(route)):
        position = (offsets[axis] + route.step[axis] * np.arange(length)) / parent.step[axis]
        indices.append(
            np.ceil(position - 0.5).astype(int).clip(0, transform.band_shape(parent)[axis] - 1)
        )
    return np.ix_(*indices)
