"""Giving brief events back to a denoised movie.

Smoothing along time flattens a spike, and lets a rise begin early. In each patch, the patterns
that vary most over the first axis are found, as in the penalised matrix decomposition of Buchanan
and others (2018). Where the result has lost a pattern's jumps, it gets the raw course back.
"""

import itertools

import numpy as np
from scipy import fft, ndimage

from ..._arrays.checks import Array
from ..._arrays.jobs import Job, one_blas_thread
from ..._arrays.rounding import ceil_div
from ...noise._field import NoiseField

_WAVES = {32: 6, 16: 6, 8: 4}  # the sides of patches, which overlap by half, and their cosines
_BUSY = 5.3  # deviations of the energy of a patch's step, below which it is not looked at
_BRIGHTER, _LEVEL = 2.3, 0.75  # deviations of a step's sum, below which it counts only that much
_JUMP = 3.7  # deviations of a step between frames
_STIR, _AROUND = 3.3, 3  # the same for a possible event, and the frames that belong to it
_SMEAR = 15  # frames over which smoothing spreads an event
_LOST = 1.4  # deviations that a jump must have lost on average. A moving scene loses less
_CERTAIN = 3.5  # deviations that all jumps of a pattern must have lost together
_TAIL = 0.2  # photons added to the deviation: a few coincide more often than normal noise would
_PATTERNS = 4  # in a patch
_LONGEST = 256  # frames that share their patterns
_LEAST_FRAMES = 8
_BATCH = 2**15  # frames of patches


