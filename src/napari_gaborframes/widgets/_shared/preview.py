"""Restoring only the part of a layer that is on screen."""

from typing import NamedTuple

import numpy as np
from napari import Viewer
from napari.layers import Image

from ..._arrays.checks import Array, float_type
from ..._arrays.jobs import Progress, running
from ..._arrays.source import Index
from ..._arrays.tiles import Window
from ...restoration._separate import removed
from ...restoration.pipeline._restoration import Restoration
from ...restoration.pipeline._survey import Survey

_MOST_SIDE = 1024


class Patch(NamedTuple):
    result: Array
    removed: Array
    origin: list[int]
    survey: Survey


def visible_region(viewer: Viewer, layer: Image) -> Window | None:
    """The centre of what is shown, in full-resolution pixels. None unless that is a 2D slice."""
    shown = [axis - viewer.dims.ndim + layer.ndim for axis in viewer.dims.displayed]
    if len(shown) != 2 or min(shown) < 0:
        return None
    point = np.round(layer.world_to_data(viewer.dims.point)).astype(int).tolist()
    low, high = (layer.corner_pixels + np.array([[0], [1]])) * layer.downsample_factors[
        layer.data_level
    ]
    region = []
    for axis, length in enumerate(map(int, layer.level_shapes[0][: layer.ndim])):
        start, stop = point[axis], point[axis] + 1
        if axis in shown:
            drawn = layer.corner_pixels.any()
            start, stop = (int(low[axis]), min(int(high[axis]), length)) if drawn else (0, length)
            start += max(stop - start - _MOST_SIDE, 0) // 2
            stop = min(stop, start + _MOST_SIDE)
        if not 0 <= start < stop <= length:
            return None
        region.append(slice(start, stop))
    return tuple(region)


def restore_region(
    restoration: Restoration, region: Window, surveys: dict[Index, Survey], progress: Progress
) -> Patch:
    """Treat a region as the full run would: by the survey of its whole scene, which is cached."""
    source, layout = restoration.source, restoration.source.layout
    if any(region[axis].stop - region[axis].start > 1 for axis in layout.looped):
        raise ValueError("The preview needs a view of two axes that are processed together.")
    index = tuple(region[axis].start for axis in layout.looped)
    window = tuple(region[axis] for axis in layout.axes)
    if index not in surveys:
        surveys[index] = restoration.survey(index)
    key = layout.key(index, window)
    given = np.asarray(source.image[key])
    result = np.empty(given.shape, float_type(source.dtype))
    with running(None, progress) as job:
        output = layout.arrange(result)[(0,) * len(index)]
        restoration.restore_window(index, window, surveys[index], output, job)
    origin = [part.start or 0 for part in key[: len(region)]]
    return Patch(result, removed(given, result), origin, surveys[index])
