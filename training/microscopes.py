"""Batches for the model of specimens: what the rule is given at the working scale."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from napari_gaborframes._arrays.binning import binned
from napari_gaborframes._arrays.checks import Array
from napari_gaborframes._arrays.smoothing import smooth
from napari_gaborframes._kernels.simd import LANES

from . import scenes, specimens
from .batches import Batch, normal, stacked, turned
from .scenes import Random, log_uniform

CROPS = {2: (72, 72), 3: (24, 48, 48)}
Exposure = tuple[Array, Array, Array, Array]  # the fields of a `Batch`, for one sample


class Microscopes:
    """Specimens made once, which every batch sees through new lenses and detectors."""

    def __init__(self, ndim: int, rng: Random, size: int, pictures: Sequence[Array] = ()) -> None:
        self.shape = CROPS[ndim]
        self.flat = [
            specimens.dye(rng, self.shape[-2:], pictures).astype("f2") for _ in range(size)
        ]
        self.solid = [
            specimens.dye(rng, self.shape).astype("f2") for _ in range(size // 3 * (ndim == 3))
        ]

    def grey(self, rng: Random) -> Batch:
        return stacked([_exposed(rng, *self._lit(rng)) for _ in range(LANES)])

    def colour(self, rng: Random) -> tuple[Batch, Batch]:
        """The principal components of two channels that have much in common."""
        pairs = []
        for _ in range(LANES):
            (shared, ratio), own = self._lit(rng), self._lit(rng)[0]
            rest = shared * (own if rng.random() < 0.6 else 1 + rng.normal(0, 0.3) * own)
            rest = (rest + rng.random() ** 2 * own) * log_uniform(rng, 0.03, 0.7)
            pairs.append([_exposed(rng, each, ratio, photons=False) for each in (shared, rest)])
        strong, weak = zip(*pairs, strict=True)
        return stacked(strong), stacked(weak)

    def _lit(self, rng: Random) -> tuple[Array, float]:
        """A scene, and its peak over the noise there.

        The working scale puts the last useful frequency somewhat below the highest. So the parts of
        an image for which it lies elsewhere are rarer.
        """
        while True:
            solid = bool(self.solid) and rng.random() < 0.65
            library = self.solid if solid else self.flat
            dye = turned(rng, library[rng.integers(len(library))].astype(np.float32))
            dye = np.roll(dye, rng.integers(dye.shape), range(dye.ndim))
            ratio = float(np.clip(rng.lognormal(np.log(9 / (len(self.shape) - 1)), 1.2), 0.5, 200))
            if rng.random() < (0.4 if solid else 0.7):
                dye = specimens.mottled(rng, dye, float(log_uniform(rng, 0.2, 1.5)) / ratio)
            scene = specimens.seen(rng, dye)
            if rng.random() < 0.35:  # molecules or vesicles that only just stand out of the noise
                width = log_uniform(rng, 0.3, 1.5)
                height = log_uniform(rng, 6, 16) / ratio / (1.8 * width + 0.4) ** (dye.ndim / 2)
                scene = scene + np.float32(height) * specimens.beads(rng, dye.shape, width)
            if self.solid and not solid:
                scene = specimens.filmed(rng, scene, self.shape[0])
            if rng.random() < 0.45 or 0.15 < _last_frequency(scene * ratio) < 0.42:
                return scene, ratio


def apertures(batch: Batch) -> Array:
    """1 on whatever stands clear of its surroundings and of the noise, and on its wings."""
    axes = list(range(batch.clean.ndim - 1))
    contrast = batch.clean - smooth(batch.clean, 8 * axes, wrap=True)
    clear = np.float32(contrast > 1.5 * np.sqrt(batch.variance))
    return np.float32(smooth(clear, 3 * axes, wrap=True) > 0.02)


def _last_frequency(scene: Array) -> float:
    """Where a scene's power falls below a tenth of that of white noise of 1."""
    planes = binned(scene, (8, 1, 1)) * 8**0.5 if scene.ndim == 3 else scene[np.newaxis]
    power = (abs(fft.rfft2(planes, norm="ortho")) ** 2).mean(axis=0)
    rings = np.rint(32 * scenes.radii(planes.shape[1:])).astype(int).ravel()
    return np.sum(np.bincount(rings, power.ravel()) / np.bincount(rings) > 0.1) / 32


