"""Bayesian least squares under Gaussian scale mixtures.

A neighbourhood of coefficients is modelled as ``sqrt(z) * u + noise``, with u Gaussian and a prior
of 1/z on its scale (Portilla, Strela, Wainwright and Simoncelli). A mixture lets each neighbourhood
choose among several covariances of u (Guerrero-Colón, Simoncelli and Portilla). The noise's
covariance is exact, as in Zhao's thesis.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._arrays.checks import Array
from .._arrays.jobs import Job, one_blas_thread
from ..frames._frame import Frame
from ..frames._routes import Route
from ..noise._bands import BandNoise
from ..noise._field import NoiseField
from ._bands import Bands, energy

# Evenly spaced logarithms are the prior 1/z. The six from -20.5 to -10.5 are as good as z = 0.
_SCALES = np.array([0, *np.exp(np.arange(-8.5, 4, 2))])
_LOG_PRIOR = np.log([6] + [1] * 7, dtype=np.float32)[:, np.newaxis]
_CHUNK = 1024
_COMPONENTS, _ROUNDS, _TRAINING = 8, 6, 8000
# A band is oversampled, so some directions hold next to no noise or signal. Relative to the
# strongest: below the first they are left out, and the second keeps them from seeming decisive.
_NEGLIGIBLE, _NUGGET = 1e-3, 1e-2


def gsm(frame: Frame, image: Array, noise: NoiseField, job: Job) -> Array:
    return _shrink(Bands(frame, image, noise, job), 7 if image.ndim == 1 else 3, 1, job)


def mgsm(frame: Frame, image: Array, noise: NoiseField, job: Job) -> Array:
    return _shrink(Bands(frame, image, noise, job), (9, 5, 3)[image.ndim - 1], _COMPONENTS, job)


def _shrink(bands: Bands, width: int, components: int, job: Job) -> Array:
    def shrunk(route: Route, data: Array) -> Array:
        spacing = [bands.spacing(route, axis) for axis in range(data.ndim)]
        deviation = np.sqrt(bands.variance(route) / bands.noise.power(route))
        padded = np.pad(data / deviation, [(width // 2 * s,) * 2 for s in spacing], "wrap")
        windows = sliding_window_view(padded, [(width - 1) * s + 1 for s in spacing])
        windows = windows[(slice(None),) * data.ndim + tuple(slice(None, None, s) for s in spacing)]
        covariance = noise_covariance(bands.noise, route, width, spacing)
        estimate = _estimate(windows, covariance.real if route.real else covariance, components)
        return deviation * estimate.reshape(data.shape)

    with one_blas_thread():
        return bands.rebuild(shrunk, job)


def noise_covariance(noise: BandNoise, route: Route, width: int, spacing: list[int]) -> Array:
    """The mean of ``conj(c[i]) * c[j]`` over a flattened neighbourhood, for unit variance."""
    correlation = noise.correlation(
        route, [tuple(range(-(width - 1) * s, width * s, s)) for s in spacing]
    )
    places = np.indices((width,) * len(spacing)).reshape(len(spacing), -1)
    return correlation[*(places[:, np.newaxis] - places[:, :, np.newaxis] + width - 1)]


class _Component(NamedTuple):
    basis: Array  # in which both the whitened noise and this component are uncorrelated
    variances: Array  # of the signal along that basis, at each scale: (direction, scale)
    weight: float


def _estimate(windows: Array, covariance: Array, components: int) -> Array:
    """The posterior mean of the centre of each window."""
    ndim, size = windows.ndim // 2, len(covariance)
    values, vectors = np.linalg.eigh(covariance)
    kept = values > _NEGLIGIBLE * values[-1]
    values, vectors = values[kept], vectors[:, kept]
    nugget = np.diag(_NUGGET * values[-1] / (values + _NUGGET * values[-1])).astype(np.float32)
    values = values + _NUGGET * values[-1]
    whiten = (vectors / np.sqrt(values)).astype(windows.dtype)
    centre = (vectors[size // 2].conj() * np.sqrt(values)).astype(windows.dtype)

    rows = max(1, _CHUNK // math.prod(windows.shape[1:ndim]))
    white = np.concatenate(
        [windows[i : i + rows].reshape(-1, size) @ whiten for i in range(0, len(windows), rows)]
    )
    mixture = _fit(white, nugget, min(components, 1 + len(white) // (40 * len(values))))
    estimate = np.empty(len(white), white.dtype)
    for start in range(0, len(white), _CHUNK):
        coordinates = [white[start : start + _CHUNK] @ c.basis for c in mixture]
        posteriors = _posteriors(coordinates, mixture)
        estimate[start : start + _CHUNK] = sum(
            (v * (posterior.T @ (c.variances / (c.variances + 1)).T)) @ (c.basis.conj().T @ centre)
            for v, posterior, c in zip(coordinates, posteriors, mixture, strict=True)
        )
    return estimate


def _component(samples: Array, nugget: Array, shares: Array | None, weight: float) -> _Component:
    weighted = samples if shares is None else samples * shares[:, np.newaxis]
    total = len(samples) if shares is None else shares.sum() + 1e-6
    values, basis = np.linalg.eigh(weighted.conj().T @ samples / total + nugget)
    # Sampling makes some of the signal's variances negative. Drop those, but keep the total.
    signal = np.maximum(values - 1, 0)
    signal *= max(np.sum(values - 1), 0) / max(signal.sum(), 1e-12)
    return _Component(basis, np.outer(signal, _SCALES).astype(np.float32), weight)


def _posteriors(coordinates: list[Array], mixture: list[_Component]) -> Array:
    """The probability of each component and scale: (component, scale, sample)."""
    degrees = 1 if np.iscomplexobj(coordinates[0]) else 0.5
    logs = np.array(
        [
            math.log(c.weight)
            + _LOG_PRIOR
            - degrees * np.log1p(c.variances).sum(axis=0)[:, np.newaxis]
            - (degrees / (c.variances + 1)).T @ energy(v).T
            for v, c in zip(coordinates, mixture, strict=True)
        ]
    )
    odds = np.exp(np.maximum(logs - logs.max(axis=(0, 1)), -30))  # avoids subnormal numbers
    return odds / odds.sum(axis=(0, 1))


def _fit(white: Array, nugget: Array, components: int) -> list[_Component]:
    """Expectation-maximisation, starting from the direction in which each sample is strongest."""
    whole = _component(white, nugget, None, 1.0)
    if components == 1:
        return [whole]
    samples = white[:: len(white) // _TRAINING | 1]
    leading = energy(samples @ whole.basis[:, -components:])
    shares = np.eye(leading.shape[1], dtype=np.float32)[
        :, np.argmax(leading / leading.mean(axis=0).clip(1e-12), 1)
    ]
    for _ in range(_ROUNDS):
        mixture = [
            _component(samples, nugget, share, float(share.mean()) + 1e-6) for share in shares
        ]
        shares = _posteriors([samples @ c.basis for c in mixture], mixture).sum(axis=1)
    return mixture
