"""The noise of an array, as the coefficients of any frame see it."""

from functools import lru_cache, reduce

import numpy as np
from scipy import fft, ndimage

from .._arrays.checks import Array
from ._domain import Extension
from ._noise_field import NoiseField
from ._routes import Route, Stage, chain_response
from ._transform import Transform


class BandNoise:
    def __init__(self, transform: Transform, noise: NoiseField) -> None:
        self._transform, self._noise = transform, noise
        self._smoothed: dict[tuple[int, ...], Array] = {}

    def variance(self, route: Route) -> Array:
        """The mean of ``|coefficient|²`` for noise alone. It broadcasts to the band."""
        return self.relative(route) * np.float32(self.power(route))

    def power(self, route: Route) -> float:
        """That mean for noise of unit variance, away from the borders."""
        if self._noise.spectrum is None:
            return float(np.prod([_energy(chain) for chain in route.chains]))
        grids = [_grid(chain) for chain in route.chains]
        colour = self._noise.spectrum_at([axis for grid in grids for axis in grid])
        for chain, grid in zip(route.chains, grids, strict=True):
            power = abs(chain_response(chain, grid)) ** 2
            colour = np.tensordot(power / power.size, colour, power.ndim)
        return float(colour)

    def relative(self, route: Route) -> Array:
        """The variance of the pixels under each atom, times the effect of mirrors on it."""
        transform = self._transform
        factors = [
            _mirror_effect(chain, index, transform.extensions[axis])[transform.kept[route][axis]]
            for chain in route.chains
            for index, axis in enumerate(chain[0].axes)
        ]
        return reduce(np.multiply.outer, factors) * self._local_variance(route)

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


def _scale(chain: tuple[Stage, ...]) -> int:
    return int(np.prod([stage.step for stage in chain])) * chain[-1].spacing


def _grid(chain: tuple[Stage, ...]) -> list[Array]:
    return [fft.fftfreq(max(32, 8 * _scale(chain)))] * len(chain[0].axes)


@lru_cache(maxsize=1024)
def _energy(chain: tuple[Stage, ...]) -> float:
    grid = [fft.fftfreq(128 * _scale(chain))] if len(chain[0].axes) == 1 else _grid(chain)
    return float(np.mean(abs(chain_response(chain, grid)) ** 2))


@lru_cache(maxsize=1024)
def _mirror_effect(chain: tuple[Stage, ...], index: int, extension: Extension) -> Array:
    """The factor on each coefficient's noise along one axis, where atoms meet a pixel twice."""
    step, domain = int(np.prod([stage.step for stage in chain])), extension.domain
    effect = np.ones(domain // step)
    if not extension.mirrored:
        return effect.astype(np.float32)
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
