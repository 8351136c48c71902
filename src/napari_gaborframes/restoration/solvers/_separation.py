"""Separating cartoon from texture: the analysis model with a short window and a long one."""

from collections import deque
from dataclasses import dataclass

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ...frames._gabor import GaborFrame
from ._analysis import AnalysisModel, Pace, split_bregman
from ._problem import Problem
from ._sparse_model import deviations, lay_out
from ._task import Task

_PACE = Pace(penalty=1, feedback=0, limit=1, most_steps=60)
# The price of each layer's coefficients, times the contrast.
_CARTOON, _TEXTURE = 0.65, 0.5


@dataclass(frozen=True)
class Separation(Task):
    """Finds the cartoon. The frame of the prior takes the rest of the image."""

    prior: AnalysisModel
    strength: float

    name = "separate"

    def solve(self, problem: Problem, job: Job) -> Array:
        data, (short, long) = lay_out([GaborFrame(3), self.prior.frame], problem, None, job)
        edges, waves = (deviations(t, problem, data) for t in (short, long))
        cartoon, texture = _CARTOON * self.strength * problem.contrast, _TEXTURE * problem.contrast
        # Shading belongs to the cartoon, so the texture pays for its low-pass band too.
        highest = max(float(d.max()) for d in waves.values())
        layers = [
            (short, {r: cartoon * d for r, d in edges.items()}),
            (long, {r: texture * (d + 2 * highest * r.lowpass) for r, d in waves.items()}),
        ]
        ((parts, _),) = deque(split_bregman(layers, data, problem, _PACE, job, exact=True), 1)
        return parts[0][data.inside]

    def is_idle(self, problem: Problem) -> bool:
        return problem.contrast == 0 or self.strength == 0
