"""The lowest background of a whole scene: the level where there is no specimen."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._arrays.binning import binned
from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ..._arrays.rounding import ceil_div
from ..._arrays.sample import spread_windows
from ..._arrays.tiles import Window
from ...noise._model import ChannelNoise
from ...noise.defects._detector import without_holes
from ...noise.defects._plateaus import Saturation
from ..forward._blur import Blur
from ..pipeline._planner import Sample
from ._exposure import Exposure
from ._glow import fading_glow
from ._poisson import LEAST_BACKGROUND, Denoised, PoissonDeconvolution
from ._richardson_lucy import RichardsonLucy, margins_for

_BINS = (2, 4, 4)  # along z, y and x
_DARKEST = 0.03  # the share of the bins that speak for the background
# Haze shows only beside its source, so the small patches of a large scene's sample will not do.
_WINDOWS, _SIDES = 4, {1: (2**16,), 2: (512, 512), 3: (96, 192, 192)}


def background_windows(extent: tuple[int, ...]) -> list[Window]:
    return spread_windows(extent, _SIDES[len(extent)], _WINDOWS)


class Level(NamedTuple):
    """Levels are in the units of the sample."""

    value: float
    zero: float  # the least that any background can be
    solver: PoissonDeconvolution  # with what was learned on the way


def find_level(
    sample: Sample,
    noise: ChannelNoise,
    saturation: Saturation | None,
    solver: PoissonDeconvolution,
    floor: float | None,
    job: Job,
) -> Level:
    """It is no lower than the caller's `floor`."""
    darkest, floor = (
        _darkest_level(sample.values, sample.valid, noise),
        -np.inf if floor is None else floor,
    )
    if darkest == np.inf or darkest <= floor:
        return Level(floor, floor, solver)
    zero, gain = _photon_scale(sample, noise, darkest)
    zero = min(zero, darkest) - LEAST_BACKGROUND * gain  # a pedestal, which the fit needs
    noise, blur = noise.scaled(zero, gain), solver.blur
    exposure = _darkest_exposure(_exposures(sample, saturation, zero, gain))
    denoised = exposure.denoised(noise, solver.rule, solver.schedule.raw, solver.noise_factor, job)
    even = denoised - fading_glow(exposure.values, noise, blur) if sample.ndim == 3 else denoised
    counts = np.maximum(even, 0)
    level = zero + gain * _fit_level(counts, exposure.measured, blur, (darkest - zero) / gain, job)
    scene = Denoised(denoised, zero, gain) if sample.complete else None
    # A glow lifts the usual background above that level, and haze lifts the first guess too far.
    usual = 0.7 * level + 0.3 * solver.usual_background
    solver = replace(solver, denoised_scene=scene, usual_background=usual)
    return Level(max(level, floor), zero + LEAST_BACKGROUND * gain, solver)


def _photon_scale(sample: Sample, noise: ChannelNoise, darkest: float) -> tuple[float, float]:
    """The level of no light, and what a photon adds. Even noise is that of a high background."""
    if noise.variance_function is not None and noise.is_of_photons:
        return noise.variance_function.zero, noise.variance_function.gain
    light = float(sample.valid_values.max()) - darkest + 10 * noise.sigma
    return darkest - light, noise.sigma**2 / light


def _exposures(
    sample: Sample, saturation: Saturation | None, zero: float, gain: float
) -> list[Exposure]:
    exposures = []
    for values, valid in sample.wide:
        light = np.subtract(values, zero, dtype=float)
        light = (light if valid is None else np.where(valid, light, 0)) / gain
        light = light.astype(np.float32)
        saturated = saturation.find(values, valid) if saturation else None
        exposures.append(Exposure(without_holes(light, valid), valid, saturated))
    return exposures


def _darkest_level(sample: Array, valid: Array | None, noise: ChannelNoise) -> float:
    """A little more than the background can be, from a sample of shape (patch, ...)."""
    bins, means = _BINS[1 - sample.ndim :], _valid_means(sample, valid)
    if not means.size:
        return np.inf
    level = np.quantile(means, _DARKEST)
    return float(level + 2 * noise.deviation(level) / np.sqrt(np.prod(bins)))


