"""The noise of a sample: first what is no noise is set aside, then the model is fitted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._arrays.binning import binned
from .._arrays.checks import Array
from .._arrays.holes import fill_holes
from .._arrays.source import Piece
from ._blocks import SHORTEST
from ._enlargement import Enlargement
from ._evidence import Evidence
from ._model import ChannelNoise, VarianceFunction
from ._spectrum import UNCLEAR, read_noise
from ._variance import fit_variance
from .defects._borders import empty_borders
from .defects._no_data import NoData
from .defects._outliers import clusters, cosmic_rays, lone_pixels
from .defects._plateaus import flat_areas, runs

_SAMPLE = 2**14  # pixels, for a median or a mean
_WIDEST = 1e8  # in typical steps between pixels: beyond this, powers overflow in float32
_LEAST_OUTLIERS = 1.5e-4  # the share of the pixels that is of note
_EVEN = 0.02  # of the variance. One that changes less is one number, which is quicker
_SOLID = 16  # the side of a block that the noise can be read from
_MEDIAN_STEP = 0.954  # between two standard normal values
_CROSS = np.array([[-1, 1, 0, 0], [0, 0, -1, 1]])[..., np.newaxis]  # steps along y, and along x


def find_noise(sample: Piece, magnitudes: Sequence[float]) -> list[ChannelNoise]:
    """One model for each channel of a sample of shape (channel, patch, ...).

    The sample has been divided by the `magnitudes`.
    """
    masks = [None] * len(sample.values) if sample.known is None else sample.known
    found = map(_of_channel, sample.values, masks)
    return [replace(n, magnitude=m) for n, m in zip(found, magnitudes, strict=True)]


def doubts_about(channels: Sequence[ChannelNoise]) -> list[str]:
    """A warning, if the data left the noise of any channel unclear."""
    if all(noise.doubt <= UNCLEAR for noise in channels):
        return []
    return [
        "The noise is hard to tell from the specimen here, so its estimate is unsure, "
        "and some of it may stay. If you know it, give sigma or your camera's calibration."
    ]


def _of_channel(sample: Array, known: Array | None) -> ChannelNoise:
    spikes = 0.0
    if sample.ndim > 4:  # each volume of a series counts as a patch
        sample = sample.reshape(-1, *sample.shape[-3:])
        known = None if known is None else known.reshape(sample.shape)
    if sample.ndim > 3 and (empty := empty_borders(sample)) is not None:
        known = ~empty if known is None else known & ~empty
    if marks := NoData.of(sample, known, _rough_sigma(sample), complete=True).marks:
        blank = np.isin(sample, marks)
        known = ~blank if known is None else known & ~blank
        spikes = np.count_nonzero(clusters(blank)[1] == 1) / blank.size  # hot pixels can saturate
    known = _without_flat_areas(sample, known)
    if known is not None and not known.any():
        return ChannelNoise(0.0)
    if known is not None:
        sample, known = _closed_up(sample, known)
    patches, offset, unit = _normalised(sample, known)
    noise = _of_enlarged(patches) or _of_pixels(patches, known)
    outliers = noise.outliers + spikes
    noise = replace(noise, outliers=outliers if outliers > _LEAST_OUTLIERS else 0)
    return noise.scaled(-offset / unit, 1 / unit)


def _without_flat_areas(sample: Array, known: Array | None) -> Array | None:
    """The known pixels, less padding and saturation."""
    # An area that matters shows in every eighth row, and looking there first saves much time.
    if not runs(sample.reshape(-1, sample.shape[-1])[::8]).any():
        return known
    if not (flat := np.stack(list(map(flat_areas, sample)))).any():
        return known
    # In a drawing or among sparse photons, the flat areas are data, and the rest is mere slivers.
    solid = binned(~flat, (_SOLID,) * min(sample.ndim - 1, 2)) == 1
    if solid.mean() <= 0.3 * np.mean(~flat):
        return known
    return ~flat if known is None else known & ~flat


def _closed_up(sample: Array, known: Array) -> tuple[Array, Array]:
    """With missing rows, columns or planes moved to the end, if no two others are adjacent.

    Filled in, they would cancel the finest frequencies, from which the noise is read. Rarer gaps
    stay, since closing them would leave seams.
    """
    axes = range(1, sample.ndim)
    for axis in axes:
        present = np.asarray(known.any(tuple(a for a in axes if a != axis), keepdims=True))
        lines = np.moveaxis(present, axis, 0)
        if not (lines[1:] & lines[:-1]).any():
            order = np.argsort(~present, axis, kind="stable")
            sample, known = (np.take_along_axis(each, order, axis) for each in (sample, known))
    return sample, known


def _normalised(sample: Array, known: Array | None) -> tuple[Array, float, float]:
    """As float32 of about unit size and without holes, with the offset and the unit."""
    some = _some(sample if known is None else sample[known]).astype(float)
    offset = float(np.median(some))
    unit = float(np.quantile(abs(some - offset), 0.9) or abs(some - offset).max() or 1)
    dtype = np.result_type(sample, np.float32)
    shifted = np.subtract(
        sample if known is None else np.where(known, sample, offset), offset, dtype=dtype
    )
    np.clip(shifted, -_WIDEST * unit, _WIDEST * unit, out=shifted)
    patches = np.divide(shifted, unit, out=shifted).astype(np.float32, copy=False)
    if known is not None:
        patches = np.stack(list(map(fill_holes, patches, known)))
    return patches, offset, unit


def _of_enlarged(patches: Array) -> ChannelNoise | None:
    """The noise of the original's pixels, if the image was enlarged."""
    if not (enlargement := Enlargement.of(patches)):
        return None
    noise = _of_pixels(enlargement.reduce_all(patches), None)
    small, enlarge = enlargement.reduce(patches[0])
    if np.std(enlarge(small) - patches[0]) > noise.sigma:  # it holds more than an original could
        return None
    spectrum, original = enlargement.spectrum(), (enlargement, noise)
    return ChannelNoise(
        noise.sigma, noise.variance_function, spectrum, doubt=noise.doubt, original=original
    )


