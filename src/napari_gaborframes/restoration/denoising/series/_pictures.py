"""Denoising the pictures of components. Each has the noise of one frame, and the light of many."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...._arrays.checks import Array
from ...._arrays.jobs import Job
from ....noise._field import NoiseField
from ....shrinkage._rule import Rule
from .._pyramid import pyramid
from ._frames import Frames

_FINE, _FINEST = 0.3, 0.45  # cycles a pixel, from which on two bands of frequencies lie
_MOST_PATTERN = 1.5  # times the noise. A specimen's own grain would look the same, so no more goes


@dataclass(frozen=True)
class Pictures:
    """How they are denoised."""

    rule: Rule
    is_smooth: bool  # whether the scene has no fine grain

    def whole(
        self, frames: Frames, picture: Array, variance: Array, trace: Array, job: Job
    ) -> Array:
        if self.is_smooth:
            variance = variance * np.float32(1 + _fixed_pattern(frames, picture, variance))
        return self._denoise(frames, picture, variance, float(abs(np.sum(trace**3))), job)

    def small(self, frames: Frames, pictures: Array, variances: Array) -> Array:
        """Many at once, side by side: one by one, the calls would take longer than the work."""
        count, (height, width) = len(pictures), pictures.shape[-2:]
        columns = math.ceil(count**0.5)
        rows = math.ceil(count / columns)

        def joined(tiles: Array) -> Array:
            grid = tiles[np.arange(rows * columns) % count].reshape(
                rows, columns, -1, height, width
            )
            return grid.transpose(2, 0, 3, 1, 4).reshape(*tiles.shape[1:-2], rows * height, -1)

        mosaic = self._denoise(frames, joined(pictures), joined(variances), 0.25, Job())
        grid = mosaic.reshape(-1, rows, height, columns, width).transpose(1, 3, 0, 2, 4)
        return grid.reshape(-1, *pictures.shape[1:])[:count]

    def _denoise(
        self, frames: Frames, image: Array, variance: Array, photon: float, job: Job
    ) -> Array:
        """`photon` is what one adds to the image, against what it adds to a frame."""
        rule, noise = self.rule, NoiseField(variance, frames.spectrum)
        denoiser = pyramid(rule, image.shape, 1 if self.is_smooth else None)
        return denoiser.denoise(image[np.newaxis], [noise], photon * frames.gain, (0, 0, 0), job)[0]


def _fixed_pattern(frames: Frames, picture: Array, variance: Array) -> float:
    """Its variance over that of the noise.

    A sensor's pixels differ a little, which shows only in the sum of many frames. A lens makes
    the power fall towards the highest frequencies, so what is level there is the sensor's.
    """
    frequencies = [np.arange(n) / (2 * n) for n in picture.shape]
    waves = fft.dctn(picture / np.sqrt(variance + 1e-20), norm="ortho").astype(float)
    power = waves**2 / (NoiseField(1.0, frames.spectrum).spectrum_at(frequencies) + 1e-6)
    radii = np.hypot(*np.ix_(*frequencies[-2:]))
    fine, finest = (
        frames.strength**2 * power[..., band].mean() + 1e-20
        for band in ((radii > _FINE) & (radii <= _FINEST), radii > _FINEST)
    )
    is_level = np.clip(5 * (1.35 - fine / finest), 0, 1)
    return float(is_level * np.clip(finest - 1.1, 0, _MOST_PATTERN))
