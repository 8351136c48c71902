"""Pictures of an image's scales and directions, as plain arrays."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays.checks import Array
from .._arrays.jobs import Job
from ._directional import Directional
from ._pictures import direction_colours

_SHARPNESS = 16  # of the blend between directions on the sphere


def peak(view: Directional, scale: int) -> float:
    strongest = view._band(scale, int(view.energy[scale].argmax())).values
    return float(np.quantile(strongest.flat[:: strongest.size // 10**5 | 1], 0.999)) or 1.0


def bands(view: Directional, scale: int, job: Job) -> list[Any]:
    return job.map(lambda d: view._band(scale, d, workers=1), range(len(view.directions)))


def clearest(view: Directional, least: int = 0) -> tuple[int, int]:
    """The scale whose directions differ most, and its strongest direction."""
    least = min(least, len(view.energy) - 1)
    # Divide by the wavelength to favour fine scales: they have less variance, and the differences
    # at coarse scales rest on few structures.
    # Divide by the mean to pass over scales that noise fills.
    energy = view.energy / (view.energy.max() or 1)
    clarity = energy.var(axis=1) / (energy.mean(axis=1) + 1e-30) / view.wavelengths
    scale = least + int(clarity[least:].argmax())
    return scale, int(view.energy[scale].argmax())


def tints_of(directions: Array) -> Array:
    """A hue for the angle within the plane, which pales to white along z."""
    pale = directions[..., :-2].sum(axis=-1, keepdims=True) ** 2
    return pale + (1 - pale) * direction_colours(directions[..., -2:])


def lightness(image: Array, limits: Sequence[float]) -> Array:
    """From 0 to 255 between the limits. What is missing is black."""
    scaled = (image - np.float32(limits[0])) * np.float32(255 / (np.ptp(limits) or 1))
    return np.fmin(np.fmax(scaled, 0), 255)


def colours(
    view: Directional, scale: int, image: Array, limits: Sequence[float], job: Job
) -> Array:
    """RGB bytes: the image, tinted by its strongest direction."""
    each = bands(view, scale, job.part(0, 0.7))
    strongest, total = np.zeros_like(each[0].values), np.zeros((3, *each[0].values.shape), "f4")
    for band in each:
        np.maximum(strongest, band.values, out=strongest)
    strongest += 1e-30
    for band, tint in zip(each, tints_of(view.directions).astype("f4"), strict=True):
        weight = np.square(np.square(np.square(band.values / strongest)))
        for channel in np.flatnonzero(tint):
            total[channel] += tint[channel] * weight
    # What has little energy at this scale is dimmed.
    total *= (0.15 + 0.85 * np.sqrt(np.minimum(4 * strongest / peak(view, scale), 1))) / (
        total.max(axis=0) + 1e-30
    )
    tints, places = replace(each[0], values=total), list(map(np.arange, image.shape))
    result = np.empty((*image.shape, 3), np.uint8)

    def paint(rows: slice) -> None:
        wanted = places[0][rows]
        first = max(int((wanted[0] - tints.origin[0]) // tints.step[0]), 0)
        last = int((wanted[-1] - tints.origin[0]) // tints.step[0]) + 2
        first = min(first, total.shape[1] - 1)
        slab = replace(tints, values=total[:, first : max(last, first + 1)])
        fine = slab.at([wanted - first * tints.step[0], *places[1:]])
        result[rows] = np.moveaxis(fine * lightness(image[rows], limits), 0, -1)

    count = max(2**19 // image[0].size, 1)
    job.part(0.7, 1).map(paint, [slice(i, i + count) for i in range(0, len(image), count)])
    return result


def relative_map(view: Directional, scale: int, direction: int) -> Array:
    """A map over the peak of its scale, and 0 where the image is missing."""
    spectrum = view._spectrum
    values = view._band(scale, direction).at(list(map(np.arange, spectrum.extent)))
    return values * spectrum.known / np.float32(peak(view, scale))


def energy_at(view: Directional, scale: int, voxel: Array, job: Job) -> Array:
    return np.array([b.at(np.reshape(voxel, (-1, 1))).item() for b in bands(view, scale, job)])


def projection(view: Directional, scale: int, direction: int) -> Array:
    """A map's maximum along z on its own coarse grid, with values from 0 to about 1."""
    values = view._band(scale, direction).values
    return (values.max(axis=0) if values.ndim == 3 else values) / peak(view, scale)


def on_sphere(grid: Array, basis: Array) -> Array:
    """The directions at points (down, right) of the unit disk.

    The rows of `basis` point towards the viewer, down and right. In 2D the disk is one of angles.
    """
    if basis.shape[1] == 3:
        depth = np.sqrt(np.maximum(1 - np.sum(grid**2, axis=-1, keepdims=True), 0))
        grid = np.concatenate([depth, grid], axis=-1)
    points = grid @ basis
    return points / (np.linalg.norm(points, axis=-1, keepdims=True) + 1e-12)


def blended(directions: Array, energies: Array, points: Array) -> Array:
    """The energy interpolated from `directions` to `points`, relative to its maximum."""
    weights = np.exp(_SHARPNESS * (4 - directions.shape[1]) ** 2 * (abs(points @ directions.T) - 1))
    return weights @ (energies / (energies.max() or 1)) / weights.sum(axis=-1)


def angles(directions: Array) -> Array:
    """In degrees: anticlockwise from horizontal within the plane, and in 3D the tilt out of it."""
    turn = np.degrees(np.arctan2(-directions[:, -2], directions[:, -1])).round(6)
    if directions.shape[1] == 2:
        return (turn % 180)[:, np.newaxis]
    tilt = np.degrees(np.arcsin(directions[:, 0])).round(6)
    return np.stack([turn % np.where(tilt == 0, 180, 360), tilt], axis=1)


def name_of(direction: Array) -> str:
    upward = -direction if len(direction) == 3 and direction[0] < 0 else direction
    turn, *tilt = angles(upward[np.newaxis])[0]
    if tilt and tilt[0] == 90:
        return "along z"
    return f"{turn:.0f}°" + (f", tilt {tilt[0]:.0f}°" if tilt and tilt[0] else "")


def table(view: Directional) -> dict[str, Array]:
    """Columns with a row for each band."""
    scales, directions = np.indices(view.energy.shape).reshape(2, -1)
    each, ndim = view.directions[directions], view.directions.shape[1]
    names = ["wavelength", *"zyx"[-ndim:], *["degrees", "tilt"][: ndim - 1], "energy"]
    columns = [view.wavelengths[scales], *each.T, *angles(each).T, view.energy.ravel()]
    return dict(zip(names, columns, strict=True))
