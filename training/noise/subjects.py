"""What is exposed: images, volumes, movies and signals, with values from 0 to about 1."""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
from scipy import ndimage

from napari_gaborframes._arrays.checks import Array

from .. import scenes
from ..scenes import Random, log_uniform

_POOL = 150  # of generated pictures


class Subjects:
    def __init__(self, rng: Random, folder: Path | None) -> None:
        self.pictures = np.stack([scenes.picture(rng) for _ in range(_POOL)])
        # Unlike those pictures, these are as sharp as their cameras made them.
        self.photographs = [scenes.photograph(name) for name in scenes.PHOTOGRAPHS]
        for path in sorted(folder.glob("*.png")) if folder else ():
            self.photographs.append(np.moveaxis(iio.imread(path)[..., :3], -1, 0) / np.float32(255))

    def draw(self, rng: Random) -> Array:
        kind = rng.random()
        if kind < 0.06:
            rows = self._image(rng, (2 * rng.integers(4, 12), 256))
            return rows.ravel()[: int(log_uniform(rng, 40, rows.size))]
        if kind < 0.72:
            side = log_uniform(rng, 56, 330) if rng.random() < 0.88 else log_uniform(rng, 14, 56)
            return self._image(rng, _even(side * log_uniform(rng, 0.7, 1.4, 2)))
        sides = log_uniform(rng, 32, 84) if rng.random() < 0.9 else log_uniform(rng, 12, 32)
        shape = _even([log_uniform(rng, 8, 44), *sides * log_uniform(rng, 0.8, 1.25, 2)])
        volume = self._movie(rng, shape) if rng.random() < 0.4 else _fluorescent(rng, shape)
        return np.moveaxis(volume, 0, rng.integers(3)) if rng.random() < 0.12 else volume

    def picture(self, rng: Random) -> Array:
        return self._picture(rng, _even(log_uniform(rng, 120, 400, 2)))

    def _image(self, rng: Random, shape: tuple[int, ...]) -> Array:
        kind = rng.random()
        if kind < 0.55:
            scene = _fluorescent(rng, shape)
        elif kind < 0.92:
            scene = self._picture(rng, shape)
        else:
            scene = _drawing(rng, shape)
        if rng.random() < 0.05:
            scene = scene + abs(scenes.weave(rng, shape))
        if rng.random() < 0.03:  # a grating, as in structured illumination
            phase = np.tensordot(rng.uniform(-np.pi, np.pi, 2), np.indices(shape), 1)
            scene = scene + rng.uniform(0.05, 0.4) * (1 + np.cos(phase)) * scene ** rng.integers(2)
        if rng.random() < 0.03:  # a colour mosaic
            scene = scene * np.tile(rng.uniform(0.4, 1, (2, 2)), np.array(shape) // 2)
        return scene

    def _picture(self, rng: Random, shape: tuple[int, ...]) -> Array:
        pool = self.pictures if rng.random() < 0.3 else self.photographs
        plane = np.tensordot(rng.dirichlet([2, 2, 2]), pool[rng.integers(len(pool))], 1)
        if len(plane) > 400 and rng.random() < 0.4:
            plane = ndimage.gaussian_filter(plane, rng.uniform(0.3, 1))[::2, ::2]
        plane = plane.T if rng.random() < 0.5 else plane
        lacking = np.maximum(np.subtract(shape, plane.shape), 0)
        plane = np.pad(plane, [(0, n) for n in lacking], "reflect")
        top, left = rng.integers(np.subtract(plane.shape, shape) + 1)
        plane = plane[top : top + shape[0], left : left + shape[1]].clip(0)
        if rng.random() < 0.5:
            plane = _blurred(rng, plane)
        return _in_a_field(rng, plane) if rng.random() < 0.1 else plane

    def _movie(self, rng: Random, shape: tuple[int, ...]) -> Array:
        if rng.random() < 0.35:
            return scenes.video(rng, shape, self.pictures).clip(0)
        still, time = self._image(rng, shape[1:]), np.linspace(0, 1, shape[0])[:, None, None]
        steps = rng.normal(0, log_uniform(rng, 0.1, 2), (shape[0], 2)) * (rng.random() < 0.4)
        steps = steps + time[:, 0] * rng.normal(0, 3, 2) * (rng.random() < 0.4)
        movie = np.array([ndimage.shift(still, step, order=1, mode="reflect") for step in steps])
        for _ in range(rng.integers(4) * (rng.random() < 0.5)):
            course = rng.random(time.shape) ** log_uniform(rng, 1, 30)
            movie = movie + rng.random() * course * _fluorescent(rng, shape[1:])
        return movie * np.exp(-(rng.random() ** 2) * time)


def _even(sides: Array | list[float]) -> tuple[int, ...]:
    return tuple(max(2 * round(float(n) / 2), 8) for n in sides)


def _fluorescent(rng: Random, shape: tuple[int, ...]) -> Array:
    """Beside ordinary specimens, those that look most like noise, and none at all."""
    kind, widths = rng.random(), np.full(len(shape), log_uniform(rng, 0.7, 2.6))
    widths[:-2] *= log_uniform(rng, 0.6, 2) if rng.random() < 0.5 else 1
    if kind < 0.42:
        scene = scenes.specimen(rng, shape)
    elif kind < 0.72:
        is_lit = rng.random(shape) < log_uniform(rng, rng.choice([3e-4, 0.01]), 0.3)
        spots = (is_lit * rng.lognormal(0, 0.7 * rng.random(), shape)).astype(np.float32)
        scene = scenes.filtered(spots, scenes.gaussian(shape, widths)).clip(0)
    elif kind < 0.96:
        white = rng.standard_normal(shape, np.float32)
        field = scenes.filtered(white, scenes.gaussian(shape, widths * log_uniform(rng, 1.4, 4)))
        if rng.random() < 0.3:
            field = scenes.field(rng, shape, 2 * widths, rng.uniform(2, 5))
        scene = np.exp(rng.uniform(0.1, 0.9) * (field - field.mean()) / (field.std() + 1e-6))
    else:
        return np.ones(shape, np.float32)
    if rng.random() < 0.3:  # a grainy inside
        grain = scenes.filtered(rng.standard_normal(shape), scenes.gaussian(shape, 1.3 * widths))
        scene = scene * np.exp(log_uniform(rng, 0.01, 0.3) * grain / grain.std())
    scene = scene / (np.quantile(scene, 0.9995) + 1e-3 * scene.max() + 1e-9)
    return _in_a_field(rng, scene) if rng.random() < 0.2 else scene


def _in_a_field(rng: Random, scene: Array) -> Array:
    """One cell, and darkness around it."""
    y, x = (np.arange(n) - rng.uniform(0.2, 0.8) * n for n in scene.shape[-2:])
    depth = log_uniform(rng, 0.08, 0.35) * min(len(y), len(x)) - np.hypot(y[:, None], x)
    return (scene + 0.3 * rng.random()) * (1 + np.tanh(depth / log_uniform(rng, 1, 4))) / 2


def _drawing(rng: Random, shape: tuple[int, ...]) -> Array:
    """Flat areas: shapes, strokes like those of print, or tiles."""
    kind, field = rng.random(), scenes.field(rng, shape, log_uniform(rng, 1, 15), 6)
    if kind < 0.35:
        tones = rng.random(rng.integers(2, 6))
        scene = tones[np.digitize(field, np.sort(rng.normal(size=len(tones) - 1)))]
    elif kind < 0.8:
        lines = np.sin(np.arange(shape[0]) * rng.uniform(0.1, 0.5))[:, None] > rng.uniform(-1.5, 0)
        strokes = abs(scenes.field(rng, shape, log_uniform(rng, 1, 4), 6)) < rng.uniform(0.1, 0.5)
        scene = abs(rng.integers(2) - 1.0 * (strokes & lines))
    else:
        side = rng.integers(7, 50)
        scene = rng.random(shape)[np.ix_(*(np.arange(n) // side for n in shape))]
    return _blurred(rng, scene) if rng.random() < 0.5 else scene


def _blurred(rng: Random, plane: Array) -> Array:
    if rng.random() < 0.8:
        return ndimage.gaussian_filter(plane, log_uniform(rng, 0.35, 3))
    return ndimage.uniform_filter(plane, rng.integers(1, 10, 2)).clip(0)
