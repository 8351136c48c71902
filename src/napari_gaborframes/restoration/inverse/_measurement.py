"""A caller's linear operator, checked, as a map between real arrays."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, cg

from ..._arrays.checks import Array, finite_array, numeric_array
from ...frames._theory.operator import checked_shape

_PROBES = 6
_NEAR, _SCATTER = 3.0, 0.25  # of the local gain: in pixels, and in its logarithm
_MISMATCH = 1e-3  # of an inner product. Rounding in single precision stays well below


@dataclass(frozen=True)
class Measurement:
    """``data ≈ forward(image)``, where both are real.

    An image has the axes (part, *shape): a complex one has two parts. Complex data hold their real
    and imaginary parts in turn. Data that are missing have a weight of 0.
    """

    data: Array
    weights: Array
    shape: tuple[int, ...]
    apply: Callable[[Array], Array]
    apply_adjoint: Callable[[Array], Array]
    has_complex_data: bool
    parts: int

    def forward(self, image: Array) -> Array:
        values = self.apply((image[0] + 1j * image[1] if self.parts == 2 else image[0]).ravel())
        return self.weights * _flat(values, self.has_complex_data)

    def adjoint(self, data: Array) -> Array:
        weighted = self.weights * data
        image = self.apply_adjoint(weighted.view(complex) if self.has_complex_data else weighted)
        return np.reshape([image.real, image.imag][: self.parts], (-1, *self.shape)).astype(float)

    def over(self, deviations: Array) -> "Measurement":
        """With each datum, and its row of the operator, divided by a number."""
        deviations = np.repeat(deviations, 1 + self.has_complex_data)
        return replace(self, data=self.data / deviations, weights=self.weights / deviations)

    def first_guess(self) -> Array:
        """One step of steepest descent from the best constant. For a blur, it is near the data."""
        image = self._best_along(np.ones((self.parts, *self.shape)), self.data)
        residual = self.data - self.forward(image)
        return image + self._best_along(self.adjoint(residual), residual)

    def _best_along(self, direction: Array, data: Array) -> Array:
        effect = self.forward(direction)
        # A direction that the operator cannot see gives rounding errors, which must not be fitted.
        is_seen = np.linalg.norm(effect) > 1e-5 * self.gain * np.linalg.norm(direction)
        return direction * ((effect @ data) / (effect @ effect) if is_seen else 0)

    @cached_property
    def gain(self) -> float:
        """The operator's typical factor on what it sees of an image."""
        data = self.forward(np.random.default_rng(0).standard_normal((self.parts, *self.shape)))
        return float(np.linalg.norm(self.adjoint(data)) / (np.linalg.norm(data) or 1))

    def local_gain(self) -> Array | float:
        """The same around each pixel, as data of uneven noise or a coil make it vary."""
        rng, seen, twice = np.random.default_rng(0), 0.0, 0.0
        for _ in range(_PROBES):
            image = rng.standard_normal((self.parts, *self.shape))
            seen += np.square(self.adjoint(rng.standard_normal(self.data.size))).sum(axis=0)
            twice += np.square(self.adjoint(self.forward(image))).sum(axis=0)
        near, near_twice = (ndimage.gaussian_filter(x, _NEAR) for x in (seen, twice))
        blind = 1e-8 * near.max()  # where nothing is seen, the typical gain stands
        ratio = np.log((near_twice / self.gain**2 + blind) / (near + blind)) / 2
        # So few probes scatter, and a small difference is theirs.
        ratio = np.sign(ratio) * np.maximum(abs(ratio) - _SCATTER, 0)
        return self.gain * np.exp(ratio) if ratio.any() else self.gain

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.weights))


def measurement(observed: ArrayLike, operator: Any, shape: Any, is_complex: bool) -> Measurement:
    """Check a caller's arguments. NaN and masked values of `observed` count as missing."""
    values = numeric_array(observed, "observed", allow_complex=True)
    known = (np.isfinite(values) & ~np.ma.getmaskarray(np.asanyarray(observed))).ravel()
    extent, linear = checked_shape(shape), _as_operator(operator)
    if linear.shape != (values.size, math.prod(extent)):
        raise ValueError(
            f"operator must have the shape {values.size, math.prod(extent)}, with a row for each "
            f"value of observed and a column for each pixel of shape {extent}, got {linear.shape}."
        )
    if len(dims := tuple(getattr(operator, "dims", ()))) == len(extent) and dims != extent:
        raise ValueError(f"shape must be the operator's dims {dims}, got {extent}.")
    if not known.any():
        raise ValueError("observed must hold at least one finite value that is not masked.")
    complex_operator = np.dtype(linear.dtype).kind == "c" or np.iscomplexobj(
        linear.matvec(np.ones(linear.shape[1]))
    )
    has_complex_data = complex_operator or is_complex or values.dtype.kind == "c"
    whole = Measurement(
        data=_flat(np.where(known, values.ravel(), 0), has_complex_data),
        weights=np.ones(values.size * (1 + has_complex_data)),
        shape=extent,
        apply=_for_any_vector(linear.matvec, complex_operator),
        apply_adjoint=_for_any_vector(linear.rmatvec, complex_operator),
        has_complex_data=has_complex_data,
        parts=1 + is_complex,
    )
    _check(whole)
    return replace(whole, weights=np.repeat(known, 1 + has_complex_data).astype(float))


