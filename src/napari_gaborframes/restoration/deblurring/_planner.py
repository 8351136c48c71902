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
from ...noise.defects._detector import Defects
from ...noise.defects._outliers import sharpness_under
from ...noise.defects._plateaus import Padding, Saturation
from ...shrinkage._rule import Halo, Rule
from ..forward._blur import Blur
from ..pipeline._planner import Choice, Decision, Detection, Planner, Sample
from ..sparse._model import Prior, SparseDeblurring, SparseModel
from ._deconvolution import Deconvolution
from ._level import background_windows, find_level, sparsity, usual_background
from ._poisson import PoissonDeconvolution
from ._sharpness import RadialSpectrum, narrowed
from ._splitting import HalfQuadraticSplitting

NoiseSource = Literal["measured", "number", "map"]  # what the caller gave as sigma

_LOOP_BYTES = 70  # for each pixel, beside those of the rule
# A measured shake is a little wrong, and its error acts like noise of this share of the contrast.
_SHAKE_ERROR = 0.03
# An image with less noise than this, over its contrast, is a drawing. Its white is no saturation.
_DRAWING = 0.004
_SOFT = 0.45  # the most that a blur may gather in one line, for its edges to differ from sharp ones
# Between these, least squares gives way to Richardson-Lucy.
_GROWTH = (1.3, 2)  # of the noise's variance, from the darkest places to the brightest
_SPARSITY = (2.2, 4)  # see `sparsity`


@dataclass(frozen=True, kw_only=True)
class DeblurringPlanner(Planner):
    prior: Prior
    blurs: Sequence[Blur]  # for each channel
    backgrounds: Sequence[float] | None  # likewise
    has_background_map: bool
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
            choices = (Choice("solver", rule.name, "that is the method"),)
            decision = Decision(solver=SparseDeblurring(rule, blur), choices=choices)
        elif not self.adapts:
            reason = "only auto and best look for photon noise"
            decision = self._deconvolution(sample, sample.noise, rule, blur, 0, reason, job)
        elif blur.is_shake:
            reason = "the PSF is a camera's shake"
            decision = self._deconvolution(sample, sample.noise, rule, blur, 0, reason, job)
            if sample.noise.doubt:  # the error of such a PSF outweighs that of the noise
                decision = replace(decision, noise=replace(sample.noise, doubt=0))
        else:
            decision = self._as_the_data_suggest(sample, rule, blur, job)
        has_own_blur = any(blur is not other for other in self.blurs)
        return replace(decision, alone=decision.alone or has_own_blur, floor=self._floor(sample))

    def _as_the_data_suggest(self, sample: Sample, rule: Rule, given: Blur, job: Job) -> Decision:
        noise = self._photon_noise(sample) or sample.noise
        blur, width = _fitted(given, sample, noise)
        share, reason = _share_of_richardson_lucy(sample, noise, given)
        decision = self._deconvolution(sample, noise, rule, blur, share, reason, job)
        if blur is given:
            return decision
        narrowing = f"narrowed to {width:.0%} of its width"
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
        if self.noise_source == "number":
            valid = None if sample.valid is None else sample.valid[np.newaxis]
            (noise,) = find_noise(Piece(sample.values[np.newaxis], valid), [noise.magnitude])
        return noise if noise.is_of_photons else None

    def _deconvolution(
        self,
        sample: Sample,
        noise: ChannelNoise,
        rule: Rule,
        blur: Blur,
        share: float,
        reason: str,
        job: Job,
    ) -> Decision:
        """Richardson-Lucy has that `share` of the result, and least squares the rest."""
        values, saturation = sample.valid_values, None
        if share or (values.size and sample.noise.sigma > _DRAWING * values.std(dtype=float)):
            saturation = Saturation.of(sample.values, sample.valid, sample.complete)
        choices = _tell_of(saturation, sample)
        model = Deconvolution(shares=(), blur=blur, finds_background=self._finds_background)
        factor = sample.noise.sigma / noise.sigma if share else 1
        if round(factor, 1) != 1:
            why = "sigma is that many times the measured noise"
            choices.append(Choice("strength", f"multiplied by {factor:.2g}", why))
        if share:
            poisson = PoissonDeconvolution.of(rule, blur, factor, usual_background(sample))
            if model.finds_background:
                level = find_level(sample, noise, saturation, poisson, self._floor(sample), job)
                poisson, model = level.solver, replace(model, level=level.value, zero=level.zero)
            model = replace(model, shares=((share, poisson),))
        if share < 1:
            splitting = replace(HalfQuadraticSplitting.of(rule, blur), noise_factor=factor)
            if self.adapts and blur.is_shake and self.noise_source == "measured":
                splitting = replace(splitting, psf_error=_SHAKE_ERROR)
                choices.append(
                    Choice("PSF", "taken as a little wrong", "a measured shake always is")
                )
            model = replace(model, shares=(*model.shares, (1 - share, splitting)))
        if self.adapts:
            choices.append(_tell_of_background(model, sample))
        name = "Richardson-Lucy" if share else "least squares"
        if 0 < share < 1:
            name = f"Richardson-Lucy ({share:.0%}) and least squares"
        choices.append(Choice("solver", f"{name} with {rule.name}", reason, is_notable=True))
        return Decision(
            solver=model,
            choices=tuple(choices),
            alone=share > 0 or rule.takes_plain_channels,
            noise=noise if share else None,
            saturation=saturation,
        )

    @property
    def _finds_background(self) -> bool:
        return self.adapts and self.backgrounds is None and not self.has_background_map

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
        return background_windows(extent) if self._finds_background else []


def _share_of_richardson_lucy(sample: Sample, noise: ChannelNoise, blur: Blur) -> tuple[float, str]:
    """And the reason. It is the better solver for photon counts, and on an empty background."""
    if not noise.sigma:
        return 0, "there is no noise"
    photons, function = 0.0, noise.variance_function
    if function is not None and noise.is_of_photons:
        growth = 1 + function.gain * np.ptp(function.knots) / function.variances[0]
        photons = float(np.interp(growth, _GROWTH, (0, 1)))
    empty = float(np.interp(sparsity(sample.values, sample.valid), _SPARSITY, (0, 1)))
    # It is slow to gather the detail in the lobes of motion or defocus, which a picture needs.
    photons *= not blur.has_lobes
    share = round(max(photons, empty), 1)
    if share == 0:
        lobed = "this is a picture under motion or defocus"
        return (
            0,
            lobed if blur.has_lobes else "the noise is even, and the picture has no empty ground",
        )
    if share < 1:
        return share, "the image lies between a photograph and a count of photons"
    return 1, "the noise is that of photons" if photons >= empty else "most of the field is empty"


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


def _tell_of_background(model: Deconvolution, sample: Sample) -> Choice:
    if not model.finds_background:
        return Choice("background", "as given", "the arguments set that floor")
    if model.level == -np.inf:
        return Choice("background", "a smooth floor", "no specimen is darker than its background")
    reason = "the darkest places have that, less the haze on them. Any smooth glow adds to it"
    return Choice("background", sample.spell(model.level), reason, is_notable=True)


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
