"""Clean scenes with values from about 0 to 1: pictures, videos and microscope-like specimens."""

from functools import cache

import numba
import numpy as np
from scipy import fft, ndimage
from skimage import data

from napari_gaborframes._arrays.checks import Array

Random = np.random.Generator

# Each is CC0 or in the public domain, and ships inside scikit-image. The number is its share.
# `camera`, `text` and `hubble_deep_field` stay out, so that they can test the result.
PHOTOGRAPHS = {
    "astronaut": 9,
    "coffee": 5,
    "chelsea": 3,
    "rocket": 3,
    "brick": 1,
    "grass": 1,
    "gravel": 1,
    "retina": 0.5,
}
_SIDE = 160


def log_uniform(rng: Random, low: float, high: float, size: int | None = None) -> Array:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def radii(shape: tuple[int, ...], scales: Array | float = 1.0) -> Array:
    """The length of each frequency of a real FFT, after scaling its axes."""
    grid = np.ix_(*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1]))
    scaled = zip(grid, np.broadcast_to(scales, len(shape)), strict=True)
    return np.sqrt(sum((f * scale) ** 2 for f, scale in scaled), dtype=np.float32)


def filtered(array: Array, response: Array) -> Array:
    return fft.irfftn(fft.rfftn(array) * response, array.shape)


def gaussian(shape: tuple[int, ...], widths: Array | float) -> Array:
    return np.exp(-np.minimum(2 * np.pi**2 * radii(shape, widths) ** 2, 40))


def field(rng: Random, shape: tuple[int, ...], widths: Array | float, slope: float = 4) -> Array:
    """A periodic random field of unit variance, whose spectrum falls off beyond `widths`."""
    response = (1 + (2 * np.pi * radii(shape, widths)) ** 2) ** np.float32(-slope / 2)
    response.flat[0] = 0
    values = filtered(rng.standard_normal(shape, np.float32), response)
    return values / values.std()


@cache
def _inverse_laplacian(shape: tuple[int, ...]) -> Array:
    grid = np.ix_(*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1]))
    laplacian = sum(2 * np.cos(2 * np.pi * f) - 2 for f in grid)
    laplacian.flat[0] = np.inf
    return (1 / laplacian).astype(np.float32)


def seamless(crop: Array) -> Array:
    """Moisan's periodic component of each plane: it has no step where it wraps around."""
    steps = np.zeros_like(crop)
    for axis in (-2, -1):
        lines, ends = np.moveaxis(crop, axis, 0), np.moveaxis(steps, axis, 0)
        ends[0] += lines[-1] - lines[0]
        ends[-1] -= lines[-1] - lines[0]
    plane = crop.shape[-2:]
    return crop - fft.irfft2(fft.rfft2(steps) * _inverse_laplacian(plane), plane)


@numba.njit(fastmath=True)
def _resample(plane: Array, ys: Array, xs: Array) -> Array:
    """Keys's cubic interpolation of a mirrored plane."""
    height, width = plane.shape
    values = np.empty(ys.shape, np.float32)
    for index in np.ndindex(ys.shape):
        top, left = int(np.floor(ys[index])), int(np.floor(xs[index]))
        down, across = _cubic(ys[index] - top), _cubic(xs[index] - left)
        total = 0.0
        for j in range(4):
            row = _mirror(top + j - 1, height)
            for i in range(4):
                total += down[j] * across[i] * plane[row, _mirror(left + i - 1, width)]
        values[index] = total
    return values


@numba.njit(inline="always")
def _cubic(t: float) -> tuple[float, float, float, float]:
    s = 1 - t
    outer, inner = -0.65 * s * t, t * t * (3 - 2 * t)
    return outer * s, 1 - inner - outer * t, inner - outer * s, outer * t


@numba.njit(inline="always")
def _mirror(index: int, length: int) -> int:
    if not 0 <= index < length:
        index %= 2 * length
    return min(index, 2 * length - 1 - index)


@cache
def photograph(name: str) -> Array:
    pixels = np.atleast_3d(getattr(data, name)()).astype(np.float32) / 255
    return np.ascontiguousarray(np.broadcast_to(pixels, (*pixels.shape[:2], 3)).transpose(2, 0, 1))


def _any_photograph(rng: Random) -> Array:
    shares = np.array(list(PHOTOGRAPHS.values()))
    return photograph(rng.choice(list(PHOTOGRAPHS), p=shares / shares.sum()))


