"""What the blocks of a sample say about which part of their power is noise.

Noise is about equally strong in all blocks, once the variance function is divided out, and close
to normal. A specimen comes and goes, grows faster with the brightness, and is lopsided. Quiet
blocks show the noise best (Ponomarenko and others, 2007). This module only measures such signs.
A network weighs them, so any change here needs new weights.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from .._arrays.binning import binned
from .._arrays.checks import Array
from ._blocks import SHORTEST, Blocks, frequencies
from ._model import VarianceFunction

_SHAPES = {1: (32,), 2: (16, 16), 3: (8, 16, 16)}
_MOST_PIXELS = {1: 2**16, 2: 2**17, 3: 2**19}  # in all blocks
_EDGES = (0.09, 0.17, 0.26, 0.36, 0.47)  # of the rings, in cycles a pixel
_QUIET = 0.2  # the share of the blocks that carries most of the weight
_GLARE = 1e4  # times the energy of all but a twentieth of the blocks
_RANGE = 16  # of the log power, either side of the reference. Beyond lies rounding error


@dataclass(frozen=True)
class Evidence:
    blocks: Blocks
    brightness: Array  # of each block
    variances: Array  # likewise, by the variance function
    reference: (
        float  # the log power of the finest detail, over those. All others are relative to it
    )
    signs: Array  # (sign, frequency). The first is the log power of the quiet blocks
    others: Array  # the signs that belong to no frequency

    @classmethod
    def of(
        cls, patches: Array, valid: Array | None, function: VarianceFunction
    ) -> "Evidence | None":
        """None if no block can hold noise."""
        ndim = patches.ndim - 1
        sides = zip(_SHAPES[ndim], patches.shape[1:], strict=True)
        shape = tuple(side if side <= n else SHORTEST for side, n in sides)
        blocks, pixels, flat = _varied_blocks(patches, valid, shape)
        if not len(pixels):
            return None
        brightness, power = blocks.measure(pixels)
        variances = function(brightness).astype(np.float32)
        power /= variances[:, np.newaxis]
        # A bead that outshines all else would fill every mean, and says nothing of the noise.
        energy = power.mean(axis=1)
        if not (usual := energy <= _GLARE * np.quantile(energy, 0.95)).all():
            blocks = blocks.only(usual)
            pixels, brightness, variances, power = (
                each[usual] for each in (pixels, brightness, variances, power)
            )
        power += np.float32(1e-9 * power.mean() + 1e-30)
        signs, quiet, by_place = _signs(power, brightness, _rings(shape))
        reference = float(np.median(signs[0, _rings(shape) == _rings(shape).max()]))
        signs[:4] = np.clip(signs[:4] - reference, -_RANGE, _RANGE)
        deviation = np.sqrt(variances * np.exp(reference), dtype=float)
        steps = np.diff(pixels)
        others = [
            *_lopsidedness(pixels, deviation, quiet),
            *by_place,
            *np.pad(np.log2(shape) - 3, (3 - ndim, 0), constant_values=-2),
            np.log(len(pixels)) / 2,
            flat,
            blocks.known.mean(),
            np.mean(steps == 0),
            np.mean(steps[..., 1:] * steps[..., :-1] < 0),
            np.log1p(np.std(brightness) / deviation.mean()),
            np.std(np.log(variances)),
            np.arcsinh(function.gain * np.exp(reference) / deviation.mean()),
            np.clip(reference, -4, 4),
        ]
        return cls(blocks, brightness, variances, reference, signs, np.array(others))

    @cached_property
    def overall(self) -> Array:
        """The inputs that describe the whole sample."""
        shape, quiet = self.blocks.shape, self.signs[0]
        means, slopes = _summaries(shape)
        rings = [
            quiet[ring > 0] if ring.any() else np.zeros(1) for ring in means[: len(_EDGES) + 1]
        ]
        extremes = [(ring.min(), ring.max(), ring.std()) for ring in rings]
        parts = means @ self.signs.T, extremes, slopes @ quiet, self.others
        return np.concatenate([np.ravel(part) for part in parts], dtype=np.float32)

    def by_frequency(self) -> Array:
        """The inputs for each frequency. The first `ANCHORS` are quiet powers at related ones."""
        related, places = _related(self.blocks.shape)
        around = [self.signs[sign, related] for sign in (0, 1, 4)]
        return np.hstack([*around, self.signs[[2, 3, 5, 6]].T, places], dtype=np.float32)


ANCHORS = 14


def _varied_blocks(
    patches: Array, valid: Array | None, shape: tuple[int, ...]
) -> tuple[Blocks, Array, float]:
    """The blocks that are not flat, their pixels, and the share of the flat ones."""
    most = _MOST_PIXELS[len(shape)] // int(np.prod(shape))
    for by_level in (False, True):  # in a field of padding, an even choice can miss all the rest
        chosen = Blocks.of(patches, valid, shape, most, by_level=by_level)
        blocks, pixels = chosen.varied(patches)
        if (share := len(pixels) / max(len(chosen.known), 1)) > 0.1:
            break
    return blocks, pixels, 1 - share


def _signs(power: Array, brightness: Array, rings: Array) -> tuple[Array, Array, Array]:
    """Seven signs at each frequency, of which four are log powers.

    Then come the weights of the quiet blocks, and the signs of noise that varies by place.
    """
    logs = np.log(power)
    geometric = logs.mean(axis=0)
    logs -= geometric
    coarse, fine = (logs[:, part].mean(axis=1) for part in (rings <= 3, rings >= rings.max() - 1))
    # Noise that varies by place lifts all frequencies alike, so a plain block need not be quiet.
    quiet, plain = _favouring(coarse), _favouring(coarse - fine)

    def mean(weights: Array, values: Array) -> Array:
        return np.einsum("b,bk->k", weights.astype(np.float32), values)

    def trend(cause: Array) -> Array:
        return mean((_ranks(cause) - 0.5) * 4 / len(cause), logs)

    signs = [
        np.log(mean(quiet, power)),
        geometric + np.euler_gamma,  # which makes it the log of the mean, for normal noise
        np.log(power.mean(axis=0)),
        np.log(mean(plain, power)),
        trend(coarse),
        trend(brightness),
        np.sqrt(np.einsum("bk,bk->k", logs, logs) / len(logs)),
    ]
    return np.array(signs, float), quiet, _unevenness(fine, coarse, plain)


def _unevenness(fine: Array, coarse: Array, plain: Array) -> Array:
    """How the fine energy of the plain blocks is spread, and how it goes with other things."""
    order = np.argsort(fine)
    quantiles = np.interp([0.03, 0.2, 0.5, 0.8, 0.97], np.cumsum(plain[order]), fine[order])
    fine, coarse = fine - plain @ fine, coarse - plain @ coarse
    # Blocks follow each other along the rows, so those two apart are near, but share no pixel.
    pairs = (fine, fine), (fine, coarse), (fine, np.roll(fine, 2)), (coarse - fine, coarse - fine)
    return np.append(quantiles, [np.arcsinh(10 * plain @ (a * b)) for a, b in pairs])


def _ranks(values: Array) -> Array:
    return (np.argsort(np.argsort(values, kind="stable")) + 0.5) / len(values)


def _favouring(lowest: Array) -> Array:
    weights = np.exp(-_ranks(lowest) / _QUIET)
    return weights / weights.sum()


def _lopsidedness(pixels: Array, deviation: Array, quiet: Array) -> list[float]:
    """Bounded kinds of skewness and kurtosis at three scales, in all blocks and the quiet ones."""
    signs: list[float] = []
    plane = range(1, pixels.ndim)[-2:]
    for _ in range(3):
        if min(pixels.shape[axis] for axis in plane) < 3:
            return signs + [0.0] * (12 - len(signs))
        inner = [slice(1, -1) if axis in plane else slice(None) for axis in range(pixels.ndim)]
        peaks = pixels[*inner] * np.float32(2 * len(plane))
        for axis, side in itertools.product(plane, np.s_[:-2, 2:]):
            peaks -= pixels[*inner[:axis], side, *inner[axis + 1 :]]
        peaks = np.reshape(peaks, (len(pixels), -1))
        sizes = abs(peaks)
        sums = np.array(
            [sizes.sum(axis=1), *(np.einsum("bk,bk->b", sizes, p) for p in (sizes, peaks))]
        )
        sums = sums / deviation ** np.array([[1], [2], [2]]) / peaks.shape[1]
        for size, square, signed in (sums.mean(axis=1), sums @ quiet):
            signs += [4 * signed / (square + 1e-30), np.log((square + 1e-30) / (size**2 + 1e-30))]
        pixels = binned(pixels, [2] * (pixels.ndim - 1))
    return signs


@lru_cache(maxsize=32)
def _rings(shape: tuple[int, ...]) -> Array:
    """In any number of axes, the outermost ring is the corner of the spectrum."""
    radii = np.linalg.norm(frequencies(shape), axis=1) * (2 / len(shape)) ** 0.5
    return np.digitize(radii, _EDGES)


def _vectors(shape: tuple[int, ...]) -> Array:
    """The frequencies along z, y and x."""
    return np.pad(frequencies(shape), [(0, 0), (3 - len(shape), 0)])


@lru_cache(maxsize=32)
def _summaries(shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Matrices that give the means of rings and of ridges, and the tilts along each axis."""
    rings, vectors = _rings(shape), _vectors(shape)
    parts = [rings == ring for ring in range(len(_EDGES) + 1)]
    parts += [(along == 0) & (rings >= 3) for along in vectors.T]
    parts += [(abs(vectors[:, 0]) > 0.3) & (np.hypot(*vectors.T[1:]) < 0.2)]
    means = np.array([part / max(part.sum(), 1) for part in parts])
    waves = np.column_stack([np.cos(2 * np.pi * vectors) - 1, np.ones(len(rings))])
    slopes = [np.linalg.pinv(waves * (rings >= ring)[:, np.newaxis]) for ring in (3, 4, 5)]
    return means, np.vstack(slopes)


@lru_cache(maxsize=32)
def _related(shape: tuple[int, ...]) -> tuple[Array, Array]:
    """For each frequency: the indices of some that may show its noise better, and its place."""
    vectors = _vectors(shape)
    radii = np.linalg.norm(vectors, axis=1, keepdims=True)
    ray = np.where(radii > 0, vectors / np.maximum(radii, 1e-9), 3**-0.5)
    others = [vectors, 0.6 * vectors, vectors + 0.1 * ray, vectors + 0.2 * ray, 0.5 * ray]
    for axis in np.eye(3, dtype=bool):
        others += [np.where(axis, 0.5, vectors), np.where(axis, 0.25, vectors)]
        others += [np.where(axis, vectors, 0.5)]
    wanted = np.clip(others, -0.5, 0.5)[..., -len(shape) :]
    wanted = np.where(wanted[..., -1:] < 0, -wanted, wanted)
    steps = np.moveaxis(np.rint(wanted * shape).astype(int), -1, 0)
    related = np.ravel_multi_index(steps, (*shape[:-1], shape[-1] // 2 + 1), mode="wrap")
    return related.T, np.hstack([4 * abs(vectors), vectors == 0, 4 * radii, np.log(radii + 0.03)])
