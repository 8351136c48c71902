"""Deblurring."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, Unpack, get_args, overload

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays.alerts import collecting, warn
from ..._arrays.checks import Array, choice, number
from ..._arrays.jobs import Progress
from ..._arrays.layout import MAX_AXES, Axes, Layout
from ..._arrays.source import Source, as_array, is_lazy, with_all_axes
from ...frames._frame import Frame
from ...frames._named import FrameName
from ...noise._sigma import Noise, Sigma, parse_sigma
from .._methods import MethodLike, method_of
from .._types import DaskArray, FloatArray, LazyArray, Options
from ..forward._blur import Blur
from ..pipeline._report import Report
from ..pipeline._restoration import Restoration
from ._planner import DeblurringPlanner, NoiseSource
from ._psf import normalised, warn_of_flaws, within_reach

Boundary = Literal["unknown", "wrap"]


class _Options(Options, total=False):
    method: MethodLike
    frame: FrameName | Frame | None
    strength: float
    boundary: Boundary
    nonnegative: bool
    background: ArrayLike | None


@overload
def deblur(
    image: LazyArray,
    psf: ArrayLike | Mapping[int, ArrayLike],
    sigma: Sigma = None,
    *,
    return_report: Literal[False] = False,
    **options: Unpack[_Options],
) -> DaskArray: ...
@overload
def deblur(
    image: ArrayLike,
    psf: ArrayLike | Mapping[int, ArrayLike],
    sigma: Sigma = None,
    *,
    return_report: Literal[False] = False,
    **options: Unpack[_Options],
) -> FloatArray: ...
@overload
def deblur(
    image: LazyArray,
    psf: ArrayLike | Mapping[int, ArrayLike],
    sigma: Sigma = None,
    *,
    return_report: Literal[True],
    **options: Unpack[_Options],
) -> tuple[DaskArray, Report]: ...
@overload
def deblur(
    image: ArrayLike,
    psf: ArrayLike | Mapping[int, ArrayLike],
    sigma: Sigma = None,
    *,
    return_report: Literal[True],
    **options: Unpack[_Options],
) -> tuple[FloatArray, Report]: ...
def deblur(
    image: ArrayLike | LazyArray,
    psf: ArrayLike | Mapping[int, ArrayLike],
    sigma: Sigma = None,
    *,
    method: MethodLike = "auto",
    frame: FrameName | Frame | None = None,
    strength: float = 1.0,
    boundary: Boundary = "unknown",
    nonnegative: bool = False,
    background: ArrayLike | None = None,
    channel_axis: int | None = None,
    axes: Axes = None,
    workers: int | None = None,
    progress: Progress | None = None,
    return_report: bool = False,
) -> FloatArray | DaskArray | tuple[FloatArray | DaskArray, Report]:
    """Undo a known blur, and remove noise.

    Saturated pixels count as "at least this". Hot pixels are replaced, and padding of one exact
    value comes back as it is. A warning says when `psf` looks wrong.

    Parameters
    ----------
    image : array_like
        Real values of any type and range. NaN, infinity and masked values count as missing, and
        come back as NaN.
    psf : array_like or dict
        The convolution kernel, centred at ``shape // 2``. It need not be normalised. Its axes are
        the last of `axes`. See `napari_gaborframes.psf`. For one kernel for each channel, pass
        ``{0: first, 1: second}``.
    sigma : float or array_like or Noise, optional
        The noise's standard deviation in the image's units: one number, one per channel, or a map
        that broadcasts to the image. Or a result of `estimate_noise`, which the default uses,
        or of `Noise.from_camera`.
        A number sets the level of the noise, and "auto" still finds out whether it is that of
        photons.
    method : str or callable, optional
        "auto" is a learned rule, and may improve between releases. It follows the noise and
        the background that it finds, and narrows a `psf` that is wider than the image allows.
        "best" ends with a more thorough step. The others are the
        shrinkage rules "threshold", "wiener", "bivariate", "gsm" and "mgsm", and the sparse models
        "analysis" and "balanced".
        A function ``method(bands, sigma)`` that returns `Subbands` is a rule of your own: see
        :doc:`/research` for what it may assume.
    frame : str or Frame, optional
        The frame to shrink in. By default, the one that suits the method best.
    strength : float, optional
        Multiplies the assumed noise. Higher is smoother, lower is sharper.
    boundary : {"unknown", "wrap"}, optional
        "unknown" allows for light from outside the field of view. "wrap" is for a periodic blur.
    nonnegative : bool, optional
        Allow no value below 0, at every step.
    background : float or array_like, optional
        The value where there is no specimen, such as the camera's offset: one number, one per
        channel, or an array that broadcasts to the image. The result stays above it. By default,
        "auto" and "best" estimate one that varies smoothly with depth and across the field.
    channel_axis : int, optional
        The axis that holds channels. Strongly correlated ones, as in a colour photograph, are
        restored together; others apart.
    axes : int or sequence of int, optional
        One to three axes to restore together. By default, the last ``psf.ndim`` that are longer
        than 1. Each entry along any other axis is treated alone.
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
    napari_gaborframes.psf : PSFs from shapes, from the optics, from beads or from the image.
    denoise : For an image whose blur should stay.
    skimage.restoration.richardson_lucy : The plain iteration, without a prior.

    Notes
    -----
    The model is ``image = psf ⊛ specimen + background + noise``, and the result is the specimen on
    that background. For photon counts and empty fields, "auto" alternates the iteration of
    Richardson [1]_ and Lucy [2]_ with the learned rule. For photographs it alternates least squares
    with that rule, by half-quadratic splitting [3]_ with the rule as the prior [4]_. In between, it
    takes a weighted mean of the two.

    In the outermost pixels, a bright source just outside the picture can still show as a spot.

    References
    ----------
    .. [1] W. H. Richardson, "Bayesian-based iterative method of image restoration", Journal of
       the Optical Society of America 62(1), 1972.
    .. [2] L. B. Lucy, "An iterative technique for the rectification of observed distributions",
       The Astronomical Journal 79(6), 1974.
    .. [3] D. Geman and C. Yang, "Nonlinear image recovery with half-quadratic regularization",
       IEEE Transactions on Image Processing 4(7), 1995.
    .. [4] S. V. Venkatakrishnan, C. A. Bouman and B. Wohlberg, "Plug-and-play priors for model
       based reconstruction", IEEE GlobalSIP, 2013.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> from scipy import ndimage
    >>> from skimage import data
    >>> clean, psf = data.camera()[:256, 128:384].astype(float), gf.psf.motion(9, 30)
    >>> blurred = np.random.default_rng(0).normal(ndimage.convolve(clean, psf), 2)
    >>> bool(np.std(gf.deblur(blurred, psf) - clean) < np.std(blurred - clean) / 2)
    True
    """
    return prepare_deblur(
        image,
        psf,
        sigma,
        method=method,
        frame=frame,
        strength=strength,
        boundary=boundary,
        nonnegative=nonnegative,
        background=background,
        channel_axis=channel_axis,
        axes=axes,
    ).run(workers, progress, bool(return_report))


def prepare_deblur(
    image: ArrayLike | LazyArray,
    psf: ArrayLike | Mapping[int, ArrayLike],
    sigma: Sigma = None,
    *,
    method: MethodLike = "auto",
    frame: FrameName | Frame | None = None,
    strength: float = 1.0,
    boundary: Boundary = "unknown",
    nonnegative: bool = False,
    background: ArrayLike | None = None,
    channel_axis: int | None = None,
    axes: Axes = None,
) -> Restoration:
    array = as_array(image, "image")
    given = psf if isinstance(psf, Mapping) else {0: psf}
    matched = {
        c: _match(normalised(each), array.shape, channel_axis, axes) for c, each in given.items()
    }
    layouts = {layout for _, layout in matched.values()}
    if len(layouts) != 1:
        raise ValueError("psf must hold kernels with the same number of axes, and at least one.")
    (layout,) = layouts
    if given is psf and set(given) != set(range(layout.channels)):
        raise ValueError(
            f"psf must have the keys 0 to {layout.channels - 1}, one for each channel along "
            f"channel_axis, got {list(given)}."
        )
    layout.warn_of_colour(axes)
    source, noise = parse_sigma(sigma, Source(array, layout))
    periodic = choice(boundary, "boundary", get_args(Boundary)) == "wrap"
    blurs, flaws = [], []
    for kernel, _ in (matched[c] for c in range(len(matched))):
        with collecting() as own:
            warn_of_flaws(kernel)
        flaws += own
        blurs.append(Blur(kernel if periodic else within_reach(kernel, layout.extent), periodic))
    for flaw in flaws:
        warn(flaw)
    source, backgrounds = _parse_background(background, source)
    planner = DeblurringPlanner(
        prior=method_of(method).deblur(frame, layout.extent),
        blurs=blurs * (layout.channels // len(blurs)),
        backgrounds=backgrounds,
        has_background_map=source.floor is not None,
        strength=number(strength, "strength", least=0),
        nonnegative=bool(nonnegative),
        adapts=method_of(method).adapts,
        noise_source=_noise_source(sigma, source),
    )
    return Restoration(source, planner, noise, warnings=tuple(flaws))


def _noise_source(sigma: Sigma, source: Source) -> NoiseSource:
    if sigma is None or isinstance(sigma, Noise):
        return "measured"
    return "number" if source.sigma is None else "map"


def _parse_background(background: Any, source: Source) -> tuple[Source, list[float] | None]:
    """The source with any map of the background, or else its level in each channel."""
    if background is None:
        return source, None
    layout, shape = source.layout, np.shape(background)
    is_map = len(shape) > 1 or shape == (layout.width,)
    if math.prod(shape) in (1, layout.channels) and not (
        is_map and len(shape) == len(layout.shape)
    ):
        is_map = False
    if not is_map:
        return source, _per_channel(background, layout.channels)
    floor = with_all_axes(background, layout, "background")
    if not is_lazy(floor) and (np.ma.is_masked(floor) or not np.isfinite(floor).all()):
        raise ValueError(
            "background must be finite, and not masked. Fill its gaps, or leave it out."
        )
    return replace(source, floor=floor), None


def _per_channel(background: ArrayLike, channels: int) -> list[float]:
    levels = [number(level, "background") for level in np.ravel(np.array(background, object))]
    if len(levels) not in (1, channels):
        raise ValueError(
            f"background must be one number, or one for each of the {channels} channels along "
            f"channel_axis, got {len(levels)}. An array must broadcast to the image: for one "
            "level in each plane, give it the shape (planes, 1, 1)."
        )
    return levels * (channels // len(levels))


def _match(
    psf: Array, shape: tuple[int, ...], channel_axis: int | None, axes: Axes
) -> tuple[Array, Layout]:
    """Choose the axes, and give the kernel one axis for each of them."""
    layout = Layout.parse(shape, channel_axis, axes, most=min(psf.ndim, MAX_AXES))
    others = [axis for axis in range(len(shape)) if axis != layout.channel_axis]
    if axes is None and len(layout.axes) < psf.ndim <= min(len(others), MAX_AXES):
        layout = Layout.parse(shape, channel_axis, others[-psf.ndim :])  # axes of length 1 count
    ndim = len(layout.axes)
    if max(psf.shape[:-ndim], default=1) > 1:
        raise ValueError(
            f"psf must have at most {ndim} axes, one for each deblurred axis of the image "
            f"(shape {shape}, axes {layout.axes}), got shape {psf.shape}."
        )
    return psf.reshape(((1,) * ndim + psf.shape)[-ndim:]), layout