def _exposed(rng: Random, scene: Array, ratio: float, photons: bool = True) -> Exposure:
    """Through a detector whose noise is known only as well as a fit knows it."""
    if photons and rng.random() < 0.8:
        clean, noise, variance = _counted(rng, scene, ratio)
    else:
        clean, noise = scene * np.float32(ratio), normal(rng, scene.shape)
        variance = np.ones(scene.shape, np.float32)
    spectrum = np.ones(scene.shape, np.float32)
    if rng.random() < 0.25:
        spectrum = _correlation(rng, scene.shape)
    # What the fit misses: a tilt of the spectrum, and the offsets of rows and columns.
    radii = scenes.radii(scene.shape, [0] * (scene.ndim - 2) + [1, 1])
    tilt = 1 + rng.normal(0.02, 0.04) * np.cos(2 * np.pi * np.minimum(radii, 0.5))
    noise = scenes.filtered(noise, np.sqrt(np.float32(tilt * spectrum[..., : radii.shape[-1]])))
    for axis in (-2, -1):
        if rng.random() < 0.2:
            lines = list(scene.shape)
            lines[axis] = 1
            strength = log_uniform(rng, 0.04, 0.3) * np.sqrt(np.quantile(variance.flat[::7], 0.1))
            noise += np.float32(strength) * normal(rng, tuple(lines))
    unit = np.sqrt(variance.mean())
    variance = variance / unit**2 * rng.lognormal(0, 0.07)
    return clean / unit, (clean + noise) / unit, variance, spectrum


def _counted(rng: Random, scene: Array, ratio: float) -> tuple[Array, Array, Array]:
    """Light, noise and variance, in photons. Multipliers and sCMOS pixels have longer tails."""
    scene = scene + np.float32(log_uniform(rng, 0.003, 1))
    read = 0.03 if rng.random() < 0.4 else log_uniform(rng, 0.2, 2 + ratio / 2)
    excess = rng.choice([0, 0.25, 1], p=[0.6, 0.2, 0.2])  # the variance of a photon's pulse
    light = scene * np.float32(ratio * (ratio * (1 + excess) + read))
    if light.min() > 40:
        counts = light + np.sqrt((1 + excess) * light) * normal(rng, scene.shape)
    else:
        counts = rng.poisson(light)
        counts = rng.gamma(counts / excess, excess) if excess else counts
    pixels = np.exp(0.3 * rng.random() ** 2 * normal(rng, scene.shape[-2:]))
    pixels *= read / np.sqrt(np.mean(pixels**2))
    noise = (counts - light + pixels * normal(rng, scene.shape)).astype(np.float32)
    variance = np.float32(1 + excess) * light + np.float32(read**2)
    if rng.random() < 0.85:  # otherwise the caller has given a map
        least = np.quantile(variance.flat[::7], 0.1) / 2
        variance = variance + np.float32(1 + excess) * smooth(noise, (-2, -1), wrap=True)
        variance = np.maximum(variance, least)
    return light, noise, variance.astype(np.float32)


def _correlation(rng: Random, shape: tuple[int, ...]) -> Array:
    """The spectrum of noise that an amplifier, an interpolation or a sensor has smeared."""
    widths = log_uniform(rng, 0.2, 1) * log_uniform(rng, 0.75, 1.3, len(shape))
    widths[:-2] *= rng.random() < 0.15
    widths[rng.integers(-2, 0)] *= rng.random() < 0.6
    grid = np.ix_(*map(fft.fftfreq, shape))
    spread = sum((2 * np.pi * w * f) ** 2 for w, f in zip(widths, grid, strict=True))
    spectrum = np.exp(-spread) + log_uniform(rng, 0.01, 0.7)
    if rng.random() < 0.15:  # a tomogram's rises instead
        spectrum = 1.1 * spectrum.max() - spectrum
    return (spectrum / spectrum.mean()).astype(np.float32)
