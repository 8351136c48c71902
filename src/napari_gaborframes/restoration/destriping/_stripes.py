"""Fitting stripes that run down the columns of a plane.

A step from one column to another is the specimen's step plus the stripes'. The specimen's steps
are mostly near 0 and change from row to row, while the stripes' persist. So a robust mean of the
steps down a column gives the stripes' step, and the stripes are what best explains all of those.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from scipy import ndimage, sparse

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ._median import running_median

# Stripes are a sum of parts that change over so many rows. The first is a sensor's fixed pattern.
LENGTHS = (np.inf, 48, 20)
_LAGS = (1, 4, 16, 64)  # columns that a step spans. In a flat place, long ones show broad stripes
_ROUNDS = 4
_LEAST_ROWS = 8  # that a window must hold of a column, to say anything of it
_THIN = 11  # columns in the median that parts the stripes from the specimen, for a first guess
_PATCH = 63  # columns whose stripes are taken to be alike
_CHANCE = 2  # a first guess's square over its variance, at which half of it is the specimen's
_CLEAR = 30  # the same for a single stripe, which has no neighbours to vouch for it
_TYPICAL, _OWN = 2.2, 0.1  # a stripe's variance, from its neighbours' square and its own
_HIDDEN = 8  # times the typical square in the plane. A first guess shows only part of a stripe
_TRUST = 3  # on a step's weight, since the spread around it overstates its error
_EDGE = 0.1  # the share of an unexplained step's square that counts as its variance
_SHADING = 21  # pixels over which the specimen's slope is measured
_LEAST_STEP = 0.12  # of the mean step: no place is known to be flatter


@dataclass(frozen=True)
class Windows:
    """Overlapping Gaussian windows down the rows."""

    length: float  # their σ
    weights: sparse.csr_array  # (window, row)
    blend: sparse.csr_array  # (row, window): from a value for each window to one for each row

    @classmethod
    def of(cls, rows: int, length: float) -> "Windows":
        count = 1 if np.isinf(length) else int(np.ceil(rows / length)) + 1
        apart = (np.arange(rows) - np.linspace(0, rows - 1, count)[:, np.newaxis]) / length
        weights, blend = (np.exp(-(n**2) / 2) * (abs(n) < 3) for n in (apart, apart / 0.6))
        blend = (blend / blend.sum(axis=0)).T
        return cls(length, *(sparse.csr_array(each, dtype=np.float32) for each in (weights, blend)))

    def means(self, weights: Array, *values: Array) -> tuple[Array, ...]:
        """The sum of the weights in each window and column, then each weighted mean there."""
        total = self.weights @ weights + np.float32(1e-20)
        return total, *(self.weights @ (weights * each) / total for each in values)


class Part(NamedTuple):
    """The stripes of one length. Both arrays have a row for each window."""

    windows: Windows
    values: Array
    variance: Array  # that is expected of the values


class Steps(NamedTuple):
    """What the data say of the stripes' steps over one lag, in each window."""

    lag: int
    mean: Array
    variance: Array


def fit_stripes(plane: Array, valid: Array, strength: float, stretch: float, job: Job) -> Array:
    """The likeliest stripes s, which for each length

        minimise  Σ (step of s - mean step of the plane)² / its variance  +  Σ s² / its variance

    The variance of s follows a first guess, so stripes may be patchy, and some far stronger than
    the rest. A step that stripes of that size cannot explain is an edge, and loses its weight.

    Stripes that were sheared upright are `stretch` times as wide as they were.
    """
    unit = float(abs(np.diff(plane)).mean())
    if not unit:
        return np.zeros_like(plane)
    plane = plane / np.float32(unit)
    parts = list(_first_guess(plane, valid, strength**2 * stretch, stretch))
    rest = plane - sum(part.windows.blend @ part.values for part in parts)
    shading, lags = _shading(rest), [lag for lag in _LAGS if 2 * lag < plane.shape[1]]
    for _ in job.each(range(_ROUNDS)):
        weights = {
            lag: _weights(_steps(rest, lag), valid[:, lag:] & valid[:, :-lag]) for lag in lags
        }
        for windows, values, variance in parts:
            steps = []
            for lag in (
                lag for lag in lags if lag < windows.length
            ):  # stripes are longer than wide
                total, mean, slope = windows.means(
                    weights[lag], _steps(rest, lag), shading[:, lag:]
                )
                # Longer steps overlap more, and so repeat each other. No mean removes shading.
                error = lag / (_TRUST * total) + (lag * slope) ** 2
                steps.append(Steps(lag, mean + _steps(values, lag), error))
            change = _solve(steps, variance, _solve(steps, variance, values)) - values
            values += change
            rest -= windows.blend @ change
    return (plane - rest) * np.float32(unit)


