"""Deblurring photon counts, and any specimen on an empty background."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ...noise._field import NoiseField
from ...noise._model import ChannelNoise
from ...shrinkage._learned import Learned, Passes
from ...shrinkage._rule import Rule
from ..forward._blur import Blur
from ..pipeline._problem import Deblurrer, Fit, Problem
from ._exposure import Exposure
from ._light import balanced, brightest_around, with_light_of
from ._richardson_lucy import RichardsonLucy, margins_for

LEAST_BACKGROUND = 0.1  # counts: keeps the likelihood finite where a photon counter saw nothing
_DENOISING_TIME = 0.15  # the share of the progress bar for denoising the counts
# The specimen is a sum of Gaussians, whose σ is this over the blur's cutoff. That is half the
# PSF's own. Finer detail would be invented.
_SIEVE = 0.2
_BRIGHT = 300  # photons in the mean pixel, beyond which the data bear a finer sieve
_GRAIN = 1.1  # the noise that the last steps leave, in deviations of the estimate's photon noise
# Each step moves the specimen by its share of the counts. So a high background would stall it, and
# counts for at most so many deviations of its noise.
_PEDESTAL = 6
_GLARE = 5e-4  # of a bright point. No PSF is known well enough to tell fainter detail beside it
_TYPICAL = 3  # a specimen's brightness, in standard deviations of the scene


class Schedule(NamedTuple):
    rounds: int  # each ends with the rule
    steps: int  # in a round
    raw: float  # the share of the counts that bypasses the rule, with the detail that it drops
    grain: float  # as `_GRAIN`, between rounds, where a higher one also damps rings
    passes: Passes = ()  # of the learned rule between rounds, if not all


def _schedule(blur: Blur) -> Schedule:
    if blur.psf.ndim < 3:
        return Schedule(rounds=4, steps=12, raw=0.1, grain=5)
    spread = 1 - blur.compactness  # haze, or a slanted core, takes more steps to gather
    steps, raw = round(12 + 10 * spread), 0.1 + 0.1 * spread
    return Schedule(rounds=4, steps=steps, raw=raw, grain=9, passes=((0, 0),))


class Denoised(NamedTuple):
    counts: Array
    zero: float  # both in the units of the sample
    gain: float


@dataclass(frozen=True, kw_only=True)
class PoissonDeconvolution(Deblurrer):
    """Minimises ``Σ (A x + b - c log(A x + b)) + prior(x)`` over ``x ≥ 0``, for one channel.

    A is the blur. The counts c are the data above their background, on a pedestal b and over a
    gain, which are chosen so that they have their mean as their variance (Snyder and others, 1993).
    The rule denoises them first. Each round then takes accelerated steps of Richardson-Lucy,

        x ← x * A*(c / (A x + b)) / A* 1

    and applies the rule to ``2 √x`` (Anscombe), which stands in for the prior. The estimate is held
    to a sum of Gaussians, the sieve of Snyder and Miller (1985).
    """

    rule: Rule
    between: tuple[Rule, ...]  # one for each gap between two rounds
    blur: Blur
    schedule: Schedule
    noise_factor: float  # on the strength: the caller's sigma over the measured one
    usual_background: float  # in the units of the sample
    # To find the background of a small scene, the planner denoised all of it at a strength of 1.
    # That is a fifth of the work, which a run on the whole scene need not repeat.
    denoised_scene: Denoised | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of(
        cls, rule: Rule, blur: Blur, noise_factor: float, usual_background: float
    ) -> "PoissonDeconvolution":
        schedule = _schedule(blur)
        between = tuple(
            replace(each, only=schedule.passes) if isinstance(each, Learned) else each
            for each in map(rule.in_loop, range(1, schedule.rounds))
        )
        return cls(
            rule=rule,
            between=between,
            blur=blur,
            schedule=schedule,
            noise_factor=noise_factor,
            usual_background=usual_background,
        )

    def fit(self, problem: Problem, job: Job) -> Fit:
        assert problem.floor is not None
        schedule, strength = self.schedule, self.noise_factor * problem.strength
        exposure, background = Exposure.of(problem), problem.floor[0]
        level = (self.usual_background - problem.offsets[0]) / problem.units[0]
        gain, pedestal = _as_photons(problem.noise[0], level, problem.contrast)
        counts = self._denoised(problem, job.part(0, _DENOISING_TIME))
        seen = self.blur.smoothed(background)  # or the specimen would have to undo its shape
        counts = np.maximum((counts - seen + np.float32(pedestal)) / np.float32(gain), 0)
        iteration = RichardsonLucy(
            counts,
            exposure.measured,
            self.blur.psf,
            known=exposure.known,
            sieve=self._sieve((problem.sigma / gain) ** 2, strength),
            background=pedestal / gain,
            margins=margins_for(self.blur, counts.shape),
            job=job,
        )
        del counts  # on a large stack, its memory is needed
        grain = schedule.grain * strength
        for rule, share in job.part(_DENOISING_TIME, 1).each([None, *self.between]):
            if rule is not None:
                iteration.revise(partial(_denoise_root, rule=rule, grain=grain, job=job))
            for _ in share.each(range(schedule.steps)):
                iteration.step()
        blurred = iteration.blurred()
        light = iteration.finish()
        del iteration
        residual = exposure.measured * ((exposure.values - seen) / np.float32(gain) - blurred)
        dark = exposure.measured / (1 + blurred / np.float32(2 + pedestal / gain))
        del blurred, seen
        grain = _GRAIN * strength
        smooth = _denoise_root(light, rule=self.rule, grain=grain, job=job, glare=_GLARE)
        result = balanced(smooth, light, residual, dark) * np.float32(gain) + background
        result = np.maximum(result, np.minimum(background, exposure.values.min()))
        return Fit(result[np.newaxis], lambda: problem.observed - np.float32(gain) * residual)

    def for_other_data(self) -> "PoissonDeconvolution":
        return replace(self, denoised_scene=None)

    def _denoised(self, problem: Problem, job: Job) -> Array:
        scene, exposure, noise = self.denoised_scene, Exposure.of(problem), problem.noise[0]
        is_as_planned = problem.strength == 1 and noise.excess is None and noise.places is None
        if scene and scene.counts.shape == exposure.values.shape and is_as_planned:
            gain, zero = (
                each / problem.units[0] for each in (scene.gain, scene.zero - problem.offsets[0])
            )
            return scene.counts * np.float32(gain) + np.float32(zero)
        strength = self.noise_factor * problem.strength
        return exposure.denoised(noise, self.rule, self.schedule.raw, strength, job)

    def _sieve(self, photons: float, strength: float) -> list[float]:
        width = _SIEVE * strength**0.5 / (1 + photons / _BRIGHT) ** 0.25
        return [width / cutoff if cutoff < 0.5 else 0 for cutoff in self.blur.cutoffs]


def _as_photons(noise: ChannelNoise, level: float, contrast: float) -> tuple[float, float]:
    """A gain and a pedestal, with which a specimen's counts have their mean as their variance.

    For photons on a dim background of this `level`, they are the detector's gain and that light.
    """
    pedestal, typical = _PEDESTAL * noise.deviation(level).item(), _TYPICAL * contrast
    if (function := noise.variance_function) is None or function.gain <= 0:
        return noise.sigma**2 / (pedestal + typical), pedestal
    light = max(level - function.zero, LEAST_BACKGROUND * function.gain)
    pedestal = min(light, pedestal)
    return function.gain * (light + typical) / (pedestal + typical), pedestal


def _denoise_root(light: Array, *, rule: Rule, grain: float, job: Job, glare: float = 0) -> Array:
    """Apply a rule to twice the root, where photon noise has a deviation of 1."""
    if not grain:
        return light
    variance = grain**2 + 4 * glare * brightest_around(light) if glare else grain**2
    root = rule.denoise(2 * np.sqrt(light[np.newaxis]), [NoiseField(variance)], job.silent())
    return with_light_of(light, np.maximum(root[0], 0, out=root[0]) ** 2)
