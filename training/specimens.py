"""Periodic specimens as a microscope sees them, with a peak of about 1."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, signal
from skimage.transform import rescale

from napari_gaborframes._arrays.checks import Array

from . import scenes
from .scenes import Random, field, filtered, gaussian, log_uniform, radii


def _texture(rng: Random, shape: tuple[int, ...], scales: Array) -> Array:
    """Cytoplasm: from soft clouds to a power law that goes on below the resolution."""
    slope = rng.uniform(0.8, 2.2) if rng.random() < 0.6 else rng.uniform(3, 12)
    values = field(rng, shape, scales * log_uniform(rng, 1, 12) / max(slope / 2, 1), slope)
    return np.exp(log_uniform(rng, 0.08, 0.9) * values)


def _outline(rng: Random, shape: tuple[int, ...], scales: Array) -> Array:
    """Where a cell is, and where the field is empty."""
    depth = field(rng, shape, scales * log_uniform(rng, 5, 20), 5) + rng.normal(0, 0.7)
    return (1 + np.tanh(depth * log_uniform(rng, 1.5, 20))) / 2


def _cut_from(rng: Random, shape: tuple[int, ...], picture: Array) -> Array:
    """Shrinking removes most of the picture's own noise."""
    zoom = max(log_uniform(rng, 0.25, 0.7), (max(shape) + 1) / min(picture.shape))
    sides = np.minimum(np.ceil(np.add(shape, 1) / zoom).astype(int), picture.shape)
    top, left = rng.integers(np.subtract(picture.shape, sides) + 1)
    crop = rescale(picture[top : top + sides[0], left : left + sides[1]], zoom, order=3)
    crop = scenes.seamless(crop[: shape[0], : shape[1]].astype(np.float32))
    return crop - crop.min()


def _to_peak(scene: Array) -> Array:
    return scene / (np.quantile(scene, 0.999) + 0.05 * scene.max() + 1e-6)


def dye(rng: Random, shape: tuple[int, ...], pictures: Sequence[Array] = ()) -> Array:
    """Where the light comes from, before any lens. Voxels may have unequal sides."""
    scales, scene = np.ones(len(shape)), np.zeros(shape, np.float32)
    scales[:-2] = log_uniform(rng, 0.3, 1.6)
    if len(shape) == 2 and rng.random() < 0.12:
        return _to_peak(_cut_from(rng, shape, scenes.picture(rng).mean(axis=0)))
    kinds = [scenes.spots, scenes.filaments, scenes.blobs, _texture, _texture]
    for index in range(rng.choice([1, 2, 3], p=[0.4, 0.4, 0.2])):
        if pictures and rng.random() < 0.15:
            part = _cut_from(rng, shape, pictures[rng.integers(len(pictures))])
        else:
            part = kinds[rng.integers(len(kinds))](rng, shape, scales).clip(0)
        scene += _to_peak(part) * (log_uniform(rng, 0.08, 1) if index else 1)
    if len(shape) == 2 and rng.random() < 0.1:  # as in a muscle, a diatom or patterned light
        scene = scene * (1 + 2 * scenes.weave(rng, shape)).clip(0).astype(np.float32)
    if rng.random() < 0.3:
        scene *= _outline(rng, shape, scales)
    return _to_peak(scene)


def _transfer(rng: Random, shape: tuple[int, ...]) -> Array:
    """A lens at any sampling: widefield, confocal or Gaussian, with light from out of focus."""
    width = log_uniform(rng, 0.3, 2.2)
    widths = np.full(len(shape), width) * log_uniform(rng, 0.9, 1.1, len(shape))
    widths[:-2] *= log_uniform(rng, 0.3, 2)
    response = gaussian(shape, widths)
    if rng.random() < 0.5:
        share = np.minimum(radii(shape, 2 * widths), 1)  # of the highest frequency that passes
        response = (2 / np.pi * (np.arccos(share) - share * np.sqrt(1 - share**2))) ** rng.choice(
            [1, 2]
        )
    glow = 2 * rng.random() ** 3
    return (response + glow * gaussian(shape, log_uniform(rng, 3, 8) * widths)) / (1 + glow)


def mottled(rng: Random, dyed: Array, depth: float) -> Array:
    """No real cell is even. Without this, the rule learns to wipe out their faint texture."""
    texture = field(rng, dyed.shape, log_uniform(rng, 1.5, 6), rng.uniform(0.8, 1.7))
    return (dyed + np.float32(0.4 * rng.random() ** 3)) * np.exp(min(depth, 0.5) * texture)


def seen(rng: Random, dyed: Array) -> Array:
    """Through a lens. Some fields are all but empty, and some have a few far brighter beads."""
    if rng.random() < 0.08:
        slope = np.cos(2 * np.pi * (np.arange(dyed.shape[-1]) / dyed.shape[-1] + rng.random()))
        scene = np.ones_like(dyed) * np.float32(1 - rng.random() ** 2 * (1 + slope) / 2)
    else:
        scene = _to_peak(filtered(dyed, _transfer(rng, dyed.shape)).clip(0))
    if rng.random() < 0.15:
        scene = scene + beads(rng, dyed.shape, log_uniform(rng, 0.4, 1.5)) * log_uniform(rng, 1, 50)
    return scene.astype(np.float32)


def beads(rng: Random, shape: tuple[int, ...], width: Array) -> Array:
    """A few, with a peak of 1."""
    count = rng.integers(1, 7)
    places = rng.uniform(0, shape, (count, len(shape))).T
    image = scenes.points(shape, places, rng.lognormal(0, 0.3, count))
    image = filtered(image, gaussian(shape, width)).clip(0)
    return image / image.max()


def filmed(rng: Random, still: Array, frames: int) -> Array:
    """A clip that loops, in which the specimen may drift, shake, flash and fade."""
    speed = log_uniform(rng, 0.02, 1) * (rng.random() < 0.55)
    down, across = (scenes.path(rng, frames, speed) for _ in range(2))
    rows, columns = np.ix_(fft.fftfreq(still.shape[0]), fft.rfftfreq(still.shape[1]))
    shifts = np.exp(2j * np.pi * down * rows) * np.exp(2j * np.pi * across * columns)
    clip = fft.irfft2(fft.rfft2(still) * shifts.astype(np.complex64), still.shape).clip(0)
    for _ in range(rng.integers(1, 7) if rng.random() < 0.5 else 0):
        place = rng.uniform(0, still.shape, (1, 2)).T
        cell = scenes.points(still.shape, place, np.ones(1))
        cell = filtered(cell, gaussian(still.shape, log_uniform(rng, 0.7, 4)))
        cell = np.minimum(cell / cell.max() * rng.uniform(1, 2), 1).clip(0)
        spikes = np.tile(rng.random(frames) < 0.06, 2)
        trace = signal.lfilter([1], [1, -0.9 * rng.random()], spikes)[frames:]
        clip += np.float32(log_uniform(rng, 0.1, 2) * trace[:, None, None]) * cell
    flicker = scenes.path(rng, frames, 0.05 * rng.random() ** 3)
    return clip * np.exp(flicker).astype(np.float32)
