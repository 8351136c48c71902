"""Deblurring under photon noise."""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ..._kernels.richardson_lucy import LEAST
from ...noise._field import NoiseField
from ...noise._model import ChannelNoise
from ...shrinkage._learned import Passes
from ...shrinkage._rule import Rule
from ..forward._blur import Blur
from ..pipeline._problem import Problem, Solver
from ._richardson_lucy import RichardsonLucy, margins_for

_DENOISING_TIME = 0.15  # the share of the progress bar for denoising the counts
# The specimen is a sum of Gaussians, whose σ is this over the blur's cutoff. That is half the
# PSF's own. Finer detail would be invented.
_SIEVE = 0.2
_BRIGHT = 300  # photons in the mean pixel, beyond which the data bear a finer sieve
_GRAIN = 1.1  # the noise that the last steps leave, in deviations of the estimate's photon noise
_NEIGHBOURHOOD = 15  # pixels


class Schedule(NamedTuple):
    rounds: int  # each ends with the rule
    steps: int  # in a round
    raw: float  # the share of the counts that bypasses the rule, with the detail that it drops
    grain: float  # as `_GRAIN`, between rounds, where a higher one also damps rings
    passes: Passes = ()  # of the learned rule between rounds, if not all


PLANE = Schedule(rounds=4, steps=12, raw=0.1, grain=5)
VOLUME = Schedule(rounds=4, steps=22, raw=0.2, grain=9, passes=((0, 0),))


class Exposure(NamedTuple):
    """A window of a channel, in counts of photons."""

    counts: Array  # float32, without holes
    known: Array | None
    saturated: Array | None

    @property
    def measured(self) -> Array:
        """Where the counts are more than a lower bound."""
        known = np.ones(self.counts.shape, bool) if self.known is None else self.known
        return known if self.saturated is None else known & ~self.saturated

    def denoised(
        self, noise: ChannelNoise, rule: Rule, schedule: Schedule, strength: float, job: Job
    ) -> Array:
        """The counts to deconvolve. Where they are not known, their lower bound is 0."""
        counts = self.counts
        if strength:
            fields = [noise.field(counts).times(strength**2)]
            counts = rule.denoise(counts[np.newaxis], fields, job)[0]
            counts = counts + schedule.raw * (self.counts - counts)
        if self.saturated is not None:
            counts = np.where(self.saturated, self.counts, counts)
        counts = np.maximum(counts, 0, dtype=np.float32)
        return counts if self.known is None else np.where(self.known, counts, 0)


@dataclass(frozen=True, kw_only=True)
class PoissonDeconvolution(Solver):
    """Minimises ``Σ (A x + b - c log(A x + b)) + prior(x)`` over ``x ≥ 0``, for one channel.

    A is the blur and b the background. The counts ``c = (y - zero) / gain`` have their mean as
    their variance, so they are close to Poisson even with read noise (Snyder and others, 1993).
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
    zero: float  # in the units of the sample
    background: float  # in counts
    # To find the background of a small scene, the planner denoised all of it at a strength of 1.
    # That is a fifth of the work, which a run on the whole scene need not repeat.
    denoised_scene: Array | None = field(default=None, compare=False, repr=False)

    def solve(self, problem: Problem, job: Job) -> Array:
        function, schedule = problem.noise[0].variance_function, self.schedule
        assert function is not None
        gain, zero = function.gain, (self.zero - problem.offsets[0]) / problem.units[0]
        strength = self.noise_factor * problem.strength
        exposure = Exposure(
            (problem.observed[0] - np.float32(zero)) / np.float32(gain),
            known=None if problem.known is None else problem.known[0],
            saturated=None if problem.saturated is None else problem.saturated[0],
        )
        counts, measured = self.denoised_scene, exposure.measured
        is_as_planned = problem.strength == 1 and problem.noise[0].excess is None
        if counts is None or counts.shape != measured.shape or not is_as_planned:
            noise, share = problem.noise[0].scaled(zero, gain), job.part(0, _DENOISING_TIME)
            counts = exposure.denoised(noise, self.rule, schedule, strength, share)
        del exposure
        iteration = RichardsonLucy(
            counts,
            measured,
            self.blur.psf,
            sieve=self._sieve((problem.sigma / gain) ** 2, strength),
            background=self.background,
            margins=margins_for(self.blur),
            job=job,
        )
        del counts, measured  # on a large stack, their memory is needed
        grain = schedule.grain * strength
        for rule, share in job.part(_DENOISING_TIME, 1).each([None, *self.between]):
            if rule is not None:
                iteration.revise(partial(_denoise_root, rule=rule, grain=grain, job=job))
            for _ in share.each(range(schedule.steps)):
                iteration.step()
        light = iteration.finish()
        del iteration
        light = _denoise_root(light, rule=self.rule, grain=_GRAIN * strength, job=job)
        return ((light + self.background) * gain + zero).astype(np.float32)[np.newaxis]

    def _sieve(self, photons: float, strength: float) -> list[float]:
        width = _SIEVE * strength**0.5 / (1 + photons / _BRIGHT) ** 0.25
        return [width / cutoff if cutoff < 0.5 else 0 for cutoff in self.blur.cutoffs]


def _denoise_root(light: Array, *, rule: Rule, grain: float, job: Job) -> Array:
    """Apply a rule to twice the root, where photon noise has a deviation of 1."""
    if not grain:
        return light
    root = rule.denoise(2 * np.sqrt(light[np.newaxis]), [NoiseField(grain**2)], job.silent())
    denoised = np.maximum(root[0], 0, out=root[0])
    denoised **= 2
    # Smoothing a root loses light, which each neighbourhood gets back.
    denoised *= (_around(light) + LEAST) / (_around(denoised) + 4 * LEAST)
    return denoised


def _around(light: Array) -> Array:
    """A broad local mean in the plane."""
    for _ in range(2):
        light = ndimage.uniform_filter(light, _NEIGHBOURHOOD, axes=range(light.ndim)[-2:])
    return np.maximum(light, 0, out=light)
