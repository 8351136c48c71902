"""Denoising by a rule that is applied once, and the steps that may surround it."""

from dataclasses import dataclass, replace

import numpy as np

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ...noise._enlargement import Enlargement
from ...shrinkage._borders import smooth_borders
from ...shrinkage._rule import Rule
from ..pipeline._problem import Problem, Solver
from ._events import keep_events
from ._light import with_light_of


@dataclass(frozen=True)
class Shrinkage(Solver):
    """Estimates x from ``y = x + n``, where n is Gaussian with a known variance and spectrum.

    With W the analysis of a frame and R its reconstruction, the estimate is

        x = R (g * W y)

    The rule chooses each gain g between 0 and 1, so as to minimise the expected squared error. It
    works on the principal components of the channels. The idea is Donoho and Johnstone's wavelet
    shrinkage, and each rule names its own source.
    """

    rule: Rule
    smooths_borders: bool = False  # whether to draw x towards a wider average there

    def solve(self, problem: Problem, job: Job) -> Array:
        noise = problem.assumed_fields
        denoised = self.rule.denoise(problem.mix(problem.observed), noise, job)
        if self.smooths_borders:
            denoised = [smooth_borders(x, n.variance) for x, n in zip(denoised, noise, strict=True)]
        return problem.unmix(denoised)


@dataclass(frozen=True)
class Finishing(Solver):
    """Runs another solver, and gives its result x back two things that shrinkage loses.

    It minimises nothing. `keep_events` adds the part of ``y - x`` that belongs to a brief event in
    a movie, and `with_light_of` gives x the sum of y over wide regions.
    """

    solver: Solver

    def solve(self, problem: Problem, job: Job) -> Array:
        denoised, gain = self.solver.solve(problem, job), max(n.gain for n in problem.noise)
        each = problem.mix(problem.observed), problem.mix(denoised), problem.assumed_fields
        components = [
            keep_events(noisy, result, field, gain, job.silent())
            for noisy, result, field in zip(*each, strict=True)
        ]
        sigma = problem.strength * problem.sigma
        pairs = zip(problem.observed, problem.unmix(components), strict=True)
        return np.stack([with_light_of(*pair, problem.origin, sigma) for pair in pairs])


@dataclass(frozen=True)
class AtOriginalScale(Solver):
    """Runs another solver on the pixels from which the image was enlarged.

    The model is ``y = E (x + n)``, where E enlarges, so that the noise n is that of the original.
    The estimate is ``E solve(E⁺ y)``, where E⁺ samples y on the lattice that Gallagher's
    (2005) test finds.
    """

    enlargement: Enlargement
    solver: Solver

    def solve(self, problem: Problem, job: Job) -> Array:
        small, enlarge = self.enlargement.reduce(problem.observed)
        noise = [each.original[1] for each in problem.noise if each.original]
        denoised = self.solver.solve(replace(problem, observed=small, known=None, noise=noise), job)
        # What the original does not explain is noise too, unless it is strong, as a scale bar is.
        rest = problem.observed - enlarge(small)
        return enlarge(denoised) + np.where(abs(rest) > 2 * problem.sigma, rest, 0)
