"""Choosing how to inpaint a channel."""

from dataclasses import dataclass, replace

from ..._arrays.jobs import Job
from ...shrinkage._learned import QUICK, Learned
from ...shrinkage._rule import Halo, Rule
from ..pipeline._planner import Choice, Decision, Planner, Sample
from ..pipeline._problem import Solver
from ..sparse._model import Prior, SparseInpainting, SparseModel
from ._solvers import IterativeShrinkage, SplinesFirst

_LOOP_BYTES = 30  # for each pixel, beside those of the rule
# While the noise level is high, three of the passes fill an image's holes as well as all do.
_EARLY_PASSES, _FINAL_STEPS = ((0, 0), (2, 0), (3, 8)), 5


@dataclass(frozen=True, kw_only=True)
class InpaintingPlanner(Planner):
    prior: Prior
    adapts: bool  # whether splines may fill the holes that suit them

    name = "inpaint"
    fills_holes = True

    def decide(self, sample: Sample, job: Job) -> Decision:
        solver: Solver
        if isinstance(self.prior, SparseModel):
            solver = SparseInpainting(self.prior)
            choices = [Choice("solver", self.prior.name, "that is the method")]
        else:
            solver = _iterative_shrinkage(self.prior, sample.ndim)
            value = f"iterative shrinkage with {self.prior.name}"
            choices = [Choice("solver", value, "that carries edges and textures into holes")]
        if self.adapts:
            solver = SplinesFirst(solver)
            value = "splines, where their surroundings are smooth"
            choices.append(Choice("thick holes", value, "shrinkage would fill them flat"))
        if keeps_valid := sample.noise.sigma == 0:
            choices.append(Choice("known pixels", "kept as they are", "their noise is taken as 0"))
        alone = isinstance(self.prior, Rule) and self.prior.takes_plain_channels
        return Decision(solver=solver, choices=tuple(choices), alone=alone, keeps_valid=keeps_valid)

    def halo(self, ndim: int) -> Halo:
        return self.prior.halo(ndim).in_loop()

    def footprint(self, ndim: int) -> float:
        own = self.prior.footprint(ndim)
        return own if isinstance(self.prior, SparseModel) else own + _LOOP_BYTES


def _iterative_shrinkage(rule: Rule, ndim: int) -> IterativeShrinkage:
    def rules(steps: int) -> tuple[Rule, ...]:
        return tuple(rule.in_loop(left) for left in reversed(range(steps)))

    if not isinstance(rule, Learned):
        return IterativeShrinkage(rules=rules(36), last=0.02, momentum=0.65)
    if ndim == 3:
        return IterativeShrinkage(rules=rules(18), last=0.025, momentum=0.5)
    abridged = tuple(
        replace(rule.in_loop(left), only=_EARLY_PASSES if left >= _FINAL_STEPS else QUICK[2])
        for left in reversed(range(16))
    )
    return IterativeShrinkage(rules=abridged, last=0.025, momentum=0.6)
