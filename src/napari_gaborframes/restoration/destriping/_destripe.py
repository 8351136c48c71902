"""Destriping."""

from typing import Literal, Unpack, overload

from numpy.typing import ArrayLike

from ..._arrays.checks import number
from ..._arrays.jobs import Progress
from ..._arrays.layout import Axes, Layout
from ..._arrays.source import Source, as_array
from ...noise._model import ChannelNoise
from .._types import DaskArray, FloatArray, LazyArray, Options
from ..pipeline._report import Report
from ..pipeline._restoration import Restoration
from ._planner import DestripingPlanner


class _Options(Options, total=False):
    strength: float


@overload
def destripe(
    image: LazyArray,
    angle: float | None = None,
    *,
    return_report: Literal[False] = False,
    **options: Unpack[_Options],
) -> DaskArray: ...
@overload
def destripe(
    image: ArrayLike,
    angle: float | None = None,
    *,
    return_report: Literal[False] = False,
    **options: Unpack[_Options],
) -> FloatArray: ...
@overload
def destripe(
    image: LazyArray,
    angle: float | None = None,
    *,
    return_report: Literal[True],
    **options: Unpack[_Options],
) -> tuple[DaskArray, Report]: ...
@overload
def destripe(
    image: ArrayLike,
    angle: float | None = None,
    *,
    return_report: Literal[True],
    **options: Unpack[_Options],
) -> tuple[FloatArray, Report]: ...
def destripe(
    image: ArrayLike | LazyArray,
    angle: float | None = None,
    *,
    strength: float = 1.0,
    channel_axis: int | None = None,
    axes: Axes = None,
    workers: int | None = None,
    progress: Progress | None = None,
    return_report: bool = False,
) -> FloatArray | DaskArray | tuple[FloatArray | DaskArray, Report]:
    """Remove parallel stripes: curtains, shadows, a sensor's banding, dead lines and scars.

    Their angle and strength are measured in each plane, and a plane without stripes comes back as
    it is.

    Parameters
    ----------
    image : array_like
        Real values of any type and range. NaN, infinity and masked values count as missing, and
        come back as NaN.
    angle : float, optional
        Of the stripes, in degrees anticlockwise from horizontal as displayed. By default it is
        found. If it is given, fainter stripes count.
    strength : float, optional
        Below 1, the share of the stripes to remove, so 0 returns the input. Above 1, it
        multiplies the assumed stripes, and broader ones go too.
    channel_axis : int, optional
        The axis that holds channels. Each is destriped alone.
    axes : (int, int), optional
        The rows and columns of the planes. By default, the last two that are longer than 1. Each
        entry along any other axis is treated alone.
    workers, progress
        As for `denoise`.
    return_report : bool, optional
        Also return a report.

    Returns
    -------
    result : ndarray or dask array
        As for `denoise`.
    report
        Only with `return_report`. Print it to see each choice and the checks of the result. It has
        the attributes `noise`, `residual` (in deviations of the noise) and `resolution` (the finest
        period that the data support, in pixels), and the method `to_dict`.

    See Also
    --------
    denoise : Removes the other noise. Call it afterwards.

    Notes
    -----
    Stripes are the steps from line to line that persist along them. They are read off the flat
    places, and carried through the busy ones [1]_. They may be patchy, and may multiply the light.
    An edge along them stays. A thin fibre stays only if it is shorter than about 30 pixels, or
    crosses them.

    References
    ----------
    .. [1] J. Fehrenbach, P. Weiss and C. Lorenzo, "Variational algorithms to remove stationary
       noise: applications to microscopy imaging", IEEE Transactions on Image Processing 21(10),
       2012.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> from skimage import data
    >>> clean = data.camera()[:256, :256]
    >>> striped = clean + np.random.default_rng(0).normal(0, 10, 256)
    >>> bool(np.std(gf.destripe(striped) - clean) < 4)
    True
    """
    return prepare_destripe(
        image, angle, strength=strength, channel_axis=channel_axis, axes=axes
    ).run(workers, progress, bool(return_report))


def prepare_destripe(
    image: ArrayLike | LazyArray,
    angle: float | None = None,
    *,
    strength: float = 1.0,
    channel_axis: int | None = None,
    axes: Axes = None,
) -> Restoration:
    array = as_array(image, "image")
    layout = Layout.parse(array.shape, channel_axis, axes, most=2)
    layout.warn_of_colour(axes)
    if len(layout.axes) != 2:
        raise ValueError(
            f"image must have planes, and axes must name the two axes of one, got shape "
            f"{array.shape} and axes {layout.axes}."
        )
    planner = DestripingPlanner(
        angle=None if angle is None else number(angle, "angle"),
        strength=number(strength, "strength", least=0),
    )
    return Restoration(Source(array, layout), planner, [ChannelNoise(0)] * layout.channels)
