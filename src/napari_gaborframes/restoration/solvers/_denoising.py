"""Denoising: the prior, applied once."""

from dataclasses import dataclass, replace

import numpy as np

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ...noise._model import ChannelNoise
from ...noise._outliers import lone_outliers, sensor_faults
from ...shrinkage._borders import calm_borders
from ...shrinkage._rule import Reach, Rule
from ._events import keep_events
from ._problem import Findings, Problem
from ._skewed import clean_counts, despeckle
from ._task import Faults, Task


@dataclass(frozen=True, kw_only=True)
class Denoising(Task):
    strength: float
    removes_outliers: bool = False
    refines: bool = False  # whether to calm the borders, and give events back

    name = "denoise"
    needs_contrast = False
    screens = True

    @property
    def replaces_specks(self) -> bool:
        return self.removes_outliers

    def screen(self, channel: int, values: Array, noise: ChannelNoise) -> Faults:
        if self.removes_outliers:
            return Faults(replaced=sensor_faults(values, noise))
        if values.ndim == 1 or not self.strength * noise.sigma:  # a signal's peak is no fault
            return Faults()
        return Faults(kept=lone_outliers(values, noise, self.strength))

    def examine(
        self, channel: int, sample: Array, known: Array | None, noise: ChannelNoise
    ) -> Findings | None:
        """Mixing channels would spoil the shape of a skewed noise."""
        return Findings() if noise.is_skewed else None

    def solve(self, problem: Problem, job: Job) -> Array:
        originals = [noise.original for noise in problem.noise if noise.original]
        if len(originals) < len(problem.noise):
            return self._denoise(problem, job)
        small, enlarge = originals[0][0].reduce(problem.observed)
        noise = [noise for _, noise in originals]
        cleaned = self._denoise(replace(problem, observed=small, known=None, noise=noise), job)
        # What the original does not explain is noise too, unless it is strong, as a scale bar is.
        rest = problem.observed - enlarge(small)
        return enlarge(cleaned) + rest * (abs(rest) > 2 * problem.sigma)

    def _denoise(self, problem: Problem, job: Job) -> Array:
        if not isinstance(self.prior, Rule):
            return self.prior.denoise(problem, self.strength, job)
        fields, noise = problem.fields(), problem.noise[0]
        if noise.is_skewed and problem.mixing is None:
            clean = despeckle if noise.speckle else clean_counts
            rule = self.prior.in_full()
            cleaned = clean(problem.observed[0], noise, rule, self.strength, job)[np.newaxis]
        else:
            cleaned = problem.cleaned(problem.observed, self.prior, fields, self.strength, job)
        if not self.refines:
            return cleaned
        components, photon = [], max(each.photon for each in problem.noise)
        for noisy, result, field in zip(
            problem.mix(problem.observed), problem.mix(cleaned), fields, strict=True
        ):
            variance = field.times(self.strength**2).variance
            calm = calm_borders(result, variance)
            components.append(keep_events(noisy, calm, variance, photon, job.silent()))
        return problem.unmix(components)

    def is_idle(self, problem: Problem) -> bool:
        return self.strength * problem.sigma == 0

    def reach(self, ndim: int) -> Reach:
        return self.prior.reach(ndim)