def _halved(rng: Random, fine: Array) -> Array:
    """What a camera with pixels twice as wide sees, through a more or less sharp lens."""
    width = log_uniform(rng, 0.55, 1.5)
    return ndimage.gaussian_filter(fine, (0, width, width))[:, ::2, ::2]


def _view(rng: Random) -> Array:
    """A part of a photograph, as it is, or turned and shrunk."""
    whole = _any_photograph(rng)
    if rng.random() < 0.2:
        top, left = (rng.integers(n - _SIDE) for n in whole.shape[1:])
        return whole[:, top : top + _SIDE, left : left + _SIDE]
    angle = rng.uniform(0, np.pi) if rng.random() < 0.6 else rng.normal(0, 0.05)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    turn *= log_uniform(rng, 0.45, 1.2) * log_uniform(rng, 0.85, 1.18, 2)
    centre = rng.uniform(0.15, 0.85, 2) * whole.shape[1:]
    grid = np.tensordot(turn, np.mgrid[-_SIDE:_SIDE, -_SIDE:_SIDE], 1) + centre[:, None, None]
    return _halved(rng, np.stack([_resample(plane, *grid) for plane in whole]))


@numba.njit(fastmath=True)
def _drop_leaf(
    rng: Random, canvas: Array, ys: Array, xs: Array, texture: Array, radius: float, tilt: float
) -> None:
    """Paint an ellipse or a polygon, with shading and a texture or a grating."""
    side = canvas.shape[1]
    y, x = rng.uniform(0, side), rng.uniform(0, side)
    angle = tilt + np.pi / 2 * rng.integers(0, 2) if rng.random() < 0.5 else rng.uniform(0, np.pi)
    cos, sin = np.cos(angle), np.sin(angle)
    narrow = np.exp(-3.5 * rng.random() ** 2)
    rounded, cut, lean = rng.random() < 0.5, rng.uniform(0, 2), rng.normal()
    saturation = 0.15 * rng.random() ** 2
    colour = rng.uniform(0.05, 0.95) + rng.normal(0, saturation, 3)
    hue = 1 + rng.normal(0, 1.5 * saturation, 3)
    slope_u, slope_v, bulge = rng.normal(0, 0.15 * rng.random(), 3)
    grain = 1.3 * rng.random() ** 2
    stripes = rng.uniform(0.03, 0.3) if rng.random() < 0.2 else 0.0
    wave, heading = np.exp(rng.uniform(-1.6, 0.3)), rng.uniform(0, np.pi) * rng.integers(0, 2)
    wave_u, wave_v = wave * radius * np.sin(heading), wave * radius * np.cos(heading)
    chirp, crisp, bias = rng.normal(0, 0.1), 1 + 3 * rng.random() ** 3, rng.normal(0, 0.7)
    softness = 1.0 if rng.random() < 0.8 else rng.uniform(1, 10)
    top, left = rng.integers(0, texture.shape[1]), rng.integers(0, texture.shape[2])
    mean = texture[:, top, left].copy()
    reach = 1.5 * radius + 8
    for j in range(max(int(y - reach), 0), min(int(y + reach), side)):
        row = _mirror(top + j - int(y), texture.shape[1])
        for i in range(max(int(x - reach), 0), min(int(x + reach), side)):
            down, across = (ys[j, i] - y) / radius, (xs[j, i] - x) / radius
            u, v = cos * across + sin * down, cos * down - sin * across
            if rounded:
                depth = narrow * (1 - np.sqrt(u * u + (v / narrow) ** 2))
            else:
                depth = min(1 - abs(u), narrow - abs(v), 0.7 * (cut - u - lean * v))
            cover = min(depth * radius / softness, 1.0)
            if cover > 0:
                shade = slope_u * u + slope_v * v / narrow + bulge * (v / narrow) ** 2
                if stripes:
                    phase = (wave_u * u + wave_v * v) * (1 + chirp * u)
                    shade += stripes * min(max(crisp * (np.sin(phase) + bias) - bias, -1), 1)
                column = _mirror(left + i - int(x), texture.shape[2])
                for c in range(3):
                    value = colour[c] + hue[c] * shade + grain * (texture[c, row, column] - mean[c])
                    canvas[c, j, i] += cover * (value - canvas[c, j, i])