def usual_background(sample: Sample) -> float:
    """A first guess at the level: that of the darkest places, haze included."""
    means = _valid_means(sample.values, sample.valid)
    return float(np.quantile(means, _DARKEST) if means.size else sample.valid_values.mean())


def sparsity(sample: Array, valid: Array | None) -> float:
    """How far the brightest places lie above the median, over how far the darkest lie below it.

    That is about 1 in a photograph, and large where a specimen stands on an empty background.
    """
    means = _valid_means(sample, valid)
    if not means.size:
        return 0.0
    dark, median, bright = np.quantile(means, [_DARKEST, 0.5, 0.999]).tolist()
    return (bright - median) / max(median - dark, 1e-6 * (bright - dark), 1e-300)


def _darkest_exposure(exposures: Sequence[Exposure]) -> Exposure:
    """The one whose darkest places are likeliest to show the bare background."""

    def darkness(exposure: Exposure) -> float:
        coarse, whole = _in_bins(exposure.values, exposure.measured)
        return float(np.quantile(coarse[whole], _DARKEST)) if whole.any() else np.inf

    return min(exposures, key=darkness) if len(exposures) > 1 else exposures[0]


def _fit_level(counts: Array, measured: Array, blur: Blur, most: float, job: Job) -> float:
    """The denoised counts in the darkest places, less the haze that the specimen casts there.

    The result is at most `most`.
    """
    bins, (coarse, whole) = _bins(counts.shape), _in_bins(counts, measured)
    if not whole.any():
        return LEAST_BACKGROUND
    dark = whole & (coarse <= np.quantile(coarse[whole], _DARKEST))
    level = start = max(min(float(np.median(coarse[dark])), most), LEAST_BACKGROUND)
    margins = [
        ceil_div(margin, b) for margin, b in zip(margins_for(blur, counts.shape), bins, strict=True)
    ]
    psf, alone = _binned_psf(blur.psf, bins), Job(progress=job.progress)  # too small for threads
    iteration = RichardsonLucy(coarse, whole, psf, background=level, margins=margins, job=alone)
    for _ in range(4):
        for _ in range(15):
            iteration.step()
        unexplained = np.median((coarse - iteration.blurred())[dark])
        iteration.background = level = float(np.clip(unexplained, LEAST_BACKGROUND, start))
    # The level is still falling, and one that is too high would cut off faint structure.
    level -= 0.4 * (start - level)
    # If no plane has empty places, as in a photograph, the darkest bins are no background.
    planes = tuple(range(coarse.ndim))[-2:]
    bare = np.sum(whole & (iteration.finish() < np.sqrt(start)), planes)
    empty = np.max(bare / np.maximum(whole.sum(planes), 1))
    return max(level * float(np.clip(5 * empty - 0.75, 0, 1)), LEAST_BACKGROUND)


def _valid_means(sample: Array, valid: Array | None) -> Array:
    """Of the bins that are valid in good part."""
    bins = _BINS[1 - sample.ndim :]
    if valid is None:
        return binned(sample, bins).ravel()
    sums, shares = binned(np.where(valid, sample, 0), bins), binned(valid, bins)
    return sums[shares > 0.4] / shares[shares > 0.4]


def _bins(shape: tuple[int, ...]) -> list[int]:
    return [min(size, n) for size, n in zip(_BINS[-len(shape) :], shape, strict=True)]


def _in_bins(counts: Array, measured: Array) -> tuple[Array, Array]:
    """The mean of each bin, and whether all of it was measured."""
    bins = _bins(counts.shape)
    return binned(counts, bins), binned(measured, bins) == 1


def _binned_psf(psf: Array, bins: list[int]) -> Array:
    """The blur from one bin to another."""
    for axis, size in reversed(list(enumerate(bins))):
        psf = ndimage.convolve1d(psf, np.convolve(*np.ones((2, size))), axis, mode="constant")
        psf = psf.take(np.arange(psf.shape[axis] // 2 % size, psf.shape[axis], size), axis)
    return psf / psf.sum()
