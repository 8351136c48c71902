"""Orientation as numbers: of each pixel, and the means of regions."""

from collections.abc import Sequence

import numpy as np

from .._arrays.checks import Array
from .._arrays.layout import Layout
from ._orientation import Orientation


def angles_of(direction: Array) -> list[Array]:
    """Of vectors ([z,] y, x) along the first axis: the angle in the plane, and the tilt up z."""
    *z, y, x = direction
    turn = np.where((y > 0) | ((y == 0) & (x < 0)), -1, 1).astype(y.dtype)  # to stay below 180°
    angle = np.degrees(np.arctan2(-y * turn, x * turn)) % 180
    return [angle, *(np.degrees(np.arcsin(np.clip(each * turn, -1, 1))) for each in z)]


def measures(field: Orientation, axes: Sequence[int], letters: str) -> dict[str, Array]:
    """The numbers at each pixel."""
    angles = angles_of(np.moveaxis(field.direction, -1, 0)[_order(axes, letters)])
    named = dict(zip(("angle", "tilt"), angles, strict=False))
    return named | {"coherence": field.coherence, "energy": field.energy}


def _order(axes: Sequence[int], letters: str) -> list[int]:
    return [list(axes).index(letters.index(a)) for a in "ZYX"[-len(axes) :]]


def by_region(
    field: Orientation, labels: Array, axes: Sequence[int], letters: str
) -> dict[str, Array]:
    """Columns with a row for each label but 0, at each index along the axes that are not space.

    Directions have no sign, so their tensors are summed, each weighted by its energy. Missing
    pixels do not count.
    """
    layout, rows = Layout(field.energy.shape, None, tuple(axes)), []
    labels = np.broadcast_to(labels, layout.shape)
    order = _order(axes, letters)
    for index in layout.scene_indices():
        key = layout.key(index, (slice(None),) * len(axes))
        inside = (labels[key] != 0) & ~np.isnan(field.energy[key])
        names, member = np.unique(labels[key][inside], return_inverse=True)
        energy, direction = field.energy[key][inside], field.direction[key][inside].T[order]
        weighted = direction * energy * field.coherence[key][inside]
        tensors = [[np.bincount(member, a * b, len(names)) for a in weighted] for b in direction]
        values, vectors = np.linalg.eigh(np.moveaxis(np.array(tensors), -1, 0))
        mean = np.where(values[:, -1] > 0, vectors[..., -1].T, np.nan)
        coherence = (values[:, -1] - values[:, -2]) / (np.bincount(member, energy) + 1e-300)
        places = [np.full(len(names), at) for at in index]
        rows.append([*places, names, np.bincount(member), *angles_of(mean), coherence])
    looped = [letters[axis].replace("Q", f"axis {axis}") for axis in layout.looped]
    angles = ["angle", "tilt"] if len(axes) == 3 else ["angle"]
    headings = [*looped, "region", "pixels", *angles, "coherence"]
    return dict(zip(headings, np.hstack(rows), strict=True))
