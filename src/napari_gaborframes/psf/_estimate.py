"""A microscope's PSF from the spectrum of one of its images."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import fft, optimize

from .._arrays.checks import Array
from .._arrays.layout import Axes, Layout
from .._arrays.magnitude import divided, magnitudes_of
from .._arrays.periodogram import hann, periodogram, ring_means
from .._arrays.sample import sample_windows, stack_sample
from .._arrays.source import Source, as_array
from ..noise._find import find_noise
from ..noise._model import ChannelNoise
from ..noise.defects._detector import Defects, without_holes
from ..noise.defects._outliers import LENS
from ..noise.defects._plateaus import Padding, Saturation
from ..restoration.deblurring._sharpness import RadialSpectrum
from ..restoration.forward._blur import wrapped
from ._optics import confocal, widefield

# In pixels and at these optics, the pixel size alone sets the cutoff. Others differ little.
_OPTICS = (1.3, 1.0, 1.515)
_CUTOFFS = np.geomspace(0.06, 1.2, 140)  # in cycles for each pixel
_ASPECTS = (0.7, 16)  # the depth of a voxel, over its width
_SIDES, _DEPTH, _MOST_BLOCKS = (32, 64), 32, 32
_GRAIN = 0.85  # pixels of blur that are put down to the specimen
_TAILS = 4  # Airy radii that a plane's PSF reaches: light beyond may as well be the specimen's
_LEAST_SIGNAL = 3  # over the noise's power, at the best frequency


def estimate(image: ArrayLike, *, channel_axis: int | None = None, axes: Axes = None) -> Any:
    """Estimate a microscope's PSF from an image or a stack alone.

    A lens passes nothing above a cutoff, so the image's power falls to that of the noise there.
    This fits the spectrum with a power law for the specimen, times the transfer of a widefield
    or confocal microscope without aberrations. It needs a specimen with fine detail:
    a smooth one looks like more blur. Prefer `from_beads` or the optics where you have them.

    It is for microscopes only, and does not find a camera's motion blur.

    Parameters
    ----------
    image : array_like
        Raw, and at least 32 pixels wide. Of several scenes, such as time points, the middle one is
        used.
    channel_axis : int, optional
        The axis that holds channels.
    axes : sequence of int, optional
        The two or three axes that will be deblurred. By default, the last three that are longer
        than 1.

    Returns
    -------
    ndarray or dict
        A PSF with one axis for each of `axes`. With `channel_axis`, a dict of one for each channel.
        `deblur` takes either.

    See Also
    --------
    from_beads : Measures the PSF, with its aberrations.
    widefield, confocal : Compute it from the optics.

    Notes
    -----
    The fit finds the lens's cutoff in cycles per pixel, and for a stack the ratio of a voxel's
    depth to its width. It leaves out hot pixels, padding and saturation. A stack with little haze
    is taken for a confocal one.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> from scipy import ndimage, signal
    >>> rng = np.random.default_rng(0)
    >>> true = gf.psf.widefield(1.3, 0.5, 1.5, 0.05, covering=(20, 20))
    >>> spots = ndimage.gaussian_filter(5e3 * (rng.random((256, 256)) < 0.01), 1)
    >>> image = rng.poisson(20 + signal.fftconvolve(spots, true, "same"))
    >>> bool(0.8 < gf.psf.estimate(image).max() / true.max() < 1.3)
    True
    """
    array = as_array(image, "image")
    layout = Layout.parse(array.shape, channel_axis, axes)
    layout.warn_of_colour(axes)
    if len(layout.extent) < 2 or min(layout.extent[-2:]) < _SIDES[0]:
        raise ValueError(
            f"image must have planes of at least {_SIDES[0]} pixels a side, got {layout.extent} "
            "along axes."
        )
    source, scenes = Source(array, layout), layout.scene_indices()
    pieces = [source.read(scenes[len(scenes) // 2], w) for w in sample_windows(layout.extent)]
    piece = stack_sample(pieces)
    magnitudes = magnitudes_of(piece)
    sample, known, *_ = piece = divided(piece, magnitudes)
    values = sample.astype(float) if known is None else np.where(known, sample, np.nan)
    found = {
        channel: _fitted(_without_defects(values[channel], noise), noise.spectrum, layout.extent)
        for channel, noise in enumerate(find_noise(piece, magnitudes))
    }
    return found[0] if channel_axis is None else found


def _without_defects(sample: Array, noise: ChannelNoise) -> Array:
    """A sample without the defects that would pass for fine detail. NaN marks what is missing."""
    known, defects = (
        ~np.isnan(sample),
        Defects(sharpness=LENS, fills_outliers=True, padding=Padding()),
    )
    defects, patches = defects.fitted(sample, known, noise, complete=True), []
    for patch, seen in zip(sample, known, strict=True):
        valid, kept = defects.find(patch, seen, noise)
        # Outliers are filled in, or few blocks would fit between them.
        patches.append(
            np.where(seen if kept is None else seen & ~kept, without_holes(patch, valid), np.nan)
        )
    sample = np.array(patches)
    known = ~np.isnan(sample)
    clipped = Saturation.of(sample, known).find(sample, known)
    return sample if clipped is None else np.where(clipped, np.nan, sample)


def _fitted(sample: Array, spectrum: Array | None, extent: tuple[int, ...]) -> Array:
    radial = RadialSpectrum.of(sample, ~np.isnan(sample), spectrum)
    if radial is None or radial.power[2:].max() < _LEAST_SIGNAL:
        raise ValueError(
            "image shows too little detail above its noise to estimate a PSF. Use a brighter "
            "image, psf.from_beads, or the optics."
        )
    pixel = radial.stretch(_airy_power, _CUTOFFS, _GRAIN) * _OPTICS[1] / (2 * _OPTICS[0])
    if len(extent) == 2 or extent[0] == 1:
        reach = math.ceil(_TAILS * 0.61 * _OPTICS[1] / _OPTICS[0] / pixel)
        return widefield(*_OPTICS, pixel, covering=(*extent[:-2], reach + 1, reach + 1))
    side = max(side for side in _SIDES if side <= min(sample.shape[2:]))
    power, fits = _power_in_depth(sample, side), []
    depth = 2 * len(power) - 1
    for make in (widefield, confocal):

        def misfit(stretch: float, make: Callable[..., Array] = make) -> float:
            voxel = (math.exp(stretch) * pixel, pixel, pixel)
            psf = make(*_OPTICS, voxel, shape=(depth, 2 * side, 2 * side))
            return _misfit(power, wrapped(psf, (depth, side, side)), math.exp(stretch))

        best = optimize.minimize_scalar(misfit, bounds=np.log(_ASPECTS), options={"xatol": 0.05})
        fits.append((best.fun, math.exp(best.x), make))
    _, aspect, make = min(fits, key=lambda fit: fit[0])
    # Haze from further than half the stack is left: its source may as well lie outside.
    half = (extent[0] // 2 + 1, *extent[1:])
    return make(*_OPTICS, (aspect * pixel, pixel, pixel), covering=half)


def _airy_power(frequencies: Array) -> Array:
    """What a round pupil passes, for a cutoff of 1."""
    f = np.minimum(frequencies, 1)
    return (2 / np.pi * (np.arccos(f) - f * np.sqrt(1 - f * f))) ** 2


def _power_in_depth(sample: Array, side: int) -> Array:
    """The power of the liveliest blocks over that of the noise, by frequency in z and by ring."""
    shape = (min(sample.shape[1], _DEPTH), side, side)
    filled = np.where(np.isnan(sample), np.nanmedian(sample), sample)
    views = sliding_window_view(filled, shape, (1, 2, 3))
    blocks = views[:, :: max(shape[0] // 2, 1), :: side // 2, :: side // 2]
    spread = blocks[..., ::2, ::2, ::2].std(axis=(-3, -2, -1))
    blocks = blocks[np.unravel_index(np.argsort(-spread, axis=None)[:_MOST_BLOCKS], spread.shape)]
    tapers = [hann(n) for n in shape]
    # Each plane loses its own mean, since the haze changes with depth.
    blocks = blocks - np.average(blocks, (2, 3), np.outer(*tapers[1:]), keepdims=True)
    power = _in_rings(periodogram(blocks, tapers, onesided=False).mean(axis=0))
    return power / (np.median(power[:, -3:]) + 1e-30)


def _in_rings(power: Array) -> Array:
    return np.array([ring_means(plane)[2 : len(plane) // 2 + 1] for plane in power])


def _misfit(power: Array, psf: Array, aspect: float) -> float:
    """How badly the best power law, seen through this PSF and the window, explains the power."""
    passed = _in_rings(abs(fft.fftn(psf)) ** 2)
    deep, wide = (
        fft.fftfreq(len(psf))[:, np.newaxis],
        np.arange(2, passed.shape[1] + 2) / psf.shape[1],
    )
    slope = np.log(np.hypot(deep / aspect, wide) / wide[0])
    waves = np.subtract.outer(fft.fftfreq(len(power)), deep[:, 0])[..., np.newaxis]
    leak = abs(np.exp(2j * np.pi * waves * np.arange(len(power))) @ hann(len(power))) ** 2
    passed *= np.exp(-((2 * np.pi * _GRAIN) ** 2) * (wide**2 + (deep / aspect) ** 2))
    passed /= (leak @ passed).max()

    def errors(law: Array) -> Array:
        model = leak @ (np.exp(law[0] - law[1] * slope) * passed) + 1
        return np.log(power / model).ravel()

    start = (np.log(power.max()), 1)
    return float(optimize.least_squares(errors, start, bounds=((-200, 0), (200, 5))).cost)
