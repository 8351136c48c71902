"""Denoising."""

from typing import Literal, Unpack, get_args, overload

from numpy.typing import ArrayLike

from ..._arrays.checks import choice, number
from ..._arrays.jobs import Progress
from ..._arrays.layout import MAX_AXES, Axes, Layout
from ..._arrays.source import Source, as_array
from ...frames._frame import Frame
from ...frames._named import FrameName
from ...noise._sigma import Sigma, parse_sigma
from .._methods import MethodLike, method_of
from .._types import DaskArray, FloatArray, LazyArray, Options
from ..pipeline._report import Report
from ..pipeline._restoration import Restoration
from ._planner import DenoisingPlanner

Outliers = Literal["keep", "remove"]


class _Options(Options, total=False):
    method: MethodLike
    frame: FrameName | Frame | None
    strength: float
    outliers: Outliers


@overload
def denoise(
    image: LazyArray,
    sigma: Sigma = None,
    *,
    return_report: Literal[False] = False,
    **options: Unpack[_Options],
) -> DaskArray: ...
@overload
def denoise(
    image: ArrayLike,
    sigma: Sigma = None,
    *,
    return_report: Literal[False] = False,
    **options: Unpack[_Options],
) -> FloatArray: ...
@overload
def denoise(
    image: LazyArray,
    sigma: Sigma = None,
    *,
    return_report: Literal[True],
    **options: Unpack[_Options],
) -> tuple[DaskArray, Report]: ...
@overload
def denoise(
    image: ArrayLike,
    sigma: Sigma = None,
    *,
    return_report: Literal[True],
    **options: Unpack[_Options],
) -> tuple[FloatArray, Report]: ...
def denoise(
    image: ArrayLike | LazyArray,
    sigma: Sigma = None,
    *,
    method: MethodLike = "auto",
    frame: FrameName | Frame | None = None,
    strength: float = 1.0,
    outliers: Outliers = "keep",
    channel_axis: int | None = None,
    axes: Axes = None,
    workers: int | None = None,
    progress: Progress | None = None,
    return_report: bool = False,
) -> FloatArray | DaskArray | tuple[FloatArray | DaskArray, Report]:
    """Remove noise from an image, volume, video or signal.

    Parameters
    ----------
    image : array_like
        Real values of any type and range. NaN, infinity and masked values count as missing, and
        come back as NaN. A no-data value far from all others comes back as it is.
    sigma : float or array_like or Noise, optional
        The noise's standard deviation in the image's units: one number, one per channel, or a map
        that broadcasts to the image. Or a `Noise`: that of `Noise.from_camera`, or a result of
        `estimate_noise`, which the default uses.
    method : str or callable, optional
        "auto" is a learned shrinkage rule. It also learns what the frames of a movie share, and in
        3D filters similar patches together. "best" is more thorough, and takes about four times as
        long. Both may improve between releases; in 1D, or given a `frame`, their rule is the best
        classical one. Those are "threshold", "wiener", "bivariate", "gsm" and "mgsm". "analysis"
        and "balanced" are sparse models.
        A function ``method(bands, sigma)`` that returns `Subbands` is a rule of your own: see
        :doc:`/research` for what it may assume.
    frame : str or Frame, optional
        The frame to shrink in. By default, the one that suits the method best.
    strength : float, optional
        Multiplies the assumed noise. Higher is smoother, and 0 returns the input.
    outliers : {"keep", "remove"}, optional
        Lone pixels far beyond the noise never disturb their neighbours. "keep" returns them as
        they are, since one can be a real molecule. "remove" fills in hot and dead pixels and cosmic
        rays, but no spot that a lens could have made.
    channel_axis : int, optional
        The axis that holds channels. Strongly correlated ones, as in a colour photograph, are
        restored together; others apart.
    axes : int or sequence of int, optional
        The axes to restore together. By default, the last three that are longer than 1. "auto" and
        "best" take up to four, for a series of volumes. Each entry along any other axis is treated
        alone.
    workers : int, optional
        Number of threads. By default, all usable cores. The result does not depend on it.
    progress : callable, optional
        Called as ``progress(done, total)``. It may raise to cancel.
    return_report : bool, optional
        Also return a report, and warn if the result plainly does not explain the data.

    Returns
    -------
    result : ndarray or dask array
        In the shape and units of `image`: float64 if it is, else float32. For a dask or Zarr
        array it is a lazy dask array, and `progress` is not called.
    report
        Only with `return_report`. Print it to see each choice and the checks of the result. It has
        the attributes `noise`, `residual` (in deviations of the noise) and `resolution` (the finest
        period that the data support, in pixels), and the method `to_dict`.

    See Also
    --------
    estimate_noise : Measures the noise once, for a whole series.
    deblur : Removes noise too, so give it the raw image.
    destripe : Removes stripes, which this function takes for structure.

    Notes
    -----
    The image is split into the subbands of a frame, and each coefficient is multiplied by a gain
    between 0 and 1 [1]_. The learned rule takes those gains from small networks, which write no
    values of their own. The search for similar patches is non-local Bayes [2]_, and does mix
    pixels that lie apart. A scene without fine grain, as in a dim or oversampled image, is denoised
    from coarse to fine by a rule that was trained on microscopes. Where all the finest detail is
    noise, that rule works on the image's own pixels only around sharp details.

    Where the frames along an axis share much, as in a time-lapse or a spectral stack, they are
    aligned and split into pictures whose weights change from frame to frame, after Buchanan and
    others [3]_. The rule denoises those pictures, and then the rest. Each frame comes back where it
    was, and an event that stands clear of the noise keeps its height and its frame.

    Detail near the noise level is weakened or lost, and neighbouring pixels of the result are not
    independent. So do not take error bars from their scatter.

    References
    ----------
    .. [1] D. L. Donoho and I. M. Johnstone, "Ideal spatial adaptation by wavelet shrinkage",
       Biometrika 81(3), 1994.
    .. [2] M. Lebrun, A. Buades and J.-M. Morel, "A nonlocal Bayesian image denoising algorithm",
       SIAM Journal on Imaging Sciences 6(3), 2013.
    .. [3] E. K. Buchanan and others, "Penalized matrix decomposition for denoising, compression,
       and improved demixing of functional imaging data", arXiv:1807.06203, 2018.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> from skimage import data
    >>> clean = data.camera()
    >>> noisy = np.random.default_rng(0).normal(clean, 25)
    >>> bool(np.std(gf.denoise(noisy) - clean) < 9)
    True
    """
    return prepare_denoise(
        image,
        sigma,
        method=method,
        frame=frame,
        strength=strength,
        outliers=outliers,
        channel_axis=channel_axis,
        axes=axes,
    ).run(workers, progress, bool(return_report))


def prepare_denoise(
    image: ArrayLike | LazyArray,
    sigma: Sigma = None,
    *,
    method: MethodLike = "auto",
    frame: FrameName | Frame | None = None,
    strength: float = 1.0,
    outliers: Outliers = "keep",
    channel_axis: int | None = None,
    axes: Axes = None,
) -> Restoration:
    array = as_array(image, "image")
    layout = Layout.parse(array.shape, channel_axis, axes, series=True)
    layout.warn_of_colour(axes)
    source, noise = parse_sigma(sigma, Source(array, layout))
    adapts = method_of(method).adapts
    if len(layout.axes) > MAX_AXES and not adapts:
        raise ValueError(
            f'axes may name four axes only with method "auto" or "best", got {method!r}. '
            "Choose one of those, or leave time out of axes."
        )
    prior = method_of(method).denoise(frame, layout.extent[-MAX_AXES:])
    planner = DenoisingPlanner(
        prior=prior,
        extent=layout.extent,
        strength=number(strength, "strength", least=0),
        removes_outliers=choice(outliers, "outliers", get_args(Outliers)) == "remove",
        adapts=adapts,
    )
    return Restoration(source, planner, noise)
