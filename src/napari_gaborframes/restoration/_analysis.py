"""The layered analysis model of Ji, Shen and Zhao, by Goldstein and Osher's split Bregman.

An image is a sum of layers u[k], each sparse in its own frame W[k]:

    minimise  Σ |limits[k] * W[k] u[k]|₁   such that   A Σ u[k] = observed

Noisy data must not be met exactly. The iterates take up the strongest structure first and the
noise last, so the iteration stops once its residual is as small as the noise.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._arrays.checks import Array
from .._arrays.jobs import Job
from ..frames._frame import Frame
from ..frames._gabor import GaborFrame
from ..frames._routes import Route
from ..frames._transform import Transform
from ._channels import Group
from ._data_term import LEAST_NOISE, DataTerm, dot
from ._problem import Problem, Task
from ._sparse_model import deviations, lay_out, upper_bound

Layer = tuple[Transform, dict[Route, Array]]  # and the limit of each band


class Pace(NamedTuple):
    penalty: float  # the paper's μ
    feedback: float  # the share of the residual that is added back to the data in each step
    limit: float  # the paper's λ, in noise deviations of a coefficient
    most_steps: int
    residual: float = 0  # at which to stop, in sigmas
    wider: float = 1  # the factor on the limits from one window to the next
    tilt: float = 0


_PACES = {
    "denoise": Pace(9, 0.2, 10.8, 24, residual=0.912, wider=0.75, tilt=0.1),
    "deblur": Pace(0.035, 0.1, 0.56, 35, residual=0.87, wider=1.6, tilt=0.25),
}


@dataclass(frozen=True)
class AnalysisModel:
    frame: Frame

    def footprint(self, task: Task, redundancy: float) -> float:
        return 250 + 10 * redundancy

    def __call__(self, problem: Problem, task: Task, job: Job) -> Array:
        data, transforms = lay_out(
            _layers(self.frame, problem.observed.ndim - 1), problem, task, job
        )
        sigma = max(task.strength * problem.sigma, LEAST_NOISE * problem.contrast)
        pace = _PACES.get(task.name)
        if pace is None:  # filling holes takes many steps, which feedback would spend on the noise
            pace = Pace(min(3 * sigma / problem.contrast, 2), 0, 1.5, 60)
        elif task.name == "deblur":  # clearer data can be trusted at higher frequencies
            clarity = problem.contrast / (20 * sigma)
            pace = pace._replace(penalty=pace.penalty / clarity**1.5, limit=pace.limit / clarity)
        layers = [
            (
                t,
                {
                    r: pace.limit * pace.wider**k * sigma * d
                    for r, d in deviations(t, problem, data, pace.tilt).items()
                },
            )
            for k, t in enumerate(transforms)
        ]
        floor = problem.zero if task.nonnegative else None
        steps = split_bregman(
            layers, data, problem.group, pace, 1e-3 * problem.contrast, job, floor
        )

        # The residual rises as the noise is shrunk away, then falls as structure is taken up.
        image, residual, target = data.guess, 0.0, pace.residual * sigma
        for parts, new_residual in steps:
            previous, image = image, parts.sum(axis=0)
            if new_residual < min(target, residual):
                # Stopping between two steps keeps the result continuous in the data.
                back = min((target - new_residual) / (residual - new_residual), 1)
                image += back * (previous - image)
                break
            residual = new_residual
        return image[data.inside]


_SEPARATING = Pace(1, 0, 1, 60)


class CartoonModel(AnalysisModel):
    """The layer of a short window, when `frame` takes the rest of the image."""

    def __call__(self, problem: Problem, task: Task, job: Job) -> Array:
        frames: list[Frame] = [GaborFrame(3), self.frame]
        data, (short, long) = lay_out(frames, problem, task, job)
        edges, waves = (deviations(t, problem, data) for t in (short, long))
        threshold = 0.5 * problem.contrast
        # Shading belongs to the cartoon, so the texture pays for its low-pass band too.
        highest = max(float(d.max()) for d in waves.values())
        layers = [
            (short, {r: 1.3 * task.strength * threshold * d for r, d in edges.items()}),
            (long, {r: threshold * (d + 2 * highest * r.lowpass) for r, d in waves.items()}),
        ]
        ((parts, _),) = deque(
            split_bregman(
                layers, data, problem.group, _SEPARATING, 1e-3 * problem.contrast, job, exact=True
            ),
            1,
        )
        return parts[0][data.inside]


def _layers(frame: Frame, ndim: int) -> list[Frame]:
    """Each window of a Gabor frame has a layer of its own. Any other frame has one."""
    if not isinstance(frame, GaborFrame):
        return [frame]
    windows = (zip(*axes, strict=True) for axes in frame._windows(ndim))
    return [replace(frame, sizes=[sizes], hops=[hops]) for sizes, hops in windows]


def split_bregman(
    layers: Sequence[Layer],
    data: DataTerm,
    group: Group,
    pace: Pace,
    tolerance: float,
    job: Job,
    floor: Array | None = None,
    exact: bool = False,
) -> Iterator[tuple[Array, float]]:
    """Yield the layers and their residual (RMS), until a step changes them by under `tolerance`.

    Without feedback, the limit is the minimum of the norms plus half the squared residual. With
    `exact`, every step meets the data.

    The paper solves for the layers by conjugate gradients within each step. Bounding ``W* W`` by
    the frame bound instead leaves the limit as it is, and takes one transform a step. The split
    variable d then cancels, so that only the Bregman variable b is stored.
    """
    bound = max(upper_bound(transform) for transform, _ in layers)
    weight = math.inf if exact else len(layers) / (pace.penalty * bound)
    parts = np.array([data.guess / len(layers)] * len(layers))
    bregman: list[dict[Route, Array]] = [{} for _ in layers]
    raised = copy(data)
    for _, share in job.each(range(pace.most_steps)):
        ahead = np.empty_like(parts)
        for k, part_job in share.part(0, 0.9).each(range(len(layers))):
            pull = _bregman_step(
                *layers[k], group.mix(parts[k]), bregman[k], pace.penalty, part_job
            )
            ahead[k] = parts[k] - group.unmix(pull) / bound
        total = ahead.sum(axis=0)
        fitted = raised.nearest(total, weight, 30 * tolerance, share.part(0.9, 1))
        fitted = fitted if floor is None else np.maximum(fitted, floor)
        ahead += (fitted - total) / len(layers)
        residual = data.observed - data.forward(fitted)
        raised.observed = raised.observed + pace.feedback * residual
        change, parts = ahead - parts, ahead
        yield parts, math.sqrt(dot(residual, residual) / np.count_nonzero(data.known))
        if dot(change, change) < tolerance**2 * change[0].size and not pace.feedback:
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
