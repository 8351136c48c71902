"""Batches of noisy and clean crops, with the sample on the last axis. Crops are periodic."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft

from napari_gaborframes._arrays.checks import Array
from napari_gaborframes._kernels.simd import LANES

from . import scenes
from .scenes import Random, log_uniform

CROPS = {2: (72, 72), 3: (24, 40, 40)}
_OPPONENTS = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])


@dataclass
class Batch:
    """Arrays in units of each sample's noise."""

    clean: Array
    noisy: Array
    variance: Array
    spectrum: Array  # on the grid of a full FFT, with a mean of 1


class Library:
    """Scenes made once, from which every batch is drawn with new noise."""

    def __init__(self, ndim: int, rng: Random, size: int) -> None:
        self.shape = CROPS[ndim]
        count = size if ndim == 2 else size // 6
        self.pictures = np.stack([scenes.picture(rng).astype("f2") for _ in range(count)])
        self.specimens = [scenes.specimen(rng, self.shape).astype("f2") for _ in range(size)]
        self.videos = [
            scenes.seamless(scenes.video(rng, self.shape, self.pictures)).astype("f2")
            for _ in range(size if ndim == 3 else 0)
        ]

    def grey(self, rng: Random) -> Batch:
        """Pictures or videos, and specimens. Those more often have a detector's noise."""
        samples = []
        for _ in range(LANES):
            if microscope := rng.random() < (0.5 if self.videos else 0.22):
                scene = self.specimens[rng.integers(len(self.specimens))]
                if not self.videos and rng.random() < 0.25:
                    scene = scenes.beads(rng, self.shape)
            elif self.videos:
                scene = self.videos[rng.integers(len(self.videos))]
            else:
                scene = np.tensordot(rng.dirichlet([2, 2, 2]), self._crop(rng), 1)
                scene = scenes.seamless(_compressed(rng, scene) if rng.random() < 0.15 else scene)
                if rng.random() < 0.2:
                    scene += scenes.weave(rng, self.shape)
            scene = turned(rng, scene.astype(np.float32))
            if self.videos and rng.random() < 0.2:
                scene = _retimed(rng, scene)
            if self.videos and rng.random() < 0.12:
                scene = scene + scenes.weave(rng, self.shape).astype(np.float32)
            scene = np.roll(scene, rng.integers(8, size=scene.ndim), range(scene.ndim))
            if rng.random() < 0.6:
                scene += _grain(rng, scene)
            detector = rng.random() < (0.5 if microscope else 0.1)
            sigma = _sigma(rng) * (0.6 if microscope else 1)
            samples.append(_exposed(rng, scene, sigma, detector))
        return stacked(samples)

    def colour(self, rng: Random) -> tuple[Batch, Batch]:
        """The brightness of colour pictures, and one of their colour differences."""
        pairs = []
        for _ in range(LANES):
            angle, sigma = rng.uniform(0, 2 * np.pi), _sigma(rng)
            hue = np.array([rng.normal(0, 0.03), np.cos(angle), np.sin(angle)])
            mixing = np.array([[1, 0, 0], hue * log_uniform(rng, 0.4, 1.5)]) @ _OPPONENTS
            planes = scenes.seamless(np.tensordot(mixing, turned(rng, self._crop(rng)), 1))
            pairs.append([_exposed(rng, plane, sigma, False) for plane in planes])
        brightness, difference = zip(*pairs, strict=True)
        return stacked(brightness), stacked(difference)

    def _crop(self, rng: Random) -> Array:
        picture = self.pictures[rng.integers(len(self.pictures))]
        if rng.random() < 0.15:  # as sharp as print or pixel art
            picture = picture[:, ::2, ::2]
        top, left = rng.integers(np.subtract(picture.shape[1:], self.shape))
        return picture[:, top : top + self.shape[0], left : left + self.shape[1]].astype("f4")


@cache
def _normal_pool() -> Array:
    return np.random.default_rng(0).standard_normal(2**24, np.float32)


def normal(rng: Random, shape: tuple[int, ...]) -> Array:
    """White noise. Drawing it anew for each sample would take a tenth of the training time."""
    pool, size = _normal_pool(), math.prod(shape)
    return pool[rng.integers(len(pool) - size) :][:size].reshape(shape)


