"""Finding the spots, lines and textures that a result has lost, and giving spots their height."""

from collections.abc import Sequence
from functools import partial, reduce
from typing import Literal

import numpy as np
from scipy import ndimage

from ..._arrays.binning import binned
from ..._arrays.checks import Array
from ..._arrays.coarse import Coarse
from ..._arrays.jobs import Job
from ..._arrays.smoothing import smooth
from ..._arrays.tiles import Window, slabs
from ...noise._field import NoiseField

_PLANE = (-2, -1)
_CELL = 4  # pixels along each side of the cells in which evidence is gathered
# In deviations of the noise: a spot that is worth a look, one that noise reaches in a pixel of some
# 400,000, one that is certain, and what a result must have taken from that.
_POSSIBLE, _LIKELY, _CERTAIN, _LOWERED = 2.8, 4.7, 4.8, 1.1
_LONE = 0.9  # how much a single bright pixel counts as a spot: a sensor has some noisier ones
_PEAK = 0.7  # deviations, from which on a lone peak of a coarse result gets a finer lattice
_TEXTURE = 1.8  # the energy of 3 × 3 cells over that of noise, which noise does not reach
# In deviations of the noise, and in planes. An empty remainder comes out at about 0.002 of them.
_FAINT, _RUN = 0.1, 9
_RING = 3 * np.array([[-1, -1, -1, 0, 0, 1, 1, 1], [-1, 0, 1, -1, 1, -1, 0, 1]])  # around a spot
_CONTEXT = 8  # pixels around a detail that the rule needs to see


