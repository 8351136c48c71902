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
from ..pipeline._planner import Sample

_SIDE, _MOST_BLOCKS = 32, 96
_RINGS = np.rint(_SIDE * np.hypot(*frequencies((_SIDE, _SIDE)).T)).astype(int)
_RAMP = np.tile(np.arange(_SIDE, dtype=np.float32) - (_SIDE - 1) / 2, (_SIDE, 1))
_RAMP /= np.linalg.norm(_RAMP)
_BROAD = (_RINGS > 0) & (_RINGS <= 3)
_RISING = 0.7  # of its mean power. Noise with less at those frequencies comes from tomography
_DEPTH = 8  # planes that a rule averages, which brings out finer detail than one plane shows
_LEAK = 0.015  # of the noise at a frequency, that a rule lets through if it is given that frequency
_NULL = 0.1  # of the noise's mean power. Its spectrum is not known to be any lower
# A scene has no fine grain if it ends below the first number, a share of the highest frequency, or
# if its power falls faster than with the second as exponent. A photograph's falls with 2 to 4, and
# a lens makes that steeper. Noise that grows with the light speaks for a microscope.
_OF_DETECTOR, _OF_OTHERS = (0.5, 4.0), (0.4, 5.0)
_SLOPING = 0.7  # the least exponent in the octave before: a lens gives no cliff after a plateau
_SKEWED = 1.5  # gains. Noise of a smaller deviation has tails that would pass for grain
_FAINTEST = 0.03  # of the noise: a ring's power is not known any better
_MARGIN = 1.4  # on the last frequency that pays: an edge has weaker harmonics beyond it
_COARSEST = 0.25  # a coarser lattice gains little, and would need a wider halo
# Among sparse photons, the last frequency is at most that of a lattice with so many in a pixel.
_FEWEST, _SPARSEST = 0.2, 0.33  # it is not lowered beyond the second, a share of the highest
_FINEST = 0.85  # a finer one gains nothing
_LEAST_SIDE = 24  # of the coarse image, or the rule would see mostly mirrors


def working_scale(sample: Sample) -> float | None:
    """How fine a lattice the busy parts of a sample need, as a share of its own.

    None if the scene may have fine grain.
    """
    noise, plane = sample.noise, sample.values.shape[-2:]
    if sample.ndim < 2 or min(plane) < _SIDE or not (measured := _spectrum(sample)):
        return None
    excess, passed, chance = measured
    if passed[_BROAD].mean() < _RISING * passed.mean():
        return None
    ring = _last_ring(excess, passed, chance)
    last = 2 * (ring + 0.5) / _SIDE  # of the highest frequency
    # Lone photons would pass for spots, and a sharp detail gets its own pixels anyway.
    if noise.gain:
        last = min(last, max(noise.sigma / noise.gain / _FEWEST**0.5, _SPARSEST))
    dim, steep = _OF_DETECTOR if noise.gain or sample.deviations is not None else _OF_OTHERS
    top = min(max(ring, 4), 13)
    # A lens's fall steepens with the frequency, and so does that of moving planes in their mean.
    steep += max((top - 8) / 3, min(sample.ndim - 2, 1))
    is_lens = _fall(excess, top) > steep and _fall(excess, top // 2) > _SLOPING
    if last > dim and not is_lens and noise.sigma > _SKEWED * noise.gain:
        return None
    scale = max(_MARGIN * last, _COARSEST, _LEAST_SIDE / min(plane))
    return scale if scale < _FINEST else 1


def _spectrum(sample: Sample) -> tuple[Array, Array, float] | None:
    """At each frequency, the scene's power over the noise's, and the noise's own.

    Then comes the scatter that the former has by chance. None if no block holds noise.
    """
    noise, valid, maps = sample.noise, sample.valid, sample.deviations
    patches = sample.values if valid is None else sample.filled
    places = None if maps is None else np.broadcast_to(maps / noise.sigma, patches.shape) ** 2
    colour = NoiseField(1.0, noise.spectrum)
    grid = [fft.fftfreq(_SIDE), fft.rfftfreq(_SIDE)]
    if patches.ndim >= 4:
        depth = min(_DEPTH, patches.shape[-3])
        planes = (-1, *patches.shape[-2:])
        patches = binned(patches, (depth, 1, 1)).reshape(planes)
        valid, places = (
            None if each is None else binned(each, (depth, 1, 1)).reshape(planes)
            for each in (valid, places)
        )
        passed = colour.spectrum_at([np.zeros(1), *grid]).ravel() / depth
    else:
        passed = colour.spectrum_at(grid).ravel()
    passed = np.hypot(passed, _NULL * passed.mean())
    blocks = Blocks.of(patches, valid, (_SIDE, _SIDE), _MOST_BLOCKS, by_level=True)
    blocks, pixels = blocks.varied(patches)
    if not len(pixels):
        return None
    level = pixels.mean(axis=(1, 2), dtype=float)
    centred = ((pixels - level[:, None, None]) / noise.sigma).astype(np.float32)
    for ramp in (_RAMP, _RAMP.T):  # a steep slope would leak into all frequencies
        centred -= np.einsum("byx,yx->b", centred, ramp)[:, None, None] * ramp
    ratios = blocks.measure(centred)[1]
    variances = np.broadcast_to((noise.deviation(level) / noise.sigma) ** 2, level.shape)
    if places is not None:
        variances = blocks.measure(blocks.cut(places))[0] + 1e-6
    ratios = ratios / (variances[:, np.newaxis] * passed)
    # An empty surround must not dilute the specimen, so blocks count by their coarse structure.
    structure = np.maximum(ratios[:, _BROAD].mean(axis=1) - 1, 0)
    weights = (structure / (1 + structure) + 0.01) * variances
    weights /= weights.sum()
    power = np.einsum("b,bk->k", weights, ratios)
    # Those weights also favour the blocks with the largest photons, which lift all frequencies.
    lift = np.clip(power[_RINGS > 0.4 * _SIDE].mean(), 1, 1 + noise.gain / noise.sigma)
    chance = np.sqrt(3 * np.sum(weights**2))  # blocks overlap, and so do their frequencies
    return power / lift - 1, passed, float(chance)


def _last_ring(excess: Array, passed: Array, chance: float) -> int:
    """The ring of frequencies beyond which a rule would keep more noise than scene."""
    # Blobs fill rings of the spectrum, a line fills a ray, and a grating only its own frequency.
    # The fewer frequencies a group has, the more groups there are to stand out by chance.
    angles = np.arctan2(*frequencies((_SIDE, _SIDE)).T)
    rays = np.rint(_SIDE * angles / np.pi).astype(int) % _SIDE + _SIDE * np.digitize(_RINGS, (4, 9))
    signal = np.zeros(len(_RINGS))
    for groups, deviations in ((_RINGS, 1.5), (rays, 3.5), (np.arange(len(_RINGS)), 5)):
        counts = np.bincount(groups)[groups]
        mean = np.bincount(groups, excess)[groups] / counts
        signal = np.maximum(signal, mean - deviations * chance / np.sqrt(counts))
    gains = np.bincount(_RINGS, passed * (signal**2 / (1 + signal) - _LEAK))  # of Wiener's filter
    return int(np.cumsum(gains).argmax())


def _fall(excess: Array, top: int) -> float:
    """The exponent with which the power falls in the octave below a ring."""
    power = np.bincount(_RINGS, excess) / np.bincount(_RINGS)
    ends = [max(power[ring : ring + 2].mean(), _FAINTEST) for ring in (top // 2, top)]
    return float(np.log(ends[0] / ends[1]) / np.log((top + 0.5) / (top // 2 + 0.5)))
