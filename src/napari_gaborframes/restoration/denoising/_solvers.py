"""Denoising by a rule that is applied once, and the steps that may surround it."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ...noise._enlargement import Enlargement
from ...noise._field import NoiseField
from ...shrinkage._borders import smooth_borders
from ...shrinkage._rule import Rule
from ..pipeline._problem import Problem, Solver
from ._light import with_light_of


class Denoiser(Solver):
    """A solver that needs only arrays and their noise, so that another can use it for its parts."""

    @abstractmethod
    def denoise(
        self, noisy: Array, fields: list[NoiseField], gain: float, origin: Sequence[int], job: Job
    ) -> Array:
        """Denoise principal components, to which a photon adds `gain`."""

    def solve(self, problem: Problem, job: Job) -> Array:
        noisy, fields = problem.mix(problem.observed), problem.assumed_fields
        return problem.unmix(self.denoise(noisy, fields, problem.assumed_gain, problem.origin, job))


@dataclass(frozen=True)
class Shrinkage(Denoiser):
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
        return Denoiser.solve(replace(self, rule=problem.fitted(self.rule)), problem, job)

    def denoise(
        self, noisy: Array, fields: list[NoiseField], gain: float, origin: Sequence[int], job: Job
    ) -> Array:
        denoised = self.rule.denoise(noisy, fields, job)
        if self.smooths_borders:
            denoised = [
                smooth_borders(x, n.variance) for x, n in zip(denoised, fields, strict=True)
            ]
        return np.stack(denoised) if denoised[1:] else denoised[0][np.newaxis]


@dataclass(frozen=True)
class KeepingLight(Solver):
    """Runs another solver, and gives its result the sum of the data over wide regions."""

    solver: Solver
    spacing: tuple[int, ...]  # pixels between the centres of regions, along each axis

    def solve(self, problem: Problem, job: Job) -> Array:
        denoised, sigma = self.solver.solve(problem, job), problem.strength * problem.sigma
        for noisy, result in zip(problem.observed, denoised, strict=True):
            result[...] = with_light_of(noisy, result, problem.origin, self.spacing, sigma)
        return denoised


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
