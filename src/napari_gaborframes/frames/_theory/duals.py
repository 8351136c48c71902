"""Canonical duals, and recovery from coefficients."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, cg

from ..._arrays.checks import Array, choice, finite_array, integer, number
from .bounds import bounds, rough_bounds
from .canonical import CanonicalTransform, power_of
from .operator import FrameLike, FrameOperator, Shape, as_vectors, checked_shape, operator


def canonical(
    frame: FrameLike, shape: Shape = None, *, tight: bool = False
) -> Array | LinearOperator:
    """Return the canonical dual frame, or the canonical tight frame.

    With S the frame operator, each vector v becomes ``S**-1 v``, or ``S**-0.5 v``.

    Parameters
    ----------
    frame, shape
        As for `operator`.
    tight : bool, optional
        Give the tight frame, whose bounds are 1, instead of the dual, whose bounds are 1/B and 1/A.

    Returns
    -------
    ndarray or LinearOperator
        A matrix of vectors for a matrix of vectors, and otherwise the new analysis operator. That
        of a Frame can be given to `~napari_gaborframes.decompose`, for its bands.

    See Also
    --------
    recover : Gives one array from its coefficients, without forming the dual.
    dual_window : The same for a Gabor system, as a single window.
    operator : With ``dual=True``, the dual that reconstruction uses, which need not be canonical.

    Notes
    -----
    Synthesis with the canonical dual is the pseudo-inverse of analysis (section 5.1.2 of [1]_). The
    vectors must span the space, or a ValueError is raised.

    A matrix is handled by its singular value decomposition. Otherwise the power of S is
    approximated by a Chebyshev polynomial with a degree of about ``15 * sqrt(B / A)``, and each use
    of the result applies S that many times. The new atoms of one band are not quite shifts of each
    other: the band's `atom`, `response` and `noise_gain` describe the one in the image's middle.

    References
    ----------
    .. [1] S. Mallat, "A Wavelet Tour of Signal Processing", 3rd edition, Academic Press, 2009.

    Examples
    --------
    >>> import napari_gaborframes as gf
    >>> gf.frames.is_tight(gf.frames.canonical([[1, 0], [0, 1], [1, 1]], tight=True))
    True
    """
    power = -0.5 if tight else -1.0
    analysis = operator(frame, shape)
    extremes = _of_a_frame(rough_bounds(analysis))
    if isinstance(analysis, FrameOperator) and not analysis.dual:
        return FrameOperator(CanonicalTransform(analysis, extremes, power), False, analysis.workers)
    if isinstance(frame, LinearOperator):
        return analysis @ power_of(analysis, extremes, power)
    left, values, right = np.linalg.svd(as_vectors(frame), full_matrices=False)
    return left * values ** (1 + 2 * power) @ right


def projector(frame: FrameLike, shape: Shape = None) -> LinearOperator:
    """Return the orthogonal projector onto the coefficients that some array really has.

    Parameters
    ----------
    frame, shape
        As for `operator`, whose order of coefficients it uses.

    Returns
    -------
    LinearOperator

    See Also
    --------
    recover : The array that has the projected coefficients.
    canonical : The dual frame from which the projector is built.

    Notes
    -----
    With T the analysis `operator`, the projector is ``T @ inv(T.H @ T) @ T.H``, which is the
    reproducing kernel of the frame (section 5.1.4 of [1]_). It leaves the coefficients of any array
    unchanged, and removes the part of an error that no array could have caused.

    References
    ----------
    .. [1] S. Mallat, "A Wavelet Tour of Signal Processing", 3rd edition, Academic Press, 2009.

    Examples
    --------
    >>> import napari_gaborframes as gf
    >>> gf.frames.projector([[1], [1]]) @ [3, 5]
    array([4., 4.])
    """
    return operator(frame, shape) @ operator(canonical(frame, shape)).H


def recover(
    frame: FrameLike,
    coefficients: ArrayLike,
    shape: Shape = None,
    *,
    method: str = "cg",
    tolerance: float = 1e-10,
    max_iterations: int = 1000,
    callback: Callable[[Array], object] | None = None,
) -> Array:
    """Return the array whose coefficients are nearest to those given, without forming a dual.

    Parameters
    ----------
    frame, shape
        As for `operator`.
    coefficients : array_like
        One for each row of `operator`.
    method : {"cg", "richardson"}, optional
        Conjugate gradients, or the frame algorithm of Duffin and Schaeffer, whose error falls by
        ``(B - A) / (B + A)`` in each step.
    tolerance : float, optional
        The relative residual at which to stop.
    max_iterations : int, optional
        If these do not reach the tolerance, a RuntimeError is raised.
    callback : callable, optional
        Called with the flattened estimate after each step.

    Returns
    -------
    ndarray

    See Also
    --------
    canonical : The dual frame, whose adjoint gives the same array.
    projector : The coefficients of that array.
    napari_gaborframes.reconstruct : Inverts subbands directly, without iterating.

    Notes
    -----
    With T the analysis `operator` and c the coefficients, both methods solve
    ``T.H @ T @ x = T.H @ c``, starting from 0. The residual of this equation, relative to its
    right-hand side, is what `tolerance` limits.

    Conjugate gradients [1]_ need no frame bounds, and usually take fewer steps. The frame
    algorithm [2]_ first computes the bounds A and B, and then adds ``2 / (A + B)`` times the
    residual in each step. Section 5.1.3 of [3]_ compares the two.

    References
    ----------
    .. [1] M. R. Hestenes and E. Stiefel, "Methods of conjugate gradients for solving linear
       systems", Journal of Research of the National Bureau of Standards 49(6), 409-436, 1952.
       DOI: 10.6028/jres.049.044
    .. [2] R. J. Duffin and A. C. Schaeffer, "A class of nonharmonic Fourier series", Transactions
       of the American Mathematical Society, 341-366, 1952.
    .. [3] S. Mallat, "A Wavelet Tour of Signal Processing", 3rd edition, Academic Press, 2009.

    Examples
    --------
    >>> import napari_gaborframes as gf
    >>> gf.frames.recover([[1, 0], [0, 1], [1, 1]], [2, 3, 5], method="richardson").round(6)
    array([2., 3.])
    """
    analysis = operator(frame, shape)
    values = finite_array(coefficients, "coefficients", allow_complex=True)
    if values.shape != analysis.shape[:1]:
        raise ValueError(f"coefficients must have shape {analysis.shape[:1]}, got {values.shape}.")
    solver = {"cg": cg, "richardson": _richardson}[choice(method, "method", ("cg", "richardson"))]
    options = (
        {"relaxation": 2 / sum(_of_a_frame(bounds(analysis)))} if solver is _richardson else {}
    )
    solution, unfinished = solver(
        analysis.H @ analysis,
        analysis.H @ values,
        rtol=number(tolerance, "tolerance", least=0),
        maxiter=integer(max_iterations, "max_iterations"),
        callback=callback,
        **options,
    )
    if unfinished:
        raise RuntimeError(
            f"{max_iterations} steps did not reach the tolerance. Raise max_iterations."
        )
    return solution if shape is None else solution.reshape(checked_shape(shape))


def _richardson(
    system: LinearOperator,
    target: Array,
    rtol: float,
    maxiter: int,
    callback: Callable[[Array], object] | None,
    relaxation: float,
) -> tuple[Array, bool]:
    solution, residual = np.zeros_like(target), target
    for _ in range(maxiter):
        solution = solution + relaxation * residual
        residual = target - system @ solution
        if callback is not None:
            callback(solution)
        if np.linalg.norm(residual) <= rtol * np.linalg.norm(target):
            return solution, False
    return solution, True


def _of_a_frame(extremes: tuple[float, float]) -> tuple[float, float]:
    lower, upper = extremes
    if lower <= 1e-12 * upper:
        raise ValueError("frame must span the whole space, but its lower bound is 0. Add vectors.")
    return lower, upper
