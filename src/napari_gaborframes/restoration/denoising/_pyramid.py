"""Denoising from coarse to fine, so that each part of a field gets the scale that it needs."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import fft

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ..._arrays.resampling import Resampling
from ...noise._field import NoiseField
from ...shrinkage._borders import smooth_borders
from ...shrinkage._learned import Learned
from ...shrinkage._rule import Rule
from ._details import lost_details, with_peaks
from ._solvers import Denoiser, Shrinkage

_GRID = 16  # frequencies along each axis of the coarse noise's spectrum
_DEEPEST, _LEAST_SIDE = 0.12, 12  # of a lattice. A coarser one would need a wider halo
Ratios = tuple[float, ...]  # of the pixels of two lattices, along the last two axes


@dataclass(frozen=True)
class Pyramid(Denoiser):
    """Estimates x from ``y = x + n`` on ever finer lattices, after Burt and Adelson (1983).

    With D the reduction to the next coarser lattice and U the enlargement, the estimate is

        x(y) = rule(y, U x(D y))

    The rule starts from the coarser estimate, and on the coarsest lattice from nothing. Beyond the
    working scale it runs only where ``y - U x(D y)`` holds more than noise, as at a sharp bead. A
    peak that is certain there, and that the rule lowers all the same, gets the data's values back.
    """

    rule: Rule
    levels: tuple[Ratios, ...]  # each lattice against the one before, from the finest on
    is_oversampled: bool  # whether the working scale is that of the first level, not the image's
    is_remainder: bool = False  # of a model that has explained all but a few places

    def denoise(
        self, noisy: Array, fields: list[NoiseField], gain: float, origin: Sequence[int], job: Job
    ) -> Array:
        first = self._coarser if self.is_oversampled else self._estimate
        result = first(noisy, fields, origin, self.levels, job.part(0, 0.8))
        steps = self.rule.halo(noisy.ndim - 1).steps
        scale = min(self.levels[0]) if self.is_oversampled else 1
        patches = lost_details(
            noisy, result, fields, gain, scale, steps, job.silent(), self.is_remainder
        )
        for (window, share), part in job.part(0.8, 1).each(patches):
            place, noise = np.s_[:, *window], [field.within(window) for field in fields]
            data, coarse = noisy[place].copy(), result[place].copy()
            fine = self.rule.denoise(data, noise, part, coarse)
            fine = [with_peaks(*each, gain) for each in zip(data, coarse, fine, noise, strict=True)]
            result[place] += share * (fine - coarse)
        return result

    def _estimate(
        self,
        noisy: Array,
        fields: list[NoiseField],
        origin: Sequence[int],
        levels: tuple[Ratios, ...],
        job: Job,
    ) -> Array:
        start = self._coarser(noisy, fields, origin, levels, job.part(0, 0.25)) if levels else None
        denoised = self.rule.denoise(noisy, fields, job.part(0.25, 1), start)
        return np.stack(
            [smooth_borders(x, n.variance) for x, n in zip(denoised, fields, strict=True)]
        )

    def _coarser(
        self,
        noisy: Array,
        fields: list[NoiseField],
        origin: Sequence[int],
        levels: tuple[Ratios, ...],
        job: Job,
    ) -> Array:
        """``U x(D y)``."""
        ndim = noisy.ndim - 1
        step = self.rule.halo(ndim).steps[-1]
        lattice = Resampling(levels[0], origin, noisy.shape[1:], step)
        tasks: list[Callable[[], Any]] = [partial(lattice.reduce, noisy)]
        tasks += [partial(_reduced, field, lattice, ndim) for field in fields]
        small, *coarse = job.silent().map(lambda run: run(), tasks)
        denoised = self._estimate(small, coarse, lattice.origin, levels[1:], job)
        return lattice.enlarge(denoised)


def pyramid(
    rule: Rule,
    extent: Sequence[int],
    scale: float | None,
    *,
    smooths_borders: bool = True,
    is_remainder: bool = False,
) -> Denoiser:
    """For a scene of that working scale. With none, the rule runs on its own pixels alone."""
    if scale and (levels := _lattices(extent[-2:], scale, halves=isinstance(rule, Learned))):
        return Pyramid(rule, levels, is_oversampled=scale < 1, is_remainder=is_remainder)
    return Shrinkage(rule, smooths_borders)


def _lattices(extent: Sequence[int], scale: float, halves: bool) -> tuple[Ratios, ...]:
    """The levels of a pyramid: that of the working scale, and perhaps ones of half the size."""
    scales = [scale, scale / 2] if halves else [scale]
    while halves and scales[-1] / 2 >= max(_DEEPEST, _LEAST_SIDE / min(extent)):
        scales.append(scales[-1] / 2)
    # A whole number of coarse pixels puts the mirrors of all lattices in one place.
    sizes = [np.rint(np.multiply(extent, each)).clip(1) for each in sorted({1, *scales})[::-1]]
    return tuple(tuple((after / before).tolist()) for before, after in itertools.pairwise(sizes))


def _reduced(field: NoiseField, lattice: Resampling, ndim: int) -> NoiseField:
    share, spectrum, variance = math.prod(lattice.scales), None, field.variance
    if field.spectrum is not None:
        others = [fft.fftfreq(n) for n in field.spectrum_in(ndim).shape[:-2]]
        power = field.spectrum_at([*others, *(s * fft.fftfreq(_GRID) for s in lattice.scales)])
        share, spectrum = share * float(power.mean()), power / power.mean()
    if isinstance(variance, np.ndarray):
        variance = lattice.reduce_variance(variance)
    return NoiseField(variance * share, spectrum)
