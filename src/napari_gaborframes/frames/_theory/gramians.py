"""The pre-Gramian, the Gramian and the dual Gramian, fibre by fibre."""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays.checks import Array, finite_array
from ..._arrays.memory import require_memory
from .._frame import Frame
from .._routes import Route
from .bounds import periodic_plan, periods_of
from .operator import Shape, as_vectors


def pre_gramian(
    frame: str | Frame | ArrayLike, shape: Shape = None, *, frequency: ArrayLike | None = None
) -> Array:
    """Return the fibres of a frame's pre-Gramian: its synthesis operator in the Fourier domain.

    A frame consists of the shifts of some generators by a period p, the least common multiple of
    its bands' steps. It couples only the frequencies ``f + a / p`` with whole numbers a. The fibre
    at f is the matrix ``J[a, g] = G(f + a / p) / sqrt(prod(p))``, where G is the Fourier transform
    of the generator g. This is the analysis of Ron and Shen [1]_, as in equation 2.1 of [2]_.

    Parameters
    ----------
    frame : str, Frame or array_like
        A frame, taken with periodic borders, or a matrix with one vector in each row.
    shape : sequence of int, optional
        The shape of the arrays, which a frame needs. It is rounded up to whole periods.
    frequency : array_like, optional
        One f in cycles per pixel, with an entry for each axis, or an array that holds such
        frequencies along its last axis. By default all ``f = k / shape`` with ``0 <= f < 1 / p``.

    Returns
    -------
    ndarray of shape (..., aliases, generators)
        By default ``result[k]`` is the fibre at ``k / shape``. A matrix of vectors has no shifts:
        its pre-Gramian is the one matrix that holds them as columns.

    See Also
    --------
    gramian, dual_gramian : The two products of this matrix with its adjoint.

    Notes
    -----
    Rows run over ``0 <= a < p`` in C order. Columns run over the bands that `decompose` gives for a
    complex array, and within each band over its atoms in one period, in C order.

    References
    ----------
    .. [1] A. Ron and Z. Shen, "Frames and stable bases for shift-invariant subspaces of L2(R^d)",
       Canadian Journal of Mathematics 47, 1051-1094, 1995.
    .. [2] Z. Fan, H. Ji and Z. Shen, "Dual Gramian analysis: duality principle and unitary
       extension principle", Mathematics of Computation 85(297), 239-270, 2016.

    Examples
    --------
    Seven filters with a hop of 2, on 16 samples:

    >>> import napari_gaborframes as gf
    >>> gf.frames.pre_gramian(gf.frames.GaborFrame(7), 16).shape
    (8, 2, 7)
    """
    return _fibres(frame, shape, frequency, for_gramian=False)


def gramian(
    frame: str | Frame | ArrayLike, shape: Shape = None, *, frequency: ArrayLike | None = None
) -> Array:
    """Return the fibres ``J* J`` of a frame's Gramian, which holds its atoms' inner products.

    Parameters
    ----------
    frame, shape, frequency
        As for `pre_gramian`, which gives J.

    Returns
    -------
    ndarray of shape (..., generators, generators)

    See Also
    --------
    dual_gramian : The smaller product, with the same eigenvalues above 0.
    riesz_bounds : The extreme eigenvalues, for a matrix of vectors.

    Notes
    -----
    The atoms are independent if all fibres are invertible, and orthonormal if all are the identity.
    They are a tight frame with bounds 1 for their span if all fibres are projections.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> fibre = gf.frames.gramian(gf.frames.GaborFrame(7, zero_mean=False), 16, frequency=0.1)
    >>> fibre.shape, np.allclose(fibre @ fibre, fibre)
    ((7, 7), True)
    """
    fibres = _fibres(frame, shape, frequency, for_gramian=True)
    return fibres.conj().swapaxes(-1, -2) @ fibres


def dual_gramian(
    frame: str | Frame | ArrayLike, shape: Shape = None, *, frequency: ArrayLike | None = None
) -> Array:
    """Return the fibres ``J J*`` of a frame's dual Gramian: its frame operator.

    Parameters
    ----------
    frame, shape, frequency
        As for `pre_gramian`, which gives J.

    Returns
    -------
    ndarray of shape (..., aliases, aliases)

    See Also
    --------
    bounds : The extreme eigenvalues over all fibres.
    gramian : The other product.

    Notes
    -----
    A frame is tight with bounds 1 if all fibres are the identity. For one level of a framelet, that
    is the unitary extension principle.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> values = np.linalg.eigvalsh(gf.frames.dual_gramian(gf.frames.GaborFrame(7), (64, 64)))
    >>> np.round([values.min(), values.max()], 4)
    array([0.5443, 1.0069])
    """
    fibres = pre_gramian(frame, shape, frequency=frequency)
    return fibres @ fibres.conj().swapaxes(-1, -2)


def _fibres(
    frame: str | Frame | ArrayLike, shape: Shape, frequency: ArrayLike | None, for_gramian: bool
) -> Array:
    if not isinstance(frame, str | Frame):
        if frequency is not None:
            raise ValueError("frequency must be None for a matrix of vectors, which has no fibres.")
        return as_vectors(frame).T
    transform = periodic_plan(frame, shape)
    periods = periods_of(transform)
    if frequency is None:
        axes = [np.arange(n // p) / n for n, p in zip(transform.domain, periods, strict=True)]
        grids, counts = [axes], tuple(map(len, axes))
    else:
        points = finite_array(np.atleast_1d(frequency), "frequency")
        if points.shape[-1] != len(periods):
            raise ValueError(
                f"frequency must hold one number for each of {len(periods)} axes along its last "
                f"axis, got shape {points.shape}."
            )
        grids, counts = list(points.reshape(-1, len(periods), 1)), points.shape[:-1]
    aliases = math.prod(periods)
    generators = sum(aliases // math.prod(route.step) for route in transform.routes)
    entries = math.prod(counts) * generators * (generators if for_gramian else aliases)
    require_memory(32 * entries, "Forming these fibres", "Ask for fewer, with frequency.")
    fibres = [
        np.concatenate([_columns(route, grid, periods) for route in transform.routes], axis=-1)
        for grid in grids
    ]
    return np.reshape(fibres, (*counts, aliases, generators))


def _columns(route: Route, grid: list[Array], periods: list[int]) -> Array:
    """The generators of one band, with the axes (fibres, aliases, generators)."""
    aliased = [
        np.add.outer(f, np.arange(p) / p).ravel() for f, p in zip(grid, periods, strict=True)
    ]
    response = route.response(aliased) / math.sqrt(math.prod(periods))
    shifts = itertools.product(*map(range, [0] * len(periods), periods, route.step))
    frequencies = np.stack(np.meshgrid(*aliased, indexing="ij"), axis=-1)
    columns = response[..., np.newaxis] * np.exp(
        -2j * np.pi * frequencies @ np.transpose([*shifts])
    )
    # Each axis is now (fibre, alias). Gather the fibres in front.
    ndim, split = len(periods), [n for f, p in zip(grid, periods, strict=True) for n in (len(f), p)]
    order = [*range(0, 2 * ndim, 2), *range(1, 2 * ndim, 2), 2 * ndim]
    return (
        columns.reshape(*split, -1)
        .transpose(order)
        .reshape(-1, math.prod(periods), columns.shape[-1])
    )
