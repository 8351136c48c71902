"""Deblurring and inpainting by turns of a data step and a denoiser, at falling noise levels.

This is half-quadratic splitting (Geman and Yang) with a denoiser as the prior
(Venkatakrishnan, Bouman and Wohlberg; the schedule follows Zhang and others).
"""

import math

import numpy as np

from .._arrays.checks import Array
from .._arrays.jobs import Job
from ..frames._noise_field import NoiseField
from ._data_term import DataTerm
from ._problem import Problem

_LEAST_NOISE = 1e-3  # times the contrast: no PSF is known better, and float32 needs a floor


def deblur_by_turns(
    problem: Problem, data: DataTerm, strength: float, nonnegative: bool, job: Job
) -> Array:
    sigma = max(strength * problem.sigma, _LEAST_NOISE * problem.contrast)
    first, last = max(0.8 * problem.contrast, 4 * sigma), 2 * sigma
    steps = max(8, math.ceil(4 * math.log(first / last)))
    # Trusting the data less where it is noisier comes to the same as shrinking harder there.
    relative = [
        NoiseField(data.extend(np.maximum(field.variance, 0.03)))
        for field in _relative_noise(problem)
    ]
    estimate = data.guess
    for level, share in job.each(np.geomspace(first, last, steps).tolist()):
        weight = problem.recipe.data_weight * (level / sigma) ** 2
        sharpened = data.nearest(estimate, weight, 0.3 * level, share.part(0, 0.5))
        noise = [field.times(level**2) for field in relative]
        estimate = problem.denoise(sharpened, noise, share.part(0.5, 1))
        if nonnegative:
            estimate = np.maximum(estimate, problem.zero)
    return estimate[data.inside]


def inpaint_by_turns(problem: Problem, data: DataTerm, job: Job) -> Array:
    first = max(1.2 * problem.contrast, problem.sigma)
    last = max(0.02 * problem.contrast, problem.sigma)
    relative = _relative_noise(problem)
    estimate = ahead = data.guess
    for level, share in job.each(np.geomspace(first, last, 36).tolist()):
        previous = estimate
        merged = np.where(data.known, data.observed, ahead)
        estimate = problem.denoise(merged, [field.times(level**2) for field in relative], share)
        ahead = estimate + 0.65 * (estimate - previous)  # momentum carries structure into holes
    return estimate


def _relative_noise(problem: Problem) -> list[NoiseField]:
    if problem.sigma < 1e-12:
        return [NoiseField(1.0)] * len(problem.observed)
    return [field.times(problem.sigma**-2) for field in problem.fields()]
