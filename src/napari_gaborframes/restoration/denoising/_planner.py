"""Choosing how to denoise a channel."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays.jobs import Job
from ..._arrays.tiles import Window
from ...noise.defects._detector import Defects
from ...noise.defects._outliers import LENS
from ...shrinkage._learned import Learned
from ...shrinkage._rule import Halo, Rule
from ..pipeline._planner import Choice, Decision, Detection, Planner, Sample
from ..pipeline._problem import Solver
from ..sparse._model import Prior, SparseDenoising, SparseModel
from ._pyramid import pyramid
from ._scale import working_scale
from ._solvers import AtOriginalScale, KeepingLight
from .series._pictures import Pictures
from .series._planner import Sharing, columns, find_sharing
from .series._solver import EachVolume, Series, WithEvents

# Pixels between the centres of the regions that keep their light, by the number of axes. Smaller
# ones would get much noise back with it.
_LIGHT_SPACING = {1: 256, 2: 32, 3: 16, 4: 16}
_SCALE_OF_REST = 0.3  # the working scale of what a series' components leave, if that is little
_LEAST_SIDE = 16  # pixels of that lattice
# A tile of a movie holds hundreds of frames. One of a series of volumes needs room for its halo.
_PROPORTIONS = {3: (4.0, 1, 1), 4: (0.3, 1, 1, 1)}
_SERIES_BYTES = 4  # of further working memory, for each pixel
_ORDINALS = ("first", "second", "third", "fourth")


@dataclass(frozen=True, kw_only=True)
class DenoisingPlanner(Planner):
    prior: Prior
    extent: tuple[int, ...]  # of a scene
    removes_outliers: bool
    adapts: bool  # whether to look for a series, smooth the borders and keep the light

    name = "denoise"
    needs_contrast = False

    def detect(self, sample: Sample) -> Detection:
        defects = Defects(sharpness=LENS, borders=self.adapts and sample.ndim > 2)
        if self.removes_outliers:
            choice = Choice("any hot pixels", "filled in", 'outliers is "remove"')
            defects = replace(defects, fills_outliers=True, rays=True, persistent=sample.ndim > 2)
            return Detection(defects, (choice,))
        if sample.ndim == 1 or not self.strength * sample.noise.sigma:  # a signal has real peaks
            return Detection(Defects())
        choice = Choice("any hot pixels", "kept as they are", "a lone pixel may be a molecule")
        return Detection(defects, (choice,))

    def decide(self, sample: Sample, job: Job) -> Decision:
        if self.strength == 0:
            return Decision.unchanged("strength is 0")
        if sample.noise.sigma == 0:
            return Decision.unchanged("there is no noise")
        if sample.noise.original is None:
            return self._for_pixels(sample, self.extent)
        enlargement, before = sample.noise.original
        original = enlargement.reduce_all(sample.filled)
        sample = replace(sample, values=original, valid=None, noise=before)
        decision = self._for_pixels(sample, original.shape[1:])
        reason = f"the image was enlarged {enlargement.zoom:.2g} times"
        return replace(
            decision,
            solver=AtOriginalScale(enlargement, decision.solver),
            choices=(Choice("pixels", "those of the original", reason), *decision.choices),
        )

    def _for_pixels(self, sample: Sample, extent: tuple[int, ...]) -> Decision:
        if isinstance(self.prior, SparseModel):
            choice = Choice("solver", self.prior.name, "that is the method")
            return Decision(solver=SparseDenoising(self.prior), choices=(choice,))
        sharing = find_sharing(sample) if self.adapts and sample.ndim > 2 else None
        if sharing and sharing.is_series:
            sample = sample.as_frames(sharing.axis, sharing.stride)
            extent = (extent[sharing.axis], *np.delete(extent, sharing.axis).tolist())
        # A classical rule is taken as published, unless single photons would pass for spots.
        rule, reason = self.prior, "that is the method"
        scales = self.adapts or (sample.noise.gain and not rule.takes_plain_channels)
        scale = working_scale(sample) if scales else None
        if scale and isinstance(rule, Learned):
            rule, reason = replace(rule, smooth=True), "the scene has no fine grain"
        if self.adapts:
            solver = _adapted(rule, extent, scale, sharing)
        else:
            solver = pyramid(rule, extent, scale, smooths_borders=False)
        return Decision(
            solver=solver,
            choices=(Choice("solver", rule.name, reason), *_in_words(sharing, sample.ndim)),
            alone=rule.takes_plain_channels,
            scale=scale or math.inf,
            is_series=bool(sharing and sharing.is_series),
        )

    def halo(self, ndim: int) -> Halo:
        pixels, steps = self.prior.halo(min(ndim, 3))
        if ndim == 4:  # no rule reaches from one volume to the next
            pixels, steps = (0, *pixels), (1, *steps)
        if self.adapts and ndim == 2:  # on a coarse lattice, the rule sees further
            pixels = tuple(2 * n for n in pixels)
        return Halo(pixels, steps)

    def footprint(self, ndim: int) -> float:
        return self.prior.footprint(min(ndim, 3)) + (_SERIES_BYTES if self.proportions(ndim) else 0)

    def proportions(self, ndim: int) -> tuple[float, ...] | None:
        return _PROPORTIONS.get(ndim) if self.adapts else None

    def wide_windows(self, extent: tuple[int, ...]) -> list[Window]:
        return columns(extent) if self.adapts and len(extent) > 2 else []


def _adapted(
    rule: Rule, extent: tuple[int, ...], scale: float | None, sharing: Sharing | None
) -> Solver:
    """The solver of "auto" and "best". A series has its frames first in `extent`."""
    ndim, pictures = len(extent), Pictures(rule, is_smooth=bool(scale))
    is_quiet = bool(sharing and sharing.is_quiet)
    if is_quiet:  # should more change elsewhere, the pyramid will find it
        rule = Learned(smooth=True) if isinstance(rule, Learned) else rule
        scale = min(max(_SCALE_OF_REST, _LEAST_SIDE / min(extent[-2:])), 1)
    denoiser = pyramid(rule, extent, scale, is_remainder=is_quiet)
    if ndim == 4:
        denoiser = EachVolume(denoiser)
    if sharing and not is_quiet:
        denoiser = WithEvents(denoiser, pictures, 0 if sharing.is_series else sharing.axis)
    if not (sharing and sharing.is_series):
        return KeepingLight(denoiser, (_LIGHT_SPACING[ndim],) * ndim)
    spacing = [_LIGHT_SPACING[ndim - 1]] * (ndim - 1)
    spacing.insert(sharing.axis, extent[0])  # light must not move from one frame to another
    return KeepingLight(Series(pictures, denoiser, sharing.axis, sharing.stride), tuple(spacing))


def _in_words(sharing: Sharing | None, ndim: int) -> list[Choice]:
    if sharing is None:
        return []
    along = f"along the {_ORDINALS[sharing.axis]} axis"
    if not sharing.is_series:
        value = "each denoised alone" if ndim == 4 else "denoised as a volume"
        return [Choice("frames", f"{value}, with brief events kept {along}", "they share little")]
    choices = [Choice("frames", f"a series {along}", "they share much", is_notable=True)]
    if sharing.stride > 1:
        value, reason = f"{sharing.stride} series", "frames that far apart are most alike"
        choices.append(Choice("interleaved", value, reason, is_notable=True))
    return choices
