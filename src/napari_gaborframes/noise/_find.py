"""The noise of a sample: first what is no noise is set aside, then the rest is fitted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._arrays.checks import Array
from .._arrays.source import Piece
from ._blocks import fill_missing, sample_blocks, without_flat_areas, without_outliers
from ._enlargement import Enlargement
from ._fit import fit_blocks
from ._model import ChannelNoise
from ._tails import counted
from .defects._no_data import NoData
from .defects._outliers import lone_pixels

_LEAST_OUTLIERS = 1.5e-4  # the share of the pixels that matters
_DEMOSAICED = 0.45  # the correlation of neighbours
_ENOUGH = 2**17  # pixels to count them in


def find_noise(sample: Piece, magnitudes: Sequence[float]) -> list[ChannelNoise]:
    """One model for each channel of a sample of shape (channel, patch, ...).

    The sample has been divided by the `magnitudes`.
    """
    masks = [None] * len(sample.values) if sample.known is None else sample.known
    found = list(map(_of_channel, sample.values, masks))
    # Demosaicing correlates the noise of every colour, also of those in which that is less plain.
    if len(found) == 3 and any(
        min(n.correlations[-2:]) > _DEMOSAICED and not n.original for n in found
    ):
        each = zip(found, sample.values, masks, strict=True)
        found = [_of_pixels(v, m, correlated=True) if n.spectrum is None else n for n, v, m in each]
    return [replace(n, magnitude=m) for n, m in zip(found, magnitudes, strict=True)]


def _of_channel(sample: Array, known: Array | None) -> ChannelNoise:
    if marks := NoData.of(sample, known, 0, complete=True).marks:
        blank = np.isin(sample, marks)
        known = ~blank if known is None else known & ~blank
    if (known is not None and not known.all()) or not (enlargement := Enlargement.of(sample)):
        return _of_pixels(sample, known)
    parts = [enlargement.reduce(patch.astype(float))[0] for patch in sample]
    common = tuple(map(slice, np.min([part.shape for part in parts], axis=0)))
    noise = _of_pixels(np.stack([part[common] for part in parts]), None)
    small, enlarge = enlargement.reduce(sample[0].astype(float))
    if np.std(enlarge(small) - sample[0]) > noise.sigma:  # it holds more than an original could
        return _of_pixels(sample, None)
    spectrum, original = enlargement.spectrum(), (enlargement, noise)
    return ChannelNoise(noise.sigma, noise.variance_function, spectrum, original=original)


def _of_pixels(sample: Array, known: Array | None, *, correlated: bool = False) -> ChannelNoise:
    blocks, share = fill_missing(sample_blocks(sample, known))
    if len(blocks) and share == 1 and (noise := counted(blocks)):
        return noise
    if not len(blocks) or not len(blocks := without_flat_areas(blocks)):
        return ChannelNoise(0.0)
    # A few outliers do no harm, since only the quietest blocks count.
    some = blocks[:: blocks.size // _ENOUGH + 1]
    if np.mean(without_outliers(some) != some) < _LEAST_OUTLIERS:
        return fit_blocks(blocks, share, correlated=correlated)
    valid = without_outliers(without_outliers(blocks))  # some hide others
    noise = fit_blocks(valid, share, correlated=correlated)
    planes = some.reshape(-1, *(1, *blocks.shape[1:])[-2:])
    outliers = float(lone_pixels(planes, noise, strength=2).mean())
    if outliers < _LEAST_OUTLIERS:  # they were the scene's own
        return fit_blocks(blocks, share, correlated=correlated)
    return replace(noise, outliers=outliers)
