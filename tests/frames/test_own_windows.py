"""Gabor frames with any window and any number of channels."""

import numpy as np
import pytest

import napari_gaborframes as gf
from napari_gaborframes.frames import GaborFrame

LOPSIDED = np.array([0.2, 1, 0.9, 0.7, 0.5, 0.3, 0.2, 0.1])
CASES = [
    {"window": LOPSIDED},
    {"window": LOPSIDED[:7], "channels": 10},
    {"window": LOPSIDED, "channels": 5, "hops": 3},
    {"window": LOPSIDED[:7], "channels": 4, "hops": 2},
    {"window": [np.hamming(6), np.hamming(12)], "channels": (6, 8)},
    {"window": "gaussian"},
    {"window": "gaussian", "sizes": 32, "hops": 4, "channels": 8},
    {"sizes": [(7, 8)], "channels": [(12, 6)]},
]


@pytest.mark.parametrize("options", CASES)
@pytest.mark.parametrize("zero_mean", [True, False])
@pytest.mark.parametrize("boundary", ["mirror", "periodic"])
def test_reconstruction_is_perfect(options, zero_mean, boundary, rng):
    frame = GaborFrame(**options, zero_mean=zero_mean, boundary=boundary)
    image = rng.random((23, 30))
    assert np.allclose(gf.reconstruct(gf.decompose(image, frame)), image, atol=1e-10)


@pytest.mark.parametrize("options", CASES)
def test_a_flat_image_lies_in_the_lowpass_bands(options):
    bands = gf.decompose(np.ones((9, 9)), GaborFrame(**options))
    assert max(band.energy for band in bands if not band.is_lowpass) < 1e-20


@pytest.mark.parametrize("channels", [5, 8, 12])
def test_it_is_the_gabor_system_of_its_window(channels):
    frame = GaborFrame(window=LOPSIDED, hops=3, channels=channels, zero_mean=False)
    lower, upper = gf.frames.bounds(gf.frames.gabor_system(LOPSIDED, 3, channels, 120))
    assert gf.frames.bounds(frame, 120) == pytest.approx((lower, upper))
    assert gf.frames.bounds(frame, 120, dual=True) == pytest.approx((1 / upper, 1 / lower))
    assert gf.frames.redundancy(frame, 120) == pytest.approx(channels / 3)


@pytest.mark.parametrize("channels", [9, 16])
def test_a_named_window_with_enough_channels_is_tight(channels):
    frame = GaborFrame(9, window="gaussian", channels=channels, zero_mean=False)
    assert gf.frames.bounds(frame, 48) == pytest.approx((1, 1))


def test_the_gaussian_has_its_variance():
    squared = gf.design.window("gaussian", 41, 1) ** 2
    assert 2 * np.average(np.arange(-20, 21) ** 2, weights=squared) == pytest.approx(41 / 2 / np.pi)


@pytest.mark.parametrize(
    "options",
    [
        {"window": np.ones(4), "hops": 5},  # gaps between the windows
        {"window": np.hanning(8), "hops": 7},  # its ends are 0
        {"sizes": 15, "hops": 6, "channels": 5},  # too few vectors
        {"window": "gaussian", "sizes": 31, "hops": 4, "channels": 4},  # Balian and Low
    ],
)
def test_what_is_no_frame_is_refused_with_its_bounds(options):
    with pytest.raises(ValueError, match=r"no frame.*A = 0 and B = \d"):
        GaborFrame(**options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"window": np.ones(4), "sizes": 5}, "sizes must be left out"),
        ({"window": [1j, 1]}, "window"),
        ({"window": [1, -1]}, "zero_mean"),
        ({"window": 3}, "window"),
        ({"window": np.ones((4, 4))}, "1D array"),
        ({"channels": [8]}, "channels must have one entry"),
    ],
)
def test_bad_arguments_are_named(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        GaborFrame(**options)


@pytest.mark.parametrize("method", ["threshold", "wiener", "bivariate", "analysis", "balanced"])
def test_the_methods_take_such_frames(method, rng, rms):
    frame = GaborFrame(window=[np.hamming(6), np.hamming(12)], channels=(6, 8))
    clean = np.add.outer(np.sin(np.arange(48) / 5), np.arange(48) > 20)
    noisy = clean + rng.normal(0, 0.2, clean.shape)
    own, named = (gf.denoise(noisy, 0.2, method=method, frame=f) for f in (frame, "gabor"))
    assert rms(own - clean) < 1.25 * rms(named - clean) < rms(noisy - clean)
