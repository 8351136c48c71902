"""Instruments drawn at random: how light becomes noise, and all that is then done to it."""

import io
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy import fft, ndimage

from napari_gaborframes._arrays.checks import Array

from .. import scenes
from ..scenes import Random, log_uniform

Filter = Callable[[Array], Array]


@dataclass
class Exposure:
    image: Array
    noise: Array  # of the same kind as the image's
    is_coloured: bool
    places: Array | None  # the factor on the variance, if that is uneven


def expose(scene: Array, rng: Random) -> Exposure:
    """The noise is told from two exposures, so it is known even after clipping or compression."""
    light, sensor = _sensor(scene, rng)
    places = _places(scene.shape, rng) if rng.random() < 0.12 else None
    colour = _colour(scene.shape, rng) if rng.random() < 0.5 else None
    # A filter in the instrument acts on the scene too. Yet a scene can be sharper than its noise.
    seen = colour(light) if colour and rng.random() < 0.5 else light
    noises = [(sensor() - light) * (1 if places is None else np.sqrt(places)) for _ in range(2)]
    noises = [colour(noise) if colour else noise for noise in noises]
    if not (deviation := float(np.std(noises[0]))):
        colour = places = None
    elif colour and rng.random() < 0.35:  # the electronics add noise of their own
        floor = deviation * log_uniform(rng, 0.03, 0.7)
        noises = [noise + floor * rng.standard_normal(scene.shape) for noise in noises]
    if (
        colour and scene.ndim > 1 and rng.random() < 0.25
    ):  # demosaicing spreads the sparser colours further
        broad = scenes.gaussian(scene.shape[-2:], log_uniform(rng, 0.7, 1.5))
        share = rng.uniform(0.2, 0.9)
        noises = [
            noise + share * fft.irfft2(fft.rfft2(noise) * broad, scene.shape[-2:])
            for noise in noises
        ]
    store, colours = _storage(seen, deviation, rng)
    first, second = (store(seen + noise).astype(np.float32) for noise in noises)
    return Exposure(first, (first - second) / 2**0.5, bool(colour) or colours, places)


def photograph(scene: Array, rng: Random) -> Exposure:
    """One colour of what a consumer's camera stores: demosaiced, cleaned, sharpened, compressed."""
    sigma, rise = log_uniform(rng, 0.006, 0.09), rng.uniform(-0.7, 1.5)
    deviation = sigma * np.sqrt(np.maximum(1 + rise * (scene - 0.5), 0.1))
    grain, chroma = rng.uniform(0.4, 0.8), log_uniform(rng, 1, 2.5)
    share, coring = 2 * chroma * rng.random() ** 2 / 3, sigma * rng.random() ** 2
    sharpening, quality = rng.random() ** 2, int(rng.uniform(85, 100))
    seen = ndimage.gaussian_filter(scene, rng.uniform(0.3, 1.2))

    def take() -> Array:
        fine, broad = rng.standard_normal((2, *scene.shape), np.float32)
        noise = ndimage.gaussian_filter(fine, grain) + share * ndimage.gaussian_filter(
            broad, chroma
        )
        image = seen + deviation * noise
        detail = image - ndimage.gaussian_filter(image, 1.2)
        kept = (1 + sharpening) * detail**2 / (detail**2 + (coring / 2) ** 2 + 1e-12)
        return _jpeg(255 * (image + (kept - 1) * detail), quality)

    first, second = take(), take()
    return Exposure(first, (first - second) / 2**0.5, True, None)


def smear(scene: Array, rng: Random) -> Exposure:
    """Noise that is as wide as a small spot: photons in a slow amplifier, or resolved speckle."""
    scene = np.maximum(scene - np.quantile(scene, 0.7 * rng.random()), 0)
    scene = scene / (scene.max() + 1e-9) + log_uniform(rng, 0.001, 0.3) * (rng.random() < 0.6)
    if is_speckle := rng.random() < 0.3:
        grain, scene = rng.uniform(0.5, 1.4), scene + 0.03
    elif rng.random() < 0.5:
        taps = np.exp(-0.5 * (np.arange(-6, 7) / rng.uniform(0.5, 2)) ** 2)
    else:
        taps = rng.uniform(0.3, 0.75) ** np.arange(13)
    light, pulses = scene * log_uniform(rng, 0.2, 100), log_uniform(rng, 1, 30)
    read = log_uniform(rng, 0.01, 0.3) * (rng.random() < 0.5)

    def take() -> Array:
        if is_speckle:
            field = rng.standard_normal((2, *scene.shape), np.float32)
            power = np.square(ndimage.gaussian_filter(field, grain, axes=(-2, -1))).sum(axis=0)
            return scene * power / power.mean()
        signal = rng.gamma(pulses * rng.poisson(light), 1 / pulses)
        return rng.normal(ndimage.convolve1d(signal, taps / taps.sum()), read)

    first, second = (take().astype(np.float32) for _ in range(2))
    return Exposure(first, (first - second) / 2**0.5, True, None)


