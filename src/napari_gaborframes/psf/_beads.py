"""A PSF from a picture of beads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, spatial

from .._arrays.checks import Array, finite_array, integer
from ..restoration.denoising._denoise import denoise

_CERTAIN = 8  # a peak must stand this many standard deviations above the noise
_FAINTEST = 0.03  # of the brightest peak
_MOST_PEAKS, _MOST_BEADS = 2000, 40
_RIDGE = 0.7  # of a peak. Between two beads, the light falls lower
_RING = 1 / 3  # a peak this much fainter than one beside it is taken for a part of its pattern
# Beads of one batch are alike. One that exceeds the typical by these factors is a clump.
_BRIGHTER, _WIDER = 1.6, 1.15
# In widths at half maximum: how far a bead must be from others, and how far the PSF reaches.
_ALONE, _REACH = 4, 20
_RIM = 0.15  # the outermost share of a bead's surroundings, which gives the background


class _Bead(NamedTuple):
    place: Array  # z, y and x
    height: float
    width: float  # at half maximum, sideways, where it is longest
    whole: bool  # neither cut off nor saturated


def from_beads(stack: ArrayLike, *, shape: Sequence[int] | None = None) -> Array:
    """Measure a PSF from a raw picture of fluorescent beads, or of one bead.

    Clumps, close neighbours, and beads that are cut off or saturated are dropped. The others are
    centred to a fraction of a pixel, freed of the background of each plane, averaged and denoised.
    The beads' own size stays in the PSF, so they should be smaller than the resolution.

    Parameters
    ----------
    stack : array_like
        One channel, with axes z, y and x, or y and x. Its voxels must be those of the images to
        deblur.
    shape : sequence of int, optional
        Of the PSF. By default, as much as the stack shows around a bead.

    Returns
    -------
    ndarray
        Not negative, centred at ``shape // 2``, and with a sum of 1.

    Raises
    ------
    ValueError
        If no bead is usable.

    See Also
    --------
    estimate : A PSF from an image of the specimen, when there are no beads.
    widefield, confocal : A PSF computed from the optics.
    napari_gaborframes.deblur : Takes the result.

    Notes
    -----
    A bead counts as alone if no other lies within 4 times its width at half maximum. That distance
    is measured along y and x only, so beads should not lie above one another. A spot counts as a
    clump if it is over 1.15 times as wide, or over 1.6 times as bright, as a typical one. Use beads
    of a single kind.

    Up to 40 of the brightest usable beads are averaged, and brighter ones weigh more. The result is
    one PSF for the whole field.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> from scipy import ndimage
    >>> beads = np.zeros((96, 96))
    >>> beads[[20, 30, 70], [25, 70, 40]] = 50_000
    >>> picture = np.random.default_rng(0).poisson(100 + ndimage.gaussian_filter(beads, 1.5))
    >>> psf = gf.psf.from_beads(picture, shape=(13, 13))
    >>> bool(abs(psf - gf.psf.gaussian(1.5)).max() < 0.03 * psf.max())
    True
    """
    given = finite_array(stack, "stack")
    if given.ndim not in (2, 3) or min(given.shape[-2:]) < 5:
        raise ValueError(
            "stack must be one channel with axes (z, y, x) or (y, x), at least 5 pixels wide, got "
            f"shape {given.shape}."
        )
    if shape is not None and np.shape(shape) != (given.ndim,):
        raise ValueError(f"shape must have {given.ndim} numbers, as stack has axes, got {shape}.")
    volume = given.reshape(-1, *given.shape[-2:])
    found = _find(volume)
    beads = _singles(found)
    if not beads:
        raise ValueError(
            f"stack holds no usable bead: of {len(found)} bright spots, none is alone, whole and "
            "unsaturated. Take a sparser field, with room around the beads and their focus."
            if found
            else "stack holds no bead that stands out from the noise. Take a longer exposure."
        )
    if shape is None:
        shape = _room(beads, found, volume.shape)
    lengths = (1, *(integer(n, "shape") for n in shape))[-3:]
    total, weight = np.zeros((2, *lengths))
    for bead in beads[:_MOST_BEADS]:
        light, own = _surroundings(volume, bead, found, lengths)
        total += light * own
        weight += bead.height * own
    mean = np.divide(total, weight, out=np.zeros(lengths), where=weight > 0)
    clean = denoise(mean, method="best", axes=(0, 1, 2)[len(mean) == 1 :])
    sums = _without_negatives(clean.sum(axis=(1, 2)), clean.sum())
    psf = np.stack(list(map(_without_negatives, clean, sums)))
    return (psf / psf.sum()).reshape(lengths[-given.ndim :])


def _find(volume: Array) -> list[_Bead]:
    """All peaks, the brightest first."""
    smooth = np.empty(volume.shape, np.float32)
    for plane, raw in zip(smooth, volume, strict=True):
        # An opening takes out hot pixels.
        plane[...] = ndimage.grey_opening(raw - np.median(raw), 2)
    ndimage.gaussian_filter(smooth, 0.8, output=smooth)
    brightest, focus = smooth.max(axis=0), smooth.argmax(axis=0)
    brightest -= np.quantile(brightest, 0.25)
    steps = np.diff(smooth[:: len(smooth) // 8 + 1, ::3], axis=1) if len(smooth[0]) > 15 else 0
    least = max(_CERTAIN * np.median(np.abs(steps)) * 1.05, _FAINTEST * brightest.max())
    labels, count = ndimage.label(
        (brightest == ndimage.maximum_filter(brightest, 3)) & (brightest > least), np.ones((3, 3))
    )
    peaks = ndimage.maximum_position(brightest, labels, range(1, count + 1)) if count else []
    full, found = _full_well(volume), list[_Bead]()
    for y, x in sorted(peaks, key=lambda peak: -brightest[peak])[:_MOST_PEAKS]:
        peak = np.array([focus[y, x], y, x])
        if any(_is_flank(smooth, peak, other) for other in found[: 5 * _MOST_BEADS]):
            continue
        bead = _measure(volume, peak, full)
        if bead.height > 0 and not any(
            bead.height < _RING * other.height and _apart(bead, other) < 2 * _ALONE * other.width
            for other in found[: 5 * _MOST_BEADS]
        ):
            found.append(bead)
    return found


def _is_flank(smooth: Array, peak: Array, bead: _Bead) -> bool:
    """A bead that leans, as in a light sheet before deskewing, has a peak in each of its planes."""
    apart = bead.place - peak
    if abs(apart[0]) < 0.4 or np.hypot(*apart[1:]) > 3 * _ALONE * bead.width:
        return False
    line = peak[:, np.newaxis] + apart[:, np.newaxis] * np.linspace(0, 1, 32)
    return bool(ndimage.map_coordinates(smooth, line, order=1).min() > _RIDGE * smooth[*peak])


def _full_well(volume: Array) -> float:
    """The level at which the camera saturated, or infinity."""
    top = float(volume.max())
    clipped = top + 1 in 2.0 ** np.arange(8, 17) or np.count_nonzero(volume == top) > 8
    return top if clipped else np.inf


def _measure(volume: Array, peak: Array, full: float) -> _Bead:
    reach = 6
    while True:
        low = np.maximum(peak - reach, 0)
        crop = volume[tuple(map(slice, low, peak + reach + 1))].astype(float)
        at, clipped = peak - low, crop.max() >= full
        crop -= np.quantile(crop[at[0]], 0.1)
        smooth = ndimage.gaussian_filter(crop, 0.6)
        labels = ndimage.label(smooth >= smooth[tuple(at)] / 2)[0]
        core = np.array(np.nonzero(labels == labels[tuple(at)])) + low[:, np.newaxis]
        if abs(core.T - peak).max() < 0.7 * reach or reach > 40:
            break
        reach *= 2
    # Take the width from the second moments of the peak's top, because a count of pixels would vary
    # with the bead's position within a pixel.
    cap = np.maximum(smooth[at[0]] - 0.3 * smooth[tuple(at)], 0)
    parts = ndimage.label(cap)[0]
    points = np.nonzero(parts == parts[tuple(at[1:])])
    spread = np.cov(points, aweights=cap[points] + 1e-30, bias=True)
    width = max(3.7 * float(np.linalg.eigvalsh(spread)[-1]) ** 0.5, 1)
    room = np.minimum(peak, np.array(volume.shape) - 1 - peak)
    in_depth = len(volume) == 1 or 0 < core[0].min() <= core[0].max() < len(volume) - 1
    whole = bool(in_depth and room[1:].min() >= 1.2 * width and not clipped)
    return _Bead(low + _summit(smooth, at), float(smooth[tuple(at)]), width, whole)


def _summit(values: Array, near: Array) -> Array:
    """Where a spline through the values is highest."""
    spline, offsets = ndimage.spline_filter(values), np.indices((7, 7, 7)).reshape(3, -1) / 3 - 1
    for span in (1.5, 0.4, 0.1):
        places = near[:, np.newaxis] + span * offsets * (np.array(values.shape) > 1)[:, np.newaxis]
        heights = ndimage.map_coordinates(spline, places, prefilter=False, mode="mirror")
        near = places[:, heights.argmax()]
    return near


def _apart(first: _Bead, second: _Bead) -> float:
    return float(np.hypot(*(first.place - second.place)[1:]))


def _neighbours(beads: list[_Bead], found: list[_Bead]) -> Array:
    """The distance of each bead from the nearest other."""
    tree = spatial.KDTree([bead.place[1:] for bead in found])
    return np.asarray(tree.query([bead.place[1:] for bead in beads], k=2)[0])[:, 1]


def _singles(found: list[_Bead]) -> list[_Bead]:
    if not found:
        return []
    each = zip(found, _neighbours(found, found), strict=True)
    beads = [bead for bead, gap in each if bead.whole and gap > _ALONE * bead.width]
    if not beads:
        return []
    width = np.quantile([bead.width for bead in beads], 0.3, method="lower")
    beads = [bead for bead in beads if bead.width <= _WIDER * width]
    height = np.quantile([bead.height for bead in beads], 0.5, method="lower")
    return [bead for bead in beads if bead.height <= _BRIGHTER * height]


def _room(beads: list[_Bead], found: list[_Bead], shape: tuple[int, ...]) -> list[int]:
    places = np.rint([bead.place for bead in beads])
    halves = np.minimum(places, np.array(shape) - 1 - places).max(axis=0)
    sideways = _REACH * np.median([bead.width for bead in beads])
    halves[1:] = min(*halves[1:], sideways, _neighbours(beads, found).max() / 2)
    return [2 * int(half) + 1 for half in halves]


def _surroundings(
    volume: Array, bead: _Bead, found: list[_Bead], shape: tuple[int, ...]
) -> tuple[Array, Array]:
    """The centred light around a bead, less the background, and a mask of the voxels to use.

    The mask leaves out voxels that lie outside the stack or nearer to another bead.
    """
    lines = [at + np.arange(n) - n // 2 for at, n in zip(bead.place, shape, strict=True)]
    inside = [abs(line - (n - 1) / 2) <= n / 2 for line, n in zip(lines, volume.shape, strict=True)]
    low = np.maximum(np.floor([line[0] - 3 for line in lines]), 0).astype(int)
    crop = volume[tuple(map(slice, low, (int(line[-1]) + 5 for line in lines)))].astype(float)
    start = [line[0] for line in lines] - low
    light = ndimage.affine_transform(crop, np.ones(3), start, shape, mode="nearest")
    pixels = np.stack(np.meshgrid(*lines[1:], indexing="ij"), axis=-1)
    distance = np.linalg.norm(pixels - bead.place[1:], axis=-1)
    nearest = spatial.KDTree([other.place[1:] for other in found]).query(pixels)[0]
    own = np.outer(*inside[1:]) & (distance <= nearest + 1e-6)
    rim = light[:, own & (distance >= np.quantile(distance[own], 1 - _RIM))]
    # The limits are wide, since close ones would fall unevenly between whole counts.
    low, middle, high = np.quantile(rim, [0.1, 0.5, 0.9], axis=1)
    rim = np.clip(rim.T, middle - (high - low), middle + (high - low))
    return light - rim.mean(axis=0).reshape(-1, 1, 1), np.multiply.outer(inside[0], own)


def _without_negatives(values: Array, total: float) -> Array:
    """The nearest non-negative values that sum to `total`.

    Clipping alone would keep only the positive half of the noise, and so add a background.
    """
    falling = np.sort(values, axis=None)[::-1]
    return np.maximum(
        values - ((falling.cumsum() - total) / np.arange(1, values.size + 1)).max(), 0
    )
