"""Shrinking an array band by band, in any frame, without holding all bands at once."""

from collections.abc import Callable

import numpy as np

from .._arrays.checks import Array
from .._arrays.jobs import Job
from ..frames._frame import Frame
from ..frames._routes import Route
from ..frames._transform import plan
from ..noise._bands import BandNoise
from ..noise._field import NoiseField


class Bands:
    def __init__(self, frame: Frame, image: Array, noise: NoiseField, job: Job) -> None:
        self.transform = plan(frame, image.shape, np.float32)
        self.coefficients = self.transform.analyze(image, job)
        self.noise = BandNoise(self.transform, noise)

    def variance(self, route: Route) -> Array:
        """The noise of a band's coefficients, kept above 0 so that it can divide."""
        return self.noise.variance(route) + np.float32(1e-14)

    def spacing(self, route: Route, axis: int) -> int:
        """The distance between neighbours, in coefficients: above 1 in undecimated frames."""
        return max(1, route.scale(axis) // (2 * route.step[axis]))

    def rebuild(self, shrunk: Callable[[Route, Array], Array], job: Job) -> Array:
        """Put the array together from its low-pass bands and the shrunk high-pass ones."""

        def band(route: Route) -> Array:
            data = self.coefficients[route]
            return data if route.lowpass else shrunk(route, data)

        return self.transform.synthesize(band, job)


def energy(data: Array) -> Array:
    return np.square(np.abs(data))