def scan(scene: Array, rng: Random) -> Exposure:
    """Even or uneven normal noise, where a busy scene makes it hardest to tell which."""
    places = _places(scene.shape, rng) if rng.random() < 0.6 else None
    deviation = log_uniform(rng, 0.01, 0.12) * (1 if places is None else np.sqrt(places))
    first, second = (deviation * rng.standard_normal((2, *scene.shape))).astype(np.float32)
    return Exposure((scene + first).astype(np.float32), second, False, places)


def _sensor(scene: Array, rng: Random) -> tuple[Array, Callable[[], Array]]:
    """The mean of an exposure, and a function that takes one."""
    kind, shape = rng.random(), scene.shape
    scene = scene.clip(0) + log_uniform(rng, 0.001, 0.5)
    if kind < 0.06:
        return scene, lambda: scene
    if kind < 0.30:
        sigma = log_uniform(rng, 0.003, 1.2 if rng.random() < 0.5 else 0.2)
        if rng.random() < 0.1:  # magnitude MRI
            return scene, lambda: np.hypot(rng.normal(scene, sigma), rng.normal(0, sigma, shape))
        if rng.random() < 0.1:
            return scene, lambda: scene + sigma * rng.standard_t(5, shape)
        return scene, lambda: rng.normal(scene, sigma)
    if kind < 0.35:
        looks = max(log_uniform(rng, 0.5, 60), 1)
        return scene, lambda: scene * rng.gamma(looks, 1 / looks, shape)
    light = scene * log_uniform(rng, 0.1 if rng.random() < 0.5 else 2, 6000)
    pulses = rng.choice([0, 0, 1, log_uniform(rng, 1, 10)])  # the gamma shape of a photon's pulse
    read = log_uniform(rng, 0.05, 4) * (rng.random() < 0.7)
    if rng.random() < 0.3:
        read = read * rng.lognormal(0, 0.4 * rng.random(), shape[-2:])

    def take() -> Array:
        counts = rng.poisson(light)
        signal = rng.gamma(pulses * counts, 1 / pulses) if pulses else counts
        return signal + read * rng.standard_normal(shape, np.float32)

    return light, take


def _places(shape: tuple[int, ...], rng: Random) -> Array:
    """As in parallel MRI, after flat-fielding, or in a mosaic."""
    plane = shape[-2:]
    if rng.random() < 0.4:
        counts = rng.integers(2, 4, len(plane))
        tiles = np.ix_(*(np.arange(n) * c // n for n, c in zip(plane, counts, strict=True)))
        logs = rng.normal(size=counts)[tiles]
    else:
        logs = scenes.field(rng, plane, min(plane) * rng.uniform(0.1, 0.3), 6)
    logs = (logs - logs.min()) / (np.ptp(logs) + 1e-6) * rng.uniform(1, 4.2)
    return np.exp(logs) / np.exp(logs).mean()


def _colour(shape: tuple[int, ...], rng: Random) -> Filter:
    """Something that correlates the noise of neighbouring pixels."""
    ndim, kind = len(shape), rng.random()
    plane = range(ndim)[-2:]
    if kind < 0.18:  # a slow amplifier
        taps = (
            [1, rng.uniform(0.08, 1)] if rng.random() < 0.6 else rng.uniform(0.1, 0.7) ** np.r_[:8]
        )
        axis = -1 if rng.random() < 0.7 else rng.integers(ndim)
        return lambda a: ndimage.convolve1d(a, np.divide(taps, np.sum(taps)), axis, mode="wrap")
    if kind < 0.42 or ndim == 1:
        return _registration(shape, rng)
    if kind < 0.48:  # each line has an offset of its own
        axis, share = rng.choice(plane), log_uniform(rng, 0.15, 1)
        return lambda a: a + share * (a.take([0], axis) - a.take([1], axis)) / 2**0.5
    grid = np.ix_(*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1]))
    if kind < 0.72:  # smoothing, and perhaps sharpening after it
        widths = log_uniform(rng, 0.3, 0.9) * log_uniform(rng, 0.88, 1.12, ndim)
        widths[:-2] *= rng.random() < 0.5
        response = scenes.gaussian(shape, widths)
        if rng.random() < 0.4:
            response = 1 / (1 + (2 * np.pi * scenes.radii(shape, widths)) ** 2) ** rng.uniform(
                0.5, 1.5
            )
        if rng.random() < 0.25:
            response = response * (
                1 + rng.uniform(0, 2) * (1 - scenes.gaussian(shape, 1.5 * widths))
            )
    elif kind < 0.82:  # enlarging
        zoom, edge = rng.uniform(1.15, 2.3), rng.choice([4, 8, 40])
        response = 1 / (1 + (2 * zoom * grid[-1]) ** edge) / (1 + (2 * zoom * grid[-2]) ** edge)
    elif kind < 0.89:  # demosaicing
        green = np.cos(2 * np.pi * grid[-1]) + np.cos(2 * np.pi * grid[-2])
        red = np.cos(np.pi * grid[-1]) ** 2 * np.cos(np.pi * grid[-2]) ** 2
        response = (2 + green) / 4 if rng.random() < 0.5 else red
    else:
        response = _tomography(grid, rng)
    return lambda a: scenes.filtered(a, response)


