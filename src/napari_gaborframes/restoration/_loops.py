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


def deblur_by_turns(problem: Problem, data: DataTerm, strength: float, job: Job) -> Array:
    contrast = problem.contrast
    if contrast == 0:
        return problem.observed
    sigma = max(strength * problem.sigma, _LEAST_NOISE * contrast)
    first, last = max(0.8 * contrast, 4 * sigma), 2 * sigma
    steps = max(8, math.ceil(4 * math.log(first / last)))
    estimate = data.guess
    for level, share in job.each(np.geomspace(first, last, steps).tolist()):
        weight = problem.recipe.data_weight * (level / sigma) ** 2
        sharpened = data.nearest(estimate, weight, tolerance=0.3 * level)
        estimate = problem.denoise(sharpened, NoiseField(level**2), share)
    return estimate[data.inside]


def inpaint_by_turns(problem: Problem, data: DataTerm, job: Job) -> Array:
    contrast = problem.contrast
    if contrast == 0:
        return problem.observed
    first = max(1.2 * contrast, problem.sigma)
    last = max(0.02 * contrast, problem.sigma)
    estimate = ahead = data.guess
    for level, share in job.each(np.geomspace(first, last, 36).tolist()):
        previous = estimate
        merged = np.where(data.known, data.observed, ahead)
        estimate = problem.denoise(merged, NoiseField(level**2), share)
        ahead = estimate + 0.65 * (
            estimate - previous
        )  # momentum carries structure into wide holes
    return estimate
