"""The noise of a known camera, and what every `Noise` tells of itself."""

import pickle

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_gaborframes as gf
from napari_gaborframes._arrays.jobs import Job
from napari_gaborframes.restoration.deblurring._deblur import prepare_deblur
from napari_gaborframes.restoration.denoising._denoise import prepare_denoise
from napari_gaborframes.restoration.pipeline import _restoration

camera = gf.Noise.from_camera
PSF = gf.psf.gaussian(1)


@pytest.fixture
def light(photo):
    return ndimage.gaussian_filter(photo[32:96, 32:96] / 25, 1.5)


def scmos(shape, rng):
    """Its gain, offset and read noise. One pixel in 50 is far noisier than the others."""
    tail = np.where(rng.random(shape) < 0.02, rng.uniform(2, 12, shape), 1)
    return rng.normal(2, 0.04, shape), rng.normal(100, 1, shape), 2 * tail


def expose(light, gain, offset, read_noise, rng):
    return rng.normal(offset + gain * rng.poisson(light), read_noise)


def test_what_a_camera_says_of_itself():
    offset = np.array([[99.0, 101.0]])
    noise = camera(2, offset, 3)
    offset += 50
    noise = pickle.loads(pickle.dumps(noise))
    assert (noise.gain, noise.sigma, noise.sigma_at(108)) == (2, 3, 5)
    assert_array_equal(noise.sigma_at(np.array([[0], [120]], np.uint8)), [[3], [7]])
    assert str(noise) == "<Noise of a camera: gain 2, offset 100 (a map of 1 x 2), read noise 3>"


@pytest.mark.parametrize("unit", [1, 1e-30])
def test_an_estimate_has_a_gain_and_a_sigma_at_each_brightness(rng, unit):
    ramp = np.linspace(2, 100, 192) * np.ones((192, 1))
    image = unit * np.stack([expose(ramp, 2, 100, 3, rng), rng.normal(ramp, 4)])
    noise = gf.estimate_noise(image, channel_axis=0)
    assert_allclose(noise.gain, (2 * unit, 0), rtol=0.15)
    levels = np.array([150, 250])
    expected = [camera(2, 100, 3).sigma_at(levels), [4, 4]]
    assert_allclose(np.divide(noise.sigma_at(unit * levels), unit), expected, rtol=0.1)


def test_the_plan_has_the_camera_s_noise_over_the_scene(light, rng):
    image = expose(light, 2, 100, 3, rng)
    image[:8], image[8:16] = np.nan, 1e30
    noise = prepare_denoise(image, camera(2, 100, 3)).plan((), Job()).channels[0].noise
    assert noise.sigma == pytest.approx(np.sqrt(4 * light[16:].mean() + 9), rel=0.02)
    assert noise.deviation(108) == pytest.approx(5)


@pytest.mark.parametrize(("dimming", "read_noise"), [(1, 3), (0.03, 0), (0, 0)])
def test_each_verb_takes_a_camera(light, rng, rms, dimming, read_noise):
    light, noise = dimming * light[:40, :40], camera(2, 100, read_noise)
    image, clean = expose(light, 2, 100, read_noise, rng), 100 + 2 * light
    deblurring = prepare_deblur(image, PSF, noise)
    assert any("Richardson-Lucy" in each.value for each in deblurring.plan((), Job()).choices)
    filled = gf.inpaint(image, np.eye(40), noise)
    for result in (gf.denoise(image, noise), deblurring.run(None, None), filled):
        assert rms(result - clean) <= 0.6 * rms(image - clean)


def test_deblur_takes_the_camera_s_word_even_where_read_noise_prevails(light, rng):
    image = expose(light / 10, 2, 100, 10, rng)
    plan = prepare_deblur(image[32], PSF.sum(axis=0), camera(2, 100, 10)).plan((), Job())
    assert any("Richardson-Lucy" in each.value for each in plan.choices)


def test_without_gain_there_is_only_read_noise(noisy):
    assert_array_equal(gf.denoise(noisy, camera(0, 7, 20)), gf.denoise(noisy, 20))


def test_maps_beat_numbers(light, rng, rms):
    maps = scmos(light.shape, rng)
    image, noise = expose(light, *maps, rng), camera(*maps)
    numbers = camera(noise.gain, 100, noise.sigma)
    errors = [gf.denoise(image, each) - 100 - 2 * light for each in (noise, numbers)]
    assert rms(errors[0]) < 0.8 * rms(errors[1])
    assert abs(errors[0]).max() < 0.3 * abs(errors[1]).max()


@pytest.mark.parametrize("gain", [0, 2])
def test_each_region_is_restored_for_its_own_read_noise(light, rng, rms, gain):
    read_noise = np.repeat([2, 10], 32)
    image, noise = expose(light, gain, 100, read_noise, rng), camera(gain, 100, read_noise)
    numbers = camera(gain, 100, noise.sigma)
    errors = [rms(gf.denoise(image, each) - 100 - gain * light) for each in (noise, numbers)]
    assert errors[0] < 0.9 * errors[1]


def test_the_fixed_pattern_goes_and_each_channel_keeps_its_units(rng):
    gain, offset, read_noise = scmos((8, 12), rng)
    gains = np.stack([gain, 3 * gain])[np.newaxis]
    image = np.repeat(offset + 50 * gains, 3, axis=0)
    even = gf.denoise(image, camera(gains, offset, read_noise), channel_axis=1, strength=0)
    expected = offset.mean() + 50 * gains.mean(axis=(2, 3), keepdims=True)
    assert_allclose(even, np.broadcast_to(expected, image.shape))


def test_tiles_dask_and_a_window_agree_with_the_whole(rng, monkeypatch):
    maps = scmos((16, 1400), rng)
    image = expose(np.linspace(1, 30, 1400) * np.ones((16, 1)), *maps, rng)
    options = {"sigma": camera(*maps), "method": "threshold"}
    whole, lazy = gf.denoise(image, **options), gf.denoise(da.from_array(image, 64), **options)
    monkeypatch.setattr(_restoration, "_WORKING_BYTES", 0)
    monkeypatch.setattr(_restoration, "_LEAST_TILE", 16 * 600)
    tiled, window = prepare_denoise(image, **options), np.s_[0:16, 701:750]
    assert min(lazy.npartitions, len(tiled.tiling.windows())) > 1
    part = np.empty((1, 16, 49))
    tiled.restore_window((), window, tiled.plan((), Job()), part, Job())
    assert_allclose(part[0], whole[window], atol=0.05)
    for result in (lazy.compute(), tiled.run(None, None)):
        assert_allclose(result, whole, atol=0.05)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((-1, 100, 3), "gain must be a finite number of 0 or more"),
        ((2, None, 3), "offset must be a finite number"),
        ((2, [[np.nan]], 3), "offset must hold finite numbers"),
        ((2, 100, -np.ones((8, 8))), "read_noise must be 0 or more"),
        ((np.eye(8), 100, 3), "gain must be above 0"),
        ((np.ones((8, 8)), np.ones((4, 4)), 3), "maps of the same pixels"),
        ((2, np.ones((16, 16)), 3), r"offset must .* \(8, 8\).* crop"),
    ],
)
def test_errors_name_the_argument(arguments, words):
    with pytest.raises((TypeError, ValueError), match=words):
        gf.denoise(np.zeros((8, 8)), camera(*arguments))
