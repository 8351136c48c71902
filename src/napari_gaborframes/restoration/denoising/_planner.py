"""Choosing how to denoise a channel."""

from dataclasses import dataclass, replace

from ..._arrays.jobs import Job
from ...noise._model import ChannelNoise
from ...noise.defects._detector import Defects
from ...noise.defects._outliers import LENS
from ...shrinkage._rule import Halo
from ..pipeline._planner import Choice, Decision, Detection, Planner, Sample
from ..pipeline._problem import Solver
from ..sparse._model import Prior, SparseDenoising, SparseModel
from ._skewed import CountShrinkage, SpeckleShrinkage
from ._solvers import AtOriginalScale, Finishing, Shrinkage


@dataclass(frozen=True, kw_only=True)
class DenoisingPlanner(Planner):
    prior: Prior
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
            return self._for_noise(sample.noise, sample.ndim)
        enlargement, before = sample.noise.original
        decision = self._for_noise(before, sample.ndim)
        reason = f"the image was enlarged {enlargement.zoom:.2g} times"
        return replace(
            decision,
            solver=AtOriginalScale(enlargement, decision.solver),
            choices=(Choice("scale", "that of the original pixels", reason), *decision.choices),
        )

    def _for_noise(self, noise: ChannelNoise, ndim: int) -> Decision:
        prior = self.prior
        if isinstance(prior, SparseModel):
            choice = Choice("solver", prior.name, "method names it")
            return Decision(solver=SparseDenoising(prior), choices=(choice,))
        solver: Solver
        if noise.speckle:
            solver = SpeckleShrinkage(prior.in_full())
            value, reason = f"{prior.name} on the cube root", "speckle is skewed"
        elif noise.is_sparse:
            solver = CountShrinkage(prior.in_full())
            value, reason = f"{prior.name} on spread counts", "two photons could pass for a spot"
        else:
            solver = Shrinkage(prior)
            value, reason = prior.name, "the noise is close to normal"
        choices = [Choice("solver", value, reason)]
        if self.adapts:
            solver = Finishing(solver)
            if ndim == 3:
                reason = "smoothing would flatten a spike"
                choices.append(Choice("events", "given back along the first axis", reason))
        # Mixing channels would spoil the shape of a skewed noise.
        return Decision(solver=solver, choices=tuple(choices), alone=noise.is_skewed)

    def halo(self, ndim: int) -> Halo:
        return self.prior.halo(ndim)

    def footprint(self, ndim: int) -> float:
        return self.prior.footprint(ndim)
