"""Removing stripes and scars whose direction is known."""

from dataclasses import dataclass

import numpy as np

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ..pipeline._problem import Problem, Solver
from ._scars import Scars
from ._shadows import Shadows
from ._stripes import fit_stripes
from ._upright import Upright

HALO = 160  # pixels along the stripes, beyond which they hardly inform each other


@dataclass(frozen=True, kw_only=True)
class StripeRemoval(Solver):
    """Subtracts the stripes, which are fitted around any scars, and then the scars."""

    angle: float | None  # of the stripes, if there are any
    shadows: Shadows | None  # None if the stripes add to the specimen
    scars: tuple[Scars, ...]

    def solve(self, problem: Problem, job: Job) -> Array:
        (plane,) = problem.observed
        valid = np.ones(plane.shape, bool) if problem.known is None else problem.known[0]
        rest, masks = plane, [each.find(plane, valid) for each in self.scars]
        if self.angle is not None:
            valid = valid & ~np.any(masks, axis=0)
            rest = self._without_stripes(problem, Upright(plane.shape, self.angle), valid, job)
        for scars, scarred in zip(self.scars, masks, strict=True):
            rest = rest - scars.fit(rest, scarred)
        return (plane + np.float32(min(problem.strength, 1)) * (rest - plane))[np.newaxis]

    def _without_stripes(self, problem: Problem, view: Upright, valid: Array, job: Job) -> Array:
        (plane,), strength = problem.observed, max(problem.strength, 1)
        shadows = self.shadows and self.shadows.scaled(problem.offsets[0], problem.units[0])
        guide = view.of(shadows.logarithm(plane) if shadows else plane)
        stripes = view.back(fit_stripes(guide, view.of_mask(valid), strength, view.stretch, job))
        return shadows.lifted(plane, stripes) if shadows else plane - stripes
