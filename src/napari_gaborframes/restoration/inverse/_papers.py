"""The algorithms of Ji, Shen and Zhao as they are printed, for their printed parameters.

The methods "analysis" and "balanced" of the verbs are quicker relatives with nothing to set.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import OptimizeResult

from ..._arrays.checks import Array, finite_array, float_type, integer, number, numeric_array
from ..._arrays.jobs import Job, running
from ..._arrays.memory import require_memory
from ...frames._frame import Frame
from ...frames._named import as_frame
from ...frames._routes import Route
from ...frames._theory.operator import FrameOperator, Packing, checked_shape
from ...frames._transform import Transform, plan
from ._measurement import Measurement, circulant, measurement, solve

Callback = Callable[[OptimizeResult], object]
Step = tuple[Array, float, float]  # the layers, the objective and the residual's norm

_INNER_STEPS, _INNER_TOLERANCE = 5, 1e-7
_FIRST_LIPSCHITZ, _BACKTRACK = 1.0, 1.5  # the paper's L0 and η
_VECTORS = 12  # of coefficients, which the proximal gradient holds at once


def solve_analysis(
    observed: ArrayLike,
    weights: float | Sequence[float],
    mu: float,
    *,
    frame: str | Frame = "gabor",
    psf: ArrayLike | None = None,
    operator: Any = None,
    shape: int | Sequence[int] | None = None,
    epsilon: float = 0.0,
    steps: int = 50,
    callback: Callback | None = None,
    workers: int | None = None,
) -> OptimizeResult:
    """Minimise the layered analysis model by split Bregman, with the parameters of its paper.

    The image is a sum of layers u[k], one for each window of a Gabor frame. They minimise
    ``sum(weights[k] * |W[k] u[k]|_1)`` such that ``|H sum(u) - observed| <= epsilon``. This is the
    model (29) and the iteration (31) of Ji, Shen and Zhao [1]_.

    Parameters
    ----------
    observed : array_like
        The data. NaN and masked values count as missing, so they are inpainted.
    weights : float or sequence of float
        The paper's λ: one number, or one for each window. The printed ones are for grey levels
        from 0 to 255.
    mu : float
        The paper's μ, the penalty on the split.
    frame : str or Frame, optional
        It is taken with periodic borders. A frame other than a Gabor frame has one layer.
    psf : array_like, optional
        H convolves with it, with periodic borders.
    operator : array_like or LinearOperator, optional
        Any other H, as for `invert`. With neither `psf` nor this, H is the identity.
    shape : int or sequence of int, optional
        The image's shape, if it is not that of `observed`.
    epsilon : float, optional
        The norm of the residual that is allowed. With 0 the iteration is (31) itself, whose limit
        has all the noise of the data, so that `steps` or `callback` must stop it in time.
    steps : int, optional
        The number of steps.
    callback : callable, optional
        Called after each step with the result so far. It may raise StopIteration to end there.
    workers : int, optional
        Number of threads. By default, all usable cores.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With the image `x`, its `layers`, and the number of steps `nit`. `objective` and `residual`
        hold the weighted norm and ``|H x - observed|`` after each step.

    See Also
    --------
    solve_balanced : The balanced model, for bi-frames.
    deblur : With ``method="analysis"``, this model with nothing to set.

    Notes
    -----
    The paper writes λ into W. Its printed values give its figures only if λ stays outside, so that
    the threshold is ``λ / μ``, and so it is here. The low-pass bands are not penalised. Each step
    solves for the layers by five steps of conjugate gradients, from their last values.

    The objective need not fall: it rises while the layers take up more of the data.

    References
    ----------
    .. [1] H. Ji, Z. Shen and Y. Zhao, "Directional frames for image recovery: multi-scale discrete
       Gabor frames", Journal of Fourier Analysis and Applications, 2016.

    Examples
    --------
    The printed parameters for noise of 20:

    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> from skimage import data
    >>> clean = data.camera()[64:128, 192:256]
    >>> noisy = np.random.default_rng(0).normal(clean, 20)
    >>> result = gf.solve_analysis(noisy, (14, 17), 10, epsilon=0.9 * 20 * 64, steps=20)
    >>> len(result.objective), bool(np.std(result.x - clean) < 10)
    (20, True)
    """
    seen = _measurement(observed, psf, operator, shape)
    frames = _periodic(frame, seen.shape)._layers(len(seen.shape))
    factors = finite_array(np.atleast_1d(weights), "weights")
    if factors.shape not in ((1,), (len(frames),)) or factors.min() < 0:
        raise ValueError(
            f"weights must be a number of 0 or more, or one for each of {len(frames)} windows, "
            f"got {weights}."
        )
    mu, epsilon = number(mu, "mu", above=0), number(epsilon, "epsilon", least=0)
    with running(workers) as job:
        layers = [_Analysis(plan(each, seen.shape, float), job) for each in frames]
        iteration = _split_bregman(seen, layers, np.broadcast_to(factors, len(frames)), mu, epsilon)
        return _follow(iteration, observed, steps, callback)


def solve_balanced(
    observed: ArrayLike,
    weight: float,
    kappa: float = 0.5,
    *,
    frame: str | Frame = "gabor-biframe",
    psf: ArrayLike | None = None,
    operator: Any = None,
    shape: int | Sequence[int] | None = None,
    steps: int = 140,
    callback: Callback | None = None,
    workers: int | None = None,
) -> OptimizeResult:
    """Minimise the balanced model by accelerated proximal gradient, with its paper's parameters.

    With W the analysis and R the reconstruction, the coefficients c minimise
    ``|H R c - observed|**2 / 2 + kappa * |c - W R c|**2 / 2 + weight * |c|_1``, and the image is
    ``R c``. This is the model (36) and Algorithm 10 of Ji, Shen and Zhao [1]_.

    Parameters
    ----------
    observed : array_like
        The data. NaN and masked values count as missing, so they are inpainted.
    weight : float
        The paper's λ. For grey levels from 0 to 255 with noise of 3, pass ``0.14 / 8``: see Notes.
    kappa : float, optional
        The paper's κ. With 0 this is the synthesis model, and it tends to the analysis model.
    frame : str or Frame, optional
        It is taken with periodic borders.
    psf, operator, shape, steps, callback, workers
        As for `solve_analysis`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With the image `x` and the number of steps `nit`. `objective` and `residual` hold the
        function above and ``|H x - observed|`` after each step.

    See Also
    --------
    solve_analysis : The layered analysis model.
    deblur : With ``method="balanced"``, this model with nothing to set.

    Notes
    -----
    The algorithm is FISTA with backtracking [2]_, with the printed ``L0 = 1`` and ``η = 1.5``. Its
    objective may rise for a few steps. The low-pass bands are not penalised.

    The paper prints ``λ = 0.14`` and ``κ = 0.5``. With its masks (16) and (17), that λ smooths far
    too much. Divided by the window's length of 8, it gives the printed figures in about 140 steps.

    References
    ----------
    .. [1] H. Ji, Z. Shen and Y. Zhao, "Digital Gabor filters with MRA structure".
    .. [2] A. Beck and M. Teboulle, "A fast iterative shrinkage-thresholding algorithm for linear
       inverse problems", SIAM Journal on Imaging Sciences 2(1), 183-202, 2009.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> from scipy import ndimage
    >>> from skimage import data
    >>> clean, psf = data.camera()[64:128, 192:256] * 1.0, gf.psf.disk(3)
    >>> raw = np.random.default_rng(0).normal(ndimage.convolve(clean, psf, mode="wrap"), 3)
    >>> result = gf.solve_balanced(raw, 0.14 / 8, 0.5, psf=psf, steps=10)
    >>> bool(result.objective[-1] < result.objective[0])
    True
    """
    seen = _measurement(observed, psf, operator, shape)
    weight, kappa = number(weight, "weight", least=0), number(kappa, "kappa", least=0)
    transform = plan(_periodic(frame, seen.shape), seen.shape, float)
    require_memory(
        _VECTORS * 8 * Packing(transform).size, "This algorithm", "Take a smaller image or frame."
    )
    with running(workers) as job:
        iteration = _proximal_gradient(seen, _Analysis(transform, job), weight, kappa)
        return _follow(iteration, observed, steps, callback)


def _measurement(observed: ArrayLike, psf: Any, operator: Any, shape: Any) -> Measurement:
    values = numeric_array(observed, "observed", allow_complex=operator is not None)
    if operator is None:
        extent = checked_shape(values.shape)
        if shape is not None and checked_shape(shape) != extent:
            raise ValueError("shape may differ from that of observed only if operator is given.")
        operator = sparse.eye_array(values.size) if psf is None else circulant(psf, extent)
    elif psf is not None:
        raise ValueError("psf and operator both give H. Leave one of them out.")
    return measurement(observed, operator, values.shape if shape is None else shape, False)


def _periodic(frame: str | Frame, shape: tuple[int, ...]) -> Frame:
    return replace(as_frame(frame, len(shape)), boundary="periodic")


def _follow(
    iteration: Iterator[Step], observed: ArrayLike, steps: int, callback: Callback | None
) -> OptimizeResult:
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be None or a function of the result, got {callback!r}.")
    dtype, history = float_type(np.asarray(observed).real.dtype), []
    for layers, *figures in islice(iteration, integer(steps, "steps")):
        history.append(figures)
        objective, residual = np.transpose(history)
        result = OptimizeResult(
            x=layers.sum(axis=0).astype(dtype),
            layers=layers.astype(dtype),
            nit=len(history),
            objective=objective,
            residual=residual,
        )
        try:
            if callback is not None:
                callback(result)
        except StopIteration:
            break
    return result


class _Analysis:
    """A frame on flat vectors of coefficients, with the norm and the threshold of their model."""

    def __init__(self, transform: Transform, job: Job) -> None:
        self.primal, self.dual = (FrameOperator(transform, d, job.workers) for d in (False, True))
        self._packing = Packing(transform)
        self._highpass: list[Route] = [route for route in transform.routes if not route.lowpass]

    def norm(self, vector: Array) -> float:
        # In the vector, a band that stands for two is larger by the root of 2.
        band, scale = self._packing.band, self._packing.scale
        return math.fsum(scale(route) * abs(band(vector, route)).sum() for route in self._highpass)

    def shrunk(self, vector: Array, threshold: float) -> Array:
        result = vector.copy()
        for route in self._highpass:
            band, limit = self._packing.band(result, route), threshold * self._packing.scale(route)
            band *= 1 - limit / np.maximum(abs(band), max(limit, 1e-300))
        return result


def _split_bregman(
    seen: Measurement, layers: list[_Analysis], weights: Array, mu: float, epsilon: float
) -> Iterator[Step]:
    frames = [layer.primal for layer in layers]

    def blurred(u: Array) -> Array:
        return seen.forward(u.sum(axis=0).reshape(1, *seen.shape))

    def system(u: Array) -> Array:
        own = [frame.H @ (frame @ part) for frame, part in zip(frames, u, strict=True)]
        return seen.adjoint(blurred(u)).ravel() + mu * np.array(own)

    u = np.tile(seen.first_guess().ravel() / len(layers), (len(layers), 1))
    d = [frame @ part for frame, part in zip(frames, u, strict=True)]
    b = [np.zeros_like(each) for each in d]
    c, allowed = np.zeros((2, seen.data.size))
    while True:
        pulls = np.array([frame.H @ (d[k] - b[k]) for k, frame in enumerate(frames)])
        target = seen.adjoint(seen.data + allowed - c).ravel() + mu * pulls
        u = solve(system, target, u, _INNER_STEPS, _INNER_TOLERANCE * float(np.linalg.norm(target)))
        objective = 0.0
        for k, layer in enumerate(layers):
            coefficients = layer.primal @ u[k]
            d[k] = layer.shrunk(coefficients + b[k], weights[k] / mu)
            b[k] += coefficients - d[k]
            objective += weights[k] * layer.norm(coefficients)
        residual = blurred(u) - seen.data
        c += residual
        allowed = c * min(1, epsilon / max(float(np.linalg.norm(c)), 1e-300))
        c -= allowed
        yield u.reshape(-1, *seen.shape), objective, float(np.linalg.norm(residual))


def _proximal_gradient(
    seen: Measurement, frame: _Analysis, weight: float, kappa: float
) -> Iterator[Step]:
    def point(c: Array) -> list[Array]:
        """The coefficients, their image, its residual, and their excess: all affine in c."""
        image = (frame.dual.H @ c).reshape(1, *seen.shape)
        return [c, image, seen.forward(image) - seen.data, c - frame.primal @ image.ravel()]

    current = ahead = point(frame.primal @ seen.first_guess().ravel())
    lipschitz, t = _FIRST_LIPSCHITZ, 1.0
    while True:
        x, _, residual, excess = ahead
        pull = seen.adjoint(residual).ravel() - kappa * (frame.primal.H @ excess)
        gradient = frame.dual @ pull + kappa * excess
        while True:
            trial = point(frame.shrunk(x - gradient / lipschitz, weight / lipschitz))
            # The smooth part is quadratic, so the paper's test is one of its curvature.
            moved, _, misfit, unbalanced = (
                np.vdot(change, change) for change in map(np.subtract, trial, ahead)
            )
            if misfit + kappa * unbalanced <= lipschitz * moved + 1e-20 * (x @ x):
                break
            lipschitz *= _BACKTRACK
        following = (1 + math.sqrt(1 + 4 * t**2)) / 2
        momentum, t = (t - 1) / following, following
        ahead = [new + momentum * (new - old) for new, old in zip(trial, current, strict=True)]
        c, image, residual, excess = current = trial
        smooth = (residual @ residual + kappa * (excess @ excess)) / 2
        yield image, smooth + weight * frame.norm(c), float(np.linalg.norm(residual))
