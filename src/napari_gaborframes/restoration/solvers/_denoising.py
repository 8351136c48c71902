"""Denoising: the prior, applied once."""

from dataclasses import dataclass

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ...shrinkage._rule import Reach, Rule
from ._problem import Problem
from ._task import Task


@dataclass(frozen=True, kw_only=True)
class Denoising(Task):
    strength: float

    name = "denoise"
    needs_contrast = False

    def solve(self, problem: Problem, job: Job) -> Array:
        if not isinstance(self.prior, Rule):
            return self.prior.denoise(problem, self.strength, job)
        return problem.cleaned(problem.observed, self.prior, problem.fields(), self.strength, job)

    def is_idle(self, problem: Problem) -> bool:
        return self.strength * problem.sigma == 0

    def reach(self, ndim: int) -> Reach:
        return self.prior.reach(ndim)
