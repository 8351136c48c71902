"""The balanced model for bi-frames (Ji, Shen and Zhao), by accelerated proximal gradient.

With W the analysis and R the reconstruction, the coefficients c

    minimise  |A R c - observed|² / 2  +  balance * |c - W R c|² / 2  +  |limits * c|₁

by the algorithm of Beck and Teboulle, with backtracking. Under a blur that converges slowly, so
the residual is weighted by the inverse of ``A A* + 1 / trust``, as Shen, Toh and Yun do.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays.checks import Array
from .._arrays.jobs import Job
from .._kernels.proximal import proximal_step, residual_step
from ..frames._frame import Frame
from ..frames._routes import Route
from ..frames._transform import Transform
from ._data_term import LEAST_NOISE, dot
from ._problem import Problem, Task
from ._sparse_model import deviations, lay_out

_BALANCE = 0.5
_BACKTRACK = 1.5
_EASING = 0.85
_MOST_STEPS = {"denoise": 10, "deblur": 36, "inpaint": 36}


@dataclass(frozen=True)
class BalancedModel:
    frame: Frame

    def footprint(self, task: Task, redundancy: float) -> float:
        return 250 + 30 * redundancy

    def __call__(self, problem: Problem, task: Task, job: Job) -> Array:
        data, (transform,) = lay_out([self.frame], problem, task, job)
        sigma = max(task.strength * problem.sigma, LEAST_NOISE * problem.contrast)
        start, trust, limit, boost = data.guess, math.inf, 0.8 * sigma, 1.0
        if task.name == "deblur":
            trust, limit = max(0.5 * problem.contrast / sigma, 1), 0.42 * sigma
            start = data.nearest(start, 3 * trust, 0.1 * sigma, job.silent())
        elif task.name == "inpaint":  # low limits fill holes slowly, so start with high ones
            limit = max(limit, 0.02 * problem.contrast)
            boost = max(problem.contrast / limit, 1)
        limits = {
            route: limit * d for route, d in deviations(transform, problem, data, 0.2).items()
        }

        def nearest(image: Array) -> Array:
            channels = data.nearest(problem.group.unmix(image), trust, 0.01 * sigma, job.silent())
            return problem.group.mix(
                np.maximum(channels, problem.zero) if task.nonnegative else channels
            )

        start = problem.group.mix(start)
        image = proximal_gradient(
            transform, limits, nearest, start, 0.01 * sigma, _MOST_STEPS[task.name], job, boost
        )
        return problem.group.unmix(image)[data.inside]


class _Point(NamedTuple):
    """Coefficients, and what the gradient needs of them. All of it is linear in them."""

    coefficients: dict[Route, Array]  # c
    excess: dict[Route, Array]  # c - W R c
    image: Array  # R c
    pull: Array  # W* excess


def proximal_gradient(
    transform: Transform,
    limits: dict[Route, Array],
    nearest: Callable[[Array], Array],
    start: Array,
    tolerance: float,
    most_steps: int,
    job: Job,
    boost: float = 1.0,
) -> Array:
    """Return the image, once a step changes it by less than `tolerance` (RMS).

    The gradient of the data term at an image is its difference from `nearest` of it. The limits
    start `boost` times higher.
    """
    bands = transform.analyze(start, job)
    first = transform.map(lambda route: np.ascontiguousarray(bands[route]), job.silent())
    zeros = {route: np.zeros(band.shape, band.dtype) for route, band in first.items()}
    point = previous = _Point(first, zeros, start, np.zeros_like(start))
    del first, zeros
    lipschitz, t, momentum = 1.0, 1.0, 0.0
    for _, share in job.each(range(most_steps)):
        image, pull = (a + momentum * (a - b) for a, b in zip(point[2:], previous[2:], strict=True))
        slope = image - nearest(image) - _BALANCE * pull
        boosted = {route: boost * limit for route, limit in limits.items()}
        while True:
            trial, moved, unbalanced = _step(
                transform, boosted, point, previous, momentum, slope, lipschitz, share.silent()
            )
            # The smooth part is quadratic, so its curvature along the step decides the test.
            change = trial.image - image
            curvature = dot(change, change) + _BALANCE * unbalanced
            if not curvature > 1.001 * lipschitz * moved + 1e-10 * dot(image, image):
                break
            lipschitz *= _BACKTRACK
        previous, point = point, trial
        following = (1 + math.sqrt(1 + 4 * t**2)) / 2
        t, momentum = following, (t - 1) / following
        change = point.image - previous.image
        if boost == 1 and momentum > 0.6 and dot(change, change) < tolerance**2 * change.size:
            break
        boost = max(_EASING * boost, 1)
    return point.image


def _step(
    transform: Transform,
    limits: dict[Route, Array],
    point: _Point,
    previous: _Point,
    momentum: float,
    slope: Array,
    lipschitz: float,
    job: Job,
) -> tuple[_Point, float, float]:
    """The next point, and the squared norms of its change in coefficients and in excess."""
    coefficients, excess, moved, unbalanced = {}, {}, {}, {}
    slopes = transform.analyze(slope, job, dual=True)

    def descend(route: Route) -> Array:
        now, before = ((p.coefficients[route], p.excess[route]) for p in (point, previous))
        coefficients[route], moved[route] = proximal_step(
            now, before, momentum, slopes[route], _BALANCE, limits[route], lipschitz
        )
        return coefficients[route]

    image = transform.synthesize(descend, job)
    bands = transform.analyze(image, job)

    def compare(route: Route) -> Array:
        excess[route], unbalanced[route] = residual_step(
            coefficients[route], bands[route], point.excess[route], previous.excess[route], momentum
        )
        return excess[route]

    pull = transform.synthesize(compare, job, dual=False)
    step, imbalance = (
        sum(transform.count(r) * parts[r] for r in transform.routes)
        for parts in (moved, unbalanced)
    )
    return _Point(coefficients, excess, image, pull), step, imbalance
