"""Frame bounds, redundancy and tightness."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.sparse.linalg import LinearOperator, eigsh

from ..._arrays.alerts import warn
from ..._arrays.checks import Array, number
from ..._arrays.rounding import ceil_div
from .._frame import Frame
from .._named import as_frame
from .._routes import chain_response
from .._transform import Transform, plan
from .operator import FrameLike, Shape, as_vectors, checked_shape, operator

_MOST_ENTRIES = 2**26
_MOST_DENSE = 512


def bounds(
    frame: FrameLike, shape: Shape = None, *, exact: bool = True, dual: bool = False
) -> tuple[float, float]:
    """Return the frame bounds A and B, with ``A |x|**2 <= sum of |<x, v>|**2 <= B |x|**2``.

    They are the extreme eigenvalues of the dual Gramian. For a frame, that splits into small fibres
    in the Fourier domain, as Ron and Shen [1]_ and Fan, Ji and Shen [2]_ describe.

    Parameters
    ----------
    frame : str, Frame, array_like or LinearOperator
        A frame, taken with periodic borders; a matrix with one vector in each row; or an analysis
        operator. For the bounds with mirrored borders, pass the frame's `operator`. Those of a
        large operator come from the Lanczos iteration, to about six digits.
    shape : sequence of int, optional
        The shape of the arrays, which a frame needs.
    exact : bool, optional
        If False, return the cheap estimates from the dual Gramian's row sums, which enclose the
        true bounds. The lower one is 0 where it says nothing.
    dual : bool, optional
        Give the bounds of the dual that `reconstruct` uses.

    Returns
    -------
    lower, upper : float
        The vectors are a frame if `lower` is above 0.

    See Also
    --------
    is_tight : Whether the two bounds are the same.
    dual_gramian : The fibres themselves.
    riesz_bounds : The bounds for sums of the vectors, instead of inner products with them.
    wavelet_bounds, gabor_bounds : Estimates for frames on the real line.

    Notes
    -----
    These are bounds on the squared norm. Fan, Ji and Shen [2]_ state their square roots.

    With G the dual Gramian and ``r[i] = sum(abs(G[i]))``, the cheap estimates are
    ``min(2 * G[i, i] - r[i])`` and ``max(r[i])``. They are exact if G is diagonal.

    If the steps of a frame do not divide `shape`, the bounds are those for the next larger shape
    that they do divide.

    References
    ----------
    .. [1] A. Ron and Z. Shen, "Frames and stable bases for shift-invariant subspaces of L2(R^d)",
       Canadian Journal of Mathematics 47, 1051-1094, 1995.
    .. [2] Z. Fan, H. Ji and Z. Shen, "Dual Gramian analysis: duality principle and unitary
       extension principle", Mathematics of Computation 85(297), 239-270, 2016.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> np.round(gf.frames.bounds(gf.frames.GaborFrame(7), (64, 64)), 4)
    array([0.5443, 1.0069])
    """
    if isinstance(frame, str | Frame):
        return _fibre_bounds(periodic_plan(frame, shape), exact, dual)
    analysis = operator(frame, dual=dual)
    size = analysis.shape[1]
    if isinstance(frame, LinearOperator) and size > _MOST_DENSE and exact:
        return _lanczos_bounds(analysis, 1e-6)
    columns = np.array_split(np.eye(size), ceil_div(size, 32), axis=1)
    gramian = np.hstack([analysis.H @ (analysis @ part) for part in columns])
    if exact:
        return _extremes(np.linalg.eigvalsh(gramian))
    return _row_sum_estimates(gramian.diagonal().real, abs(gramian).sum(axis=1))


def riesz_bounds(vectors: ArrayLike) -> tuple[float, float]:
    """Return the bounds A and B with ``A |c|**2 <= |sum of c[k] v[k]|**2 <= B |c|**2``.

    By the duality principle of Ron and Shen [1]_, in the general form of [2]_, the frame bounds of
    a matrix's rows are the Riesz bounds of its columns, which are the adjoint system. For Gabor
    frames, see `gabor_system`.

    Parameters
    ----------
    vectors : array_like
        A matrix with one vector in each row.

    Returns
    -------
    lower, upper : float
        The vectors are independent if `lower` is above 0, and orthonormal if both are 1.

    See Also
    --------
    bounds : The frame bounds, which say whether the vectors span the space.
    gabor_system : A Gabor system, and how to form its adjoint system.

    Notes
    -----
    The bounds are the extreme eigenvalues of the Gramian ``vectors @ vectors.conj().T``. The lower
    one is always 0 if there are more vectors than dimensions.

    References
    ----------
    .. [1] A. Ron and Z. Shen, "Weyl-Heisenberg frames and Riesz bases in L2(R^d)", Duke
       Mathematical Journal 89, 237-282, 1997.
    .. [2] Z. Fan, H. Ji and Z. Shen, "Dual Gramian analysis: duality principle and unitary
       extension principle", Mathematics of Computation 85(297), 239-270, 2016.

    Examples
    --------
    >>> import napari_gaborframes as gf
    >>> gf.frames.riesz_bounds([[1, 0, 0], [0, 2, 0]])
    (1.0, 4.0)
    """
    matrix = as_vectors(vectors)
    return _extremes(np.linalg.eigvalsh(matrix @ matrix.conj().T))


def is_tight(frame: FrameLike, shape: Shape = None, *, tolerance: float = 1e-7) -> bool:
    """Return whether the two frame bounds are the same, and above 0.

    Parameters
    ----------
    frame, shape
        As for `bounds`.
    tolerance : float, optional
        The relative difference that still counts as the same.

    Returns
    -------
    bool

    Warns
    -----
    UserWarning
        If a frame is tight with periodic borders, which is what the result says, but has mirrored
        ones, with which its `operator` is not.

    See Also
    --------
    bounds : The two bounds themselves.
    canonical : Makes a tight frame from any frame.
    napari_gaborframes.design.FilterBank.extension_error : Tests a bank's filters, and needs no
        shape.

    Notes
    -----
    The test is ``B - A <= tolerance * B``. The common bound need not be 1.

    Examples
    --------
    >>> import napari_gaborframes as gf
    >>> gf.frames.is_tight(gf.frames.named("ctf6", boundary="periodic"), (16, 16))
    True
    >>> gf.frames.is_tight(gf.frames.operator("ctf6", (16, 16)))  # with mirrored borders
    False
    """
    lower, upper = bounds(frame, shape)
    tight = lower > 0 and upper - lower <= number(tolerance, "tolerance", least=0) * upper
    if tight and isinstance(frame, str | Frame):
        # If the frame operator is a multiple of the identity, it keeps any array's direction.
        analysis = operator(frame, shape)
        probe = np.random.default_rng(0).standard_normal(analysis.shape[1])
        image = analysis.H @ (analysis @ probe)
        change = image - probe * (image @ probe) / (probe @ probe)
        if np.linalg.norm(change) > max(tolerance, 1e-12) * np.linalg.norm(image):
            warn(
                "This frame is tight with periodic borders, but not with the mirrored ones that "
                "decompose and operator give it: there, the adjoint is no inverse. Make the frame "
                'with boundary="periodic", or use canonical(frame, shape, tight=True).'
            )
    return tight


def redundancy(frame: FrameLike, shape: Shape = None) -> float:
    """Return the number of vectors for each dimension of the space.

    Parameters
    ----------
    frame, shape
        As for `bounds`.

    Returns
    -------
    float

    See Also
    --------
    bounds : How much energy the vectors capture, instead of how many there are.

    Notes
    -----
    For a frame this is the sum of ``1 / prod(step)`` over all bands, where both members of a
    conjugate pair count. It leaves out the margin of mirrored borders and any padding to whole
    steps. To count those too, pass the frame's `operator`.

    Examples
    --------
    >>> import napari_gaborframes as gf
    >>> gf.frames.redundancy(gf.frames.GaborFrame(7), (64, 64))
    12.25
    """
    if isinstance(frame, str | Frame):
        return math.fsum(1 / math.prod(route.step) for route in periodic_plan(frame, shape).routes)
    vectors, size = operator(frame).shape
    return vectors / size


def rough_bounds(analysis: LinearOperator) -> tuple[float, float]:
    """To three digits. Where the bounds nearly meet, more digits take a hundred times as long."""
    return _lanczos_bounds(analysis, 1e-3) if analysis.shape[1] > _MOST_DENSE else bounds(analysis)


def _lanczos_bounds(analysis: LinearOperator, tolerance: float) -> tuple[float, float]:
    start = np.random.default_rng(0).standard_normal(analysis.shape[1])
    gramian = analysis.H @ analysis
    lower, upper = (
        eigsh(gramian, 1, which=end, v0=start, tol=tolerance)[0][0] for end in ("SA", "LA")
    )
    return max(float(lower), 0.0), float(upper)


def periodic_plan(frame: str | Frame, shape: Shape) -> Transform:
    extent = checked_shape(shape)
    return plan(replace(as_frame(frame, len(extent)), boundary="periodic"), extent, complex)


def periods_of(transform: Transform) -> list[int]:
    """Along each axis, the least shift that maps the frame onto itself."""
    return [math.lcm(*steps) for steps in zip(*(r.step for r in transform.routes), strict=True)]


def _extremes(eigenvalues: Array) -> tuple[float, float]:
    lower, upper = float(eigenvalues.min()), float(eigenvalues.max())
    return (lower if lower > 1e-14 * upper else 0.0), upper


def _row_sum_estimates(diagonal: Array, row_sums: Array) -> tuple[float, float]:
    return max(float(np.min(2 * diagonal - row_sums)), 0.0), float(row_sums.max())


def _fibre_bounds(transform: Transform, exact: bool, dual: bool) -> tuple[float, float]:
    periods = periods_of(transform)
    storable = math.prod(periods) * math.prod(transform.domain) <= _MOST_ENTRIES
    terms, row_sums = {}, np.zeros(transform.domain)
    for alias, term in _alias_terms(transform, periods, dual):
        row_sums += abs(term)
        if not any(alias) or (exact and storable):
            terms[alias] = term
    diagonal = terms[(0,) * len(periods)].real
    if not exact or (row_sums - diagonal).max() < 1e-8 * diagonal.max():
        return _row_sum_estimates(diagonal, row_sums)
    if not storable:
        return bounds(operator(transform.frame, transform.domain, dual=dual))

    # A fibre couples the frequencies that differ by aliases. Split each axis into (alias, rest).
    ndim, aliases = len(periods), np.array(list(terms))
    split = [
        n for p, length in zip(periods, transform.domain, strict=True) for n in (p, length // p)
    ]
    order = [*range(1, 2 * ndim, 2), *range(0, 2 * ndim, 2)]
    fibres = np.empty((diagonal.size // len(aliases), len(aliases), len(aliases)), complex)
    for alias, term in terms.items():
        columns = np.ravel_multi_index(tuple((aliases + alias).T), periods, mode="wrap")
        fibres[:, np.arange(len(aliases)), columns] = (
            term.reshape(split).transpose(order).reshape(len(fibres), -1)
        )
    return _extremes(np.linalg.eigvalsh(fibres))


def _alias_terms(
    transform: Transform, periods: list[int], dual: bool
) -> Iterator[tuple[tuple[int, ...], Array]]:
    """For each alias, the dual Gramian's entries between all frequencies f and f + alias."""
    routes, domain = transform.routes, transform.domain
    steps = np.array([route.step for route in routes])
    factors = [
        np.array(
            [chain_response(c, [fft.fftfreq(domain[a]) for a in c[0].axes], dual) for c in chains]
        )
        for chains in zip(*(route.chains for route in routes), strict=True)
    ]
    for alias in itertools.product(*map(range, periods)):
        present = ~(steps * alias % periods).any(axis=1)
        shifts = iter(-k * n // p for k, n, p in zip(alias, domain, periods, strict=True))
        *leading, last = (
            f[present]
            * np.roll(f[present], [next(shifts) for _ in f.shape[1:]], range(1, f.ndim)).conj()
            for f in factors
        )
        weights = 1 / steps[present].prod(axis=1, keepdims=True)
        for product in leading:
            weights = (weights[:, :, np.newaxis] * product[:, np.newaxis]).reshape(len(product), -1)
        yield alias, np.tensordot(weights, last, (0, 0)).reshape(domain)