def keep_events(noisy: Array, denoised: Array, noise: NoiseField, gain: float, job: Job) -> Array:
    if noisy.ndim < 3 or len(noisy) < _LEAST_FRAMES:
        return denoised
    # A pattern is broad and a jump is quick, so the noise at those frequencies counts.
    colour = noise.spectrum_under([np.array([[1.0, -1]]), *[np.hanning(8)[np.newaxis]] * 2]).item()
    variance, gain = noise.variance * colour, gain * colour
    result, count = denoised.copy(), ceil_div(len(noisy), _LONGEST)
    for part in np.array_split(np.arange(len(noisy)), count):
        frames = slice(part[0], part[-1] + 1)
        level = np.broadcast_to(variance, noisy.shape)[frames][:: len(part) // 8].mean(axis=0)
        level = (np.sqrt(level) + _TAIL * gain) ** 2
        for side in (side for side in _WAVES if side <= min(noisy.shape[1:])):
            _give_back(noisy[frames], denoised[frames], result[frames], level, side, job)
    return result


@one_blas_thread()
def _give_back(
    noisy: Array, denoised: Array, result: Array, variance: Array, side: int, job: Job
) -> None:
    """Add lost events to `result`. They are sought in `denoised`, which stays as it is."""
    basis = fft.dct(np.eye(side, dtype=np.float32), axis=0, norm="ortho")[: _WAVES[side]]
    rows, columns = (_starts(n, side) for n in noisy.shape[1:])
    weight = np.hanning(side + 2)[1:-1].astype(np.float32) ** 2
    down, across = (
        _shares(starts, weight, n)
        for starts, n in zip((rows, columns), noisy.shape[1:], strict=True)
    )
    spans = columns[:, np.newaxis] + np.arange(side)

    def traces(strip: Array, chosen: Array) -> Array:
        """As (patch, frame, wave)."""
        lines = (basis @ strip).transpose(2, 0, 1).reshape(strip.shape[2], -1)
        waves = (basis @ lines[chosen]).reshape(len(chosen), len(basis), len(strip), -1)
        waves = waves.transpose(0, 2, 3, 1)
        return waves.reshape(len(chosen), len(strip), -1)

    def busy_in(index: int) -> tuple[Array, ...]:
        """Of each patch in a row that is worth a look: its place, traces, loss and variance."""
        strip = np.s_[:, rows[index] : rows[index] + side]
        level = variance[strip[1]].mean(axis=0)[spans].mean(axis=1) + 1e-12
        raw = traces(noisy[strip], spans)
        steps, waves = np.diff(raw, axis=1), raw.shape[2]
        energy = np.einsum("ptw,ptw->pt", steps, steps) / 2
        # An event adds light to its patch. A step that only moves light must be the larger.
        is_level = steps[..., 0] ** 2 / 2 < _BRIGHTER**2 * level[:, np.newaxis]
        energy = np.where(is_level, energy * _LEVEL, energy).max(axis=1)
        busy = np.flatnonzero(energy > level * (waves + _BUSY * (2 * waves) ** 0.5))
        lost = raw[busy] - traces(denoised[strip], spans[busy]) if busy.size else raw[busy]
        return np.full_like(busy, index), busy, raw[busy], lost, level[busy]

    def changes_in(indices: Array) -> list[tuple[tuple[slice, ...], Array]]:
        row, column, *found = map(np.concatenate, zip(*map(busy_in, indices), strict=True))
        if not row.size:
            return []
        changes: list[tuple[tuple[slice, ...], Array]] = []
        for patch, patterns, when in zip(*_lost_events(*found), strict=True):
            j, i = row[patch], column[patch]
            place = np.s_[:, rows[j] : rows[j] + side, columns[i] : columns[i] + side]
            shapes = basis.T @ patterns.T.reshape(-1, len(basis), len(basis)) @ basis
            loss = np.tensordot(noisy[place] - result[place], shapes, ((1, 2), (1, 2)))
            shares = shapes * np.outer(down[j], across[i])
            changes.append((place, np.tensordot(_eased(loss, when), shares, 1)))
        return changes

    # With few large batches, the threads seldom wait for the GIL.
    count = max(job.workers, len(rows) * len(columns) * len(noisy) // _BATCH)
    batches = np.array_split(np.arange(len(rows)), min(count, len(rows)))
    for place, change in itertools.chain(*job.map(changes_in, batches)):
        result[place] += change


def _lost_events(raw: Array, lost: Array, variance: Array) -> tuple[Array, Array, Array]:
    """The patches that lost events, their patterns, and the frames in which each pattern did."""
    centred = raw - raw.mean(axis=1, keepdims=True)
    patterns = np.linalg.eigh(centred.transpose(0, 2, 1) @ centred)[1][..., -_PATTERNS:]
    course, loss = centred @ patterns, lost @ patterns
    jumps, missed = np.diff(course, axis=1), np.diff(loss, axis=1)
    # The noise may be stronger at these low frequencies than its model says.
    deviation = np.maximum(
        np.sqrt(2 * variance)[:, np.newaxis], 0.9 * np.median(abs(missed), axis=1) / 0.6745
    )
    signs = np.where(abs(jumps) > _JUMP * deviation[:, np.newaxis], np.sign(jumps), 0)
    count, total = abs(signs).sum(axis=1), (signs * missed).sum(axis=1) / deviation
    events = (total > _LOST * count) & (total > _CERTAIN * np.sqrt(count) + 0.7)
    patches = np.flatnonzero(events.any(axis=1))
    # Between events, even the faintest that show, the smooth course is the better one.
    stirs = np.pad(abs(jumps) > _STIR * deviation[:, np.newaxis], [(0, 0), (1, 0), (0, 0)])
    near = ndimage.maximum_filter1d(stirs, _AROUND, axis=1)
    return patches, patterns[patches], (near & events[:, np.newaxis])[patches]


def _eased(loss: Array, near: Array) -> Array:
    """All of the loss near an event. Beside it only the local mean, which undoes the smear."""
    between = (~near).astype(np.float32)
    total, weight = ndimage.gaussian_filter1d([loss * between, between], _SMEAR / 5, axis=1)
    wide = ndimage.maximum_filter1d(near, _SMEAR, axis=0)
    return np.where(near, loss, np.where(wide, total / (weight + 1e-6), 0))


def _starts(length: int, side: int) -> Array:
    return np.unique(np.append(np.arange(0, length - side, side // 2), length - side))


def _shares(starts: Array, weight: Array, length: int) -> Array:
    """Each patch's weights along an axis, which sum to 1 at every pixel."""
    spans = starts[:, np.newaxis] + np.arange(len(weight))
    total = np.bincount(spans.ravel(), np.tile(weight, len(starts)), length)
    return (weight / total[spans]).astype(np.float32)
