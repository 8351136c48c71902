"""Inpainting: turns between putting the known pixels back and a rule, at falling noise levels."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ...shrinkage._learned import QUICK_PASSES, Learned
from ...shrinkage._rule import Rule
from ._data_term import DataTerm
from ._problem import Problem
from ._slopes import continue_slopes
from ._task import Task


@dataclass(frozen=True, kw_only=True)
class _Schedule:
    first: float = 1.2  # the noise level at the start, times the scene's contrast
    last: float  # and at the end, unless the data are noisier
    steps: int
    momentum: float  # carries structure into the holes
    drafts: bool = False

    def levels(self, contrast: float, sigma: float) -> list[float]:
        first, last = max(self.first * contrast, sigma), max(self.last * contrast, sigma)
        return (last * (first / last) ** np.linspace(1, 0, self.steps)).tolist()


_HAND_MADE = _Schedule(last=0.02, steps=36, momentum=0.65)
_LEARNED = {
    2: _Schedule(last=0.025, steps=17, momentum=0.55, drafts=True),
    3: _Schedule(last=0.025, steps=18, momentum=0.5),
}
# While the level is high, three of the passes fill an image's holes as well as all do.
_DRAFT_PASSES, _FINAL_STEPS = (0, 2, 3), 5


@dataclass(frozen=True, kw_only=True)
class Inpainting(Task):
    continues_slopes: bool = False

    name = "inpaint"
    fills_holes = True
    loop_bytes = 30

    def solve(self, problem: Problem, job: Job) -> Array:
        if not isinstance(self.prior, Rule):
            return self.prior.inpaint(problem, job)
        if self.continues_slopes and problem.known is not None:
            observed, known = continue_slopes(problem.observed, problem.known, job.silent())
            if known.all() and problem.sigma == 0:
                return observed
            problem = replace(problem, observed=observed, known=known)
        schedule = _LEARNED[problem.ndim] if isinstance(self.prior, Learned) else _HAND_MADE
        data, noise = DataTerm(problem.observed, problem.known), problem.relative_fields()
        levels = schedule.levels(problem.contrast, problem.sigma)
        estimate = ahead = data.guess
        for index, share in job.each(range(len(levels))):
            left, previous = len(levels) - 1 - index, estimate
            step = self.prior.in_loop(left)
            if isinstance(step, Learned) and schedule.drafts and left:
                step = replace(
                    step, only=_DRAFT_PASSES if left >= _FINAL_STEPS else QUICK_PASSES[2]
                )
            merged = data.nearest(ahead, math.inf, 0, share)
            estimate = problem.cleaned(merged, step, noise, levels[index], share)
            ahead = estimate + schedule.momentum * (estimate - previous)
        return estimate

    def is_idle(self, problem: Problem) -> bool:
        return problem.contrast == 0 or (problem.known is None and problem.sigma == 0)

    def keeps_known(self, problem: Problem) -> bool:
        return problem.contrast == 0 or problem.sigma == 0
