"""Sample data, made by code or from the pictures inside scikit-image."""

from typing import Any

import numpy as np
from scipy import ndimage
from skimage import data

from ._arrays.checks import Array

CROSSING_VOXEL = (0.4, 0.2, 0.2)  # µm
LayerData = list[tuple[Array, dict[str, Any], str]]


def add_noise(clean: Array, sigma: float) -> Array:
    return np.random.default_rng(0).normal(clean, sigma).astype(np.float32)


def photograph() -> Array:
    """The cameraman, by Lav Varshney (CC0)."""
    return data.camera().astype(np.float32)


def zone_plate(size: int = 512) -> Array:
    """Rings whose frequency grows from the centre, to 0.35 cycles per pixel at the sides."""
    y, x = np.ogrid[:size, :size]
    squared_radius = (y - size / 2) ** 2 + (x - size / 2) ** 2
    return (127.5 + 127.5 * np.cos(0.7 * np.pi * squared_radius / size)).astype(np.float32)


def fibres(shape: tuple[int, int, int] = (48, 128, 128), count: int = 40) -> Array:
    """Gently curved fibres in all directions."""
    rng = np.random.default_rng(0)
    volume = np.zeros(shape, np.float32)
    along = np.arange(-max(shape), max(shape), 0.1)[:, np.newaxis]
    for _ in range(count):
        direction, bend = rng.normal(size=(2, 3))
        points = rng.uniform(0, shape) + along * direction / np.linalg.norm(direction)
        points = np.rint(points + 1e-3 * along**2 * bend).astype(int)
        points = points[((points >= 0) & (points < shape)).all(axis=1)]
        np.add.at(volume, tuple(points.T), rng.uniform(0.5, 1))
    return 200 * ndimage.gaussian_filter(volume, 1.3)


def crossing() -> Array:
    """Thin fibres that cross thick ones above a curved membrane, in voxels of `CROSSING_VOXEL`."""
    rng, shape = np.random.default_rng(0), (48, 160, 160)
    size, volume = np.multiply(shape, CROSSING_VOXEL), np.zeros(shape, np.float32)
    along = np.arange(-40, 40, 0.05)[:, np.newaxis]
    for axis, radius, count in (((0, -1, 1), 0.25, 26), ((0, 0, 1), 0.7, 6), ((1, 1, 0), 0.3, 14)):
        lines = np.zeros(shape, np.float32)
        for through in rng.uniform((0.25, 0, 0), 1, (count, 3)) * size:
            direction = rng.normal(np.divide(axis, np.linalg.norm(axis)), 0.04)
            points = np.rint((through + along * direction) / CROSSING_VOXEL).astype(int)
            np.add.at(lines, tuple(points[((points >= 0) & (points < shape)).all(axis=1)].T), 1)
        lines = ndimage.gaussian_filter(lines, radius / np.array(CROSSING_VOXEL))
        volume += 150 * lines / np.quantile(lines, 0.999)
    z, y, x = np.ogrid[: shape[0], : shape[1], : shape[2]]
    return volume + 50 * np.exp(-((z - 4 - ((y - 80) ** 2 + (x - 80) ** 2) / 3000) ** 2) / 2)


def video(frames: int = 24) -> Array:
    """A slow pan across the photograph."""
    scene = photograph()[40:280, 130:420]
    shifted = (ndimage.shift(scene, (-0.3 * t, -0.8 * t)) for t in range(frames))
    return np.stack([frame[:192, :240] for frame in shifted])


def _layer(image: Array, name: str, **options: Any) -> LayerData:
    return [(image, {"name": name, "contrast_limits": (0, 255), "rgb": False, **options}, "image")]


def photograph_sample() -> LayerData:
    return _layer(add_noise(photograph(), 25), "noisy photograph")


def zone_plate_sample() -> LayerData:
    return _layer(zone_plate(), "zone plate")


def fibres_sample() -> LayerData:
    return _layer(add_noise(fibres(), 25), "noisy fibres", axis_labels=("z", "y", "x"))


def crossing_sample() -> LayerData:
    placed = {"axis_labels": ("z", "y", "x"), "scale": CROSSING_VOXEL, "units": "um"}
    return _layer(add_noise(crossing(), 8), "crossing fibres", **placed)


def video_sample() -> LayerData:
    return _layer(add_noise(video(), 20), "noisy video", axis_labels=("t", "y", "x"))
