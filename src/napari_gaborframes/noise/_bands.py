"""The noise of an array, as the coefficients of any frame see it."""

import math
from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np
from scipy import fft, ndimage

from .._arrays.checks import Array
from ..frames._domain import Extension
from ..frames._routes import Route, Stage, chain_response
from ..frames._transform import Transform
from ._field import NoiseField, interpolation


class BandNoise:
    def __init__(self, transform: Transform, noise: NoiseField) -> None:
        self._transform, self._noise = transform, noise
        self._smoothed: dict[tuple[int, ...], Array] = {}

    def variance(self, route: Route) -> Array:
        """The mean of ``|coefficient|²`` for noise alone. It broadcasts to the band."""
        return self.relative(route) * np.float32(self.power(route))

    def power(self, route: Route) -> float:
        """That mean for noise of unit variance, away from the borders."""
        return float(self.correlation(route, [(0,)] * len(route.step)).real.item())

    def correlation(self, route: Route, lags: Sequence[tuple[int, ...]]) -> Array:
        """The mean of ``c[k + lag] * conj(c[k])`` for such noise, given the lags along each axis.

        It is exact. For white noise it is the inner product of two atoms.
        """
        result = spectrum = self._noise.spectrum_in(len(route.step))
        for chain in route.chains:
            axes = chain[0].axes
            weights = _lag_weights(chain, tuple((lags[a], spectrum.shape[a]) for a in axes))
            result = np.tensordot(result, weights, (range(len(axes)), range(1, 2 * len(axes), 2)))
        return result

    def relative(self, route: Route) -> Array:
        """The variance of the pixels under each atom, times the effect of mirrors on it."""
        transform = self._transform
        effect = np.ones((1,) * len(transform.shape), np.float32)
        if transform.frame.boundary == "mirror":
            factors = [
                _mirror_effect(chain, index, transform.extensions[axis])[
                    transform.kept[route][axis]
                ]
                for chain in route.chains
                for index, axis in enumerate(chain[0].axes)
            ]
            effect = reduce(np.multiply.outer, factors)
        return effect * self._local_variance(route)

    def _local_variance(self, route: Route) -> Array | np.float32:
        transform, variance = self._transform, self._noise.variance
        if not isinstance(variance, np.ndarray):
            return np.float32(min(variance, 1e20))
        size = tuple(2 * route.scale(axis) + 1 for axis in range(variance.ndim))
        if size not in self._smoothed:
            self._smoothed[size] = ndimage.uniform_filter(
                transform.extend(variance), size, mode="wrap"
            )
        centres = [
            (np.arange(kept.start, kept.stop) * route.step[axis] + round(route.centre(axis))) % n
            for axis, (kept, n) in enumerate(
                zip(transform.kept[route], transform.domain, strict=True)
            )
        ]
        return np.maximum(self._smoothed[size][np.ix_(*centres)], 0)


@lru_cache(maxsize=1024)
def _lag_weights(chain: tuple[Stage, ...], axes: tuple[tuple[tuple[int, ...], int], ...]) -> Array:
    """What each point of the noise's spectrum adds at each lag, with axes (lag, point) per axis."""
    step = math.prod(stage.step for stage in chain)
    grid = fft.fftfreq((64 if len(axes) == 1 else 16) * step * chain[-1].spacing)
    weights = abs(chain_response(chain, [grid] * len(axes))) ** 2
    for lags, points in axes:
        waves = np.exp(2j * np.pi * step * np.outer(grid, lags)) / len(grid)
        weights = np.tensordot(
            weights, np.einsum("fl,fp->flp", waves, interpolation(grid, points)), (0, 0)
        )
    return weights


@lru_cache(maxsize=1024)
def _mirror_effect(chain: tuple[Stage, ...], index: int, extension: Extension) -> Array:
    """The factor on each coefficient's noise along one axis, where atoms meet a pixel twice."""
    step, domain = math.prod(stage.step for stage in chain), extension.domain
    effect = np.ones(domain // step)
    # The other axes of a non-separable filter are sampled at a few frequencies, and summed over.
    grid = [(np.arange(4) + 0.3) / 4 / chain[-1].spacing] * len(chain[0].axes)
    grid[index] = fft.fftfreq(domain)
    taps = fft.ifft(np.moveaxis(chain_response(chain, grid), index, -1).reshape(-1, domain))
    # Only pixels that appear in the margin differ from independent noise on the whole domain.
    matrix = extension.matrix.tocsc()
    repeated = matrix[:, np.flatnonzero(np.diff(matrix.indptr) > 1)].tocsr()
    rows = np.flatnonzero(np.diff(repeated.indptr))
    seen = taps[:, (rows - step * np.arange(len(effect))[:, np.newaxis]) % domain]
    folded = seen.reshape(-1, len(rows)) @ repeated[rows]
    change = (abs(folded) ** 2).reshape(len(taps), len(effect), -1).sum((0, 2)) - (
        abs(seen) ** 2
    ).sum((0, 2))
    return np.maximum(effect + change / max(np.sum(abs(taps) ** 2), 1e-30), 1e-4).astype(np.float32)
