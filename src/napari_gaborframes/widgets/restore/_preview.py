"""Restoring only the part of a layer that is on screen."""

import itertools
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._arrays.checks import Array, float_type
from ..._arrays.jobs import Job
from ..._arrays.source import Index
from ..._arrays.tiles import Window
from ...restoration.pipeline._audit import Audit
from ...restoration.pipeline._plan import Plan
from ...restoration.pipeline._report import REPORTING, Report, Scene
from ...restoration.pipeline._restoration import Restoration
from ...restoration.separating._separate import removed

_MOST_SCENES = 128
_MOST_KEPT = 16  # plans of scenes that have left the view. One may take several MB


class Patch(NamedTuple):
    result: Array
    removed: Array
    plan: Plan | None = None
    report: Report | None = None


def read_region(image: Any, result: Any, region: Window) -> Patch:
    """A region of a finished result."""
    values = np.asarray(result[region])
    difference = removed(np.asarray(image[region]), values.astype(float_type(values.dtype)))
    return Patch(values, difference)


def restore_region(
    restoration: Restoration, region: Window, plans: dict[Index, Plan], job: Job
) -> Patch:
    """Treat a region as the full run would: by the plan of its whole scene, which is cached."""
    source, layout = restoration.source, restoration.source.layout
    spans = [range(region[axis].start, region[axis].stop) for axis in layout.looped]
    if math.prod(map(len, spans)) > _MOST_SCENES:
        raise ValueError("This view crosses too many planes that are restored apart.")
    window, given = tuple(region[axis] for axis in layout.axes), np.asarray(source.image[region])
    result = np.empty(given.shape, float_type(source.dtype))
    indices = list(itertools.product(*spans))
    for index in [each for each in plans if each not in indices][:-_MOST_KEPT]:
        del plans[index]
    scenes, name = [], restoration.planner.name
    for index, share in job.each(indices):
        if index not in plans:
            plans[index] = restoration.plan(index, share)
        plan = replace(plans[index], strength=restoration.planner.strength)
        place = tuple(span.index(at) for span, at in zip(spans, index, strict=True))
        output = layout.arrange(result)[place]
        audit = Audit() if name in REPORTING else None
        restoration.restore_window(index, window, plan, output, share, audit, is_preview=True)
        scenes += [Scene.of(index, plan, audit)] if audit else []
    report = Report(name, layout, scenes.copy) if scenes else None
    return Patch(result, removed(given, result), plan, report)
