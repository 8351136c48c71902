"""Denoising traces: the weight of a picture in each frame of a series."""

import numpy as np
from scipy import fft, ndimage

from ...._arrays.checks import Array

_EVENT = 3.5  # deviations of a jump. Noise makes one in some 2,000 frames
_LONGEST_STEP = 4  # frames on either side of a jump that may speak for it
_LINE = 5  # the mean energy of as many neighbouring frequencies, which noise all but never has


def denoise_traces(traces: Array, deviations: Array) -> Array:
    """Both are (frame, trace). A jump that stands clear of the noise keeps its frame and height."""
    unit = np.sqrt(np.mean(deviations**2, axis=0))
    traces, deviations = traces / unit, deviations / unit
    steps = _steps(traces)
    smooth = steps + wiener(traces - steps)
    jumps = abs(np.diff(traces, axis=0)) / np.hypot(deviations[1:], deviations[:-1])
    share = np.clip(jumps - _EVENT + 0.5, 0, 1) * np.minimum(abs(np.diff(smooth, axis=0)), 1)
    share = np.pad(share, [(1, 1), (0, 0)])
    return np.asarray(unit * (smooth + np.maximum(share[1:], share[:-1]) * (traces - smooth)))


def wiener(traces: Array) -> Array:
    """For white noise of 1, with each trace's spectrum read off its own cosine transform."""
    waves, count = fft.dct(traces, axis=0, norm="ortho"), len(traces)
    energy, rare = waves**2, 2 * np.log(count) + 4
    # The spectrum is smooth on a logarithmic scale, but for lines, such as that of a scanner.
    index = np.arange(count)
    low, high = np.maximum(2 * index // 3 - 1, index > 0), np.minimum(4 * index // 3 + 2, count)
    sums = np.pad(np.minimum(energy, rare).cumsum(axis=0), [(1, 0), (0, 0)])
    widths = (high - low)[:, np.newaxis]
    broad = (sums[high] - sums[low]) / widths - 1 - np.sqrt(2 / widths)
    near = ndimage.uniform_filter1d(energy, _LINE, axis=0)
    lines = np.maximum(np.where(energy > rare, energy, 0), np.where(near > _LINE, near - 1, 0))
    power = np.maximum(broad, lines)
    return np.asarray(fft.idct(waves * power / (1 + power), axis=0, norm="ortho"))


def _steps(traces: Array) -> Array:
    """The large coefficients of Haar's undecimated transform, after Coifman and Donoho (1995)."""
    means, details, gap = np.concatenate([traces, traces[::-1]]), {}, 1
    while gap <= min(_LONGEST_STEP, len(traces) // 2):
        later = np.roll(means, -gap, axis=0)
        means, detail = (means + later) / 2, (means - later) / 2
        details[gap] = np.where(abs(detail) * (2 * gap) ** 0.5 > _EVENT, detail, 0)
        gap *= 2
    steps = np.zeros_like(means)
    for gap, detail in reversed(details.items()):
        steps = (steps + detail + np.roll(steps - detail, gap, axis=0)) / 2
    return steps[: len(traces)]
