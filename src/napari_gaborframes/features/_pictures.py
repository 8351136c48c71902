"""Pictures of subbands and orientations, as plain arrays."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from skimage.color import hsv2rgb
from skimage.util import montage as tile

from .._arrays.checks import Array
from ..frames._routes import chain_response
from ..frames._subbands import Subbands
from ._orientation import Orientation

PARTS: dict[str, Callable[[Array], Array]] = {
    "magnitude": np.abs,
    "real part": np.real,
    "phase": np.angle,
}


def estimated_energies(subbands: Subbands) -> Array:
    """About each band's share of the energy, from the power spectrum. No band is computed."""
    source = subbands._source
    ndim, power = len(source.layout.axes), np.square(abs(source.spectrum))
    power = (
        power.sum(axis=tuple(range(power.ndim - ndim)), dtype=np.float32)
        / power[(0,) * (power.ndim - ndim)].size
    )
    grids = [np.fft.fftfreq(n) for n in power.shape]
    partial: dict[tuple, Array] = {(): power}  # neighbouring bands share their first axes
    energies = []
    for band in subbands:
        chains = tuple(band._route.chains)
        for depth, chain in enumerate(chains, 1):
            if chains[:depth] not in partial:
                gain = abs(chain_response(chain, [grids[axis] for axis in chain[0].axes])) ** 2
                partial[chains[:depth]] = np.tensordot(
                    gain.astype(np.float32), partial[chains[: depth - 1]], gain.ndim
                )
        energies.append(
            partial[chains] * source.transform.count(band._route) / math.prod(band._route.step)
        )
    return np.array(energies, float) / (sum(energies) or 1)


def owners(subbands: Subbands, indices: Sequence[int], reach: float, points: int = 192) -> Array:
    """For each point of the frequency plane up to `reach`, the 2D band that answers most to it.

    It is -1 where none of the bands at `indices` answers with a fair share of its peak.
    """
    grid = np.linspace(-reach, reach, points)
    best, owner = np.full((points, points), 0.2), np.full((points, points), -1)
    for index in indices:
        gain = abs(subbands[index]._route.response([grid, grid]))
        gain = np.maximum(gain, gain[::-1, ::-1]) / gain.max()
        owner[gain > best], best = index, np.maximum(best, gain)
    return owner


def from_disk(points: Array) -> Array:
    """Directions (z, y, x) for points (y, x) of the unit disk, by an equal-area projection."""
    squared = np.minimum(np.sum(points**2, axis=-1, keepdims=True), 1)
    return np.concatenate([1 - squared, points * np.sqrt(2 - squared)], axis=-1)


def disk_grid(points: int) -> tuple[Array, Array]:
    """The points of a square around the unit disk, and which lie inside."""
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, points)] * 2, indexing="ij"), axis=-1)
    return grid, np.linalg.norm(grid, axis=-1) <= 1


def montage(pictures: Sequence[Array]) -> Array:
    """Pictures of about one size side by side, each scaled to its own brightest part."""
    height, width = np.min([picture.shape for picture in pictures], axis=0)
    tiles = [p[:height, :width] / (np.quantile(abs(p), 0.995) or 1) for p in pictures]
    return tile(np.array(tiles, np.float32), fill=0, padding_width=max(1, width // 40))


def direction_colours(direction: Array) -> Array:
    """RGB for unit vectors: a hue for each angle in 2D; red, green, blue for x, y, z in 3D."""
    if direction.shape[-1] == 3:
        return abs(direction[..., ::-1])
    hue = np.arctan2(-direction[..., 0], direction[..., 1]) / np.pi % 1
    wheel = hsv2rgb(np.stack([np.arange(256) / 256, *np.ones((2, 256))], axis=-1))
    return wheel.astype(np.float32)[(hue * 256).astype(int) % 256]


def salience(field: Orientation) -> Array:
    """From 0 to 1: how strong and how clearly oriented the structure is."""
    strength = np.sqrt(field.energy) * field.coherence
    return np.minimum(
        strength / (np.quantile(strength.flat[:: strength.size // 10**5 | 1], 0.98) or 1), 1
    )


def orientation_colours(field: Orientation) -> Array:
    return (255 * direction_colours(field.direction) * salience(field)[..., np.newaxis]).astype(
        np.uint8
    )


def legend(ndim: int, points: int = 128) -> Array:
    """RGBA: the colour of a structure that runs from the centre towards each point."""
    grid, inside = disk_grid(points)
    colours = direction_colours(grid if ndim == 2 else from_disk(grid))
    return (255 * np.dstack([colours, inside])).astype(np.uint8)


def vectors(field: Orientation, axes: Sequence[int], spacing: Sequence[float]) -> Array:
    """Lines along the salient structure, as (start, displacement) in pixels, on a sparse grid."""
    weight, sizes = salience(field), np.divide(spacing, min(spacing))
    gap = max(6, round((math.prod(weight.shape[axis] for axis in axes) / 2e4) ** (1 / len(axes))))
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
