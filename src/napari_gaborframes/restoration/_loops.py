"""Every task from a denoiser alone.

Deblurring and inpainting take turns between a data step and the denoiser, at falling noise levels.
This is half-quadratic splitting (Geman and Yang) with a denoiser as the prior (Venkatakrishnan,
Bouman and Wohlberg; the schedule follows Zhang and others).
"""

import math
from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass

import numpy as np

from .._arrays.checks import Array
from .._arrays.jobs import Job
from ..frames._frame import Frame
from ..frames._gabor import GaborFrame
from ..frames._noise_field import NoiseField
from ._data_term import LEAST_NOISE, DataTerm
from ._problem import Problem, Task
from ._shrinkage import Rule, threshold, wiener


@dataclass(frozen=True)
class Descent:
    """How the noise level falls in a loop."""

    first: float  # times the scene's contrast
    last: float  # times sigma for deblurring, and times the contrast for inpainting
    steps: float  # for each factor of e that it falls in deblurring, and in all for inpainting
    momentum: float  # carries structure into holes, and into the frequencies that a blur has lost
    bend: float = 1  # below 1, the level falls faster towards the end

    def levels(self, first: float, last: float, steps: int) -> list[float]:
        return (last * (first / last) ** np.linspace(1, 0, steps) ** self.bend).tolist()


@dataclass(frozen=True)
class Denoiser(ABC):
    frame: Frame
    _: KW_ONLY
    deblurring: Descent = Descent(0.8, 2, 4, 0)
    inpainting: Descent = Descent(1.2, 0.02, 36, 0.65)

    @abstractmethod
    def clean(self, components: Array, noise: list[NoiseField], job: Job) -> list[Array]:
        """Denoise principal components, of which the last is the strongest."""

    @abstractmethod
    def _data_weights(self, noisiness: float) -> tuple[float, float]:
        """How far deblurring trusts the data, given sigma over the contrast.

        The first weight is that of the loop, and the second that of a step after it, or 0.
        """

    def _working_bytes(self) -> float:
        return 26

    def footprint(self, task: Task, redundancy: float) -> float:
        return self._working_bytes() + {"denoise": 0, "inpaint": 30, "deblur": 70}[task.name]

    def __call__(self, problem: Problem, task: Task, job: Job) -> Array:
        if task.name == "denoise":
            return self._denoise(problem, problem.observed, problem.fields(), task.strength, job)
        if task.name == "deblur":
            return self._deblur(problem, task, job)
        return self._inpaint(problem, task, job)

    def _denoise(
        self, problem: Problem, channels: Array, noise: list[NoiseField], level: float, job: Job
    ) -> Array:
        noise = [field.times(level**2) for field in noise]
        return problem.group.unmix(self.clean(problem.group.mix(channels), noise, job))

    def _schedule(self, task: Task, levels: list[float]) -> list[tuple["Denoiser", float]]:
        return [(self._for_step(task, len(levels) - 1 - i), lv) for i, lv in enumerate(levels)]

    @abstractmethod
    def _for_step(self, task: Task, left: int) -> "Denoiser":
        """The denoiser for the step of a loop that has `left` more after it."""

    def _deblur(self, problem: Problem, task: Task, job: Job) -> Array:
        spectrum, descent = problem.noise[0].spectrum, self.deblurring
        data = DataTerm(
            problem.observed, problem.known, task.psf, task.boundary, job.workers, spectrum
        )
        sigma = max(task.strength * problem.sigma, LEAST_NOISE * problem.contrast)
        first, last = max(descent.first * problem.contrast, 4 * sigma), descent.last * sigma
        steps = math.ceil(descent.steps * max(2, math.log(first / last)))
        noisiness, levels = sigma / problem.contrast, descent.levels(first, last, steps)
        noise = [data.prior_noise(field) for field in problem.relative_fields()]
        estimate = ahead = data.guess
        for (method, level), share in job.each(self._schedule(task, levels)):
            previous, weight = estimate, method._data_weights(noisiness)[0] * (level / sigma) ** 2
            sharpened = data.nearest(ahead, weight, 0.3 * level, share.part(0, 0.5))
            estimate = method._denoise(problem, sharpened, noise, level, share.part(0.5, 1))
            if task.nonnegative:
                estimate = np.maximum(estimate, problem.zero)
            ahead = estimate + descent.momentum * (estimate - previous)
        if last_weight := self._data_weights(noisiness)[1]:
            estimate = data.nearest(estimate, last_weight, 0.3 * sigma, job.silent())
        return estimate[data.inside]

    def _inpaint(self, problem: Problem, task: Task, job: Job) -> Array:
        data, descent = DataTerm(problem.observed, problem.known), self.inpainting
        first = max(descent.first * problem.contrast, problem.sigma)
        last = max(descent.last * problem.contrast, problem.sigma)
        noise, levels = problem.relative_fields(), descent.levels(first, last, round(descent.steps))
        estimate = ahead = data.guess
        for (method, level), share in job.each(self._schedule(task, levels)):
            previous, merged = estimate, data.nearest(ahead, math.inf, 0, share)
            estimate = method._denoise(problem, merged, noise, level, share)
            ahead = estimate + descent.momentum * (estimate - previous)
        return estimate


@dataclass(frozen=True)
class Shrinkage(Denoiser):
    """A hand-made rule, on each component alone."""

    rule: Rule
    data_weight: float = 3.0  # a harsher rule needs more
    draft: "Shrinkage | None" = None  # a cheaper one, for all but the last three steps of a loop

    def clean(self, components: Array, noise: list[NoiseField], job: Job) -> list[Array]:
        return [
            self.rule(self.frame, components[index], noise[index], share)
            for index, share in job.each(range(len(components)))
        ]

    def _data_weights(self, noisiness: float) -> tuple[float, float]:
        return self.data_weight, 0

    def _for_step(self, task: Task, left: int) -> Denoiser:
        return self.draft if self.draft and left >= 3 else self

    def _working_bytes(self) -> float:
        fused = isinstance(self.frame, GaborFrame) and self.rule in (threshold, wiener)
        return super()._working_bytes() if fused else 200
