"""Deblurring: turns between a step towards the data and a rule, at falling noise levels.

This is half-quadratic splitting (Geman and Yang) with a denoiser as the prior (Venkatakrishnan,
Bouman and Wohlberg; the schedule follows Zhang and others).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ...frames._gabor import GaborFrame
from ...noise._model import ChannelNoise
from ...noise._photons import has_photon_noise, with_spots
from ...shrinkage._learned import Learned
from ...shrinkage._rule import HandMade, Reach, Rule
from ...shrinkage._threshold import threshold
from ._blur import Blur
from ._data_term import DataTerm
from ._faults import hot_pixels, padding, saturated
from ._photons import PhotonModel, darkest_level, is_mostly_dark
from ._problem import Findings, Problem
from ._sharpness import Rings, narrowed
from ._task import Faults, Task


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
    2: _Schedule(first=4.5, last=1.67, pace=2.3, momentum=0.52, bend=0.7, drafts=True),
    3: _Schedule(first=4.5, last=1.2, pace=2.3, momentum=0.5),
}
# While the level is high, a plain threshold does as well as the learned rule.
_DRAFT, _FINAL_STEPS = HandMade(threshold, GaborFrame(window="bspline"), data_weight=2), 4
_STEP_BEFORE = 0.25  # its share of the result: its blocks lay elsewhere, so it errs differently
# Of a data step, in noise levels. Its error gathers at the borders, as ripples, which the final
# turns would take for texture. They can gather in one spot, so more pixels may not err more in all.
_TOLERANCE, _FINAL_TOLERANCE, _MOST_PIXELS = 0.3, 0.1, 300_000
# A measured shake is a little wrong, and its error acts like noise of this share of the contrast.
_SHAKE_ERROR = 0.03
# With less noise, over the contrast, no sensor took the picture, and its white is simply white.
_DRAWN = 0.004


@dataclass(frozen=True, kw_only=True)
class _Optics(Findings):
    blur: Blur
    # If the noise is that of photons: it, and the most that the background can be.
    photons: tuple[ChannelNoise, float] | None = None


@dataclass(frozen=True, kw_only=True)
class Deblurring(Task):
    blurs: Sequence[Blur]  # for each channel
    backgrounds: Sequence[float] | None
    strength: float
    nonnegative: bool
    adapts: bool  # whether the data may choose the likelihood, and overrule the PSF
    noise_is_measured: bool

    name = "deblur"
    loop_bytes = 70
    screens = True

    @property
    def replaces_specks(self) -> bool:
        return True

    def screen(self, channel: int, values: Array, noise: ChannelNoise) -> Faults:
        blur = self.blurs[channel]
        return Faults(replaced=hot_pixels(values, blur, noise), kept=padding(values, blur, noise))

    def examine(
        self, channel: int, sample: Array, known: Array | None, noise: ChannelNoise
    ) -> Findings | None:
        blur, warning, photons = self.blurs[channel], None, None
        if self.adapts and not blur.is_shake:
            photons = self._photons(blur, sample, known, noise)
            if blur.psf.ndim > 1 and min(blur.psf.shape[-2:]) > 1:
                blur, warning = _fitted(blur, sample, known, photons[0] if photons else noise)
        if photons is None and all(blur is other for other in self.blurs):
            return None
        return _Optics(blur=blur, photons=photons, warning=warning)

    def _photons(
        self, blur: Blur, sample: Array, known: Array | None, noise: ChannelNoise
    ) -> tuple[ChannelNoise, float] | None:
        if self.noise_is_measured and not has_photon_noise(noise):
            noise = with_spots(sample, known, noise)
        if not has_photon_noise(noise):
            return None
        darkest = darkest_level(sample, known, noise)
        # In a photograph, the lobes' detail matters more than a floor that is never met.
        if blur.has_lobes and not is_mostly_dark(sample, known, darkest, noise):
            return None
        return noise, darkest

    def solve(self, problem: Problem, job: Job) -> Array:
        found = problem.findings
        optics = found if isinstance(found, _Optics) else _Optics(blur=self.blurs[0])
        floor = problem.zero if self.nonnegative else None
        if self.backgrounds is not None:
            pinned = problem.scaled([self.backgrounds[c] for c in problem.channels])
            floor = (pinned if floor is None else np.maximum(floor, pinned)).astype(np.float32)
        if not isinstance(self.prior, Rule):
            return self.prior.deblur(problem, optics.blur, self.strength, floor, job)
        if optics.photons is None:
            return self._alternate(self.prior, problem, optics.blur, floor, job)
        (noise, darkest), unit = optics.photons, problem.units[0]
        model = PhotonModel(
            rule=self.prior,
            blur=optics.blur,
            strength=self.strength,
            lowest=-np.inf if floor is None else floor.item(),
            highest=problem.scaled([darkest]).item() if self.backgrounds is None else -np.inf,
        )
        noise = noise.scaled(-problem.zero.item() * unit, unit)
        return model.solve(replace(problem, noise=[noise]), job)

    def is_idle(self, problem: Problem) -> bool:
        return problem.contrast == 0 or np.ptp(problem.observed) == 0  # as deep within padding

    def constrain(self, result: Array) -> None:
        if self.nonnegative:
            np.maximum(result, 0, out=result)

    def reach(self, ndim: int) -> Reach | None:
        if self.blurs[0].periodic:  # it joins opposite borders
            return None
        pixels, steps = self.prior.reach(ndim)
        spans = (np.max([np.add(b.spans, b.cores) for b in self.blurs], axis=0) // 2).tolist()
        return Reach(tuple(2 * n + span for n, span in zip(pixels, spans, strict=True)), steps)

    def _alternate(
        self, rule: Rule, problem: Problem, blur: Blur, floor: Array | None, job: Job
    ) -> Array:
        spectrum = problem.noise[0].spectrum
        data = DataTerm(
            problem.observed, problem.known, blur, workers=job.workers, spectrum=spectrum
        )
        if problem.sigma > _DRAWN * problem.contrast:
            known = [None] * len(problem.observed) if problem.known is None else problem.known
            data.censor(list(map(saturated, problem.observed, known)))
        schedule = _LEARNED[problem.ndim] if isinstance(rule, Learned) else _HAND_MADE
        sigma = problem.assumed_sigma(self.strength)
        if self.adapts and self.noise_is_measured and blur.is_shake:
            sigma = math.hypot(sigma, self.strength * _SHAKE_ERROR * problem.contrast)
        noisiness, levels = sigma / problem.contrast, schedule.levels(problem.contrast, sigma)
        noise = [data.prior_noise(field) for field in problem.relative_fields()]
        estimate = previous = ahead = data.guess
        slack = math.sqrt(min(1, _MOST_PIXELS / estimate.size))
        for index, share in job.each(range(len(levels))):
            level, left, previous = levels[index], len(levels) - 1 - index, estimate
            early = left >= _FINAL_STEPS
            step = _DRAFT if schedule.drafts and early else rule.in_loop(left)
            weight = _data_weight(step, noisiness) * (level / sigma) ** 2
            tolerance = slack * level * (_TOLERANCE if early else _FINAL_TOLERANCE)
            sharpened = data.nearest(ahead, weight, tolerance, share.part(0, 0.5))
            estimate = problem.cleaned(sharpened, step, noise, level, share.part(0.5, 1))
            if floor is not None:
                estimate = np.maximum(estimate, floor)
            ahead = estimate + schedule.momentum * (estimate - previous)
        if isinstance(rule, Learned):  # a last step towards the data restores faint texture
            weight = min(0.13 / noisiness, 2)
            estimate += _STEP_BEFORE * (previous - estimate)
            estimate = data.nearest(
                estimate, weight, slack * sigma * _FINAL_TOLERANCE, job.silent()
            )
        return estimate[data.inside] if floor is None else np.maximum(estimate[data.inside], floor)


def _fitted(
    blur: Blur, sample: Array, known: Array | None, noise: ChannelNoise
) -> tuple[Blur, str | None]:
    """The blur, narrowed with a warning if the image is sharper than it allows."""
    if (clipped := saturated(sample, known)) is not None:  # clipping makes fine detail
        known = ~clipped if known is None else known & ~clipped
    rings = Rings.of(sample, known, noise.spectrum)
    if rings is None or not rings.contradict(blur.psf):
        return blur, None
    psf, share = narrowed(blur.psf, rings)
    return replace(blur, psf=psf), (
        f"psf is wider than the image allows, so it was narrowed to {share:.0%} of its width. "
        "Check the pixel size, the numerical aperture and the wavelength."
    )


def _data_weight(rule: Rule, noisiness: float) -> float:
    """How far a step trusts the data, given sigma over the contrast."""
    if isinstance(rule, HandMade):
        return rule.data_weight
    return 5 / (1 + 0.8 * noisiness)  # heavy noise, once sharpened, passes for structure