def _registration(shape: tuple[int, ...], rng: Random) -> Filter:
    """Shifts by a fraction of a pixel, of the whole or of each plane."""
    count = shape[0] if len(shape) == 3 and rng.random() < 0.7 else 1
    axes = range(len(shape))[-2:] if count > 1 or rng.random() < 0.5 else range(len(shape))
    shares = rng.random((len(axes), count, *[1] * (len(shape) - 1)))
    if rng.random() < 0.15:  # a rotation has every fraction somewhere
        shares = (shares + np.tensordot(rng.normal(0, 0.2, len(shape)), np.indices(shape), 1)) % 1

    def shift(array: Array) -> Array:
        for axis, share in zip(axes, shares, strict=True):
            array = array + share * (np.roll(array, 1, axis) - array)
        return array

    return shift


def _tomography(grid: tuple[Array, ...], rng: Random) -> Array:
    """Filtered back-projection: the noise rises with frequency, and a wedge may be missing."""
    first, second = (grid[axis] for axis in rng.permutation(len(grid))[:2])
    radius = np.hypot(first, second)
    response = np.sqrt(radius + log_uniform(rng, 0.003, 0.1))
    response = response / (1 + (radius / rng.uniform(0.25, 0.9)) ** rng.choice([4, 12]))
    if rng.random() < 0.65:
        response = response * (np.arctan2(abs(first), abs(second)) <= rng.uniform(0.7, 1.3))
    return response


def _storage(seen: Array, deviation: float, rng: Random) -> tuple[Filter, bool]:
    """What a file makes of the values, and whether that colours the noise."""
    steps: list[Filter] = []
    low, span = float(seen.min()), float(np.ptp(seen)) + deviation + 1e-6
    if rng.random() < 0.15:
        ends = np.quantile(seen, [0.3 * rng.random() ** 3, 1 - 0.2 * rng.random() ** 3])
        steps.append(lambda a: a.clip(ends[0] - deviation / 2, ends[1] + deviation / 2))
    if rng.random() < 0.08:
        gamma = rng.uniform(0.4, 0.8)
        steps.append(lambda a: span * (np.maximum(a - low, 0) / span + 0.02) ** gamma)
    if compresses := seen.ndim == 2 and 0.004 < deviation / span < 0.2 and rng.random() < 0.12:
        quality, zero = int(rng.uniform(70, 98)), low - 2 * deviation
        steps.append(lambda a: _jpeg((a - zero) * 255 / (span + 4 * deviation), quality))
    elif rng.random() < 0.6:
        step = deviation * log_uniform(rng, 0.03, 2) or span / 255
        steps.append(lambda a: np.round(a / step))
    if seen.ndim > 1 and rng.random() < 0.06:
        slant = np.tensordot(rng.normal(size=2), np.indices(seen.shape[-2:]), 1)
        is_padding = slant > np.quantile(slant, rng.uniform(0.4, 0.95))
        steps.append(lambda a: np.where(is_padding, 0, a))

    def store(array: Array) -> Array:
        for step in steps:
            array = step(array)
        return array

    return store, compresses


def _jpeg(levels: Array, quality: int) -> Array:
    file = io.BytesIO()
    Image.fromarray(levels.round().clip(0, 255).astype(np.uint8)).save(
        file, "JPEG", quality=quality
    )
    return np.asarray(Image.open(file), np.float32)
