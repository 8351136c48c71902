"""Denoising at the working scale, without losing a detail that needs the image's own."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ..._arrays.resampling import Resampling, band_of
from ..._arrays.tiles import Window
from ...noise._field import NoiseField
from ..pipeline._problem import Problem, Solver
from ._solvers import Shrinkage

_GRID = 16  # frequencies along each axis of the coarse noise's spectrum
_WIDTHS = (0.15, 0.4)  # the σ of the details that are looked for, in coarse pixels
_CERTAIN = 4.3  # deviations, which noise reaches in one pixel of some 60,000
_PATCH, _TEXTURE = 11, 2.0  # pixels, and their energy over the noise's, which it does not reach
_CONTEXT = 12  # pixels around a detail that the rule needs to see


@dataclass(frozen=True)
class CoarseShrinkage(Solver):
    """Estimates x from ``y = x + n``, where x has little power beyond some frequency.

    With D the reduction to a coarser lattice and U the enlargement, the estimate is

        x = U rule(D y)

    Where ``y - U D y`` holds more than noise, as at a sharp bead, ``rule(y)`` takes its place.
    """

    shrinkage: Shrinkage
    scales: tuple[float, ...]  # of the last two axes

    def solve(self, problem: Problem, job: Job) -> Array:
        noisy, fields = problem.mix(problem.observed), problem.assumed_fields
        steps = self.shrinkage.rule.halo(problem.ndim).steps
        lattice = Resampling(self.scales, problem.origin, noisy.shape[1:], steps[-1])
        coarse = [self._reduced(field, lattice, problem.ndim) for field in fields]
        small = lattice.reduce(noisy)
        denoised = self.shrinkage.apply(small, coarse, job.part(0, 0.6))
        result = lattice.enlarge(np.stack(denoised))

        each = zip(noisy - lattice.enlarge(small), fields, strict=True)
        gain = problem.strength * max(noise.gain for noise in problem.noise)
        lost = np.max([self._lost(rest, field, gain) for rest, field in each], axis=0)
        for (window, share), part in job.part(0.6, 1).each(self._patches(lost, steps)):
            noise = [field.within(window) for field in fields]
            fine = self.shrinkage.apply(noisy[:, *window].copy(), noise, part)
            result[:, *window] += share * (fine - result[:, *window])
        return problem.unmix(result)

    def _patches(self, lost: Array, steps: tuple[int, ...]) -> list[tuple[Window, Array]]:
        """Boxes around the lost details, each with the share that its fine result gets."""
        if not lost.any():
            return []
        share = ndimage.maximum_filter(lost, self._spread)
        share = ndimage.gaussian_filter(share, self._spread / 5, truncate=2.5)
        labels = ndimage.label(share > 0)[0]
        # They begin on the rule's lattice of blocks.
        windows = [
            tuple(
                slice(max(part.start - _CONTEXT, 0) // step * step, part.stop + _CONTEXT)
                for part, step in zip(box, steps, strict=True)
            )
            for box in ndimage.find_objects(labels)
        ]
        if sum(labels[window].size for window in windows) > labels.size / 2:
            return [((slice(None),) * lost.ndim, share)]
        return [(w, share[w] * (labels[w] == label)) for label, w in enumerate(windows, 1)]

    @property
    def _spread(self) -> int:
        """The width in pixels of what the coarse lattice makes of a point."""
        return int(3 / min(self.scales)) | 1

    def _reduced(self, field: NoiseField, lattice: Resampling, ndim: int) -> NoiseField:
        share, spectrum, variance = math.prod(self.scales), None, field.variance
        if field.spectrum is not None:
            others = [fft.fftfreq(n) for n in field.spectrum_in(ndim).shape[:-2]]
            power = field.spectrum_at([*others, *(s * fft.fftfreq(_GRID) for s in self.scales)])
            share, spectrum = share * float(power.mean()), power / power.mean()
        if isinstance(variance, np.ndarray):
            variance = lattice.reduce_variance(variance)
        return NoiseField(variance * share, spectrum)

    def _lost(self, rest: Array, field: NoiseField, gain: float) -> Array:
        """From 0 where the rest is only noise, to 1 where it surely holds a spot or a texture.

        The variance is that of the noisy brightness. So photons that coincide raise it along with
        the rest, and do not pass for a spot. Where there are none, half of one stands in.
        """
        plane, variance = (-2, -1), field.variance
        if isinstance(variance, np.ndarray):  # but a chance gap among photons must not lower it
            variance = np.maximum(variance, ndimage.uniform_filter(variance, 5, axes=plane))
        grid = fft.fftfreq(4 * _GRID)
        kept = (band_of(grid / scale) for scale in self.scales)
        left = field.spectrum_at([grid, grid]) * (1 - np.outer(*kept))  # of the noise, in the rest
        excess = []
        for width in (each / min(self.scales) for each in _WIDTHS):
            taps = np.exp(-0.5 * (np.arange(-int(3 * width), int(3 * width) + 1) / width) ** 2)
            taps /= np.linalg.norm(taps)
            passed = abs(fft.fft(taps, len(grid))) ** 2
            colour = float(np.mean(left * np.outer(passed, passed)))
            detail = rest
            for axis in plane:
                detail = ndimage.correlate1d(detail, taps, axis, mode="constant")
            energy = detail**2 / (colour * (variance + gain**2 / 2) + 1e-20)
            excess.append(np.sqrt(energy) - _CERTAIN)
            if len(excess) == 1:
                excess.append(4 * (ndimage.uniform_filter(energy, _PATCH, axes=plane) - _TEXTURE))
        return np.clip(np.max(excess, axis=0), 0, 1)
