"""Separating cartoon from texture."""

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.checks import Array, float_type, image_with_gaps, number
from .._arrays.jobs import Progress, running
from .._arrays.layout import Axes, Layout
from ._analysis import cartoon
from ._noise_model import parse_sigma
from ._problem import Task, restore


def separate(
    image: ArrayLike,
    *,
    strength: float = 1.0,
    channel_axis: int | None = None,
    axes: Axes = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> tuple[Array, Array]:
    """Split an image into shapes and shading, and the oscillating texture on top of them.

    These are the two layers of the analysis model of Ji, Shen and Zhao: one is sparse under a
    short Gabor window, the other under a long one. Noise goes mostly into the texture.

    Parameters
    ----------
    image : array_like
        Real values of any type and range. NaN, infinity and masked values count as missing, and
        come back as NaN.
    strength : float, optional
        Higher moves more into the texture, and 0 nothing.
    channel_axis, axes, workers, progress
        As for `denoise`.

    Returns
    -------
    cartoon, texture : ndarray
        They sum to `image`.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> y, x = np.mgrid[:64, :64]
    >>> disk, waves = 5.0 * (np.hypot(y - 32, x - 32) < 20), np.sin(1.5 * x + y)
    >>> cartoon, texture = gf.separate(disk + waves)
    >>> bool(np.std(texture - waves) < 0.25)
    True
    """
    array, missing = image_with_gaps(image)
    layout = Layout.parse(array.shape, channel_axis, axes)
    layout.warn_of_colour(axes)
    task = Task("separate", number(strength, "strength", least=0))
    with running(workers, progress) as job:
        if task.strength == 0:
            shapes = array.astype(float_type(array))
        else:
            shapes = restore(
                array, missing, layout, parse_sigma(0, layout.channels), task, cartoon, job
            )
    if missing is not None:
        shapes[missing] = np.nan
    return shapes, np.subtract(array, shapes, dtype=shapes.dtype)
