"""Choosing how to denoise a channel."""

import math
from dataclasses import dataclass, replace

from ..._arrays.jobs import Job
from ...noise.defects._detector import Defects
from ...noise.defects._outliers import LENS
from ...shrinkage._learned import Learned
from ...shrinkage._rule import Halo
from ..pipeline._planner import Choice, Decision, Detection, Planner, Sample
from ..pipeline._problem import Solver
from ..sparse._model import Prior, SparseDenoising, SparseModel
from ._pyramid import Pyramid, lattices
from ._scale import working_scale
from ._solvers import AtOriginalScale, Finishing, Shrinkage


@dataclass(frozen=True, kw_only=True)
class DenoisingPlanner(Planner):
    prior: Prior
    extent: tuple[int, ...]  # of a scene
    removes_outliers: bool
    adapts: bool  # whether to smooth the borders, and give events back

    name = "denoise"
    needs_contrast = False

    def detect(self, sample: Sample) -> Detection:
        if self.removes_outliers:
            choice = Choice("any hot pixels", "filled in", 'outliers is "remove"')
            return Detection(Defects(sharpness=LENS, fills_outliers=True, rays=True), (choice,))
        if sample.ndim == 1 or not self.strength * sample.noise.sigma:  # a signal has real peaks
            return Detection(Defects())
        choice = Choice("any hot pixels", "kept as they are", "a lone pixel may be a molecule")
        return Detection(Defects(sharpness=LENS), (choice,))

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
        rule = self.prior
        if isinstance(rule, SparseModel):
            choice = Choice("solver", rule.name, "method names it")
            return Decision(solver=SparseDenoising(rule), choices=(choice,))
        # A classical rule is taken as published, unless single photons would pass for spots.
        scale = working_scale(sample) if self.adapts or sample.noise.gain else None
        solver: Solver = Shrinkage(rule, smooths_borders=self.adapts)
        reason = "method names it"
        if scale and isinstance(rule, Learned):
            rule, reason = replace(rule, smooth=True), "the scene has no fine grain"
        if scale and (levels := lattices(extent[-2:], scale, halves=isinstance(rule, Learned))):
            solver = Pyramid(rule, levels, is_oversampled=scale < 1)
        choices = [Choice("solver", rule.name, reason)]
        if self.adapts:
            solver = Finishing(solver)
            if sample.ndim == 3:
                reason = "smoothing would flatten a spike"
                choices.append(Choice("events", "given back along the first axis", reason))
        return Decision(solver=solver, choices=tuple(choices), scale=scale or math.inf)

    def halo(self, ndim: int) -> Halo:
        pixels, steps = self.prior.halo(ndim)
        if self.adapts and ndim == 2:  # on a coarse lattice, the rule sees further
            pixels = tuple(2 * n for n in pixels)
        return Halo(pixels, steps)

    def footprint(self, ndim: int) -> float:
        return self.prior.footprint(ndim)
