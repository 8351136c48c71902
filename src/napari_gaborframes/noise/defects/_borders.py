"""The borders of zeros that motion correction leaves, which differ from frame to frame."""

import numpy as np
from scipy import ndimage

from ..._arrays.checks import Array

_RUN = 15  # pixels along a border
_BEHIND = 3  # pixels behind the first that is not 0
_LIT = 0.7  # the least share of those that is not 0
_ROUGH = 3  # pixels by which the depth of a border may vary within a run


def empty_borders(frames: Array) -> Array | None:
    """The zeros that reach in from an edge of the last two axes, or None if there are none.

    A photon counter has zeros too. But it has them all over, and these end along a straight line,
    behind which hardly any are.
    """
    if min(frames.shape[-2:]) <= _RUN:
        return None
    planes = frames.reshape(-1, *frames.shape[-2:])
    found = np.zeros(planes.shape, bool)
    for turns in range(4):
        turned = np.rot90(planes, turns, (1, 2))
        has_run = ndimage.minimum_filter1d(turned[:, 0] == 0, _RUN, mode="constant").any(axis=1)
        if has_run.any():
            np.rot90(found, turns, (1, 2))[has_run] |= _top_borders(turned[has_run] != 0)
    if not found.any():
        return None
    # A dark gap beside a bright cell can look the same in one frame, but it is dark in all.
    found = found.reshape(frames.shape)
    lit, others = (np.sum(each, axis=-3, keepdims=True) for each in (frames != 0, ~found))
    found &= (lit == 0) | (2 * lit > others)
    return found if found.any() else None


def _top_borders(lit: Array) -> Array:
    height = lit.shape[1]
    depths = np.where(lit.any(axis=1), lit.argmax(axis=1), height)
    rows = depths[:, np.newaxis] + np.arange(1, _BEHIND + 1)[:, np.newaxis]
    behind = np.take_along_axis(lit, rows.clip(max=height - 1), axis=1).mean(axis=1)
    least = ndimage.minimum_filter1d(depths, _RUN, mode="constant")
    is_straight = ndimage.maximum_filter1d(depths, _RUN) - least <= _ROUGH
    is_border = (least > 0) & is_straight & (ndimage.uniform_filter1d(behind, _RUN) >= _LIT)
    # The ends of a run lie in a corner, or thin out as a wedge does.
    nearby = ndimage.maximum_filter1d(is_border * (least + _ROUGH), 2 * _RUN + 1)
    depths = np.minimum(depths, nearby)
    return np.asarray(np.arange(height)[:, np.newaxis] < depths[:, np.newaxis])