def turned(rng: Random, scene: Array) -> Array:
    scene = np.flip(scene, np.flatnonzero(rng.random(scene.ndim) < 0.5))
    return scene.swapaxes(-1, -2) if rng.random() < 0.5 else scene


def _compressed(rng: Random, crop: Array) -> Array:
    """With the blocks and the ringing of JPEG."""
    blocks = fft.dctn(crop.reshape(len(crop) // 8, 8, -1, 8), axes=(1, 3), norm="ortho")
    steps = log_uniform(rng, 0.005, 0.04) * (1 + np.indices((8, 1, 8)).sum(axis=0) / 4)
    return fft.idctn(np.round(blocks / steps) * steps, axes=(1, 3), norm="ortho").reshape(
        crop.shape
    )


def _retimed(rng: Random, scene: Array) -> Array:
    """A time lapse that hardly changes, or one whose frames have little in common."""
    frames = np.arange(len(scene))
    if rng.random() < 0.4:
        return scene[frames * rng.choice([5, 7, 11]) % len(scene)]
    times = 3 * rng.random() ** 2 * (1 + np.sin(2 * np.pi * frames / len(scene)))
    before, part = times.astype(int), (times % 1).astype(np.float32)[:, None, None]
    return (1 - part) * scene[before] + part * scene[before + 1]


def _grain(rng: Random, scene: Array) -> Array:
    """Texture too fine to recognise. Without it, the rule learns to wipe out real scenes' too."""
    grain = normal(rng, scene.shape)
    if rng.random() < 0.6:
        softness = np.float32(rng.random())
        for axis in range(-2 if rng.random() < 0.6 else -scene.ndim, 0):
            grain = (grain + softness * np.roll(grain, 1, axis)) / np.hypot(1, softness)
    if rng.random() < 0.5:
        grain = grain * np.sqrt((scene - scene.min()) / (scene.mean() - scene.min() + 0.03) + 0.05)
    return float(log_uniform(rng, 0.002, 0.035)) * grain


def _sigma(rng: Random) -> float:
    typical = rng.random() < 0.7
    return (rng.lognormal(np.log(24), 0.55) if typical else log_uniform(rng, 1, 330)) / 255


def _exposed(rng: Random, scene: Array, sigma: float, detector: bool) -> tuple[Array, ...]:
    """Add white noise, or a detector's: growing with brightness, and perhaps correlated."""
    clean = (scene - scene.min()) / np.float32(sigma)
    variance = spectrum = np.ones(scene.shape, np.float32)
    noise = normal(rng, scene.shape)
    if detector and rng.random() < 0.8:
        floor = log_uniform(rng, 0.03, 0.9)
        gain = (1 - floor) / (clean.mean() + 0.3)
        if gain > 0.5:  # so few photons that their count is far from normal
            noise = gain * rng.poisson(clean / gain) - clean + np.sqrt(floor) * noise
        else:
            noise = noise * np.sqrt(floor + gain * clean)
        variance = np.maximum(floor + gain * (clean + noise), floor / 2)
    if detector and rng.random() < 0.6:
        widths = log_uniform(rng, 0.3, 1.5) * log_uniform(rng, 0.75, 1.3, scene.ndim)
        widths[:-2] *= rng.random() < 0.3
        widths[rng.integers(-2, 0)] *= rng.random() < 0.7  # scanning correlates along lines
        grid = np.ix_(*map(fft.fftfreq, scene.shape))
        spread = sum((2 * np.pi * w * f) ** 2 for w, f in zip(widths, grid, strict=True))
        spectrum = np.exp(-spread) + log_uniform(rng, 0.003, 0.7)
        spectrum = spectrum / spectrum.mean()
        noise = scenes.filtered(noise, np.sqrt(spectrum[..., : scene.shape[-1] // 2 + 1]))
    if detector:  # such noise is estimated, and never exactly
        variance = variance * rng.lognormal(0, 0.1)
    return clean, clean + noise, variance, spectrum


def stacked(samples: list[tuple[Array, ...]] | tuple[tuple[Array, ...], ...]) -> Batch:
    parts = (np.array(part, np.float32) for part in zip(*samples, strict=True))
    return Batch(*(np.ascontiguousarray(np.moveaxis(part, 0, -1)) for part in parts))