def lost_details(
    noisy: Array,
    result: Array,
    fields: Sequence[NoiseField],
    gain: float,
    scale: float,
    steps: Sequence[int],
    job: Job,
    is_remainder: bool = False,
) -> list[tuple[Window, Array]]:
    """Boxes around them, each with the share of its pixels that a finer result should get.

    The result has that `scale`. Boxes begin at multiples of `steps`. If it is a remainder, and
    so should be empty, then anything in it that lasts is a sign of more.
    """

    def evidence(planes: Window) -> Array:
        each = zip(noisy[:, *planes], result[:, *planes], fields, strict=True)
        return np.max([_evidence(y, x, n.within(planes), gain, scale) for y, x, n in each], axis=0)

    lost = np.concatenate(job.map(evidence, slabs(noisy.shape[1:])))
    if is_remainder:
        lost = reduce(np.maximum, map(partial(_lasting, gain=gain), result, fields), lost)
    if not lost.any():
        return []
    shape = noisy.shape[1:]
    cell = np.array([1, _CELL, _CELL][-len(shape) :])
    spread = (3 / scale / cell + 1).astype(int) | 1  # what the coarse lattice makes of a point
    shares = smooth(ndimage.maximum_filter(lost, spread), range(lost.ndim))
    labels = ndimage.label(shares > 0, np.ones((3,) * lost.ndim))[0]
    boxes = {
        label: tuple(
            slice(max(part.start * side - _CONTEXT, 0) // step * step, part.stop * side + _CONTEXT)
            for part, side, step in zip(box, cell, steps, strict=True)
        )
        for label, box in enumerate(ndimage.find_objects(labels), 1)
    }

    def share_in(window: Window, values: Array) -> Array:
        pixels = [np.arange(n)[part] for n, part in zip(shape, window, strict=True)]
        return Coarse(values, origin=(cell - 1) / 2, step=cell).at(pixels)

    if sum(noisy[0][box].size for box in boxes.values()) > noisy[0].size / 2:
        whole = (slice(None),) * len(shape)
        return [(whole, share_in(whole, shares))]
    return [(box, share_in(box, shares * (labels == label))) for label, box in boxes.items()]


def with_peaks(noisy: Array, coarse: Array, fine: Array, field: NoiseField, gain: float) -> Array:
    """The finer result, with the data's own values at each certain spot that it has lowered."""
    variance = _variance(field, gain)
    if isinstance(variance, np.ndarray):  # a quiet pixel must not speak for a noisy neighbour
        variance = np.maximum(variance, smooth(variance, _PLANE))
    spots = _spots(noisy - coarse, variance, field, coarse)
    lowered = _spots(noisy - fine, variance, field)
    share = np.clip(spots - _CERTAIN, 0, 1) * np.clip(lowered - _LOWERED, 0, 1)
    return fine + np.minimum(4 * smooth(share, _PLANE), 1) * (noisy - fine)


def _evidence(noisy: Array, result: Array, field: NoiseField, gain: float, scale: float) -> Array:
    """For each cell, from 0 where the result lacks only noise to 1 where it surely lacks more."""
    rest, variance = noisy - result, _variance(field, gain)
    spots = _spots(rest, variance, field, result)
    if scale < 1:  # a coarse lattice lowers a lone peak, and rings around it
        deviation, curvature = variance**0.5, result - smooth(result, _PLANE)
        places = _where(curvature > _PEAK / 10 * deviation)
        heights = _prominence(result, places) / np.broadcast_to(deviation, rest.shape)[places]
        spots[places] = np.maximum(spots[places], heights * (_LIKELY / _PEAK))
    spots = _whole_cells(spots)
    spots = reduce(np.maximum, (spots[..., i::_CELL, :] for i in range(_CELL)))
    spots = reduce(np.maximum, (spots[..., i::_CELL] for i in range(_CELL)))
    energy = binned(_whole_cells(rest**2 / variance), (_CELL, _CELL))
    texture = ndimage.uniform_filter(energy, 3, axes=_PLANE)
    return np.clip(np.maximum(spots - _LIKELY, 4 * (texture - _TEXTURE)), 0, 1)


def _lasting(result: Array, field: NoiseField, gain: float) -> Array:
    """For each cell, from 0 to 1 as the result there exceeds `_FAINT` over a run of planes."""
    power = binned(_whole_cells(result**2), (_CELL, _CELL))
    variance = field.variance
    if isinstance(variance, np.ndarray):
        variance = binned(_whole_cells(variance, "edge"), (_CELL, _CELL))
    power /= _FAINT**2 * (variance + gain**2 / 2 + 1e-20)
    return np.clip(ndimage.uniform_filter1d(power, _RUN, axis=0) - 1, 0, 1)


def _variance(field: NoiseField, gain: float) -> Array | float:
    """That of the noisy brightness, so that photons which coincide do not pass for a spot.

    Where there are none, half of one stands in. A chance gap among them must not lower it.
    """
    variance = field.variance + gain**2 / 2 + 1e-20
    if not isinstance(variance, np.ndarray):
        return variance
    around = binned(_whole_cells(variance, "edge"), (_CELL, _CELL))
    around = around.repeat(_CELL, -1).repeat(_CELL, -2)[*map(slice, variance.shape)]
    return np.maximum(variance, around, out=variance)


def _spots(
    rest: Array, variance: Array | float, field: NoiseField, result: Array | None = None
) -> Array:
    """The rest in deviations, under the filter that matches it best: of σ 0, 0.7 or 1.2 pixels.

    Where the result has kept a part of a lone spot, that part counts too.
    """
    taps, heights = np.ones(1), rest * _LONE
    rest = rest.copy()
    rest[..., [0, -1], :] /= 2  # the filters see these twice, with their mirror images
    rest[..., [0, -1]] /= 2
    for further in (1, 2):
        rest = smooth(rest, further * _PLANE)
        taps = reduce(np.convolve, [[0.25, 0.5, 0.25]] * further, taps)
        colour = 1.0
        if field.spectrum is not None:
            colour = field.spectrum_under([taps[np.newaxis]] * 2).item()
        np.maximum(heights, abs(rest) / float(colour**0.5 * np.sum(taps**2)), out=heights)
    deviation = np.broadcast_to(variance**0.5, rest.shape)
    heights /= deviation
    if result is not None:
        places = _where(heights > _POSSIBLE)
        kept = _prominence(result, places, np.sign(rest[places]))
        heights[places] += np.clip(kept / deviation[places], 0, 3 * (heights[places] - _POSSIBLE))
    return heights


def _prominence(image: Array, places: tuple[Array, ...], sign: Array | int = 1) -> Array:
    """How far some pixels stand above all of a ring around them, or below it."""
    *others, y, x = places
    rows, columns = (
        np.clip(each + steps[:, np.newaxis], 0, n - 1)
        for each, steps, n in zip((y, x), _RING, image.shape[-2:], strict=True)
    )
    return np.min(sign * (image[places] - image[*others, rows, columns]), axis=0)


def _where(mask: Array) -> tuple[Array, ...]:
    """Several times faster than `np.nonzero`."""
    return np.unravel_index(np.flatnonzero(mask), mask.shape)


def _whole_cells(array: Array, mode: Literal["constant", "edge"] = "constant") -> Array:
    spare = [(0, 0), *((0, -n % _CELL) for n in array.shape[-2:])][-array.ndim :]
    return np.pad(array, spare, mode) if np.any(spare) else array