def thin_detail(plane: Array, stretch: float = 1) -> Array:
    """What is narrower than half of `_THIN`. Edges leave no trace in it."""
    return plane - running_median(plane, round(_THIN * stretch) | 1, axis=-1)


def _first_guess(plane: Array, valid: Array, factor: float, stretch: float) -> Iterator[Part]:
    """From the thin detail that persists down each column, the longest first."""
    rest = thin_detail(plane, stretch)
    # The stripes are still in it, so a value near 0 is no more likely than its neighbours.
    spread = ndimage.uniform_filter(np.gradient(rest, axis=0) ** 2 + rest**2, 5)
    start = valid / (abs(spread) + np.float32(_LEAST_STEP**2))
    for length in LENGTHS:
        windows, weights, detail = Windows.of(len(plane), length / stretch), start, rest
        for _ in range(3):
            total, mean = windows.means(weights, detail)
            rest = detail - windows.blend @ mean
            weights = _weights(rest, valid)
        seen = windows.weights @ valid.astype(np.float32) > _LEAST_ROWS
        # Where most columns show no more than chance, a few strong ones are the specimen's.
        evidence = _typical(mean**2 * total, seen)
        striped = evidence**2 / (evidence**2 + _CHANCE**2)
        own = ndimage.uniform_filter1d(mean**2, 3, axis=1).clip(0)
        clear = own * total / (own * total + _CLEAR)
        typical = _typical(mean**2, seen)
        local = _TYPICAL * typical + _OWN * own * clear**2
        # Where the specimen hides the stripes, they are taken to be as they are elsewhere.
        usual = _HIDDEN * np.median((striped * typical)[seen]) if seen.any() else 0
        variance = factor * (striped * local + (1 - striped) * usual) + 1e-8
        yield Part(windows, mean * striped, variance)


def _typical(squares: Array, seen: Array) -> Array:
    """A typical square around each column, which passes over those that were not seen.

    It is taken from above the median, or a patch of stripes would lose its rim.
    """
    typical, columns = np.zeros_like(squares), np.arange(squares.shape[1])
    for row, own, has in zip(typical, squares, seen, strict=True):
        if has.any():
            high = ndimage.percentile_filter(own[has], 70, _PATCH, mode="mirror")
            row[:] = np.interp(columns, columns[has], high / 3.5)
    return typical


def _steps(plane: Array, lag: int) -> Array:
    return plane[:, lag:] - plane[:, :-lag]


def _weights(residual: Array, valid: Array) -> Array:
    """One over the variance around each value. Flat places count most, and outliers hardly."""
    return valid / (abs(ndimage.uniform_filter(residual**2, 3)) + np.float32(_LEAST_STEP**2))


def _shading(plane: Array) -> Array:
    """The specimen's slope along the stripes, which stands in for its slope across them."""
    lag = min(8, len(plane) - 1)
    steps = _steps(plane.T, lag).T
    weights = _weights(steps, np.ones(steps.shape, bool))
    total, weighted = (
        ndimage.uniform_filter(each, _SHADING) for each in (weights, weights * steps)
    )
    slope = abs(weighted) / (lag * np.maximum(total, weights / _SHADING**2))
    return np.pad(slope, [(lag // 2, lag - lag // 2), (0, 0)], "edge")


def _solve(steps: list[Steps], variance: Array, guess: Array) -> Array:
    """Weighted least squares for all windows at once, as one banded system."""
    bands, pull = np.zeros((steps[-1].lag + 1, *guess.shape)), np.zeros(guess.shape)
    for lag, mean, error in steps:
        weight = 1 / (error + _EDGE * lag * (mean - _steps(guess, lag)) ** 2).astype(float)
        bands[0, :, lag:] += weight
        bands[0, :, :-lag] += weight
        bands[lag, :, :-lag] = -weight
        pull[:, lag:] += weight * mean
        pull[:, :-lag] -= weight * mean
    bands[0] += 1 / variance + 1e-9 * bands[0]  # rounding must not make it singular
    solved = scipy.linalg.solveh_banded(bands.reshape(len(bands), -1), pull.ravel(), lower=True)
    return np.asarray(solved.reshape(guess.shape), np.float32)
