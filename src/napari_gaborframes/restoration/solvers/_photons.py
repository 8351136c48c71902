"""Deblurring under photon noise.

Shifted so that their variance is their mean, a camera's values are close to Poisson counts
(Snyder and others, 1993). The rule cleans the counts, Richardson-Lucy finds a specimen that is
nowhere darker than the background, and the rule cleans that too.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._arrays.binning import binned
from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ..._arrays.rounding import ceil_div
from ..._kernels.lucy import LEAST
from ...noise._field import NoiseField
from ...noise._model import ChannelNoise
from ...shrinkage._learned import Learned
from ...shrinkage._rule import Rule
from ._blur import Blur
from ._faults import saturated
from ._lucy import Lucy
from ._problem import Problem

_LEAST_SLACK = 0.1  # counts: keeps the likelihood finite where a photon counter saw nothing
_CLEANING = 0.15  # the share of the time that cleaning the counts takes
# The specimen is a sum of Gaussians (the sieve of Snyder and Miller, 1985), whose σ is this over
# the blur's cutoff. That is half the PSF's own. Finer detail would be invented.
_SIEVE = 0.2
_BRIGHT = 700  # photons, beyond which the data bear a finer sieve
_GRAIN = 1.1  # what the last steps leave, in deviations of the estimate's own photon noise
_BINS = (2, 4, 4)  # for finding the background, along z, y and x
_NEIGHBOURHOOD = 15  # pixels
_DARKEST = 0.03  # the share of the bins that speak for it


class _Schedule(NamedTuple):
    rounds: int  # each ends with the rule
    steps: int  # in a round
    raw: float  # the share of the counts that bypasses the rule, with the detail that it drops
    grain: float  # that is assumed between rounds, where it also damps rings
    passes: tuple[int, ...] = ()  # of the learned rule between rounds, if not all


_PLANE = _Schedule(rounds=4, steps=12, raw=0.1, grain=5)
_VOLUME = _Schedule(rounds=4, steps=22, raw=0.2, grain=9, passes=(0,))


def darkest_level(sample: Array, known: Array | None, noise: ChannelNoise) -> float:
    """A little more than the background can be, from a sample of shape (patch, ...)."""
    bins = _BINS[1 - sample.ndim :]
    means = binned(sample if known is None else np.where(known, sample, np.nan), bins)
    means = means[~np.isnan(means)]
    if not means.size:
        return np.inf
    level = np.quantile(means, _DARKEST)
    return float(level + 2 * noise.deviation(level) / np.sqrt(np.prod(bins)))


def is_mostly_dark(sample: Array, known: Array | None, darkest: float, noise: ChannelNoise) -> bool:
    values = sample if known is None else sample[known]
    return bool(np.mean(values < darkest + 3 * noise.deviation(darkest)) > 0.5)


@dataclass(frozen=True, kw_only=True)
class PhotonModel:
    """Levels are in the units of a problem with one channel."""

    rule: Rule
    blur: Blur
    strength: float
    lowest: float  # the background lies between these. If they cross, it is the lowest
    highest: float

    def solve(self, problem: Problem, job: Job) -> Array:
        curve, schedule = problem.noise[0].curve, _VOLUME if problem.ndim == 3 else _PLANE
        assert curve is not None
        gain, zero = curve.gain, float(curve.knots[0] - curve.variances[0] / curve.gain)
        zero = min(zero, max(self.lowest, self.highest) - _LEAST_SLACK * gain)
        values, measured = self._exposure(problem, schedule.raw, job.part(0, _CLEANING))
        counts = np.maximum((values - zero) / gain, 0, dtype=np.float32)
        if problem.known is not None:
            counts *= problem.known[0]
        slack, most = ((level - zero) / gain for level in (self.lowest, self.highest))
        if most > slack:
            slack = max(slack, self._background(counts, measured, most, job))
        lucy = Lucy(
            counts,
            measured,
            self.blur.psf,
            sieve=self._sieve(photons=float(curve.variances[-1]) / gain**2),
            slack=slack,
            margins=self._margins(),
            job=job,
        )
        del values, counts, measured  # on a large stack, their memory is needed
        for turn, share in job.part(_CLEANING, 1).each(range(schedule.rounds)):
            if turn:
                rule = self.rule.in_loop(turn)
                rule = replace(rule, only=schedule.passes) if isinstance(rule, Learned) else rule
                lucy.revise(partial(self._clean, rule=rule, grain=schedule.grain, job=job))
            for _ in share.each(range(schedule.steps)):
                lucy.step()
        light = lucy.finish()
        del lucy
        light = self._clean(light, rule=self.rule, grain=_GRAIN, job=job)
        return ((light + slack) * gain + zero).astype(np.float32)[np.newaxis]

    def _exposure(self, problem: Problem, raw: float, job: Job) -> tuple[Array, Array]:
        """The cleaned values, and where they are more than a lower bound."""
        values = observed = problem.observed[0]
        known = None if problem.known is None else problem.known[0]
        if self.strength:
            noise = problem.fields()
            values = problem.cleaned(problem.observed, self.rule, noise, self.strength, job)[0]
            values = values + raw * (observed - values)
        measured = np.ones(observed.shape, bool) if known is None else known
        if (clipped := saturated(observed, known)) is None:
            return values, measured
        return np.where(clipped, observed, values), measured & ~clipped

    def _clean(self, light: Array, *, rule: Rule, grain: float, job: Job) -> Array:
        """Apply the rule to twice the root, where photon noise has a deviation of 1 (Anscombe)."""
        if not self.strength:
            return light
        noise = [NoiseField((grain * self.strength) ** 2)]
        root = rule.clean(2 * np.sqrt(light[np.newaxis]), noise, job.silent())
        cleaned = np.maximum(root[0], 0, out=root[0])
        cleaned **= 2
        # Smoothing a root loses light, which each neighbourhood gets back.
        cleaned *= (_around(light) + LEAST) / (_around(cleaned) + 4 * LEAST)
        return cleaned

    def _sieve(self, photons: float) -> list[float]:
        width = _SIEVE * self.strength**0.5 / (1 + photons / _BRIGHT) ** 0.25
        return [width / cutoff if cutoff < 0.5 else 0 for cutoff in self.blur.cutoffs]

    def _margins(self) -> list[int]:
        blur = self.blur
        if blur.periodic:
            return [0] * blur.psf.ndim
        if blur.psf.ndim < 3:
            return [span - 1 for span in blur.spans]
        # Opposite borders share their haze, which halves the work. In depth, haze does not fade.
        halves = [blur.psf.shape[0] // 2, blur.spans[1] // 2, blur.spans[2] // 2]
        return [
            half if half > 16 else max(half, core - 1)
            for half, core in zip(halves, blur.cores, strict=True)
        ]

    def _background(self, counts: Array, measured: Array, most: float, job: Job) -> float:
        """The counts in the darkest places, less the haze that the rest casts there."""
        bins = [min(b, n) for b, n in zip(_BINS[-counts.ndim :], counts.shape, strict=True)]
        coarse, whole = binned(counts, bins), binned(measured, bins) == 1
        if not whole.any():
            return _LEAST_SLACK
        dark = whole & (coarse <= np.quantile(coarse[whole], _DARKEST))
        level = start = max(min(float(np.median(coarse[dark])), most), _LEAST_SLACK)
        margins = [ceil_div(margin, b) for margin, b in zip(self._margins(), bins, strict=True)]
        psf, alone = _binned_psf(self.blur.psf, bins), Job(progress=job.progress)
        lucy = Lucy(coarse, whole, psf, slack=level, margins=margins, job=alone)
        for _ in range(4):
            for _ in range(15):
                lucy.step()
            level = float(np.clip(np.median((coarse - lucy.blurred())[dark]), _LEAST_SLACK, start))
            lucy.slack = level
        # The level is still falling, and one that is too high would cut off faint structure.
        level -= 0.4 * (start - level)
        # If no plane has empty places, as in a photograph, the darkest bins are no background.
        planes = tuple(range(counts.ndim))[-2:]
        bare = np.sum(whole & (lucy.finish() < np.sqrt(start)), planes)
        empty = np.max(bare / np.maximum(whole.sum(planes), 1))
        return max(level * float(np.clip(5 * empty - 0.75, 0, 1)), _LEAST_SLACK)


def _binned_psf(psf: Array, bins: list[int]) -> Array:
    """The blur from one bin to another."""
    for axis, size in reversed(list(enumerate(bins))):
        psf = ndimage.convolve1d(psf, np.convolve(*np.ones((2, size))), axis, mode="constant")
        psf = psf.take(np.arange(psf.shape[axis] // 2 % size, psf.shape[axis], size), axis)
    return psf / psf.sum()


def _around(light: Array) -> Array:
    """A broad local mean in the plane."""
    for _ in range(2):
        light = ndimage.uniform_filter(light, _NEIGHBOURHOOD, axes=range(light.ndim)[-2:])
    return np.maximum(light, 0, out=light)
