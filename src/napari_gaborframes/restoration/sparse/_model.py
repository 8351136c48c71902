"""What the analysis and balanced models share: a data term, frames, and a weight for each band."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar

import numpy as np

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ...frames._frame import Frame
from ...frames._routes import Route
from ...frames._transform import Transform, plan, routes_of
from ...noise._bands import BandNoise
from ...shrinkage._rule import Halo, Rule
from ..forward._blur import Blur
from ..forward._data_term import DataTerm
from ..pipeline._problem import Deblurrer, Fit, Problem, Solver

_MARGIN = 12  # pixels of unknown image, which keep opposite borders apart
_IMAGE_BYTES = 250  # of working memory for each pixel, beside that of the coefficients


@dataclass(frozen=True)
class SparseModel(ABC):
    """A prior that brings its own minimiser."""

    frame: Frame

    name: ClassVar[str]
    coefficient_bytes: ClassVar[int]

    @abstractmethod
    def denoise(self, problem: Problem, job: Job) -> Array: ...

    @abstractmethod
    def deblur(self, problem: Problem, blur: Blur, job: Job) -> Array: ...

    @abstractmethod
    def inpaint(self, problem: Problem, job: Job) -> Array: ...

    def halo(self, ndim: int) -> Halo:
        return Halo.of_frame(self.frame, ndim)

    def footprint(self, ndim: int) -> float:
        routes = routes_of(self.frame, ndim)
        redundancy = len(routes) / math.prod(routes[len(routes) // 2].step)
        return _IMAGE_BYTES + self.coefficient_bytes * redundancy


Prior = Rule | SparseModel


@dataclass(frozen=True)
class SparseDenoising(Solver):
    """Minimises a sparse model with the identity as A. The model's class gives the details."""

    model: SparseModel

    def solve(self, problem: Problem, job: Job) -> Array:
        return self.model.denoise(problem, job)


@dataclass(frozen=True)
class SparseDeblurring(Deblurrer):
    """Minimises a sparse model with a blur as A. The model's class gives the details."""

    model: SparseModel
    blur: Blur

    def fit(self, problem: Problem, job: Job) -> Fit:
        result = self.model.deblur(problem, self.blur, job)

        def predict() -> Array:
            mirrored = DataTerm(result, None, self.blur)
            return mirrored.forward(mirrored.guess)[mirrored.inside]

        return Fit(result, predict)

    @property
    def rim(self) -> tuple[int, ...]:
        return self.blur.rim


@dataclass(frozen=True)
class SparseInpainting(Solver):
    """Minimises a sparse model with a mask as A. The model's class gives the details."""

    model: SparseModel

    def solve(self, problem: Problem, job: Job) -> Array:
        return self.model.inpaint(problem, job)


def lay_out(
    frames: list[Frame], problem: Problem, blur: Blur | None, job: Job
) -> tuple[DataTerm, list[Transform]]:
    """Put the data and the frames on one periodic domain.

    Its margin is unknown rather than mirrored, so the borders' noise counts once.
    """
    extent = problem.observed.shape[1:]
    frames = [frame._normalised(len(extent)) for frame in frames]
    periodic = [replace(frame, boundary="periodic")._with_levels(None, extent) for frame in frames]
    routes = [route for frame in periodic for route in plan(frame, extent, np.float32).routes]
    steps = [math.lcm(*along) for along in zip(*(route.step for route in routes), strict=True)]
    data = DataTerm(
        problem.observed, problem.known, blur, workers=job.workers, margin=_MARGIN, multiple=steps
    )
    fits = not any(n % step for n, step in zip(data.shape, steps, strict=True))
    return data, [plan(frame, data.shape, np.float32) for frame in (periodic if fits else frames)]


def deviations(
    transform: Transform, problem: Problem, data: DataTerm, tilt: float = 0
) -> dict[Route, Array]:
    """The noise of every component in every band, for a `sigma` of 1. Low-pass bands get 0.

    With a `tilt`, they rise towards low frequencies by that power.
    """
    noises = [BandNoise(transform, data.prior_noise(field)) for field in problem.relative_fields()]
    return {
        route: np.sqrt(np.broadcast_arrays(*(noise.variance(route) for noise in noises)))
        * (0 if route.lowpass else max(4 * math.hypot(*route.frequency), 0.1) ** -tilt)
        for route in transform.routes
    }


@lru_cache(maxsize=32)
def upper_bound(transform: Transform) -> float:
    """A little more than the frame's upper bound, by the power method on a small array."""
    shape = tuple(min(n, {1: 256, 2: 32, 3: 12}[len(transform.shape)]) for n in transform.shape)
    small = plan(transform.frame, shape, np.float32)
    x = np.random.default_rng(0).standard_normal(shape)
    for _ in range(10):
        x = small.synthesize(small.analyze(x / np.linalg.norm(x), Job()).__getitem__, Job(), False)
    return 1.15 * float(np.linalg.norm(x))