def circulant(psf: ArrayLike, shape: tuple[int, ...]) -> LinearOperator:
    """Convolution with periodic borders. The PSF's centre is at ``n // 2``."""
    kernel = finite_array(psf, "psf")
    if kernel.ndim != len(shape) or np.any(np.greater(kernel.shape, shape)):
        raise ValueError(f"psf must fit into the image's shape {shape}, got shape {kernel.shape}.")
    padded = np.pad(kernel, [(0, n - k) for n, k in zip(shape, kernel.shape, strict=True)])
    centred = np.roll(padded, [-(k // 2) for k in kernel.shape], range(kernel.ndim))
    transfer = fft.rfftn(centred.astype(float))

    def filtered(response: Array) -> Callable[[Array], Array]:
        return lambda x: fft.irfftn(response * fft.rfftn(x.reshape(shape)), shape).ravel()

    size = math.prod(shape)
    return LinearOperator((size, size), filtered(transfer), filtered(transfer.conj()), dtype=float)


def _as_operator(operator: Any) -> Any:
    if hasattr(operator, "matvec") or sparse.issparse(operator):
        return aslinearoperator(operator)
    if callable(operator) or np.ndim(operator) != 2:
        raise TypeError(
            "operator must be a matrix or a LinearOperator. Wrap a function and its adjoint in "
            "scipy.sparse.linalg.LinearOperator((observed.size, pixels), function, adjoint)."
        )
    return aslinearoperator(finite_array(operator, "operator", allow_complex=True))


def _for_any_vector(apply: Callable[[Array], Array], is_complex: bool) -> Callable[[Array], Array]:
    """Give an operator only vectors of its own kind, and copies, which it may overwrite."""

    def wrapped(vector: Array) -> Array:
        if np.iscomplexobj(vector) and not is_complex:
            return wrapped(vector.real) + 1j * wrapped(vector.imag)
        return np.asarray(apply(vector.astype(complex if is_complex else float))).ravel()

    return wrapped


def _flat(values: Array, is_complex: bool) -> Array:
    return np.ascontiguousarray(values, complex if is_complex else float).view(float)


def _check(seen: Measurement) -> None:
    """The dot test: ``<A x, y> = <x, A* y>`` for random x and y. A failure is given its cause."""
    rng = np.random.default_rng(0)
    images = rng.standard_normal((_PROBES, seen.parts, *seen.shape))
    outputs = np.array([seen.forward(image) for image in images])
    if not np.isfinite(outputs).all() or not outputs.any():
        raise ValueError(
            "operator must give finite values, and not only zeros, for a finite image."
        )
    size = np.linalg.norm(outputs[0])
    combined = seen.forward(images[0] - 2 * images[1])
    if np.linalg.norm(combined - outputs[0] + 2 * outputs[1]) > _MISMATCH * size:
        raise ValueError(
            "operator must be linear, but A(x - 2 y) is not A(x) - 2 A(y). Take any offset, "
            "clipping, rounding, magnitude or noise out of it."
        )
    data = rng.standard_normal(outputs.shape)
    try:
        backs = np.array([seen.adjoint(y) for y in data])
    except NotImplementedError:
        raise TypeError("operator must have an adjoint. Give the LinearOperator rmatvec.") from None
    if not np.isfinite(backs).all():
        raise ValueError("operator must have an adjoint that gives finite values.")
    there = outputs @ data.T
    back = images.reshape(_PROBES, -1) @ backs.reshape(_PROBES, -1).T
    if _differs(back, there) <= _MISMATCH:
        return
    factor = np.vdot(there, back) / np.vdot(there, there)
    if factor and _differs(back / factor, there) <= _MISMATCH:
        fault = (
            f"it is {factor:.6g} times the true one. Divide it by that. "
            'For a Fourier transform, use norm="ortho" both ways'
        )
    elif seen.has_complex_data and _differs(_conjugated(seen, images, data), there) <= _MISMATCH:
        fault = "it is the transpose, without the complex conjugate. Conjugate its input and output"
    else:
        fault = (
            f"<A x, y> and <x, A* y> differ by {_differs(back, there):.1%} for random x and y. "
            "It must be the conjugate transpose, not an inverse. Check that it flips kernels, "
            "treats borders alike, and does not filter a back-projection"
        )
    raise ValueError(f"operator has a wrong adjoint (rmatvec): {fault}.")


def _conjugated(seen: Measurement, images: Array, data: Array) -> Array:
    """The inner products that the adjoint gives if its input and output are conjugated."""
    signs = np.array([1, -1])
    backs = np.array([seen.adjoint((y.reshape(-1, 2) * signs).ravel()) for y in data])
    backs = backs.reshape(_PROBES, seen.parts, -1) * signs[: seen.parts, np.newaxis]
    return images.reshape(_PROBES, -1) @ backs.reshape(_PROBES, -1).T


def _differs(products: Array, expected: Array) -> float:
    return float(np.linalg.norm(products - expected) / np.linalg.norm(expected))


def solve(
    apply: Callable[[Array], Array], target: Array, start: Array, steps: int, tolerance: float
) -> Array:
    """Conjugate gradients on arrays of any shape, until the residual is below `tolerance`."""
    size = start.size
    system = LinearOperator((size, size), lambda x: apply(x.reshape(start.shape)), dtype=float)
    solution, _ = cg(system, target.ravel(), start.ravel(), rtol=0, atol=tolerance, maxiter=steps)
    return solution.reshape(start.shape)
