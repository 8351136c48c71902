"""The model that all deblurring shares, around the solvers that suit the image."""

from dataclasses import dataclass, replace

import numpy as np

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ..forward._blur import Blur
from ..pipeline._problem import Deblurrer, Fit, Problem, Solver
from ._glow import smooth_background
from ._rim import remove_false_spots


@dataclass(frozen=True, kw_only=True)
class Deconvolution(Deblurrer):
    """Fits ``image = psf ⊛ specimen + background + noise``, with a specimen that is never negative.

    The background is smooth, and each solver gets it as the floor of its result. The result is the
    solvers' weighted mean, so it changes smoothly from one kind of image to another.
    """

    shares: tuple[tuple[float, Solver], ...]  # with a sum of 1
    blur: Blur
    finds_background: bool  # else there is only the caller's floor
    # In the units of the sample: the background of the whole scene, and the level of no light.
    level: float = -np.inf
    zero: float = -np.inf

    def fit(self, problem: Problem, job: Job) -> Fit:
        floor = problem.clip(self._backgrounds(problem)) if self.finds_background else problem.floor
        result, predictions = np.zeros_like(problem.observed), []
        for (share, solver), part in job.each(self.shares):
            own, predict = solver.fit(replace(problem, floor=floor), part)
            result += np.float32(share) * own
            predictions.append((np.float32(share), predict))
        if not self.blur.periodic:
            for each in zip(result, problem.observed, problem.noise, strict=True):
                remove_false_spots(*each, self.blur)
        return Fit(problem.clip(result), lambda: np.sum([s * p() for s, p in predictions], axis=0))

    @property
    def allowed_misfit(self) -> float:
        return max(solver.allowed_misfit for _, solver in self.shares)

    def for_other_data(self) -> "Deconvolution":
        return replace(self, shares=tuple((n, each.for_other_data()) for n, each in self.shares))

    @property
    def rim(self) -> tuple[int, ...]:
        return self.blur.rim

    def _backgrounds(self, problem: Problem) -> Array:
        level, zero = ((n - problem.offsets[0]) / problem.units[0] for n in (self.level, self.zero))
        channels = zip(problem.observed, problem.noise, strict=True)
        return np.array(
            [smooth_background(*each, self.blur, level, zero, problem.origin) for each in channels]
        )
