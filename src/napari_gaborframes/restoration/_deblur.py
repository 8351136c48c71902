"""Deblurring."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.checks import Array, choice, finite_array, number
from .._arrays.jobs import Progress
from .._arrays.layout import MAX_AXES, Axes, Layout
from .._arrays.source import Source, as_array
from ..frames._frame import Frame
from ..noise._model import Sigma, parse_sigma
from ._methods import named_method
from .pipeline._restoration import Restoration
from .solvers._data_term import Blur
from .solvers._deblurring import Deblurring


def deblur(
    image: ArrayLike,
    psf: ArrayLike,
    sigma: Sigma = None,
    *,
    method: str = "auto",
    frame: str | Frame | None = None,
    strength: float = 1.0,
    boundary: str = "unknown",
    nonnegative: bool = False,
    channel_axis: int | None = None,
    axes: Axes = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Any:
    """Undo a known blur, and remove noise.

    Parameters
    ----------
    image : array_like
        Real values of any type and range. NaN, infinity and masked values count as missing, and
        come back as NaN.
    psf : array_like
        The convolution kernel, centred at ``shape // 2``. It need not be normalised. Its axes are
        the last of `axes`. See `napari_gaborframes.psf`.
    sigma : float or sequence of float or Noise, optional
        The noise's standard deviation in the image's units: one number, or one per channel. Or a
        result of `estimate_noise`, which is what the default uses.
    method : str, optional
        "auto" is the best method, and may improve between releases. The others are the shrinkage
        rules "threshold", "wiener", "bivariate", "gsm" and "mgsm", and the sparse models "analysis"
        and "balanced".
    frame : str or Frame, optional
        The frame to shrink in. By default, the one that suits the method best.
    strength : float, optional
        Multiplies the assumed noise. Higher is smoother, lower is sharper.
    boundary : {"unknown", "wrap"}, optional
        "unknown" allows for light from outside the field of view. "wrap" is for a periodic blur.
    nonnegative : bool, optional
        Allow no value below 0, at every step. This helps where the background is truly dark, so
        subtract any camera offset first.
    channel_axis : int, optional
        The axis that holds channels. Strongly correlated ones, as in a colour photograph, are
        restored together; others apart.
    axes : int or sequence of int, optional
        One to three axes to restore together; the others are looped over. By default, the last
        ``psf.ndim`` that are longer than 1.
    workers : int, optional
        Number of threads. By default, all usable cores. The result does not depend on it.
    progress : callable, optional
        Called as ``progress(done, total)``. It may raise to cancel.

    Returns
    -------
    ndarray or dask array
        In the shape and units of `image`: float64 if it is, else float32. For a dask or Zarr
        array it is a lazy dask array, and `progress` is not called.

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
    return plan_deblur(
        image,
        psf,
        sigma,
        method=method,
        frame=frame,
        strength=strength,
        boundary=boundary,
        nonnegative=nonnegative,
        channel_axis=channel_axis,
        axes=axes,
    ).run(workers, progress)


def plan_deblur(
    image: ArrayLike,
    psf: ArrayLike,
    sigma: Sigma = None,
    *,
    method: str = "auto",
    frame: str | Frame | None = None,
    strength: float = 1.0,
    boundary: str = "unknown",
    nonnegative: bool = False,
    channel_axis: int | None = None,
    axes: Axes = None,
) -> Restoration:
    array = as_array(image, "image")
    kernel, layout = _match(_normalised(psf), array.shape, channel_axis, axes)
    layout.warn_of_colour(axes, depth=2)
    noise = parse_sigma(sigma, layout.channels)
    periodic = choice(boundary, "boundary", ("unknown", "wrap")) == "wrap"
    task = Deblurring(
        named_method(method).deblur(frame, layout.extent),
        blur=Blur(kernel if periodic else _within_reach(kernel, layout.extent), periodic),
        strength=number(strength, "strength", least=0),
        nonnegative=bool(nonnegative),
    )
    return Restoration(Source(array, layout), task, noise)


def _within_reach(psf: Array, extent: tuple[int, ...]) -> Array:
    """Cut off empty margins, and what lies further from the centre than the image is long."""
    for axis, length in enumerate(extent):
        centre, planes = psf.shape[axis] // 2, np.moveaxis(psf, axis, 0)
        used = np.flatnonzero(planes.reshape(len(planes), -1).any(axis=1))
        reach = min(abs(used - centre).max(initial=0), length - 1)
        psf = np.moveaxis(planes[max(0, centre - reach) : centre + reach + 1], 0, axis)
    return _normalised(psf)


def _normalised(psf: ArrayLike) -> Array:
    kernel = finite_array(psf, "psf").astype(np.float64)
    if kernel.sum() <= 1e-6 * abs(kernel).sum():
        raise ValueError(
            f"psf must have a positive sum, got {kernel.sum():.3g}. A blur spreads light, so it is "
            "mostly positive: see napari_gaborframes.psf."
        )
    return kernel / kernel.sum()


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
