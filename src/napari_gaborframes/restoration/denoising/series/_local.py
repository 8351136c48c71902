"""What the frames share in one place, such as a cell that fires.

Patches are searched for components, and their pictures and traces are then denoised in turns, as
in the penalised matrix decomposition of Buchanan and others (2018).
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import fft, sparse

from ...._arrays.checks import Array
from ...._arrays.jobs import Job
from ...._arrays.periodogram import hann
from ...._arrays.tiles import Window
from ._components import (
    Prices,
    clear_traces,
    energy,
    event_traces,
    flattened,
    may_have_components,
    orthonormal,
    sparsest,
    worthwhile,
)
from ._frames import Frames, Grid
from ._pictures import Pictures
from ._traces import denoise_traces

# The sides of patches, and their waves along each axis. Small ones come first and take the cells
# one by one. Large ones then find what is too broad and faint for those.
_SIZES = ((16, 6), (40, 8))
_MOST = 8  # components in a patch
# A weak component is cheap, since the other rule would flatten its events. A strong one is dear,
# since that rule passes it anyway.
_PRICES = Prices(coefficient=40, discount=100)
_FAINTEST = 8  # the energy of a denoised picture, over the noise, below which it was noise
# The energies of a component from which on it is surely no noise, and from which on no patch would
# miss it. Then the least mean share of a picture that lies in the middle of its patch.
_REAL, _PLAIN, _CENTRAL = 25, 1000, 0.4
_BRIEF = 13  # frames
_BATCH = 2**22  # pixels of all frames of the patches that are fitted together


class _Fit(NamedTuple):
    window: Window
    traces: Array  # (frame, component)
    pictures: Array  # (component, ...)


def take_local_components(frames: Frames, shared: Array, denoiser: Pictures, job: Job) -> None:
    """Move them, denoised, from the frames to `shared`. Both change in place."""

    def fit(grid: Grid) -> list[_Fit]:
        levels = frames.levels(grid)
        patterns = frames.patterns(grid) / levels
        chosen = may_have_components(patterns, frames.blobs(grid))
        fits = _first_fits(frames, grid, patterns, levels, chosen)
        return _refined(frames, _refined(frames, fits, denoiser), denoiser)

    for size, part in job.each(_SIZES):
        _take(_in_patches(fit, frames, *size, part), frames, shared)


def restore_events(frames: Frames, result: Array, denoiser: Pictures, job: Job) -> None:
    """Change a result of the rule for volumes, in place, where it has flattened a brief event."""
    slow = _running_mean(result)
    brief, lost = replace(frames, values=frames.values - slow), frames.values - result

    def fit(grid: Grid) -> list[_Fit]:
        levels = brief.levels(grid)
        chosen, patterns = flattened(*(brief.patterns(grid, v) / levels for v in (None, lost)))
        fits = _refined(brief, _first_fits(brief, grid, patterns, levels, chosen), denoiser)
        for window, traces, pictures in fits:
            duals = _duals(brief, window, pictures)
            traces -= _measured(brief.values, window, duals) - _measured(lost, window, duals)
        return fits

    for size, part in job.each(_SIZES):
        for each, share in _in_patches(fit, brief, *size, part):
            _move(each, share, lost, result)


def _move(fit: _Fit, share: Array, source: Array, target: Array) -> None:
    change = np.tensordot(fit.traces, fit.pictures * share, 1)
    source[:, *fit.window] -= change
    target[:, *fit.window] += change


def _take(fits: list[tuple[_Fit, Array]], frames: Frames, shared: Array) -> None:
    """Move the blend of some fits, each with its share of every pixel, from the frames to `shared`.

    A patch that sees only a part of a faint cell misses it, and so would thin it in the blend.
    The patches that found it make up for that, the surest first.
    """

    def held(fit: _Fit) -> Array:
        """How many times each component is in the frames."""
        traces = _measured(frames.values, fit.window, _duals(frames, fit.window, fit.pictures))
        return np.asarray(np.sum(fit.traces * traces, axis=0) / (energy(fit.traces.T) + 1e-30))

    faint = []
    for fit, share in fits:
        power = _white(frames, fit.window, fit.pictures) ** 2
        sizes = energy(fit.traces.T) * power.sum(axis=1)
        is_central = power @ share.ravel() > _CENTRAL * power.sum(axis=1)
        if (chosen := is_central & (sizes > _REAL) & (sizes < _PLAIN)).any():
            faint.append((sizes.max(), fit, share, chosen, held(fit)))
    for fit, share in fits:
        _move(fit, share, frames.values, shared)
    for _, fit, share, chosen, before in sorted(faint, key=lambda each: -each[0]):
        lack = np.clip(1 - (before - held(fit)), 0, 1 - _CENTRAL) * chosen
        _move(
            fit._replace(traces=fit.traces * lack), np.minimum(4 * share, 1), frames.values, shared
        )


def _running_mean(frames: Array) -> Array:
    """Three times as fast as `ndimage.uniform_filter1d` is along the first axis."""
    count, half = len(frames), min(_BRIEF // 2, len(frames) - 1)
    near = np.add.outer(np.arange(count), np.arange(-half, half + 1)).clip(0, count - 1)
    weights, rows = (
        np.full(near.size, 1 / near.shape[1], np.float32),
        near.shape[1] * np.arange(count + 1),
    )
    band = sparse.csr_array((weights, near.ravel(), rows))
    return np.asarray(band @ frames.reshape(count, -1)).reshape(frames.shape)


def _in_patches(
    fit: Callable[[Grid], list[_Fit]], frames: Frames, side: int, waves: int, job: Job
) -> list[tuple[_Fit, Array]]:
    """The fits of patches that overlap by half, each with its share of every pixel."""
    grid = Grid.covering(frames.shape, side, side // 2, waves)
    first, *others = grid.starts
    pixels = len(frames.values) * math.prod(grid.sides) * math.prod(map(len, grid.starts))
    bands = np.array_split(first, min(pixels // _BATCH + 2, len(first)))
    shares = list(map(_shares, grid.starts, grid.sides))

    def share(window: Window) -> Array:
        tapers = (along[part.start] for along, part in zip(shares, window, strict=True))
        return reduce(np.multiply.outer, tapers)

    fits = job.map(fit, [grid._replace(starts=[band, *others]) for band in bands])
    return [(each, share(each.window)) for each in itertools.chain(*fits)]


def _shares(starts: Array, side: int) -> dict[int, Array]:
    """The weights of the patch at each start along an axis. They sum to 1 at every pixel."""
    taper, spans = hann(side), starts[:, np.newaxis] + np.arange(side)
    total = np.bincount(spans.ravel(), np.tile(taper, len(starts)))
    return dict(zip(starts.tolist(), (taper / total[spans]).astype(np.float32), strict=True))


def _first_fits(
    frames: Frames, grid: Grid, patterns: Array, levels: Array, chosen: Array
) -> list[_Fit]:
    windows, blobs, fits = grid.windows(), frames.blobs(grid), []
    for index in np.flatnonzero(chosen):
        if (traces := _first_traces(patterns[index], blobs)).size:
            window, traces = windows[index], orthonormal(traces * levels[index])
            pictures = np.tensordot(traces.T, frames.values[:, *window], 1)
            traces = sparsest(traces, pictures / frames.deviation[window])
            fits.append(_Fit(window, traces, pictures))
    return fits


def _first_traces(patterns: Array, blobs: Array) -> Array:
    traces, variance = clear_traces(patterns, _MOST)
    traces = worthwhile(patterns, traces, _PRICES)
    rest = patterns - traces @ (traces.T @ patterns)
    events = event_traces(rest / variance**0.5, _MOST - traces.shape[1], blobs)
    return np.hstack([traces, worthwhile(rest, events, _PRICES)])


def _refined(frames: Frames, fits: list[_Fit], denoiser: Pictures) -> list[_Fit]:
    fits = fits and _with_new_pictures(frames, fits, denoiser)
    return fits and _with_new_traces(frames, fits)


def _with_new_pictures(frames: Frames, fits: list[_Fit], denoiser: Pictures) -> list[_Fit]:
    """The fits with denoised pictures, less those of which nothing is left."""
    noisy = [frames.pictures(orthonormal(fit.traces), fit.window) for fit in fits]
    denoised = denoiser.small(frames, *map(np.concatenate, zip(*noisy, strict=True)))
    renewed = []
    for fit, pictures in zip(fits, np.split(denoised, _ends(fits)), strict=True):
        if (kept := energy(_white(frames, fit.window, pictures)) > _FAINTEST).any():
            renewed.append(_Fit(fit.window, fit.traces[:, kept], pictures[kept]))
    return renewed


def _with_new_traces(frames: Frames, fits: list[_Fit]) -> list[_Fit]:
    """Each frame's weights come from least squares, which makes up for a shrunken picture."""
    sides = fits[0].pictures.shape[1:]
    colour, traces, variances = frames.colour(sides, sides).ravel(), [], []
    for fit in fits:
        duals, tint = _duals(frames, fit.window, fit.pictures), 1
        if frames.spectrum is not None:
            power = fft.dctn(duals, axes=range(1, duals.ndim)).reshape(len(duals), -1) ** 2
            tint = power @ colour / (power.sum(axis=1) + 1e-30)
        traces.append(_measured(frames.values, fit.window, duals))
        variances.append(_measured(frames.variance, fit.window, duals**2) * tint)
    denoised = denoise_traces(np.hstack(traces), np.sqrt(np.hstack(variances)) + 1e-15)
    each = zip(fits, np.split(denoised.astype(np.float32), _ends(fits), axis=1), strict=True)
    return [fit._replace(traces=own) for fit, own in each]


def _duals(frames: Frames, window: Window, pictures: Array) -> Array:
    """Each measures the weight of its own picture and of no other, even where they overlap."""
    flat = _white(frames, window, pictures).astype(float)
    sizes = np.linalg.norm(flat, axis=1, keepdims=True)
    flat /= sizes
    duals = np.linalg.solve(flat @ flat.T + 1e-5 * np.eye(len(flat)), flat) / sizes
    return np.asarray(duals.reshape(pictures.shape) / frames.deviation[window], np.float32)


def _white(frames: Frames, window: Window, pictures: Array) -> Array:
    """As rows, in units of the noise."""
    return (pictures / frames.deviation[window]).reshape(len(pictures), -1)


def _measured(array: Array, window: Window, weights: Array) -> Array:
    return np.asarray(
        array[:, *window].reshape(len(array), -1) @ weights.reshape(len(weights), -1).T
    )


def _ends(fits: list[_Fit]) -> Array:
    return np.cumsum([fit.traces.shape[1] for fit in fits[:-1]], dtype=int)
