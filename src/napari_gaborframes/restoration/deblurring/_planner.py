"""Choosing how to deblur a channel: the likelihood, the PSF, the background and the solver."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..._arrays.jobs import Job
from ..._arrays.source import Piece
from ..._arrays.tiles import Window
from ...noise._find import find_noise
from ...noise._model import ChannelNoise
from ...noise.defects._detector import Defects, without_holes
from ...noise.defects._outliers import sharpness_under
from ...noise.defects._plateaus import Padding, Saturation
from ...shrinkage._learned import QUICK, Learned
from ...shrinkage._rule import Halo, Rule
from ..forward._blur import Blur
from ..pipeline._planner import Choice, Decision, Detection, Planner, Sample
from ..sparse._model import Prior, SparseDeblurring, SparseModel
from ._background import (
    LEAST_BACKGROUND,
    background_windows,
    darkest_exposure,
    darkest_level,
    fit_background,
    is_mostly_dark,
)
from ._poisson import PLANE, VOLUME, Exposure, PoissonDeconvolution
from ._sharpness import RadialSpectrum, narrowed
from ._splitting import CLASSICAL_SCHEDULE, LEARNED_SCHEDULES, HalfQuadraticSplitting

NoiseSource = Literal["measured", "number", "map"]  # what the caller gave as sigma

_LOOP_BYTES = 70  # for each pixel, beside those of the rule
# A measured shake is a little wrong, and its error acts like noise of this share of the contrast.
_SHAKE_ERROR = 0.03
# An image with less noise than this, over its contrast, is a drawing. Its white is no saturation.
_DRAWING = 0.004
_SOFT = 0.45  # the most that a blur may gather in one line, for its edges to differ from sharp ones
_MAP_WARNING = (
    "The image has photon noise, but a map as sigma makes deblur use least squares, which can be "
    "several dB worse. Leave sigma out, or pass one number."
)


@dataclass(frozen=True, kw_only=True)
class DeblurringPlanner(Planner):
    prior: Prior
    blurs: Sequence[Blur]  # for each channel
    backgrounds: Sequence[float] | None  # likewise
    noise_source: NoiseSource
    adapts: bool  # whether the data may choose the likelihood, and overrule the PSF

    name = "deblur"

    def detect(self, sample: Sample) -> Detection:
        psf, plane = self.blurs[sample.channel].psf, range(-sample.ndim, 0)[-2:]
        axes = tuple(a for a in plane if psf.shape[a] > 1 and sample.values.shape[a] > 2)
        lines = (np.moveaxis(psf, a, 0).reshape(psf.shape[a], -1).sum(axis=1) for a in plane)
        defects = Defects(
            sharpness=sharpness_under(psf, axes),
            axes=axes,
            fills_outliers=True,
            padding=Padding() if all(line.max() <= _SOFT for line in lines) else None,
        )
        choice = Choice("any hot pixels", "filled in", "no blurred point is so sharp")
        return Detection(defects, (choice,) if defects.sharpness < np.inf else ())

    def decide(self, sample: Sample, job: Job) -> Decision:
        blur, rule = self.blurs[sample.channel], self.prior
        if isinstance(rule, SparseModel):
            choices = (Choice("solver", rule.name, "method names it"),)
            decision = Decision(solver=SparseDeblurring(rule, blur), choices=choices)
        elif not self.adapts:
            decision = self._least_squares(
                sample, rule, blur, "only auto and best look for photon noise"
            )
        elif blur.is_shake:
            decision = self._least_squares(sample, rule, blur, "the PSF is a camera's shake")
            if sample.noise.doubt:  # the error of such a PSF outweighs that of the noise
                decision = replace(decision, noise=replace(sample.noise, doubt=0))
        else:
            decision = self._as_the_data_suggest(sample, rule, blur, job)
        has_own_blur = any(blur is not other for other in self.blurs)
        return replace(decision, alone=decision.alone or has_own_blur, floor=self._floor(sample))

    def _as_the_data_suggest(self, sample: Sample, rule: Rule, given: Blur, job: Job) -> Decision:
        photons = self._photon_noise(sample)
        blur, share = _fitted(given, sample, photons or sample.noise)
        darkest = darkest_level(sample.values, sample.valid, photons) if photons else np.inf
        if photons is None:
            decision = self._least_squares(sample, rule, blur, "no photon noise was found")
        elif given.has_lobes and not is_mostly_dark(sample.valid_values, darkest, photons):
            # There, the detail in the blur's lobes matters more than a floor that is never met.
            reason = "this is a bright picture under motion or defocus"
            decision = self._least_squares(sample, rule, blur, reason)
        elif self.noise_source == "map":
            decision = self._least_squares(sample, rule, blur, "sigma is a map")
            decision = replace(decision, warnings=(_MAP_WARNING,))
        else:
            decision = self._poisson(sample, photons, rule, blur, darkest, job)
        if blur is given:
            return decision
        narrowing = f"narrowed to {share:.0%} of its width"
        choice = Choice("PSF", narrowing, "the image holds finer detail than it lets through")
        warning = (
            f"psf is wider than the image allows, so it was {narrowing}. "
            "Check the pixel size, the numerical aperture and the wavelength."
        )
        choices, warnings = (choice, *decision.choices), (warning, *decision.warnings)
        return replace(decision, choices=choices, warnings=warnings, alone=True)

    def _photon_noise(self, sample: Sample) -> ChannelNoise | None:
        """The measured noise, if it is that of photons. A number as `sigma` tells no kind."""
        if (noise := sample.noise).sigma == 0:
            return None
        if self.noise_source != "measured":
            valid = None if sample.valid is None else sample.valid[np.newaxis]
            (noise,) = find_noise(Piece(sample.values[np.newaxis], valid), [noise.magnitude])
        return noise if noise.is_of_photons else None

    def _least_squares(self, sample: Sample, rule: Rule, blur: Blur, reason: str) -> Decision:
        choices = [Choice("solver", f"least squares with {rule.name}", reason, is_notable=True)]
        psf_error, saturation = 0.0, None
        if self.adapts and blur.is_shake and self.noise_source == "measured":
            psf_error = _SHAKE_ERROR
            choices.append(Choice("PSF", "taken as a little wrong", "a measured shake always is"))
        values = sample.valid_values
        if values.size and sample.noise.sigma > _DRAWING * values.std(dtype=float):
            saturation = Saturation.of(sample.values, sample.valid, sample.complete)
        schedule = CLASSICAL_SCHEDULE
        if isinstance(rule, Learned):
            schedule = LEARNED_SCHEDULES[sample.ndim]
            rule = replace(rule, only=QUICK[2]) if sample.ndim == 2 else rule
        solver = HalfQuadraticSplitting(
            rule=rule, blur=blur, schedule=schedule, psf_error=psf_error
        )
        return Decision(
            solver=solver, choices=(*_tell_of(saturation, sample), *choices), saturation=saturation
        )

    def _poisson(
        self, sample: Sample, noise: ChannelNoise, rule: Rule, blur: Blur, darkest: float, job: Job
    ) -> Decision:
        assert noise.variance_function is not None
        saturation = Saturation.of(sample.values, sample.valid, sample.complete)
        choices = _tell_of(saturation, sample)
        schedule, factor = VOLUME if sample.ndim == 3 else PLANE, sample.noise.sigma / noise.sigma
        if round(factor, 1) != 1:
            reason = "sigma is that many times the measured noise"
            choices.append(Choice("strength", f"multiplied by {factor:.2g}", reason))

        # The background lies between these two. If they cross, it is the lowest.
        floor, gain = self._floor(sample), noise.variance_function.gain
        lowest = -np.inf if floor is None else floor
        highest = darkest if self.backgrounds is None else -np.inf
        zero = min(noise.variance_function.zero, max(lowest, highest) - LEAST_BACKGROUND * gain)
        background, reason, denoised = (lowest - zero) / gain, "the arguments set that floor", None
        if highest > lowest:
            exposure = darkest_exposure(_exposures(sample, saturation, zero, gain))
            denoised = exposure.denoised(noise.scaled(zero, gain), rule, schedule, factor, job)
            fitted = fit_background(denoised, exposure.measured, blur, (highest - zero) / gain, job)
            if fitted > background:
                background, reason = fitted, "the darkest places have that, less the haze on them"
        level, name = sample.spell(zero + gain * background), f"Richardson-Lucy with {rule.name}"
        choices.append(Choice("background", level, reason, is_notable=True))
        choices.append(Choice("solver", name, "the noise is that of photons", is_notable=True))

        between = [rule.in_loop(turn) for turn in range(1, schedule.rounds)]
        solver = PoissonDeconvolution(
            rule=rule,
            between=tuple(
                replace(each, only=schedule.passes) if isinstance(each, Learned) else each
                for each in between
            ),
            blur=blur,
            schedule=schedule,
            noise_factor=factor,
            zero=zero,
            background=background,
            denoised_scene=denoised if sample.complete else None,
        )
        return Decision(
            solver=solver, choices=tuple(choices), alone=True, noise=noise, saturation=saturation
        )

    def _floor(self, sample: Sample) -> float | None:
        floors = [0.0] if self.nonnegative else []
        if self.backgrounds is not None:
            floors.append(self.backgrounds[sample.channel] / sample.noise.magnitude)
        return max(floors, default=None)

    def halo(self, ndim: int) -> Halo | None:
        if self.blurs[0].periodic:  # it joins opposite borders
            return None
        pixels, steps = self.prior.halo(ndim).in_loop()
        spans = np.max([np.add(blur.spans, blur.cores) for blur in self.blurs], axis=0) // 2
        return Halo(tuple(np.add(pixels, spans).tolist()), steps)

    def footprint(self, ndim: int) -> float:
        own = self.prior.footprint(ndim)
        return own if isinstance(self.prior, SparseModel) else own + _LOOP_BYTES

    def wide_windows(self, extent: tuple[int, ...]) -> list[Window]:
        return background_windows(extent) if self.adapts and self.backgrounds is None else []


def _fitted(blur: Blur, sample: Sample, noise: ChannelNoise) -> tuple[Blur, float]:
    """The blur, narrowed if the image is sharper than it allows, and the share of its width."""
    if blur.psf.ndim < 2 or min(blur.psf.shape[-2:]) < 2:
        return blur, 1
    valid = sample.valid
    if (clipped := Saturation.of(sample.values, valid).find(sample.values, valid)) is not None:
        valid = ~clipped if valid is None else valid & ~clipped  # clipping makes fine detail
    spectrum = RadialSpectrum.of(sample.values, valid, noise.spectrum)
    if spectrum is None or not spectrum.contradicts(blur.psf):
        return blur, 1
    psf, share = narrowed(blur.psf, spectrum)
    return replace(blur, psf=psf), share


def _exposures(sample: Sample, saturation: Saturation, zero: float, gain: float) -> list[Exposure]:
    exposures = []
    for values, valid in sample.wide:
        light = np.subtract(values, zero, dtype=float)
        counts = (light if valid is None else np.where(valid, light, 0)) / gain
        filled = without_holes(counts.astype(np.float32), valid)
        exposures.append(Exposure(filled, valid, saturation.find(values, valid)))
    return exposures


def _tell_of(saturation: Saturation | None, sample: Sample) -> list[Choice]:
    if saturation is None or saturation.level is None:
        return []
    return [
        Choice(
            "saturation",
            sample.spell(saturation.level),
            "neighbours share that top value",
            is_notable=True,
        )
    ]
