"""Error bars on any measurement of a restored image."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .._arrays.alerts import collecting
from .._arrays.checks import Array, float_type, integer
from .._arrays.jobs import Job, Progress, running
from .._arrays.layout import Axes
from .._arrays.magnitude import divided
from .._arrays.source import as_array, is_lazy
from ..noise._sigma import Sigma
from ._types import FloatArray, LazyArray
from .denoising._denoise import denoise, prepare_denoise
from .pipeline._repeats import Repeats
from .pipeline._restoration import Restoration

# Of the data's own noise. More would be more than the plan expects, and less would miss that a
# coefficient near a threshold may fall on either side of it.
_SHARE = 0.3


def uncertainty(
    image: ArrayLike | LazyArray,
    restore: Callable[[Any], Any] = denoise,
    measure: Callable[[Any], ArrayLike] | None = None,
    *,
    repeats: int = 16,
    seed: int = 0,
    sigma: Sigma = None,
    channel_axis: int | None = None,
    axes: Axes = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> FloatArray | float:
    """Say how much a measurement on the restored image would scatter over repeated exposures.

    That is scatter, and not bias. A faint spot comes out too low in every exposure, and no error
    bar shows that.

    Parameters
    ----------
    image : array_like
        One raw exposure. A lazy one is loaded into memory.
    restore : callable, optional
        Takes such an image, and returns the result: `denoise`, or your own function of it, such as
        ``lambda raw: gf.deblur(raw, psf)``. It may chain several steps.
    measure : callable, optional
        Takes a result, and returns a number or an array of one shape. By default, each pixel.
    repeats : int, optional
        How often to restore. The error bars are themselves unsure by ``1 / sqrt(2 * repeats)``.
    seed : int, optional
        Of the random noise. The same seed gives the same result.
    sigma, channel_axis, axes : optional
        The noise of `image` and its axes, as for `denoise`. By default, they are those that
        `restore` uses when it passes `image` to `denoise` or `deblur`. Else the noise is estimated.
    workers : int, optional
        Number of threads for the functions that `restore` calls. The result does not depend on it.
    progress : callable, optional
        Called as ``progress(done, total)``. It may raise to cancel.

    Returns
    -------
    float or ndarray
        The standard deviation of ``measure(restore(image))``, in its shape and units.

    See Also
    --------
    denoise, deblur : With ``return_report=True``, they say whether a result explains the data.

    Notes
    -----
    A little more noise, of the kind that the image has, is added again and again. Each copy is
    restored by the plan of the image itself, and the scatter is scaled up to that of the whole
    noise. This is a Monte Carlo estimate of the restoration's linear response [1]_, so `measure`
    should change smoothly with the image: a centroid does, and a count of spots does not.

    References
    ----------
    .. [1] S. Ramani, T. Blu and M. Unser, "Monte-Carlo SURE: a black-box optimization of
       regularization parameters for general denoising algorithms", IEEE Transactions on Image
       Processing 17(9), 2008.

    Examples
    --------
    The mean of 100 pixels of 400 photons each scatters by 2 at most:

    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> image = np.random.default_rng(0).poisson(400, (64, 64))
    >>> error = gf.uncertainty(image, measure=lambda result: result[20:30, 20:30].mean())
    >>> bool(0 < error < 2)
    True
    """
    for function, name in ((restore, "restore"), (measure or restore, "measure")):
        if not callable(function):
            raise TypeError(f"{name} must be a function of one array, got {function!r}.")
    repeats, seed = integer(repeats, "repeats", least=2), integer(seed, "seed", least=0)
    array = as_array(image, "image")
    array = (
        np.asanyarray(array.compute() if hasattr(array, "compute") else array[...])
        if is_lazy(array)
        else array
    )
    is_described = not (sigma is None and channel_axis is None and axes is None)

    with running(workers, progress) as job:
        plans, (first, *others) = (
            Repeats(),
            (job.part(n / (repeats + 1), (n + 1) / (repeats + 1)) for n in range(repeats + 1)),
        )
        with plans.active(first):
            centre = _measured(measure, restore(array))
        known = (
            each for each in plans.first if each.source.image is array and each.planner.models_noise
        )
        model = None if is_described else next(known, None)
        model = model or prepare_denoise(
            array, sigma, channel_axis=channel_axis, axes=axes, method="threshold"
        )
        draw = _noise_of(model, first.silent())

        mean, spread = np.zeros(centre.shape), np.zeros(centre.shape)
        for n, share in enumerate(others):
            noisier = array + draw(np.random.default_rng([seed, n]))
            with collecting(), plans.active(share):  # the first run has said all there is to say
                value = _measured(measure, restore(noisier))
            if value.shape != centre.shape:
                raise ValueError(
                    f"measure must return one shape each time, got {centre.shape} and then "
                    f"{value.shape}. Find the objects once, and measure those same ones."
                )
            # Welford's update, without the squares that would overflow.
            change = value - mean
            mean += change / (n + 1)
            spread = np.hypot(spread, change * np.sqrt(n / (n + 1)))
            share.finish()
    deviation = spread / np.sqrt(repeats - 1) / _SHARE
    return deviation.astype(float_type(centre.dtype)) if deviation.ndim else float(deviation)


def _measured(measure: Callable[[Any], ArrayLike] | None, result: Any) -> Array:
    if isinstance(result, tuple) and measure is None:
        raise TypeError("restore must return one array, or measure must pick one from its result.")
    value = np.asarray(result if measure is None else measure(result))
    if value.dtype.kind not in "biuf":
        raise TypeError(f"measure must return real numbers, got values of type {value.dtype}.")
    return value


def _noise_of(model: Restoration, job: Job) -> Callable[[np.random.Generator], Array]:
    """A function that draws `_SHARE` of the noise of a restoration's image."""
    source, layout = model.source, model.source.layout
    whole = tuple(slice(0, n) for n in layout.extent)
    deviations, filters = np.zeros(layout.shape, float_type(source.dtype)), {}
    grid = [*map(fft.fftfreq, layout.extent[:-1]), fft.rfftfreq(layout.extent[-1])]
    for index in layout.scene_indices():
        plan = model.plan(index, job)
        piece = divided(source.read(index, whole), [each.noise.magnitude for each in plan.channels])
        for c, channel in enumerate(plan.channels):
            values, known = piece.values[c], None if piece.known is None else piece.known[c]
            valid = channel.defects.find(values, known, channel.noise).valid
            image = np.empty(values.shape, np.float32)
            channel.normalise(values, valid, image)
            noise = channel.normalised_noise(None if piece.sigma is None else piece.sigma[c])
            field = noise.field(image)
            deviation = (
                np.sqrt(field.variance) * np.ones(values.shape) * (True if valid is None else valid)
            )
            # Padding and saturation are told by their exact values, and would repeat exactly.
            if (
                channel.saturation
                and (clipped := channel.saturation.find(values, valid)) is not None
            ):
                deviation[clipped] = 0
            layout.arrange(deviations)[index][c] = (
                _SHARE * channel.unit * channel.noise.magnitude * deviation
            )
            if field.spectrum is not None:
                filters[*index, c] = np.sqrt(field.spectrum_at(grid))
    if source.scale is not None:  # the model is that of the image with its pixels' gains evened out
        deviations /= np.asarray(source.scale)

    def draw(rng: np.random.Generator) -> Array:
        white = rng.standard_normal(layout.shape, np.float32)
        for at, root in filters.items():
            part = layout.arrange(white)[at]
            part[...] = fft.irfftn(root * fft.rfftn(part), part.shape)
        return deviations * white

    return draw
