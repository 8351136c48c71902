"""Looking for stripes in a channel."""

from dataclasses import dataclass

from ..._arrays.jobs import Job
from ...noise.defects._detector import Defects
from ...shrinkage._learned import Learned
from ...shrinkage._rule import Halo
from ..pipeline._planner import Choice, Decision, Detection, Planner, Sample
from ._solver import HALO, StripeRemoval
from ._stripes import find_stripes

_BYTES = 120  # of working memory for each pixel


@dataclass(frozen=True, kw_only=True)
class DestripingPlanner(Planner):
    angle: float | None

    name = "destripe"
    models_noise = False
    needs_contrast = False

    def detect(self, sample: Sample) -> Detection:
        choice = Choice(
            "any flat areas", "kept as they are", "padding and saturation show no stripes"
        )
        return Detection(Defects(flat_areas=True), (choice,))

    def decide(self, sample: Sample, job: Job) -> Decision:
        if (stripes := find_stripes(sample.filled.astype(float), self.angle)) is None:
            value, where = "no stripes", "at the given angle"
            if self.angle is None:
                value, where = "no stripes (for faint ones, give their angle)", "in any direction"
            reason = f"too little of the fine detail is constant {where}"
            return Decision.unchanged(
                "there is nothing to remove", Choice("found", value, reason, is_notable=True)
            )
        reason = "much of the fine detail is constant that way"
        found = Choice("found", f"stripes at {stripes.angle:.1f}°", reason, is_notable=True)
        if self.strength == 0:
            return Decision.unchanged("strength is 0", found)
        solver = Choice("solver", "reweighted least squares", "stripes show best in flat places")
        return Decision(
            solver=StripeRemoval(stripes, Learned()), choices=(found, solver), alone=True
        )

    def halo(self, ndim: int) -> Halo:
        return Halo((HALO,) * ndim, (1,) * ndim)

    def footprint(self, ndim: int) -> float:
        return _BYTES