def _of_pixels(patches: Array, known: Array | None) -> ChannelNoise:
    # Along a short axis, each entry counts as a patch of its own.
    extent = patches.shape[1:]
    long = [axis for axis, n in enumerate(extent, 1) if n >= SHORTEST]
    if not long:
        return ChannelNoise(_rough_sigma(patches.reshape(1, -1)))

    def along_long_axes(array: Array) -> Array:
        moved = np.moveaxis(array, long, range(-len(long), 0))
        return moved.reshape(-1, *moved.shape[-len(long) :])

    valid = None if known is None else along_long_axes(known)
    patches, function, outliers = _without_hot_pixels(along_long_axes(patches), valid)
    if not function or not (evidence := Evidence.of(patches, valid, function)):
        return ChannelNoise(0.0)
    level, spectrum, unevenness, doubt = read_noise(evidence)
    if not level:
        return ChannelNoise(0.0, doubt=doubt)
    function = function.times(level)
    if spectrum is not None:
        lengths = iter(spectrum.shape)
        spectrum = spectrum.reshape([next(lengths) if n >= SHORTEST else 1 for n in extent])
    return ChannelNoise(
        float(np.sqrt(function(evidence.brightness).mean())),
        function if np.ptp(function.variances) > _EVEN * function.variances.max() else None,
        spectrum,
        unevenness,
        outliers=outliers,
        doubt=doubt,
    )


def _without_hot_pixels(
    patches: Array, valid: Array | None
) -> tuple[Array, VarianceFunction | None, float]:
    """The patches without them, the variance function of the rest, and their share.

    A photon in the dark stands out as a hot pixel does. But what is left without such photons
    still has their gain, and that acquits them.
    """
    sigma = _rough_sigma(patches)
    if patches.ndim < 3 or not sigma:
        return patches, fit_variance(patches, valid), 0
    suspects = lone_pixels(patches, ChannelNoise(sigma))
    function = (
        fit_variance(_levelled(patches, suspects), valid, rough=True) if suspects.any() else None
    )
    if not function:
        return patches, fit_variance(patches, valid), 0
    # Noise hardly ever reaches half the bound of a defect. Spikes that do would pass for its tail.
    hot = suspects & lone_pixels(patches, ChannelNoise(sigma, function), strength=0.5)
    if np.count_nonzero(hot) > _LEAST_OUTLIERS * hot.size:  # a sensor that has those has rays too
        hot |= cosmic_rays(patches, ChannelNoise(sigma, function))
    rest = _levelled(patches, hot)
    return rest, fit_variance(rest, valid), np.count_nonzero(hot) / hot.size


def _levelled(patches: Array, mask: Array) -> Array:
    """With each pixel of the mask at the median of its four neighbours."""
    if not mask.any():
        return patches
    *others, y, x = places = np.unravel_index(np.flatnonzero(mask), mask.shape)
    rows, columns = (
        np.where((moved := each + steps) % n == moved, moved, each - steps)
        for each, n, steps in zip((y, x), mask.shape[-2:], _CROSS, strict=True)
    )
    levelled = patches.copy()
    levelled[places] = np.median(patches[*others, rows, columns], axis=0)
    return levelled


@np.errstate(over="ignore", invalid="ignore")  # a no-data value may be the type's last
def _rough_sigma(patches: Array) -> float:
    rows = patches.reshape(-1, patches.shape[-1])
    steps = abs(np.diff(rows[:: patches.size // _SAMPLE | 1].astype(float)))
    steps = steps[np.isfinite(steps)]
    return float(np.median(steps)) / _MEDIAN_STEP if steps.size else 0


def _some(values: Array) -> Array:
    return values.flat[:: values.size // _SAMPLE | 1]
