"""Deblurring: turns between a step towards the data and a rule, at falling noise levels.

This is half-quadratic splitting (Geman and Yang) with a denoiser as the prior (Venkatakrishnan,
Bouman and Wohlberg; the schedule follows Zhang and others).
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ...frames._gabor import GaborFrame
from ...shrinkage._learned import Learned
from ...shrinkage._rule import HandMade, Reach, Rule
from ...shrinkage._threshold import threshold
from ._data_term import Blur, DataTerm
from ._problem import Problem
from ._task import Task


@dataclass(frozen=True, kw_only=True)
class _Schedule:
    first: float  # the noise level at the start, times the scene's contrast
    last: float  # and at the end, times sigma
    pace: float  # steps for each factor of e that it falls
    momentum: float = 0  # carries structure into the frequencies that the blur has lost
    bend: float = 1  # below 1, the level falls faster towards the end
    drafts: bool = False

    def levels(self, contrast: float, sigma: float) -> list[float]:
        first, last = max(self.first * contrast, 4 * sigma), self.last * sigma
        steps = math.ceil(self.pace * max(2, math.log(first / last)))
        return (last * (first / last) ** np.linspace(1, 0, steps) ** self.bend).tolist()


_HAND_MADE = _Schedule(first=0.8, last=2, pace=4)
_LEARNED = {
    2: _Schedule(first=2.5, last=1.6, pace=2.3, momentum=0.46, bend=0.7, drafts=True),
    3: _Schedule(first=4.5, last=1.2, pace=2.3, momentum=0.5),
}
# While the level is high, a plain threshold does as well as the learned rule.
_DRAFT, _FINAL_STEPS = HandMade(threshold, GaborFrame(window="bspline"), data_weight=2), 5
_TOLERANCE = 0.3  # of a data step, in noise levels: the rule removes an error of that size


@dataclass(frozen=True, kw_only=True)
class Deblurring(Task):
    blur: Blur
    strength: float
    nonnegative: bool

    name = "deblur"
    loop_bytes = 70

    def solve(self, problem: Problem, job: Job) -> Array:
        if not isinstance(self.prior, Rule):
            floor = problem.zero if self.nonnegative else None
            return self.prior.deblur(problem, self.blur, self.strength, floor, job)
        return self._alternate(self.prior, problem, job)

    def constrain(self, result: Array) -> None:
        if self.nonnegative:
            np.maximum(result, 0, out=result)

    def reach(self, ndim: int) -> Reach | None:
        if self.blur.periodic:  # it joins opposite borders
            return None
        pixels, steps = self.prior.reach(ndim)
        lengths = zip(pixels, self.blur.psf.shape, strict=True)
        return Reach(tuple(2 * n + length for n, length in lengths), steps)

    def _alternate(self, rule: Rule, problem: Problem, job: Job) -> Array:
        spectrum = problem.noise[0].spectrum
        data = DataTerm(
            problem.observed, problem.known, self.blur, workers=job.workers, spectrum=spectrum
        )
        schedule = _LEARNED[problem.ndim] if isinstance(rule, Learned) else _HAND_MADE
        sigma = problem.assumed_sigma(self.strength)
        noisiness, levels = sigma / problem.contrast, schedule.levels(problem.contrast, sigma)
        noise = [data.prior_noise(field) for field in problem.relative_fields()]
        estimate = ahead = data.guess
        for index, share in job.each(range(len(levels))):
            level, left, previous = levels[index], len(levels) - 1 - index, estimate
            step = _DRAFT if schedule.drafts and left >= _FINAL_STEPS else rule.in_loop(left)
            weight = _data_weight(step, noisiness) * (level / sigma) ** 2
            sharpened = data.nearest(ahead, weight, _TOLERANCE * level, share.part(0, 0.5))
            estimate = problem.cleaned(sharpened, step, noise, level, share.part(0.5, 1))
            if self.nonnegative:
                estimate = np.maximum(estimate, problem.zero)
            ahead = estimate + schedule.momentum * (estimate - previous)
        if isinstance(rule, Learned):  # a last step towards the data restores faint texture
            weight = min(0.13 / noisiness, 2)
            estimate = data.nearest(estimate, weight, _TOLERANCE * sigma, job.silent())
        return estimate[data.inside]


def _data_weight(rule: Rule, noisiness: float) -> float:
    """How far a step trusts the data, given sigma over the contrast."""
    if isinstance(rule, HandMade):
        return rule.data_weight
    return 4.7 / (1 + 0.8 * noisiness)  # heavy noise, once sharpened, passes for structure