def _dead_leaves(rng: Random) -> Array:
    """Shapes of all sizes that hide each other (Matheron; Lee, Mumford and Huang)."""
    shape = (2 * _SIDE, 2 * _SIDE)
    canvas = np.full((3, *shape), rng.random(), np.float32)
    bend = 6 * rng.random() ** 3
    ys, xs = (line + bend * field(rng, shape, rng.uniform(8, 30)) for line in np.indices(shape))
    tilt = rng.normal(0, 0.03) if rng.random() < 0.6 else rng.uniform(0, np.pi)
    least = log_uniform(rng, 4, 40)
    sizes = np.minimum(least * rng.random(int(6000 / least**1.5)) ** -0.6, 200)
    for radius in [400, 200, 150, *sizes]:
        _drop_leaf(rng, canvas, ys, xs, _any_photograph(rng), float(radius), tilt)
    return 0.5 + rng.uniform(0.5, 1) * (_halved(rng, canvas).clip(-0.1, 1.1) - 0.5)


def picture(rng: Random) -> Array:
    """A colour picture of shape (3, y, x)."""
    if rng.random() < 0.5:
        pixels = _dead_leaves(rng)
    else:
        pixels = _view(rng).clip(0) ** log_uniform(rng, 0.6, 1.6) * rng.uniform(0.7, 1.2)
    if rng.random() < 0.3:  # cameras sharpen
        pixels = pixels + rng.random() * (pixels - ndimage.gaussian_filter(pixels, (0, 1, 1)))
    return pixels.astype(np.float32)


def path(rng: Random, frames: int, speed: float) -> Array:
    """A closed path, smooth or shaky, with that RMS step."""
    walk = field(rng, (frames,), 4.0, rng.uniform(1, 3))
    return (walk * speed / np.diff(walk).std())[:, None, None]


def _pan(rng: Random, frames: int) -> Array:
    """A path there and back at a steady speed."""
    return (rng.normal(0, 0.8) * (abs(np.arange(frames) - frames / 2) - frames / 4))[:, None, None]


def _ink(rng: Random) -> Array:
    """Crisp strokes or patches of two tones, as fine as small print."""
    shape, size = (_SIDE, _SIDE), log_uniform(rng, 0.7, 3)
    depth = field(rng, shape, size * log_uniform(rng, 0.6, 1.6, 2), 6)
    depth = abs(depth) - rng.uniform(0.15, 0.6) if rng.random() < 0.5 else depth + rng.random()
    tones = np.clip(depth * size * log_uniform(rng, 1, 8), -0.5, 0.5)
    return np.float32(0.5 + tones * rng.choice([-1, 1]) * rng.uniform(0.5, 1))


def video(rng: Random, shape: tuple[int, ...], pictures: Array) -> Array:
    """Layers that move, bend and hide each other, in a clip that loops."""
    frames, plane = shape[0], shape[1:]
    shake = log_uniform(rng, 0.02, 0.8) * (rng.random() < 0.7)
    camera = [line + path(rng, frames, shake) for line in np.indices(plane)]
    if panning := rng.random() < 0.25:
        camera = [line + _pan(rng, frames) for line in np.indices(plane)]
    clip = np.zeros(shape, np.float32)
    for layer in range(rng.choice([1, 2, 3], p=[0.45, 0.4, 0.15])):
        speed = log_uniform(rng, 0.05, 2.5) * (layer > 0 or rng.random() < 0.5 * (not panning))
        bend = log_uniform(rng, 0.05, 0.7) * (rng.random() < 0.6)
        ys, xs = (
            line + path(rng, frames, speed) * (1 + bend * field(rng, plane, 8.0)) for line in camera
        )
        still = pictures[rng.integers(len(pictures)), rng.integers(3)].astype(np.float32)
        if rng.random() < (0.3 if panning else 0.1):
            still = _ink(rng)
        top, left = rng.uniform(10, _SIDE - 10 - np.array(plane))
        moving = _resample(still, ys + top, xs + left)
        moving *= 1 + path(rng, frames, 0.02 * rng.random() ** 3) * field(rng, plane, 5.0)
        if layer:
            outline = _resample(field(rng, (64, 64), 10.0), ys + 16, xs + 16) - rng.random()
            clip += np.clip(outline * rng.uniform(5, 20), 0, 1) * (moving - clip)
        else:
            clip = moving
    return clip


def points(shape: tuple[int, ...], places: Array, weights: Array) -> Array:
    """Points of shape (axis, point), shared between the pixels around them."""
    image, low = np.zeros(np.prod(shape)), np.floor(places).astype(int)
    for corner in np.ndindex((2,) * len(shape)):
        pixel = low + np.array(corner)[:, None]
        share = weights * (1 - abs(places - pixel)).prod(axis=0)
        image += np.bincount(np.ravel_multi_index(pixel, shape, "wrap"), share, image.size)
    return image.reshape(shape).astype(np.float32)


