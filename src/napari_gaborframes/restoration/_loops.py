"""Every task from a shrinkage rule alone.

Deblurring and inpainting take turns between a data step and the rule, at falling noise levels.
This is half-quadratic splitting (Geman and Yang) with a denoiser as the prior (Venkatakrishnan,
Bouman and Wohlberg; the schedule follows Zhang and others).
"""

import math
from dataclasses import dataclass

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
class Shrinkage:
    frame: Frame
    rule: Rule
    data_weight: float = 3.0  # how far deblurring trusts the data: a harsher rule needs more
    draft: "Shrinkage | None" = None  # a cheaper one, for all but the last steps of a loop
    polish: int = 3  # how many steps those are

    def footprint(self, task: Task, redundancy: float) -> float:
        fused = isinstance(self.frame, GaborFrame) and self.rule in (threshold, wiener)
        return (26 if fused else 200) + {"denoise": 0, "inpaint": 30, "deblur": 70}[task.name]

    def __call__(self, problem: Problem, task: Task, job: Job) -> Array:
        if task.name == "denoise":
            return self._denoise(problem, problem.observed, problem.fields(), task.strength, job)
        return (
            self._deblur(problem, task, job)
            if task.name == "deblur"
            else self._inpaint(problem, job)
        )

    def _denoise(
        self, problem: Problem, channels: Array, noise: list[NoiseField], level: float, job: Job
    ) -> Array:
        components = problem.group.mix(channels)
        cleaned = [
            self.rule(self.frame, components[index], noise[index].times(level**2), share)
            for index, share in job.each(range(len(components)))
        ]
        return problem.group.unmix(cleaned)

    def _schedule(self, first: float, last: float, steps: int) -> list[tuple["Shrinkage", float]]:
        methods = [self.draft or self] * (steps - self.polish) + [self] * self.polish
        return list(zip(methods, np.geomspace(first, last, steps).tolist(), strict=True))

    def _deblur(self, problem: Problem, task: Task, job: Job) -> Array:
        spectrum = problem.noise[0].spectrum
        data = DataTerm(
            problem.observed, problem.known, task.psf, task.boundary, job.workers, spectrum
        )
        sigma = max(task.strength * problem.sigma, LEAST_NOISE * problem.contrast)
        first, last = max(0.8 * problem.contrast, 4 * sigma), 2 * sigma
        steps = max(8, math.ceil(4 * math.log(first / last)))
        noise = [data.prior_noise(field) for field in problem.relative_fields()]
        estimate = data.guess
        for (method, level), share in job.each(self._schedule(first, last, steps)):
            weight = method.data_weight * (level / sigma) ** 2
            sharpened = data.nearest(estimate, weight, 0.3 * level, share.part(0, 0.5))
            estimate = method._denoise(problem, sharpened, noise, level, share.part(0.5, 1))
            if task.nonnegative:
                estimate = np.maximum(estimate, problem.zero)
        return estimate[data.inside]

    def _inpaint(self, problem: Problem, job: Job) -> Array:
        data = DataTerm(problem.observed, problem.known)
        first = max(1.2 * problem.contrast, problem.sigma)
        last = max(0.02 * problem.contrast, problem.sigma)
        noise = problem.relative_fields()
        estimate = ahead = data.guess
        for (method, level), share in job.each(self._schedule(first, last, 36)):
            previous, merged = estimate, data.nearest(ahead, math.inf, 0, share)
            estimate = method._denoise(problem, merged, noise, level, share)
            ahead = estimate + 0.65 * (estimate - previous)  # carries structure into holes
        return estimate
