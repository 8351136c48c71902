"""Separating cartoon from texture."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.checks import number
from .._arrays.jobs import Progress
from .._arrays.layout import Axes, Layout
from .._arrays.source import Source, as_array, as_dask, is_lazy
from ..frames._gabor import GaborFrame
from ..noise._model import ChannelNoise
from .pipeline._restoration import Restoration
from .solvers._analysis import AnalysisModel
from .solvers._separation import Separation


def separate(
    image: ArrayLike,
    *,
    strength: float = 1.0,
    channel_axis: int | None = None,
    axes: Axes = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> tuple[Any, Any]:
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
    restoration = plan_separate(image, strength=strength, channel_axis=channel_axis, axes=axes)
    cartoon = restoration.run(workers, progress)
    return cartoon, removed(restoration.source.image, cartoon)


def plan_separate(
    image: ArrayLike, *, strength: float = 1.0, channel_axis: int | None = None, axes: Axes = None
) -> Restoration:
    array = as_array(image, "image")
    layout = Layout.parse(array.shape, channel_axis, axes)
    layout.warn_of_colour(axes)
    prior = AnalysisModel(GaborFrame(15 if len(layout.axes) == 3 else 31))
    task = Separation(prior, strength=number(strength, "strength", least=0))
    return Restoration(Source(array, layout), task, [ChannelNoise(0)] * layout.channels)


def removed(image: Any, result: Any) -> Any:
    """The image less the result, in the result's type, and as lazy as that is."""
    return (as_dask(image) if is_lazy(result) else np.ma.getdata(image)).astype(
        result.dtype
    ) - result
