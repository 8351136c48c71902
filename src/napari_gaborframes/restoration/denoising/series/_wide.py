"""What whole frames share: the still picture, its bleaching, and other strong components."""

import numpy as np

from ...._arrays.checks import Array
from ...._arrays.jobs import Job
from ._components import Prices, clear_traces, orthonormal, sparsest, worthwhile
from ._frames import Frames, Grid
from ._pictures import Pictures
from ._traces import denoise_traces

_WAVES = {2: 16, 3: 8}  # along each axis of a frame
_DEGREE = 3  # of the polynomial in time that bleaching follows
# A component near the edge is a mixture of cells, which would leak into each other. Patches find
# those one by one.
_STRENGTH, _MOST = 10, 24
_PRICES = Prices(coefficient=12)


def take_wide_components(frames: Frames, denoiser: Pictures, job: Job) -> Array:
    """Subtract them from the frames, in place, and return their sum after denoising."""
    values = frames.values
    level, baseline = _slow_traces(frames)
    values -= level
    grid = Grid.whole(frames.shape, _WAVES[len(frames.shape)])
    levels = frames.levels(grid)[0]
    patterns = frames.patterns(grid)[0] / levels
    direction = orthonormal(baseline / levels)
    patterns -= direction @ (direction.T @ patterns)
    others = worthwhile(patterns, clear_traces(patterns, _MOST, _STRENGTH)[0], _PRICES)
    traces = baseline
    if others.size:
        others = others * np.linalg.norm(others.T @ patterns, axis=1) * levels
        others = denoise_traces(others, np.broadcast_to(levels, others.shape))
        traces = np.linalg.qr(np.hstack([baseline, others]))[0].astype(np.float32)
        traces = sparsest(traces, np.tensordot(traces.T, values, 1) / frames.deviation)
    pictures, variances = frames.pictures(traces)
    values -= np.tensordot(traces, pictures, 1)
    for index, part in job.each(range(len(pictures))):
        pictures[index] = denoiser.whole(
            frames, pictures[index], variances[index], traces[:, index], part
        )
    shared = np.tensordot(traces, pictures, 1)
    return np.add(shared, level, out=shared)


def _slow_traces(frames: Frames) -> tuple[Array, Array]:
    """The level of each frame, and the trace of the still picture, of unit length.

    Were they free, they would follow the mean of all cells, and so give each the others' events.
    """
    values, axes = frames.values, tuple(range(1, frames.values.ndim))
    time = np.linspace(-1, 1, len(values))
    slow = np.linalg.qr(np.vander(time, min(_DEGREE, len(time) // 4) + 1, increasing=True))[0]
    slow = (slow * np.sign(slow[-1])).astype(np.float32)
    pictures = np.tensordot(slow.T, values, 1)
    means = pictures.mean(axis=axes)
    centred = pictures - np.expand_dims(means, axes)
    patterns = frames.patterns(Grid.whole(frames.shape, _WAVES[len(axes)]), centred)[0]
    (still, *changes), count = patterns.astype(float), patterns.shape[1]
    noise = (
        np.mean(frames.deviation**2)
        * frames.colour([1] * len(axes), frames.shape).item()
        / values[0].size
    )
    weights, size = [1.0], still @ still
    for index, change in enumerate(changes, 1):
        # Bleaching changes all of the picture, and its level. Slow cells change only some parts.
        of_picture, of_level = (
            (still @ change) ** 2 / (size + 1e-20),
            means[index] ** 2 / (noise + 1e-30),
        )
        unexplained = max(change @ change - of_picture - count - 2 * (2 * count) ** 0.5, 0)
        explained = of_picture + of_level
        trust = np.clip(4 * (explained - 6) / (explained + unexplained + 1e-20) - 1.5, 0, 1)
        means[index] *= trust
        weights.append(trust * (still @ change) / max(size - count, count))
    baseline = slow @ np.array(weights, np.float32)
    return np.expand_dims(slow @ means, axes), orthonormal(baseline[:, np.newaxis])
