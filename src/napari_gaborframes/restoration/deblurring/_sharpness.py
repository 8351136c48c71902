"""What an image's spectrum says of the width of its blur.

A specimen's power falls with frequency, roughly as a power law. So the image's power, less the
noise and divided by the blur's, must not rise. If it does, the blur was narrower.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from ..._arrays.checks import Array
from ..._arrays.periodogram import periodogram, ring_indices, ring_means
from ...noise._field import NoiseField
from ..forward._blur import wrapped

_SIDES = (64, 48, 32)  # of blocks: the largest that fits between the defects
_MOST_BLOCKS = 128
_LEAST_POWER = 1e-4  # of a blur: no PSF is known better than to 1%
_WEAK = 1e-2  # the power of a blur below which a wrong width shows
_RISE = 1.6  # of the specimen's power with frequency, which chance and real specimens do not reach
_DOUBT = 0.1  # the share by which the noise's colour may be off, in decibels
_GRAIN = 0.7  # pixels of blur that are put down to the specimen
_STEEPEST = 5  # the exponent of a specimen's power law


@dataclass(frozen=True)
class RadialSpectrum:
    """The power of an image's planes in rings of frequency, over that of the noise."""

    side: int
    power: Array
    error: Array  # relative
    most_noise: Array  # the power that noise alone could have

    @classmethod
    def of(
        cls, sample: Array, known: Array | None, spectrum: Array | None
    ) -> "RadialSpectrum | None":
        """From the liveliest whole blocks of a sample of shape (..., y, x), if there are any."""
        values = (
            sample.astype(np.float64, copy=False)
            if known is None
            else np.where(known, sample, np.nan)
        )
        for side in (side for side in _SIDES if side <= min(sample.shape[-2:])):
            views = sliding_window_view(values, (side, side), (-2, -1))
            blocks = views[..., :: side // 2, :: side // 2, :, :]
            spread = np.nan_to_num(blocks[..., ::2, ::2].std(axis=(-2, -1)))
            spread[np.isnan(blocks.sum(axis=(-2, -1)))] = 0
            best = np.argsort(-spread, axis=None)[: min(np.count_nonzero(spread), _MOST_BLOCKS)]
            if len(best) >= min(4, spread.size):
                return cls._measure(blocks[np.unravel_index(best, spread.shape)], spectrum)
        return None

    @classmethod
    def _measure(cls, blocks: Array, spectrum: Array | None) -> "RadialSpectrum":
        side = blocks.shape[-1]
        taper = scipy.signal.get_window("blackman", side)
        powers = periodogram(blocks / np.ptp(blocks), [taper] * 2, onesided=False)
        power = ring_means(powers.mean(axis=0))
        colour = ring_means(NoiseField(1.0, spectrum).spectrum_at([fft.fftfreq(side)] * 2))
        noise = colour * np.median((power / colour)[side // 2 :]) + 1e-30
        energies = powers.sum(axis=(1, 2))  # a few bright blocks may outweigh the others
        counts = np.bincount(ring_indices(side).ravel())
        independent = counts * energies.sum() ** 2 / (energies**2).sum() / 6
        used = slice(side // 2 + 1)
        # Its level was read at the finest frequencies. Elsewhere it is only as sure as its colour.
        most_noise = 1.1 * np.maximum(colour / np.median(colour[side // 2 :]), 1) ** _DOUBT
        return cls(side, (power / noise)[used], independent[used] ** -0.5, most_noise[used])

    @property
    def frequencies(self) -> Array:
        return np.arange(len(self.power)) / self.side

    def contradicts(self, psf: Array) -> bool:
        """Whether the image holds finer detail than this blur lets through."""
        typical, most = _passed(psf, self.side)
        surely = (self.power / (1 + 3 * self.error) - self.most_noise) / (most + _LEAST_POWER)
        specimen = self.power / (typical + _LEAST_POWER)
        return any(
            surely[ring] > _RISE * specimen[int(0.45 * ring) : int(0.7 * ring) + 1].max()
            for ring in range(5, len(self.power))
            if most[ring] < _WEAK
        )

    def stretch(self, passed: Callable[[Array], Array], candidates: Array, grain: float) -> float:
        """By how much a blur's power, a function of frequency, must be stretched to fit best.

        The specimen's own width looks like blur, and too wide a PSF does the more harm. So a
        Gaussian of `grain` pixels is put down to the specimen.
        """
        frequencies, power = self.frequencies[2:], self.power[2:]
        slope = np.log(frequencies / frequencies[0])

        def misfit(factor: float) -> float:
            shape = passed(frequencies / factor) * np.exp(-((2 * np.pi * grain * frequencies) ** 2))

            def errors(law: Array) -> Array:
                model = np.exp(law[0] - law[1] * slope) * shape + 1
                return np.log(power / model) * np.sqrt(frequencies)

            start, limits = (np.log(power[0]), 1), ((-200, 0), (200, _STEEPEST))
            return float(scipy.optimize.least_squares(errors, start, bounds=limits, xtol=1e-3).cost)

        return float(min(candidates, key=misfit))


def narrowed(psf: Array, spectrum: RadialSpectrum) -> tuple[Array, float]:
    """A PSF that the image contradicts, shrunk until it fits, and the share of its width left."""
    fine = 2 * spectrum.side
    passed = _passed(psf, fine)[0]
    frequencies = np.arange(len(passed)) / fine
    factor = spectrum.stretch(
        lambda f: np.interp(f, frequencies, passed), np.geomspace(1, 4, 48), _GRAIN
    )
    centre = np.array(psf.shape) // 2
    shrunk = ndimage.affine_transform(psf, np.full(psf.ndim, factor), centre * (1 - factor))
    shrunk = np.maximum(shrunk, 0)
    return shrunk / shrunk.sum(), 1 / factor


def _passed(psf: Array, side: int) -> tuple[Array, Array]:
    """The mean and the highest power in each ring, for a specimen in the best of the planes."""
    planes = psf.reshape(-1, *psf.shape[-2:])
    planes = wrapped(planes, (len(planes), side, side))
    power = (abs(fft.fft2(planes)) ** 2).max(axis=0)
    rings, used = ring_indices(side), range(side // 2 + 1)
    power /= power[0, 0]
    return ndimage.mean(power, rings, used), np.array(ndimage.maximum(power, rings, used))