def spots(rng: Random, shape: tuple[int, ...], scales: Array) -> Array:
    count = 1 + int(np.prod(shape) * log_uniform(rng, 2e-4, 3e-2) / 4 ** (len(shape) - 2))
    places = rng.uniform(0, shape, (count, len(shape))).T
    image = points(shape, places, rng.lognormal(0, rng.random(), count))
    return filtered(image, gaussian(shape, scales * log_uniform(rng, 0.3, 2.5)))


def filaments(rng: Random, shape: tuple[int, ...], scales: Array) -> Array:
    count, length = int(log_uniform(rng, 2, 50)), int(log_uniform(rng, 20, 250))
    turns = rng.normal(0, log_uniform(rng, 0.005, 0.2), (len(shape), count, length))
    shared = rng.normal(0, 4 * rng.random() ** 2, (len(shape), 1, 1))
    steps = shared + rng.normal(size=(len(shape), count, 1)) + turns.cumsum(axis=2)
    steps *= 0.5 * scales[:, None, None] / np.linalg.norm(steps, axis=0)
    places = rng.uniform(0, shape, (count, len(shape))).T[..., None] + steps.cumsum(axis=2)
    weights = rng.lognormal(0, 0.6, (count, 1)) * np.hanning(length) ** 0.3
    lines = points(shape, places.reshape(len(shape), -1), weights.ravel())
    return filtered(lines, gaussian(shape, scales * log_uniform(rng, 0.3, 1.5)))


def blobs(rng: Random, shape: tuple[int, ...], scales: Array) -> Array:
    """Bodies or their membranes, with some texture."""
    size = log_uniform(rng, 2.5, 14)
    depth = size * (field(rng, shape, scales * size, rng.uniform(4, 7)) - rng.uniform(-0.3, 1.2))
    edge = np.tanh(depth / log_uniform(rng, 0.3, 2.5))
    body = 1 - edge**2 + rng.random() ** 2 * (1 + edge) if rng.random() < 0.4 else 1 + edge
    texture = field(rng, shape, scales * log_uniform(rng, 0.7, 5), rng.uniform(2, 4))
    return body * np.exp(log_uniform(rng, 0.04, 0.6) * texture)


def _haze(rng: Random, shape: tuple[int, ...], scales: Array) -> Array:
    values = field(rng, shape, scales * log_uniform(rng, 3, 20), rng.uniform(2, 5))
    return np.exp(rng.uniform(0.1, 0.8) * values)


def specimen(rng: Random, shape: tuple[int, ...]) -> Array:
    """A periodic fluorescent specimen in 2D or 3D, seen through a microscope."""
    scales = np.ones(len(shape))
    if len(shape) == 3:
        scales[0] = log_uniform(rng, 0.35, 2)
    scene = np.zeros(shape, np.float32)
    kinds = [spots, filaments, blobs, blobs, _haze]
    for index, kind in enumerate(rng.choice(len(kinds), rng.integers(1, 4))):
        part = kinds[kind](rng, shape, scales)
        scene += part / (part.max() + 1e-6) * (log_uniform(rng, 0.1, 1) if index else 1)
    widths = log_uniform(rng, 0.3, 2) * scales
    widths[:-2] *= rng.uniform(1, 2.5)
    glow = rng.random() ** 2  # light from out of focus
    scene = filtered(scene, gaussian(shape, widths) + glow * gaussian(shape, 4 * widths))
    return scene.clip(0) / scene.max() * log_uniform(rng, 0.2, 1.2)


def beads(rng: Random, shape: tuple[int, ...]) -> Array:
    """Spots on an even background."""
    image = spots(rng, shape, np.full(len(shape), rng.uniform(1, 1.5)))
    return image.clip(0) / image.max() * log_uniform(rng, 0.2, 1.2)


def weave(rng: Random, shape: tuple[int, ...]) -> Array:
    """Waves of any frequency and strength, from regular to ragged, to lay over a scene."""
    frequencies = 2 * np.pi * np.round(rng.uniform(-0.5, 0.5, len(shape)) * shape) / shape
    phase = sum(f * line for f, line in zip(frequencies, np.indices(shape), strict=True))
    if rng.random() < 0.5:
        waves = np.cos(phase + log_uniform(rng, 0.5, 10) * field(rng, shape, 12.0, 6))
        return log_uniform(rng, 0.02, 0.5) * waves * (field(rng, shape, 15.0) + 1.5).clip(0, 1)
    waves = np.cos(phase) * field(rng, shape, log_uniform(rng, 0.5, 5, len(shape)))
    return log_uniform(rng, 0.005, 0.08) * waves
