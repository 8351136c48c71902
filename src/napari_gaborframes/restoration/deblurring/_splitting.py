"""Deblurring by least squares, as suits a photograph."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays.jobs import Job
from ...frames._gabor import GaborFrame
from ...shrinkage._learned import QUICK, Learned
from ...shrinkage._own import Own
from ...shrinkage._rule import Classical, Rule
from ...shrinkage._threshold import threshold
from ..forward._blur import Blur
from ..forward._data_term import DataTerm
from ..pipeline._problem import Deblurrer, Fit, Problem

_FINAL_STEPS = 4
_STEP_BEFORE = 0.25  # its share of the result: its blocks lay elsewhere, so it errs differently
# The error that a data step may leave (RMS), in noise levels. It gathers at the borders as ripples,
# which the final steps would take for texture.
_TOLERANCE, _FINAL_TOLERANCE = 0.3, 0.1
_MOST_PIXELS = 300_000  # a larger image may not err more in all, since errors gather in one spot


@dataclass(frozen=True, kw_only=True)
class Schedule:
    first: float  # the noise level at the start, times the scene's contrast
    last: float  # and at the end, times sigma
    pace: float  # steps for each factor of e that it falls
    momentum: float = 0  # carries structure into the frequencies that the blur has lost
    bend: float = 1  # below 1, the level falls faster towards the end
    early_rule: Rule | None = None  # a cheaper one, for all but the final steps
    ends_with_data: bool = False  # whether a last step towards the data restores faint texture

    def levels(self, contrast: float, sigma: float) -> list[float]:
        first, last = max(self.first * contrast, 4 * sigma), self.last * sigma
        steps = math.ceil(self.pace * max(2, math.log(first / last)))
        return (last * (first / last) ** np.linspace(1, 0, steps) ** self.bend).tolist()


CLASSICAL_SCHEDULE = Schedule(first=0.8, last=2, pace=4)
OWN_SCHEDULE = replace(CLASSICAL_SCHEDULE, first=0.5)  # a plain threshold seldom gives detail back
LEARNED_SCHEDULES = {
    2: Schedule(
        first=4.5,
        last=1.67,
        pace=2.3,
        momentum=0.52,
        bend=0.7,
        # While the level is high, a plain threshold does as well as the learned rule.
        early_rule=Classical(threshold, GaborFrame(window="bspline"), harshness=2),
        ends_with_data=True,
    ),
    3: Schedule(first=4.5, last=1.2, pace=2.3, momentum=0.5, ends_with_data=True),
}


@dataclass(frozen=True, kw_only=True)
class HalfQuadraticSplitting(Deblurrer):
    """Minimises ``|A x - y|² / 2σ² + prior(x)``, where A blurs and then drops missing pixels.

    This is the splitting of Geman and Yang, with the rule in place of the prior's proximal operator
    (Venkatakrishnan, Bouman and Wohlberg). As its noise level s falls (Zhang and others), a step is

        z ← argmin  w (s / σ)² |A z - y|²  +  |z - x - momentum * (x - previous x)|²
        x ← max(rule(z, s), floor)

    where w is the rule's `data_weight`. A saturated pixel counts only while ``A x`` lies below it.
    """

    rule: Rule
    blur: Blur
    schedule: Schedule
    psf_error: float = 0  # acts like further noise, of this share of the contrast
    noise_factor: float = 1  # on the strength: the caller's sigma over the measured one

    @classmethod
    def of(cls, rule: Rule, blur: Blur) -> "HalfQuadraticSplitting":
        if not isinstance(rule, Learned):
            schedule = OWN_SCHEDULE if isinstance(rule, Own) else CLASSICAL_SCHEDULE
            return cls(rule=rule, blur=blur, schedule=schedule)
        rule = replace(rule, only=QUICK[2]) if blur.psf.ndim == 2 else rule
        return cls(rule=rule, blur=blur, schedule=LEARNED_SCHEDULES[blur.psf.ndim])

    @property
    def allowed_misfit(self) -> float:
        return self.psf_error

    def fit(self, problem: Problem, job: Job) -> Fit:
        schedule, spectrum = self.schedule, problem.noise[0].spectrum
        data = DataTerm(
            problem.observed, problem.known, self.blur, workers=job.workers, spectrum=spectrum
        )
        problem = replace(
            problem,
            floor=data.extended(problem.floor),
            strength=self.noise_factor * problem.strength,
        )
        if problem.saturated is not None:
            data.censor(problem.saturated)
        psf_noise = problem.strength * self.psf_error * problem.contrast
        sigma = math.hypot(problem.assumed_sigma, psf_noise)
        noisiness, levels = sigma / problem.contrast, schedule.levels(problem.contrast, sigma)
        noise = [data.prior_noise(field) for field in problem.relative_fields()]
        estimate = previous = ahead = data.guess
        tightening = math.sqrt(min(1, _MOST_PIXELS / estimate.size))
        for index, share in job.each(range(len(levels))):
            level, left, previous = levels[index], len(levels) - 1 - index, estimate
            rule, tolerance = self.rule.in_loop(left), _FINAL_TOLERANCE
            if left >= _FINAL_STEPS:
                rule, tolerance = schedule.early_rule or rule, _TOLERANCE
            weight = rule.data_weight(noisiness) * (level / sigma) ** 2
            sharpened = data.prox(ahead, weight, tightening * level * tolerance, share.part(0, 0.5))
            estimate = problem.denoise(sharpened, rule, noise, level, share.part(0.5, 1))
            estimate = problem.clip(estimate)
            ahead = estimate + schedule.momentum * (estimate - previous)
        if schedule.ends_with_data:
            estimate += _STEP_BEFORE * (previous - estimate)
            weight, tolerance = min(0.13 / noisiness, 2), tightening * sigma * _FINAL_TOLERANCE
            estimate = data.prox(estimate, weight, tolerance, job.silent())
        estimate = problem.clip(estimate)
        return Fit(estimate[data.inside], lambda: data.forward(estimate)[data.inside])
