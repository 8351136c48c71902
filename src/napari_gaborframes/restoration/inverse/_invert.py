"""Restoring an image from any linear measurements of it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..._arrays.alerts import warn
from ..._arrays.checks import Array, finite_array, float_type, number
from ..._arrays.jobs import Job, Progress, running
from ...frames._frame import Frame
from ...frames._named import FrameName
from ...noise._field import NoiseField
from ...shrinkage._rule import Rule
from .._methods import MethodLike, method_of
from ._measurement import Measurement, measurement, solve

_FIRST, _LAST = 1.5, 0.85  # the rule's noise level: times the contrast, and times the data's noise
_TURNS = 32
_BEND = 0.8  # below 1, the level falls faster towards the end
_MOMENTUM = 0.75  # carries structure into what the operator does not see
_STEPS, _TOLERANCE = 15, 0.1  # of conjugate gradients in a turn; their error is in noise levels
_LEAST_NOISE = 1e-3  # times the contrast
_MISFIT = 1.5  # the residual, in deviations of the noise, beyond which the data are not explained


def invert(
    observed: ArrayLike,
    operator: Any,
    shape: int | Sequence[int],
    sigma: ArrayLike,
    *,
    method: MethodLike = "auto",
    frame: FrameName | Frame | None = None,
    strength: float = 1.0,
    nonnegative: bool = False,
    dtype: DTypeLike | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Array:
    """Restore an image from noisy, incomplete measurements through any linear operator.

    The data are ``observed = operator @ image.ravel() + noise``, as in tomography, undersampled
    MRI or super-resolution.

    Parameters
    ----------
    observed : array_like
        Real or complex data of any shape, which are flattened. NaN, infinity and masked values
        count as missing.
    operator : array_like, sparse matrix or LinearOperator
        From the flat image to the flat data, real or complex. An operator from SciPy or PyLops
        needs its adjoint, which is checked.
    shape : int or sequence of int
        The image's shape: 1 to 3 axes.
    sigma : float or array_like
        The standard deviation of the data's noise: one number, or an array that broadcasts to
        `observed`. For complex data it is that of the real part, and of the imaginary one.
    method : str or callable, optional
        A shrinkage rule, as for `denoise`. The models "analysis" and "balanced" take an operator
        through `solve_analysis` and `solve_balanced`.
    frame : str or Frame, optional
        The frame to shrink in. By default, the one that suits the method best.
    strength : float, optional
        Multiplies the assumed noise. Higher is smoother.
    nonnegative : bool, optional
        Keep the image at 0 or above.
    dtype : dtype, optional
        The result's type. Pass ``complex`` for an image that has a phase. By default it is real,
        whatever the operator: in double precision if `observed` is, else in single.
    workers : int, optional
        Number of threads. By default, all usable cores.
    progress : callable, optional
        Called as ``progress(done, total)``. It may raise to cancel.

    Returns
    -------
    ndarray
        The image, of that `shape`.

    Raises
    ------
    ValueError
        If the operator is not linear or its adjoint is wrong. The message names the fault, such
        as a missing factor or conjugate.

    Warns
    -----
    UserWarning
        If the result leaves a residual well above `sigma`.

    See Also
    --------
    deblur : For a blur. It is quicker, measures the noise, and knows of photons and borders.
    inpaint : For missing pixels.

    Notes
    -----
    This is half-quadratic splitting [1]_ with the rule in place of the prior [2]_. Each of 32
    turns moves towards the data by conjugate gradients, and then denoises at a falling level. The
    operator and its adjoint are applied up to about 600 times each. The rule sees the whole image,
    or in turn its real and imaginary parts.

    What the operator does not measure is filled in by the rule, from edges and textures nearby.
    It is plausible, but not evidence. If the operator is blind to the image's mean, that is 0.

    References
    ----------
    .. [1] D. Geman and C. Yang, "Nonlinear image recovery with half-quadratic regularization",
       IEEE Transactions on Image Processing 4(7), 932-946, 1995.
    .. [2] S. V. Venkatakrishnan, C. A. Bouman and B. Wohlberg, "Plug-and-play priors for model
       based reconstruction", IEEE GlobalSIP, 945-948, 2013.

    Examples
    --------
    Each datum is the mean of 2 × 2 pixels:

    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> from scipy import sparse
    >>> from skimage import data
    >>> clean = data.camera()[64:128, 192:256]
    >>> pairs = sparse.kron(sparse.eye(32), [[0.5, 0.5]])
    >>> binning = sparse.kron(pairs, pairs)
    >>> observed = np.random.default_rng(0).normal(binning @ clean.ravel(), 2)
    >>> bool(np.std(gf.invert(observed, binning, (64, 64), 2) - clean) < 8)
    True
    """
    array = np.asanyarray(observed)
    kind = float_type(array.real.dtype) if dtype is None else np.dtype(dtype)
    if kind.char not in "fdFD":
        raise TypeError(f"dtype must be float32, float64, complex64 or complex128, got {dtype}.")
    if nonnegative and kind.kind == "c":
        raise ValueError("nonnegative must be False for a complex dtype.")
    strength = number(strength, "strength", above=0)
    seen = measurement(array, operator, shape, kind.kind == "c")
    seen, sigma = _evened(seen, sigma, array.shape)
    rule = method_of(method).deblur(frame, seen.shape)
    if not isinstance(rule, Rule):
        raise ValueError(
            f"method must be a shrinkage rule, not the model {method!r}. "
            f"For that, give the operator to solve_{method}."
        )
    with running(workers, progress) as job:
        image = _splitting(seen, rule, strength * sigma, bool(nonnegative), job)
    _check_residual(seen, image, max(strength, 1) * sigma)
    return (image[0] + 1j * image[1] if seen.parts == 2 else image[0]).astype(kind)


def _evened(
    seen: Measurement, sigma: ArrayLike, shape: tuple[int, ...]
) -> tuple[Measurement, float]:
    """The same measurement with equal noise in all data, and that noise."""
    if np.ndim(sigma) == 0:
        return seen, number(sigma, "sigma", least=0)
    deviations = finite_array(sigma, "sigma").astype(float)
    try:
        deviations = np.broadcast_to(deviations, shape).ravel()
    except ValueError:
        raise ValueError(
            f"sigma must be a number, or broadcast to the shape {shape} of observed, "
            f"got shape {deviations.shape}."
        ) from None
    if deviations.min() <= 0:
        raise ValueError("sigma must be above 0 everywhere, if it is an array.")
    return seen.over(deviations), 1.0


def _splitting(seen: Measurement, rule: Rule, sigma: float, nonnegative: bool, job: Job) -> Array:
    """Half-quadratic splitting, as in deblurring. As the rule's noise level s falls, a turn is

    z ← argmin  w |A z - y|² / σ²  +  |(z - x - momentum * (x - previous x)) / s|²
    x ← rule(z, s)

    At each pixel, s ends at the noise that the data leave there.
    """

    def towards_data(image: Array, weight: float, level: Array | float) -> Array:
        def system(step: Array) -> Array:
            return step + weight * level * seen.adjoint(seen.forward(level * step))

        pull = weight * level * seen.adjoint(seen.data - seen.forward(image))
        tolerance = _TOLERANCE * math.sqrt(image.size)
        return image + level * solve(system, pull, np.zeros_like(image), _STEPS, tolerance)

    estimate = seen.first_guess()
    if not (contrast := _contrast(estimate)):
        return np.maximum(estimate, 0) if nonnegative else estimate
    sigma = max(sigma, _LEAST_NOISE * contrast * seen.gain)
    contrast = _contrast(towards_data(estimate, sigma**-2, contrast))
    noise = sigma / seen.gain  # in the image's units
    first = max(_FIRST * contrast, 4 * noise)
    last = np.minimum(_LAST * sigma / seen.local_gain(), first / 4)
    offset, ahead = float(estimate.mean()) if seen.parts == 1 else 0.0, estimate
    for turn, share in job.each(range(_TURNS)):
        left, previous = _TURNS - 1 - turn, estimate
        level = last * (first / last) ** ((left / (_TURNS - 1)) ** _BEND)
        step = rule.in_loop(left).in_units(offset, contrast)
        weight = step.data_weight(noise / contrast) / sigma**2
        parts = (towards_data(ahead, weight, level) - offset) / contrast
        variance = np.square(level / contrast)
        fields = [NoiseField(variance.astype(np.float32) if variance.ndim else float(variance))]
        denoised = [
            step.denoise(part[np.newaxis].astype(np.float32), fields, share.silent())[0]
            for part in parts
        ]
        estimate = np.array(denoised, float) * contrast + offset
        estimate = np.maximum(estimate, 0) if nonnegative else estimate
        ahead = estimate + _MOMENTUM * (estimate - previous)
    return (estimate + previous) / 2


def _contrast(image: Array) -> float:
    return math.sqrt(np.mean([part.var() for part in image]))


def _check_residual(seen: Measurement, image: Array, sigma: float) -> None:
    residual = np.linalg.norm(seen.forward(image) - seen.data)
    # Without noise, the rule still leaves a little. Few data scatter more by chance.
    allowed = math.hypot(sigma * (math.sqrt(seen.count) + 2), 0.01 * np.linalg.norm(seen.data))
    if residual > _MISFIT * allowed:
        phase = seen.has_complex_data and seen.parts == 1
        rms = residual / math.sqrt(seen.count)
        size = f"{rms / sigma:.3g} times the noise" if sigma else f"{rms:.3g}, though sigma is 0"
        warn(
            f"The result does not explain the data: the residual is {size}. "
            + (
                "If the image has a phase, pass dtype=complex. Otherwise check"
                if phase
                else "Check"
            )
            + " sigma, and that operator is what made the data."
        )
