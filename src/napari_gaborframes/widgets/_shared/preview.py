"""Restoring only the part of a layer that is on screen."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from napari import Viewer
from napari.layers import Image

from ..._arrays.checks import Array, float_type
from ..._arrays.jobs import Job
from ..._arrays.source import Index
from ..._arrays.tiles import Window
from ...restoration._separate import removed
from ...restoration.pipeline._restoration import Restoration
from ...restoration.pipeline._survey import Survey
from .layers import index_in_view, pixels, shown_axes

_MOST_SIDE = 1024
_MOST_VOXELS = 2**21  # in the 3D view
_MOST_SCENES = 128


class Patch(NamedTuple):
    result: Array
    removed: Array
    survey: Survey | None = None


def visible_region(viewer: Viewer, layer: Image) -> Window | None:
    """The centre of what is shown, in full-resolution pixels. In the 3D view it is a block."""
    shown, shape = shown_axes(viewer, layer), pixels(layer).shape[: layer.ndim]
    if len(shown) < 2:
        return None
    spans = [(at, at + 1) for at in index_in_view(viewer, layer)]
    if viewer.dims.ndisplay == 2:
        reach = np.divide(viewer.canvas.size, 2 * viewer.scene.camera.zoom)
        corners = np.array([_at(viewer, layer, reach * s) for s in ([1, 1], [1, -1], [-1, 1], -1)])
        for axis in shown:
            low, high = math.floor(corners[:, axis].min()), math.ceil(corners[:, axis].max()) + 1
            low, high = max(low, 0), min(high, shape[axis])
            low += max(high - low - _MOST_SIDE, 0) // 2
            spans[axis] = low, min(high, low + _MOST_SIDE)
    else:
        return central_window(viewer, layer, shown, _MOST_VOXELS)
    return tuple(slice(*span) for span in spans) if all(a < b for a, b in spans) else None


def central_window(viewer: Viewer, layer: Image, axes: Any, most: int) -> Window:
    """At most that many pixels along these axes, about the middle of the view."""
    shape = pixels(layer).shape[: layer.ndim]
    lengths = [n if axis in axes else 1 for axis, n in enumerate(shape)]
    while math.prod(lengths) > most:
        longest = lengths.index(max(lengths))
        lengths[longest] -= lengths[longest] // 16
    each = zip(np.round(_at(viewer, layer, 0)).astype(int).tolist(), lengths, shape, strict=True)
    spans = ((min(max(middle - k // 2, 0), n - k), k) for middle, k, n in each)
    return tuple(slice(start, start + k) for start, k in spans)


def _at(viewer: Viewer, layer: Image, offset: Any) -> Array:
    """The pixel that lies this far from the middle of the view."""
    world, shown = np.array(viewer.dims.point, float), list(viewer.dims.displayed)
    world[shown] = np.add(viewer.scene.camera.center[-len(shown) :], offset)
    return np.array(layer.world_to_data(world))


def read_region(image: Any, result: Any, region: Window) -> Patch:
    """A region of a finished result."""
    values = np.asarray(result[region])
    difference = removed(np.asarray(image[region]), values.astype(float_type(values.dtype)))
    return Patch(values, difference)


def restore_region(
    restoration: Restoration, region: Window, surveys: dict[Index, Survey], job: Job
) -> Patch:
    """Treat a region as the full run would: by the survey of its whole scene, which is cached."""
    source, layout = restoration.source, restoration.source.layout
    spans = [range(region[axis].start, region[axis].stop) for axis in layout.looped]
    if math.prod(map(len, spans)) > _MOST_SCENES:
        raise ValueError("This view crosses too many planes that are restored apart.")
    window, given = tuple(region[axis] for axis in layout.axes), np.asarray(source.image[region])
    result = np.empty(given.shape, float_type(source.dtype))
    for index, share in job.each(list(itertools.product(*spans))):
        if index not in surveys:
            surveys[index] = restoration.survey(index)
        place = tuple(span.index(at) for span, at in zip(spans, index, strict=True))
        output = layout.arrange(result)[place]
        restoration.restore_window(index, window, surveys[index], output, share)
    return Patch(result, removed(given, result), surveys[index])
