"""Inpainting."""

from typing import Any, Unpack, overload

from numpy.typing import ArrayLike

from ..._arrays.jobs import Progress
from ..._arrays.layout import Axes, Layout
from ..._arrays.source import Source, as_array, is_lazy, with_all_axes
from ...frames._frame import Frame
from ...frames._named import FrameName
from ...noise._sigma import Sigma, parse_sigma
from .._methods import MethodLike, method_of
from .._types import DaskArray, FloatArray, LazyArray, Options
from ..pipeline._restoration import Restoration
from ._planner import InpaintingPlanner


class _Options(Options, total=False):
    method: MethodLike
    frame: FrameName | Frame | None


@overload
def inpaint(
    image: LazyArray, mask: ArrayLike | None = None, sigma: Sigma = 0, **options: Unpack[_Options]
) -> DaskArray: ...
@overload
def inpaint(
    image: ArrayLike, mask: ArrayLike | None = None, sigma: Sigma = 0, **options: Unpack[_Options]
) -> FloatArray: ...
def inpaint(
    image: ArrayLike | LazyArray,
    mask: ArrayLike | None = None,
    sigma: Sigma = 0,
    *,
    method: MethodLike = "auto",
    frame: FrameName | Frame | None = None,
    channel_axis: int | None = None,
    axes: Axes = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> FloatArray | DaskArray:
    """Fill in missing pixels.

    Parameters
    ----------
    image : array_like
        Real values of any type and range. NaN, infinity and masked values count as missing.
    mask : array_like, optional
        True, or not zero, where pixels are missing. It has the image's shape, or broadcasts to
        the shape without `channel_axis`.
    sigma : float or sequence of float or Noise or None, optional
        The noise's standard deviation in the image's units: one number, or one per channel.
        Or a result of `estimate_noise` or of `Noise.from_camera`.
        At 0, known pixels come back unchanged; otherwise they are denoised. None estimates it.
    method : str or callable, optional
        "auto" is a learned rule, and may improve between releases. "best" ends with a more
        thorough step. The others are the shrinkage rules "threshold", "wiener", "bivariate", "gsm"
        and "mgsm", and the sparse models "analysis" and "balanced".
        A function ``method(bands, sigma)`` that returns `Subbands` is a rule of your own: see
        :doc:`/research` for what it may assume.
    frame : str or Frame, optional
        The frame to shrink in. By default, the one that suits the method best.
    channel_axis : int, optional
        The axis that holds channels. Strongly correlated ones, as in a colour photograph, are
        restored together; others apart.
    axes : int or sequence of int, optional
        One to three axes to restore together. By default, the last three that are longer than 1.
        Each entry along any other axis is treated alone.
    workers : int, optional
        Number of threads. By default, all usable cores. The result does not depend on it.
    progress : callable, optional
        Called as ``progress(done, total)``. It may raise to cancel.

    Returns
    -------
    ndarray or dask array
        In the shape and units of `image`: float64 if it is, else float32. For a dask or Zarr
        array it is a lazy dask array, and `progress` is not called.

    See Also
    --------
    denoise : With ``outliers="remove"``, it finds hot pixels and fills them in.
    skimage.restoration.inpaint_biharmonic : Fills holes smoothly, without texture.

    Notes
    -----
    A rule takes turns with putting the known pixels back, while its noise level falls [1]_. With
    "auto" and "best", a thick hole in smooth surroundings is filled by a polyharmonic spline [2]_
    instead, which continues their slopes.

    The filled pixels are a guess. Leave them out of a measurement.

    References
    ----------
    .. [1] S. V. Venkatakrishnan, C. A. Bouman and B. Wohlberg, "Plug-and-play priors for model
       based reconstruction", IEEE GlobalSIP, 2013.
    .. [2] J. Duchon, "Splines minimizing rotation-invariant semi-norms in Sobolev spaces", in
       Constructive Theory of Functions of Several Variables, Springer, 1977.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> from skimage import data
    >>> clean = data.camera()[:256, 128:384]
    >>> mask = np.random.default_rng(0).random(clean.shape) < 0.5
    >>> bool(np.std(gf.inpaint(clean * ~mask, mask) - clean) < 7)
    True
    """
    return prepare_inpaint(
        image, mask, sigma, method=method, frame=frame, channel_axis=channel_axis, axes=axes
    ).run(workers, progress)


def prepare_inpaint(
    image: ArrayLike | LazyArray,
    mask: ArrayLike | None = None,
    sigma: Sigma = 0,
    *,
    method: MethodLike = "auto",
    frame: FrameName | Frame | None = None,
    channel_axis: int | None = None,
    axes: Axes = None,
) -> Restoration:
    array = as_array(image, "image")
    layout = Layout.parse(array.shape, channel_axis, axes)
    layout.warn_of_colour(axes)
    missing: Any = None if mask is None else with_all_axes(mask, layout, "mask")
    if mask is not None and not is_lazy(missing) and missing.all():
        raise ValueError("mask must leave some pixels known (false), but it is true everywhere.")
    source, noise = parse_sigma(sigma, Source(array, layout, missing))
    prior = method_of(method).inpaint(frame, layout.extent)
    planner = InpaintingPlanner(prior=prior, adapts=method_of(method).adapts)
    return Restoration(source, planner, noise)
