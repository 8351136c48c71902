"""Frames, and finite families of vectors, as linear operators."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ..._arrays.checks import Array, finite_array, integer
from ..._arrays.jobs import running
from .._frame import Frame
from .._named import as_frame
from .._routes import Route
from .._transform import Transform, plan

FrameLike: TypeAlias = str | Frame | ArrayLike | LinearOperator
Shape = int | Sequence[int] | None


def operator(
    frame: FrameLike,
    shape: Shape = None,
    *,
    dual: bool = False,
    dtype: DTypeLike = np.float64,
    workers: int | None = None,
) -> LinearOperator:
    """Return the analysis operator of a frame, with its true adjoint, for SciPy and PyLops.

    It maps a flattened array to the coefficients of all bands, in the order of `decompose`. For a
    real `dtype` the operator is real: a complex coefficient becomes its real and imaginary parts,
    times the square root of 2 if it stands for a conjugate pair. So energies are kept.

    Parameters
    ----------
    frame : str, Frame, array_like or LinearOperator
        A frame, or a matrix with one vector in each row. An operator is returned as it is.
    shape : sequence of int, optional
        The shape of the arrays, which a frame needs: 1 to 3 axes.
    dual : bool, optional
        Give the dual that `reconstruct` uses instead. Its adjoint is a left inverse of the frame.
    dtype : dtype, optional
        float32, float64, complex64 or complex128.
    workers : int, optional
        Number of threads. By default, all usable cores.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator

    See Also
    --------
    napari_gaborframes.decompose : The same coefficients, as bands with their positions and
        frequencies. `Subbands.to_vector` and `Subbands.with_vector` lead from one to the other.
    canonical : The operator of the canonical dual frame.
    recover : Solves for the array that best fits some coefficients.

    Notes
    -----
    A frame keeps its own borders here, whereas `bounds` makes them periodic. The adjoint ``.H`` is
    an inverse only if the operator is tight with bounds 1, which mirrored borders generally
    prevent.

    For a matrix of vectors, the operator multiplies by the matrix's complex conjugate, so that it
    gives inner products. `shape`, `dtype` and `workers` then have no effect.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> from scipy.sparse.linalg import lsqr
    >>> analysis = gf.frames.operator("gabor", (12, 10))
    >>> x = np.random.default_rng(0).random(120)
    >>> np.allclose(lsqr(analysis, analysis @ x)[0], x, atol=1e-3)
    True
    """
    if isinstance(frame, str | Frame):
        if np.dtype(dtype).char not in "fdFD":
            raise TypeError(
                f"dtype must be float32, float64, complex64 or complex128, got {dtype}."
            )
        extent = checked_shape(shape)
        return FrameOperator(plan(as_frame(frame, len(extent)), extent, dtype), dual, workers)
    if dual:
        raise ValueError("dual must be False unless frame is a Frame or a name. See `canonical`.")
    return (
        frame if isinstance(frame, LinearOperator) else aslinearoperator(as_vectors(frame).conj())
    )


def checked_shape(shape: Any) -> tuple[int, ...]:
    if shape is None or not 1 <= np.size(shape) <= 3:
        raise ValueError(f"shape must give the lengths of 1 to 3 axes for this frame, got {shape}.")
    return tuple(integer(n, "shape") for n in np.ravel(shape))


def as_vectors(vectors: Any) -> Array:
    matrix = finite_array(vectors, "frame", allow_complex=True)
    if matrix.ndim != 2:
        raise ValueError(
            f"frame must be a matrix with one vector in each row, got shape {matrix.shape}."
        )
    return matrix.astype(np.result_type(matrix, float))


class Packing:
    """The bands of a transform as consecutive parts of one vector, along its last axis."""

    def __init__(self, transform: Transform) -> None:
        self.transform, self.size = transform, 0
        self._parts: dict[Route, slice] = {}
        for route in transform.routes:
            size = math.prod(transform.band_shape(route))
            if transform.real and not route.real:  # a real and an imaginary part
                size *= 2
            self._parts[route] = slice(self.size, self.size + size)
            self.size += size

    def band(self, vector: Array, route: Route) -> Array:
        """A view of one band, scaled as in the vector."""
        part = vector[..., self._parts[route]].view(self.transform.band_type(route))
        return part.reshape(*vector.shape[:-1], *self.transform.band_shape(route))

    def scale(self, route: Route) -> float:
        return math.sqrt(self.transform.count(route))


class FrameOperator(LinearOperator):
    def __init__(self, transform: Transform, dual: bool, workers: int | None) -> None:
        self.transform, self.dual, self.workers = transform, dual, workers
        self._packing = Packing(transform)
        super().__init__(transform.dtype, (self._packing.size, math.prod(transform.shape)))

    def _matmat(self, columns: Array) -> Array:
        packing, transform = self._packing, self.transform
        if transform.real and np.iscomplexobj(columns):
            return self._matmat(columns.real) + 1j * self._matmat(columns.imag)
        vectors = np.empty((columns.shape[1], packing.size), transform.dtype)
        with running(self.workers) as job:
            bands = transform.analyze(np.reshape(columns.T, (-1, *transform.shape)), job, self.dual)
            transform.map(
                lambda r: np.multiply(bands[r], packing.scale(r), out=packing.band(vectors, r)), job
            )
        return vectors.T

    def _rmatmat(self, columns: Array) -> Array:
        packing, transform = self._packing, self.transform
        if transform.real and np.iscomplexobj(columns):
            return self._rmatmat(columns.real) + 1j * self._rmatmat(columns.imag)
        vectors = np.ascontiguousarray(columns.T, transform.dtype)
        with running(self.workers) as job:
            arrays = transform.synthesize(
                lambda r: packing.band(vectors, r) / packing.scale(r), job, self.dual
            )
        return arrays.reshape(len(vectors), -1).T

    def _rmatvec(self, vector: Array) -> Array:
        return self._rmatmat(vector.reshape(-1, 1))
