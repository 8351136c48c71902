"""The working scale: beyond some frequency, a scene holds only noise.

That is so in an oversampled image, and the more so the fewer its photons. On a lattice that is just
fine enough, the rule sees further, and each pixel sums enough photons to be close to normal.
"""

import numpy as np
from scipy import fft

from ..._arrays.binning import binned
from ..._arrays.checks import Array
from ...noise._blocks import Blocks, frequencies
from ...noise._field import NoiseField
from ...noise._model import ChannelNoise
from ...noise.defects._detector import without_holes

_SIDE, _MOST_BLOCKS = 32, 96
_DEPTH = 8  # planes that a rule averages, which brings out finer detail than one plane shows
_LEAK = 0.015  # of the noise at a frequency, that a rule lets through if it is given that frequency
_NULL = 0.01  # of the noise's mean power. Its spectrum is not known to be any lower
_MARGIN = 2.1  # on the last frequency that pays: an edge has weaker harmonics beyond it
_COARSEST = 0.2  # a coarser lattice gains little, and would need a wider halo
_FEWEST = 0.1  # photons that the mean pixel of a lattice should hold
_FINEST = 0.85  # a finer one gains nothing
_LEAST_SIDE = 24  # of the coarse image, or the rule would see mostly mirrors


def working_scale(patches: Array, valid: Array | None, noise: ChannelNoise) -> float:
    """How fine a lattice the busy parts of a sample need, as a share of its own."""
    if patches.ndim < 3 or min(patches.shape[-2:]) < _SIDE:
        return 1
    if valid is not None:
        patches = np.stack(list(map(without_holes, patches, valid)))
    colour = NoiseField(1.0, noise.spectrum)
    grid = [fft.fftfreq(_SIDE), fft.rfftfreq(_SIDE)]
    if patches.ndim == 4:
        depth = min(_DEPTH, patches.shape[1])
        patches = binned(patches, (depth, 1, 1)).reshape(-1, *patches.shape[2:])
        valid = None if valid is None else binned(valid, (depth, 1, 1)).reshape(patches.shape)
        passed = colour.spectrum_at([np.zeros(1), *grid]).ravel() / depth
    else:
        passed = colour.spectrum_at(grid).ravel()
    passed = passed + _NULL * passed.mean()
    blocks = Blocks.of(patches, valid, (_SIDE, _SIDE), _MOST_BLOCKS, by_level=True)
    blocks, pixels = blocks.varied(patches)
    if not len(pixels):
        return 1
    level = pixels.mean(axis=(1, 2), dtype=float)
    ratios = blocks.measure(((pixels - level[:, None, None]) / noise.sigma).astype(np.float32))[1]
    variances = np.broadcast_to((noise.deviation(level) / noise.sigma) ** 2, level.shape)
    ratios = ratios / (variances[:, np.newaxis] * passed)
    rings = np.rint(_SIDE * np.hypot(*frequencies((_SIDE, _SIDE)).T)).astype(int)
    # An empty surround must not dilute the specimen, so blocks count by their coarse structure.
    structure = np.maximum(ratios[:, (rings > 0) & (rings <= 3)].mean(axis=1) - 1, 0)
    weights = (structure / (1 + structure) + 0.01) * variances
    weights /= weights.sum()
    power = np.einsum("b,bk->k", weights, ratios)
    # Those weights also favour the blocks with the largest photons, which lift all frequencies.
    excess = power / np.clip(power[rings > 0.4 * _SIDE].mean(), 1, 1 + noise.gain / noise.sigma) - 1
    chance = np.sqrt(3 * np.sum(weights**2))  # blocks overlap, and so do their frequencies
    # Blobs fill rings of the spectrum, a line fills a ray, and a grating only its own frequency.
    # The fewer frequencies a group has, the more groups there are to stand out by chance.
    angles = np.arctan2(*frequencies((_SIDE, _SIDE)).T)
    rays = np.rint(_SIDE * angles / np.pi).astype(int) % _SIDE + _SIDE * np.digitize(rings, (4, 9))
    signal = np.zeros(len(rings))
    for groups, deviations in ((rings, 1.5), (rays, 3.5), (np.arange(len(rings)), 5)):
        counts = np.bincount(groups)[groups]
        mean = np.bincount(groups, excess)[groups] / counts
        signal = np.maximum(signal, mean - deviations * chance / np.sqrt(counts))
    gains = np.bincount(rings, passed * (signal**2 / (1 + signal) - _LEAK))  # of Wiener's filter
    scale = 2 * _MARGIN * (int(np.cumsum(gains).argmax()) + 0.5) / _SIDE
    # Lone photons would pass for spots, and a sharp detail gets its own pixels anyway.
    if noise.gain:
        scale = min(scale, max(noise.sigma / noise.gain / _FEWEST**0.5, 0.5))
    scale = max(scale, _COARSEST, _LEAST_SIDE / min(patches.shape[-2:]))
    return scale if scale < _FINEST else 1
