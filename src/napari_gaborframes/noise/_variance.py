"""How the variance of noise depends on the brightness.

A lens leaves some frequencies empty everywhere, so their energy in a small block is that of the
noise, however much specimen the block holds. That energy is regressed on the block's brightness,
after Foi and others (2008). The brightness is noisy too, and that is of use: where a few photons
make a block both brighter and rougher, even a flat field shows the gain.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._arrays.checks import Array
from ._blocks import Blocks, frequencies
from ._model import VarianceFunction, firm

_SHAPES = {1: (16,), 2: (8, 8), 3: (2, 8, 8)}  # small, so that a spot can fill one
_MOST_PIXELS, _ROUGH = 2**18, 2**15  # in all blocks. They give the variance to about 1% and 3%
_KNOTS, _LEAST_BLOCKS = 6, 3  # by rank, and as many by value; the blocks that each needs
_BUSY = 5  # times the coarse energy of a quiet block. Noise stays below that
_MISFIT = 0.05  # of a knot's log variance, however many blocks it has: faint texture adds that
_SCATTER = 0.6  # of a block's log energy, by chance alone
_SPECKLE_COST = 3  # the log odds of photons against speckle, before any data are seen
_EVIDENCE = 2  # standard errors, below which a slope or a bend is taken for chance


class _Knots(NamedTuple):
    brightness: Array
    variance: Array
    error: Array  # of the log variance
    leak: Array  # a further error upwards: what a sharp texture may have added

    def deviations(self, fit: Array) -> Array:
        """How far they lie above a fit, in standard errors."""
        misfit = np.log(self.variance / fit)
        return misfit / np.hypot(self.error, np.where(misfit > 0, self.leak, 0))


def fit_variance(
    patches: Array, valid: Array | None, *, rough: bool = False
) -> VarianceFunction | None:
    """The variance of the finest detail in float32 patches, or None if they are flat."""
    if (energies := _measure(patches, valid, _ROUGH if rough else _MOST_PIXELS)) is None:
        return None
    level, fine, middle, coarse, error, scatter = _means(*energies)
    # A texture's power goes on falling as it has from the coarse band to the middle one. Where
    # that fall is steep, a lens has caused it, and then it steepens further.
    fall = np.minimum(middle / coarse, 1)
    leak = np.maximum(middle - fine, 0) ** 2 / middle / fine * fall * np.minimum(5 * fall, 1)
    leak -= leak.min()
    leak = 2 * leak + 4 * leak**2  # from a share of about 1 on, a knot says next to nothing
    law, slope = _fit_law(_Knots(level, fine, error, leak))
    # A bend is rarer than a slope, so it needs more evidence, and any texture speaks against it.
    texture = np.log(coarse / fine / np.min(coarse / fine))
    # Where the noise varies by place, a knot tells of the place as much as of the brightness.
    uneven = max(np.median(scatter) - _SCATTER, 0)
    bends = firm(abs(_Knots(level, fine, error + 3 * uneven, texture).deviations(law)) / _EVIDENCE)
    return VarianceFunction(level, law * (fine / law) ** bends, slope)


def _measure(patches: Array, valid: Array | None, most: int) -> tuple[Array, ...] | None:
    """The brightness of blocks in rising order, and their fine, middle and coarse energy."""
    shape = tuple(map(min, _SHAPES[patches.ndim - 1], patches.shape[1:]))
    blocks = Blocks.of(patches, valid, shape, most // np.prod(shape), by_level=True)
    blocks, pixels = blocks.varied(patches)
    if not len(pixels):
        return None
    brightness, power = blocks.measure(pixels)
    radii = np.linalg.norm(frequencies(shape), axis=1) * (2 / len(shape)) ** 0.25
    # A glow that fades with depth, or a lamp that flickers, changes whole planes: it is no texture.
    radii *= frequencies(shape)[:, -2:].any(axis=1)
    usual = power.mean(axis=0, dtype=float) + 1e-30
    # High frequencies serve, but not one that a grating or a colour mosaic has made stronger.
    fine = radii**4 * np.minimum(np.quantile(usual[radii > 0.3], 0.25) / usual, 1) ** 8
    bands = fine, (radii > 0.3) & (radii < 0.46), (radii > 0.1) & (radii < 0.3)
    weights = np.array([band / band.sum() for band in bands], np.float32)
    order = np.argsort(brightness, kind="stable")
    energies = np.einsum("bk,ik->ib", power, weights)[:, order].astype(float) + 1e-30
    return brightness[order].astype(float), *energies


def _means(brightness: Array, fine: Array, middle: Array, coarse: Array) -> Array:
    """The means of blocks of about the same brightness, in which the quiet ones count most.

    Then come the standard error of the fine energy, and its scatter, both for its logarithm.
    """
    starts = np.array([0, *_cuts(brightness)])
    counts, total = (
        np.diff(starts, append=len(brightness)),
        partial(np.add.reduceat, indices=starts),
    )
    quiet = [
        np.partition(part, len(part) // 4)[len(part) // 4] for part in np.split(coarse, starts[1:])
    ]
    weights = 1 / (1 + (coarse / (_BUSY * np.repeat(quiet, counts))) ** 2)
    weights /= total(weights).repeat(counts)
    means = [total(weights * each) for each in (brightness, fine, middle, coarse)]
    # Blocks overlap, so only half of them are independent.
    chance = 2 * total(weights**2 * np.maximum((fine / means[1].repeat(counts) - 1) ** 2, 0.15))
    logs = np.log(fine)
    logs -= (total(logs) / counts).repeat(counts)
    return np.array([*means, np.sqrt(chance + _MISFIT**2), np.sqrt(total(logs**2) / counts)])


def _cuts(brightness: Array) -> list[int]:
    by_rank = brightness[np.arange(_KNOTS) * len(brightness) // _KNOTS]
    # These lie closer towards the ends, where clipping bends the function.
    shares = np.sin(np.linspace(0, np.pi / 2, _KNOTS + 1, endpoint=False)) ** 2
    by_value = brightness[0] + shares * np.ptp(brightness)
    cuts = [0]
    for cut in np.searchsorted(brightness, np.union1d(by_rank, by_value)):
        if min(cut - cuts[-1], len(brightness) - cut) >= _LEAST_BLOCKS:
            cuts.append(cut)
    return cuts[1:]


def _fit_law(knots: _Knots) -> tuple[Array, float]:
    """Its value at each knot, and its slope. A few knots that lie far off do not move it.

    The variance is level, or a line as for photons, or the square of one as for speckle. All such
    laws through one or two knots are averaged by their likelihood, for Student's errors.
    """
    x, y = knots.brightness, knots.variance
    first, second = np.triu_indices(len(x), 1)
    rises = y[second] > y[first]  # no detector's falls, and the bends can describe what does
    first, second = first[rises, np.newaxis], second[rises, np.newaxis]
    share = (x - x[first]) / (x[second] - x[first])
    # In the dark, read noise alone sets both the brightness and the variance, which levels off.
    sloped = [
        np.maximum(z[first] + share * (z[second] - z[first]), z.min()) ** power
        for power, z in ((1, y), (2, np.sqrt(y)))
    ]
    laws = np.vstack([np.outer(y, np.ones(len(x))), *sloped])
    slopes = np.append(0 * y, [(y[second] - y[first]) / (x[second] - x[first])] * 2)
    costs = 2 * np.log1p(knots.deviations(laws) ** 2 / 3).sum(axis=1)
    costs[len(y) + len(first) :] += _SPECKLE_COST
    trust = firm(np.sqrt(2 * (costs[: len(y)].min() - costs.min())) / _EVIDENCE)
    weights = np.zeros(len(costs))
    for chosen, weight in ((slice(len(y)), 1 - trust), (slice(None), trust)):
        odds = np.exp(costs[chosen].min() - costs[chosen])
        weights[chosen] += weight * odds / odds.sum()
    return weights @ laws, float(weights @ slopes)
