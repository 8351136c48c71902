"""The layered analysis model, and its minimisation by split Bregman."""

import math
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._arrays.checks import Array
from ..._arrays.conjugate_gradients import dot
from ..._arrays.jobs import Job
from ...frames._routes import Route
from ...frames._transform import Transform
from ..forward._blur import Blur
from ..forward._data_term import DataTerm
from ..pipeline._problem import Problem
from ._model import SparseModel, deviations, lay_out, upper_bound

Layer = tuple[Transform, dict[Route, Array]]  # and the limit of each band


class Parameters(NamedTuple):
    penalty: float  # the paper's μ
    feedback: float  # the share of the residual that is added back to the data in each step
    limit: float  # the paper's λ, in noise deviations of a coefficient
    most_steps: int
    residual: float = 0  # at which to stop, in sigmas
    wider: float = 1  # the factor on the limits from one window to the next
    tilt: float = 0  # the power by which the limits rise towards low frequencies


_DENOISING = Parameters(
    penalty=9, feedback=0.2, limit=10.8, most_steps=24, residual=0.912, wider=0.75, tilt=0.1
)
_DEBLURRING = Parameters(
    penalty=0.035, feedback=0.1, limit=0.56, most_steps=35, residual=0.87, wider=1.6, tilt=0.25
)
_USUAL_SNR = 20  # the contrast over sigma that the parameters of deblurring are set for
_TOLERANCE = 1e-3  # times the contrast: a smaller change ends the iteration


class AnalysisModel(SparseModel):
    """The layered analysis model of Ji, Shen and Zhao, by Goldstein and Osher's split Bregman.

    An image is a sum of layers u[k], each sparse in its own frame W[k]:

        minimise  Σ |limits[k] * W[k] u[k]|₁   such that   A Σ u[k] = y

    With the penalty μ and the frame bound B, each step is

        d = soft(W u + b, limits / μ)
        b ← b + W u - d
        u ← u - W* (W u - d + b) / B

    for each layer. Then their sum takes the data term's proximal step, and a share of the residual
    is added to y. Noisy data must not be met exactly. The iterates take up the strongest structure
    first and the noise last, so the iteration stops once its residual is as small as the noise.
    """

    name = "the analysis model, by split Bregman"
    coefficient_bytes = 10

    def denoise(self, problem: Problem, job: Job) -> Array:
        return self._solve(problem, _DENOISING, job)

    def deblur(self, problem: Problem, blur: Blur, job: Job) -> Array:
        # Clearer data can be trusted at higher frequencies.
        snr, parameters = problem.contrast / (_USUAL_SNR * problem.assumed_sigma), _DEBLURRING
        parameters = parameters._replace(
            penalty=parameters.penalty / snr**1.5, limit=parameters.limit / snr
        )
        return self._solve(problem, parameters, job, blur)

    def inpaint(self, problem: Problem, job: Job) -> Array:
        # Filling holes takes many steps, which feedback would spend on the noise.
        penalty = min(3 * problem.assumed_sigma / problem.contrast, 2)
        return self._solve(problem, Parameters(penalty, feedback=0, limit=1.5, most_steps=60), job)

    def _solve(
        self, problem: Problem, parameters: Parameters, job: Job, blur: Blur | None = None
    ) -> Array:
        sigma = problem.assumed_sigma
        data, transforms = lay_out(self.frame._layers(problem.ndim), problem, blur, job)
        problem, layers = replace(problem, floor=data.extended(problem.floor)), []
        for k, transform in enumerate(transforms):
            noise = deviations(transform, problem, data, tilt=parameters.tilt)
            limit = parameters.limit * parameters.wider**k * sigma
            layers.append((transform, {route: limit * d for route, d in noise.items()}))

        # The residual rises as the noise is shrunk away, then falls as structure is taken up.
        # A residual well above the noise is all structure, so a strength above 1 raises only
        # the limits.
        target = parameters.residual * sigma / max(problem.strength, 1)
        image, residual = data.guess, 0.0
        for parts, new_residual in split_bregman(layers, data, problem, parameters, job):
            previous, image = image, parts.sum(axis=0)
            if new_residual < min(target, residual):
                # Stopping between two steps keeps the result continuous in the data.
                back = min((target - new_residual) / (residual - new_residual), 1)
                image += back * (previous - image)
                break
            residual = new_residual
        return image[data.inside]


def split_bregman(
    layers: Sequence[Layer],
    data: DataTerm,
    problem: Problem,
    parameters: Parameters,
    job: Job,
    *,
    exact: bool = False,
) -> Iterator[tuple[Array, float]]:
    """Yield the layers and their residual (RMS), until a step hardly changes them.

    Without feedback, the limit is the minimum of the norms plus half the squared residual. With
    `exact`, every step meets the data.

    The paper solves for the layers by conjugate gradients within each step. Bounding ``W* W`` by
    the frame bound instead leaves the limit as it is, and takes one transform a step. The split
    variable d then cancels, so that only the Bregman variable b is stored.
    """
    tolerance = _TOLERANCE * problem.contrast
    bound = max(upper_bound(transform) for transform, _ in layers)
    weight = math.inf if exact else len(layers) / (parameters.penalty * bound)
    parts = np.array([data.guess / len(layers)] * len(layers))
    bregman: list[dict[Route, Array]] = [{} for _ in layers]
    raised = copy(data)
    for _, share in job.each(range(parameters.most_steps)):
        ahead = np.empty_like(parts)
        for k, part_job in share.part(0, 0.9).each(range(len(layers))):
            pull = _bregman_step(
                *layers[k], problem.mix(parts[k]), bregman[k], parameters.penalty, part_job
            )
            ahead[k] = parts[k] - problem.unmix(pull) / bound
        total = ahead.sum(axis=0)
        fitted = raised.prox(total, weight, 30 * tolerance, share.part(0.9, 1))
        fitted = problem.clip(fitted)
        ahead += (fitted - total) / len(layers)
        residual = data.observed - data.forward(fitted)
        raised.observed = raised.observed + parameters.feedback * residual
        change, parts = ahead - parts, ahead
        yield parts, math.sqrt(dot(residual, residual) / np.count_nonzero(data.known))
        if dot(change, change) < tolerance**2 * change[0].size and not parameters.feedback:
            return


def _bregman_step(
    transform: Transform,
    limits: dict[Route, Array],
    layer: Array,
    bregman: dict[Route, Array],
    penalty: float,
    job: Job,
) -> Array:
    """Update b, and return ``W* (W u - d + b)``, where d is ``W u + b`` soft-thresholded."""
    bands = transform.analyze(layer, job)

    def band(route: Route) -> Array:
        previous, limit = bregman.get(route, 0), limits[route] / penalty
        total = bands[route] + previous
        total *= limit / np.maximum(abs(total), np.maximum(limit, 1e-30))
        bregman[route] = total
        return 2 * total - previous

    return transform.synthesize(band, job, dual=False)
