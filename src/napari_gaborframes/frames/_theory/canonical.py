"""Powers of the frame operator, and the canonical frames that they make of a frame's bands."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.sparse.linalg import LinearOperator

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from .._routes import Route
from .._transform import Analysis, Transform
from .operator import FrameOperator


def power_of(analysis: LinearOperator, bounds: tuple[float, float], power: float) -> LinearOperator:
    """A power of the frame operator S. A polynomial needs only S, and converges geometrically."""
    interval = (0.98 * bounds[0], 1.02 * bounds[1])
    degree = math.ceil(15 * math.sqrt(interval[1] / interval[0])) if power else 0
    series = Chebyshev.interpolate(lambda s: s**power, degree, interval)
    offset, slope = map(float, series.mapparms())
    first, *others = series.coef.tolist()

    def apply(x: Array) -> Array:
        previous, current, total = 0 * x, x, first * x
        for order, coefficient in enumerate(others):
            mapped = offset * current + slope * (analysis.H @ (analysis @ current))
            previous, current = current, (2 if order else 1) * mapped - previous
            total = total + coefficient * current
        return total

    size = analysis.shape[1]
    return LinearOperator((size, size), apply, apply, apply, analysis.dtype, apply)


class CanonicalTransform(Transform):
    """The bands of a frame whose every atom v has become ``S**power v``.

    Its own frame operator is ``S**(1 + 2 power)``, so its dual atoms are ``S**(-1 - power) v``.
    """

    def __init__(self, analysis: FrameOperator, bounds: tuple[float, float], power: float) -> None:
        self._plain = plain = analysis.transform
        super().__init__(plain.frame, plain.shape, plain.dtype)
        self.routes, self.kept, self._families = plain.routes, plain.kept, plain._families
        self._powers = {
            dual: power_of(analysis, bounds, -1 - power if dual else power)
            for dual in (False, True)
        }

    def analyze(self, array: Array, job: Job, dual: bool = False) -> Analysis:
        return self._plain.analyze(self._raised(array, dual), job)

    def synthesize(
        self, band: Callable[[Route], Array | None], job: Job, dual: bool = True
    ) -> Array:
        return self._raised(self._plain.synthesize(band, job, dual=False), dual)

    def response(self, route: Route, grid: Sequence[Array], dual: bool) -> Array:
        response, places = self._central_atom(route, dual)
        for frequencies, pixels in zip(grid, places, strict=True):
            waves = np.exp(-2j * np.pi * np.outer(pixels, frequencies))
            response = np.tensordot(response, waves, (0, 0))
        return response

    def norm(self, route: Route) -> float:
        return float(np.linalg.norm(self._central_atom(route, False)[0]))

    def _raised(self, array: Array, dual: bool) -> Array:
        columns = array.astype(self.dtype, copy=False).reshape(-1, math.prod(self.shape)).T
        return (self._powers[dual] @ columns).T.reshape(array.shape)

    def _central_atom(self, route: Route, dual: bool) -> tuple[Array, list[Array]]:
        """The atom in the array's middle, and how far each pixel lies from its coefficient.

        The atoms of a band are no longer quite shifts of each other, so this one stands for all.
        """
        shape, index, places = self.band_shape(route), [], []
        for axis, (origin, step) in enumerate(zip(self.origin(route), route.step, strict=True)):
            index.append(int(np.clip((self.shape[axis] / 2 - origin) // step, 0, shape[axis] - 1)))
            first = origin - route.centre(axis) + step * index[-1]
            places.append(np.arange(self.shape[axis]) - first)
        # A real transform gives only real parts, so the atom's imaginary part takes a second turn.
        turns = np.array([1, -1j] if self.real and not route.real else [1])
        impulses = np.zeros((len(turns), *shape), self.band_type(route))
        impulses.reshape(len(turns), -1)[:, np.ravel_multi_index(index, shape)] = (
            turns / self.count(route)
        )
        parts = self.synthesize(lambda other: impulses if other is route else None, Job(), dual)
        return np.tensordot(turns.conj(), parts, 1), places
