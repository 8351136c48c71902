"""The balanced model, and its minimisation by accelerated proximal gradient."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._arrays.checks import Array
from ..._arrays.conjugate_gradients import dot
from ..._arrays.jobs import Job
from ..._kernels.proximal import proximal_step, residual_step
from ...frames._routes import Route
from ...frames._transform import Transform
from ..forward._blur import Blur
from ..pipeline._problem import Problem
from ._model import SparseModel, deviations, lay_out

_BALANCE = 0.5
_BACKTRACK = 1.5  # the factor on the Lipschitz constant after a step that was too long
_EASING = 0.85  # the factor on boosted limits after each step
_TILT = 0.2
_TOLERANCE = 0.01  # times sigma
_MOST_STEPS, _MOST_DENOISING_STEPS = 36, 10
_LIMIT, _DEBLURRING_LIMIT = 0.8, 0.42  # the paper's λ, in noise deviations of a coefficient


class BalancedModel(SparseModel):
    """The balanced model for bi-frames of Ji, Shen and Zhao.

    With W the analysis and R the reconstruction, the coefficients c

        minimise  |A R c - y|² / 2  +  balance * |c - W R c|² / 2  +  |limits * c|₁

    With f for the first two terms, each step of Beck and Teboulle's FISTA is

        z = c + momentum * (c - previous c)
        c ← soft(z - ∇f(z) / L, limits / L)

    where L is found by backtracking. Under a blur that converges slowly, so the residual is
    weighted by the inverse of ``A A* + 1 / trust``, as Shen, Toh and Yun do.
    """

    name = "the balanced model, by accelerated proximal gradient"
    coefficient_bytes = 30

    def denoise(self, problem: Problem, job: Job) -> Array:
        limit = _LIMIT * problem.assumed_sigma
        return self._solve(problem, job, limit=limit, steps=_MOST_DENOISING_STEPS)

    def deblur(self, problem: Problem, blur: Blur, job: Job) -> Array:
        sigma = problem.assumed_sigma
        limit, trust = _DEBLURRING_LIMIT * sigma, max(0.5 * problem.contrast / sigma, 1)
        return self._solve(problem, job, limit=limit, blur=blur, trust=trust)

    def inpaint(self, problem: Problem, job: Job) -> Array:
        limit = max(_LIMIT * problem.assumed_sigma, 0.02 * problem.contrast)
        # Low limits fill holes slowly, so start with high ones.
        return self._solve(problem, job, limit=limit, boost=max(problem.contrast / limit, 1))

    def _solve(
        self,
        problem: Problem,
        job: Job,
        *,
        limit: float,
        steps: int = _MOST_STEPS,
        boost: float = 1.0,
        blur: Blur | None = None,
        trust: float = math.inf,
    ) -> Array:
        sigma = problem.assumed_sigma
        data, (transform,) = lay_out([self.frame], problem, blur, job)
        noise, tolerance = deviations(transform, problem, data, tilt=_TILT), _TOLERANCE * sigma
        problem, start = replace(problem, floor=data.extended(problem.floor)), data.guess
        if blur:
            start = data.prox(start, 3 * trust, 10 * tolerance, job.silent())

        def prox(image: Array) -> Array:
            channels = data.prox(problem.unmix(image), trust, tolerance, job.silent())
            return problem.mix(problem.clip(channels))

        limits = {route: limit * d for route, d in noise.items()}
        start = problem.mix(start)
        image = proximal_gradient(
            transform, limits, prox, start, job, tolerance=tolerance, steps=steps, boost=boost
        )
        return problem.clip(problem.unmix(image))[data.inside]


class _Point(NamedTuple):
    """Coefficients, and what the gradient needs of them. All of it is linear in them."""

    coefficients: dict[Route, Array]  # c
    excess: dict[Route, Array]  # c - W R c
    image: Array  # R c
    pull: Array  # W* excess


def proximal_gradient(
    transform: Transform,
    limits: dict[Route, Array],
    prox: Callable[[Array], Array],
    start: Array,
    job: Job,
    *,
    tolerance: float,
    steps: int,
    boost: float = 1.0,
) -> Array:
    """Return the image, once a step changes it by less than `tolerance` (RMS).

    The gradient of the data term at an image is its difference from `prox` of it. The limits
    start `boost` times higher.
    """
    bands = transform.analyze(start, job)
    first = transform.map(lambda route: np.ascontiguousarray(bands[route]), job.silent())
    zeros = {route: np.zeros(band.shape, band.dtype) for route, band in first.items()}
    point = previous = _Point(first, zeros, start, np.zeros_like(start))
    del first, zeros
    lipschitz, t, momentum = 1.0, 1.0, 0.0
    for _, share in job.each(range(steps)):
        image, pull = (a + momentum * (a - b) for a, b in zip(point[2:], previous[2:], strict=True))
        slope = image - prox(image) - _BALANCE * pull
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
