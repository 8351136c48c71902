"""Pictures of orientations, as plain arrays."""

import math
from collections.abc import Sequence

import numpy as np
from skimage.color import hsv2rgb

from .._arrays.checks import Array
from ._orientation import Orientation


def from_disk(points: Array) -> Array:
    """Directions (z, y, x) for points (y, x) of the unit disk, by an equal-area projection."""
    squared = np.minimum(np.sum(points**2, axis=-1, keepdims=True), 1)
    return np.concatenate([1 - squared, points * np.sqrt(2 - squared)], axis=-1)


def disk_grid(points: int) -> tuple[Array, Array]:
    """The points of a square around the unit disk, and which lie inside."""
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, points)] * 2, indexing="ij"), axis=-1)
    return grid, np.linalg.norm(grid, axis=-1) <= 1


def direction_colours(direction: Array) -> Array:
    """RGB for unit vectors: a hue for each angle in 2D; red, green, blue for x, y, z in 3D."""
    if direction.shape[-1] == 3:
        return abs(direction[..., ::-1])
    return hues(np.arctan2(-direction[..., 0], direction[..., 1]) / np.pi)


def hues(turns: Array) -> Array:
    """RGB around the colour wheel, from red at whole numbers."""
    wheel = hsv2rgb(np.stack([np.arange(256) / 256, *np.ones((2, 256))], axis=-1))
    return wheel.astype(np.float32)[(turns % 1 * 256).astype(int) % 256]


def salience(field: Orientation) -> Array:
    """From 0 to 1: how strong and how clearly oriented the structure is."""
    strength = np.nan_to_num(np.sqrt(field.energy) * field.coherence, copy=False)
    return np.minimum(
        strength / (np.quantile(strength.flat[:: strength.size // 10**5 | 1], 0.98) or 1), 1
    )


def orientation_colours(field: Orientation, lightness: Array) -> Array:
    """RGB bytes: the specimen's lightness (to 255), tinted where it is oriented, else dimmed."""
    tints = direction_colours(np.nan_to_num(field.direction))
    share = np.sqrt(salience(field))[..., np.newaxis]
    return (lightness[..., np.newaxis] * (share * tints + 0.4 * (1 - share))).astype(np.uint8)


def legend(ndim: int, points: int = 128) -> Array:
    """RGBA: the colour of a structure that runs from the centre towards each point."""
    grid, inside = disk_grid(points)
    colours = direction_colours(grid if ndim == 2 else from_disk(grid))
    return (255 * np.dstack([colours, inside])).astype(np.uint8)


def vectors(field: Orientation, axes: Sequence[int], spacing: Sequence[float]) -> Array:
    """Lines along the salient structure, as (start, displacement) in pixels, on a sparse grid."""
    weight, sizes = salience(field), np.divide(spacing, min(spacing))
    least = max(6, max(weight.shape[axis] for axis in axes) // 50)
    gap = max(
        least, round((math.prod(weight.shape[axis] for axis in axes) / 2e4) ** (1 / len(axes)))
    )
    steps = np.ones(weight.ndim, int)
    steps[list(axes)] = np.maximum(np.round(gap / sizes), 1)
    firsts = np.minimum(steps, weight.shape) // 2
    grid = tuple(slice(first, None, step) for first, step in zip(firsts, steps, strict=True))
    centres = np.argwhere(weight[grid] > 0.25) * steps + firsts
    lines = np.zeros(centres.shape)
    lines[:, list(axes)] = 0.9 * gap * field.direction[*centres.T] / sizes
    return np.stack([centres - lines / 2, lines], axis=1)


def histograms(field: Orientation, within: Array | None = None, bins: int = 90) -> dict[str, Array]:
    """Each angle's share of the oriented energy, for bins from 0° to 180°.

    In 3D there are two angles: one in the plane of the last two axes, and one from the first axis.
    """
    sample = slice(None, None, field.energy.size // 10**6 | 1)
    direction = field.direction.reshape(-1, field.direction.shape[-1])[sample]
    weights = field.energy.ravel()[sample] * field.coherence.ravel()[sample].astype(float)
    direction, weights = np.nan_to_num(direction), np.nan_to_num(weights)
    if within is not None:
        weights *= np.broadcast_to(within, field.energy.shape).flat[sample] != 0
    angles = {"in_plane": np.degrees(np.arctan2(-direction[:, -2], direction[:, -1])) % 180}
    if direction.shape[1] == 3:
        angles["from_first_axis"] = np.degrees(np.arccos(np.minimum(abs(direction[:, 0]), 1)))
    total = weights.sum() or 1
    return {
        name: np.histogram(a, bins, (0, 180), weights=weights)[0] / total
        for name, a in angles.items()
    }


def rose(shares: Array, coloured: bool, points: int = 150) -> Array:
    """RGBA: a polar histogram of angles from 0° to 180°, in which areas show the shares."""
    grid, inside = disk_grid(points)
    angle = np.arctan2(-grid[..., 0], grid[..., 1]) / np.pi % 1
    heights = (shares / (shares.max() or 1))[(angle * len(shares)).astype(int) % len(shares)]
    filled = (np.sum(grid**2, axis=-1) <= heights)[..., np.newaxis]
    colours = np.where(filled, direction_colours(grid) if coloured else [0.9] * 3, 0.1)
    return (255 * np.dstack([colours, inside])).astype(np.uint8)
