"""Inpainting."""

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.checks import Array, image_with_gaps, numeric_array
from .._arrays.jobs import Progress, running
from .._arrays.layout import Axes, Layout
from ..frames._frame import Frame
from ._methods import choose
from ._noise_model import Sigma, parse_sigma
from ._problem import Task, restore


def inpaint(
    image: ArrayLike,
    mask: ArrayLike | None = None,
    sigma: Sigma = 0,
    *,
    method: str = "auto",
    frame: str | Frame | None = None,
    channel_axis: int | None = None,
    axes: Axes = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Array:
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
        At 0, known pixels come back unchanged; otherwise they are denoised. None estimates it.
    method : str, optional
        "auto" is the best method, and may improve between releases. The others are the shrinkage
        rules "threshold", "wiener", "bivariate", "gsm" and "mgsm", and the sparse models "analysis"
        and "balanced".
    frame : str or Frame, optional
        The frame to shrink in. By default, the one that suits the method best.
    channel_axis : int, optional
        The axis that holds channels. Strongly correlated ones, as in a colour photograph, are
        restored together; others apart.
    axes : int or sequence of int, optional
        One to three axes to restore together; the others are looped over. By default, the last
        three that are longer than 1.
    workers : int, optional
        Number of threads. By default, all usable cores. The result does not depend on it.
    progress : callable, optional
        Called as ``progress(done, total)``. It may raise to cancel.

    Returns
    -------
    ndarray
        In the shape and units of `image`: float64 if it is, else float32.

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
    array, gaps = image_with_gaps(image)
    layout = Layout.parse(array.shape, channel_axis, axes)
    missing = np.zeros(array.shape, bool) if gaps is None else gaps
    if mask is not None:
        missing |= _spread(mask, layout)
    if layout.arrange(missing).all(axis=tuple(range(-len(layout.axes), 0))).any():
        raise ValueError(
            "mask must leave some pixels known (false) in every channel and in every part of the "
            f"image along axes {layout.axes}, but one is all missing or NaN."
        )
    layout.warn_of_colour(axes)
    noise = parse_sigma(sigma, layout.channels)
    solve = choose(method, frame, "inpaint", len(layout.axes))
    with running(workers, progress) as job:
        result = restore(array, missing, layout, noise, Task("inpaint"), solve, job)
    if noise is not None:
        exact = np.reshape([model.sigma for model in noise], (-1, *[1] * len(layout.axes))) == 0
        keep = exact & ~layout.arrange(missing)
        np.copyto(layout.arrange(result), layout.arrange(array), casting="same_kind", where=keep)
    return result


def _spread(mask: ArrayLike, layout: Layout) -> Array:
    """The mask as booleans that broadcast to the image."""
    missing = numeric_array(mask, "mask") != 0
    if missing.shape == layout.shape:
        return missing
    plain = tuple(n for axis, n in enumerate(layout.shape) if axis != layout.channel_axis)
    try:
        if layout.channel_axis is None or missing.ndim > len(plain):
            return np.broadcast_to(missing, layout.shape)
        return np.expand_dims(np.broadcast_to(missing, plain), layout.channel_axis)
    except ValueError:
        raise ValueError(
            f"mask must have the image's shape {layout.shape}, or broadcast to its shape without "
            f"channel_axis, {plain}: got {missing.shape}."
        ) from None
