"""The learned kernel against the same mathematics, on whole arrays in NumPy."""

import itertools
from functools import reduce

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from napari_gaborframes._arrays.jobs import running
from napari_gaborframes._kernels import simd
from napari_gaborframes.design._gabor import modulate, window
from napari_gaborframes.noise._field import NoiseField
from napari_gaborframes.shrinkage import _learned_pass
from napari_gaborframes.shrinkage._learned import passes


def log2(values):
    """A line between each two powers of two."""
    fraction, exponent = np.frexp(values)
    return exponent + 2 * fraction - 2


def exp2(values):
    return 2 ** np.floor(values) * (1 + values % 1)


def blocks_along(length, size, hop, phase):
    """Per block: the matrices from pixels to coefficients and back, a mean, and the filters."""
    taps = window("hann", size, hop)
    filters, duals = modulate(taps, zero_mean=True)
    every = np.arange(phase - hop, length + hop, hop)
    first, last = every[::-1][abs(every[::-1]).argmin()], every[abs(every - length + 1).argmin()]
    rows = np.arange(first, last + 1, hop)[:, None] + np.arange(size) + size - size // 2
    extended, inside = (
        np.pad(np.eye(length), ((size, size), (0, 0)), mode)[rows]
        for mode in ("symmetric", "constant")
    )
    means = (taps**2 / np.sum(taps**2)) @ extended
    return filters.conj() @ extended, duals @ inside, means[:, None], filters


def analyse(matrices, image):
    """The result has axes (block, block, block, frequency, frequency, frequency)."""
    return np.einsum("aiz,bjy,ckx,zyx->abcijk", *matrices, image, optimize=True)


def plain_pass(weights, noisy, previous, guide, noise):
    shape = noisy.shape if noisy.ndim == 3 else (len(noisy), 1, noisy.shape[1])
    axes = map(blocks_along, shape, *weights.window.T)
    forward, backward, means, filters = map(list, zip(*axes, strict=True))
    half = weights.window[2, 0] // 2
    forward[2] = forward[2][:, half:]
    backward[2] = backward[2][:, half:] * np.where(np.arange(half + 1), 2, 1)[:, None]
    grid, frequencies = ([m.shape[i] for m in forward] for i in (0, 1))

    def coefficients(image):
        return analyse(forward, image.reshape(shape)).reshape(*grid, -1)

    def synthesis(values):
        values = values.reshape(*grid, *frequencies)
        return np.einsum("aiz,bjy,ckx,abcijk->zyx", *backward, values, optimize=True).real

    power = noise.spectrum_under([f for f in filters if len(f) > 1])[..., half:].ravel()
    norms = [(abs(m) ** 2).sum(-1) for m in forward]
    lowpass = [len(filters[0]) // 2, len(filters[1]) // 2, 0]
    trusts = []
    for (size, hop, _), norm, k in zip(weights.window, norms, lowpass, strict=True):
        share = np.minimum(hop / size / norm[:, k], 1)
        norm[:, k] /= share**2.5
        trusts.append(share**2)
    local = analyse(means, np.broadcast_to(noise.variance, noisy.shape).reshape(shape))
    variance = (local * np.einsum("ai,bj,ck->abcijk", *norms)).reshape(*grid, -1) * power
    is_mean = np.arange(len(power)) == np.ravel_multi_index(lowpass, frequencies)

    gates = len(weights.outputs)
    c, p = coefficients(noisy), coefficients(previous) * (gates - 1)
    mean = is_mean * (p if gates == 2 else c)
    c, p = c - mean, p * ~is_mean
    g = 0 * c if guide is None or gates == 1 else coefficients(guide) * ~is_mean
    features = log2(1 + abs(np.stack([c - p, p, g, c])) ** 2 / variance)
    colour = np.log2(power)

    given = features[: len(weights.inputs)].copy()
    given[:gates] += (weights.input_colour * colour)[:, None, None, None]
    hidden = np.maximum(np.einsum("suk,sabck->abcu", weights.inputs, given) + weights.input_bias, 0)
    for spread, mix, bias in zip(weights.spreads, weights.mixes, weights.mix_bias, strict=True):
        mixed = [
            ndimage.correlate(hidden[..., unit], taps.reshape(3, -1, 3), mode="nearest")
            for unit, taps in enumerate(spread)
        ]
        hidden = hidden + np.maximum(np.stack(mixed, -1) @ mix.T + bias, 0)
    odds = [
        exp2(
            hidden @ out.T
            + np.einsum("kf,fabck->abck", s[:, :4], features)
            + s[:, 4] * colour
            + s[:, 5]
        )
        for out, s in zip(weights.outputs, weights.slopes, strict=True)
    ]
    change = sum(o * value for o, value in zip(odds, (c, p), strict=False)) / (1 + sum(odds)) - c
    change *= 36 / np.maximum(abs(change) ** 2 / variance, 36)
    trust = reduce(np.multiply.outer, trusts) * exp2(np.clip(hidden @ weights.trust, -12, 12))
    total = synthesis(trust[..., None] * (c + change + mean))
    return (total / synthesis(trust[..., None] * coefficients(np.ones(shape)))).reshape(noisy.shape)


@pytest.mark.parametrize(
    ("shape", "index"),
    [*itertools.product([(45, 77)], range(7)), *itertools.product([(17, 22, 19)], range(6))],
)
@pytest.mark.parametrize("plain", [True, False])
def test_kernel_matches_numpy(shape, index, plain, rng, monkeypatch):
    scenes = [ndimage.gaussian_filter(rng.normal(size=shape), 1.5) * 15 for _ in range(2)]
    noisy, previous, guide = np.float32([rng.normal(scenes[0]), *scenes])
    noise = NoiseField(1.2)
    if plain:
        guide = None
    else:  # uneven and correlated noise, a guide, and cuts along every axis
        spectrum = np.outer([1.6, 1, 0.4, 1], [1.3, 1, 0.7, 1])
        noise = NoiseField(rng.uniform(0.3, 2, shape).astype(np.float32), spectrum)
        monkeypatch.setattr(_learned_pass, "_TILES", {2: (20, 1, 30), 3: (9, 12, 10)})
    weights = passes(len(shape))[index]
    with running(3) as job:
        result = weights(noisy, previous, guide, noise, job)
    assert_allclose(result, plain_pass(weights, noisy, previous, guide, noise), atol=0.005)


def test_logarithm_and_power_are_as_accurate_as_they_say():
    @numba.njit
    def both(logarithms, powers):
        for i in range(0, len(powers), simd.LANES):
            simd.store(logarithms, i, simd.log2(simd.load(logarithms, i)))
            simd.store(powers, i, simd.exp2(simd.load(powers, i)))

    exponents = np.linspace(-30, 30, 4096, dtype=np.float32)
    logarithms, powers = 2**exponents, exponents.copy()
    both(logarithms, powers)
    assert_allclose(logarithms, exponents - 0.045, atol=0.0451)
    assert_allclose(logarithms, log2(2**exponents), atol=2e-5)
    assert_allclose(powers, exp2(exponents), rtol=2e-5)
