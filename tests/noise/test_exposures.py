"""Exposures drawn at random, and kinds of them that are easily misread."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import fft, ndimage, signal
from skimage import data

import napari_gaborframes as gf
from napari_gaborframes.noise import _find

blur = ndimage.gaussian_filter


def spots(shape, rng, density=0.01):
    return blur(1.0 * (rng.random(shape) < density), 1.2)


def bodies(shape, rng):
    return blur(1.0 * (blur(rng.normal(size=shape), 5) > 0), 1.2)


def walls(shape, rng):
    field = blur(rng.normal(size=shape), 6)
    return blur(1.0 * (abs(field) < 0.2 * field.std()), 1.2)


def counter(light, rng):
    return 1.0 * rng.poisson(light)


def camera(light, rng):
    return rng.normal(rng.poisson(light), 1.5)


def emccd(light, rng):
    return rng.normal(rng.gamma(rng.poisson(light)), 0.15)


def scanner(light, rng):
    noise = camera(light, rng) - light
    return light + 0.7 * noise + 0.3 * np.roll(noise, 1, -1)


def registered(light, rng):
    return light + ndimage.uniform_filter(camera(light, rng) - light, 2, axes=(-2, -1))


@st.composite
def exposures(draw, shape=(128, 128)):
    """The light, and a function that exposes any light."""
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    scene = draw(st.sampled_from([spots, bodies, walls]))(shape, rng)
    light = 2.0 ** draw(st.integers(0, 10)) * (0.03 + scene / scene.max())
    detector = draw(st.sampled_from([counter, camera, emccd, scanner, registered]))
    return light, lambda light: detector(light, rng)


def decibels(result, light):
    return 10 * np.log10(np.mean(np.square(result - light)))


def lead_over_blur(result, raw, light):
    return min(decibels(blur(raw, s), light) for s in (0, 0.7, 1, 1.5, 2, 3, 5)) - decibels(
        result, light
    )


@settings(max_examples=8)
@given(st.one_of(exposures(), exposures((16, 40, 40))))
def test_any_exposure_gains_and_keeps_its_light(exposure):
    light, expose = exposure
    raw = expose(light)
    result = gf.denoise(raw)
    assert decibels(result, light) < decibels(raw, light) - 3
    assert lead_over_blur(result, raw, light) > -1.5  # at one photon a spot, a blur is hard to beat
    assert abs(np.mean(result - raw)) < 0.01 * light.mean()


@settings(max_examples=5)
@given(exposures())
def test_a_second_exposure_is_treated_alike(exposure):
    light, expose = exposure
    first, second = (decibels(gf.denoise(expose(light)), light) for _ in range(2))
    assert abs(first - second) < 1.5


@settings(max_examples=5)
@given(exposures())
def test_a_crop_and_an_empty_surround_are_treated_alike(exposure):
    light, expose = exposure
    raw = expose(np.pad(light, 48, constant_values=light.min()))
    errors = [
        decibels(
            gf.denoise(raw[m : 224 - m, m : 224 - m])[72 - m :, 72 - m :][:80, :80],
            light[24:-24, 24:-24],
        )
        for m in (0, 48, 64)
    ]
    assert np.ptp(errors) < 1


@pytest.mark.parametrize("density", [0.03, 0.1])
@pytest.mark.parametrize("photons", [30, 3000])
def test_dense_spots_are_no_noise(rng, density, photons):
    light = spots((128, 128), rng, density)
    raw = camera(light := photons * light / light.max(), rng)
    assert gf.estimate_noise(raw).sigma == pytest.approx(np.std(raw - light), rel=0.1)
    assert lead_over_blur(gf.denoise(raw), raw, light) > 0


@pytest.mark.parametrize(
    "detector", [counter, emccd, lambda x, rng: rng.normal(rng.poisson(x), 0.08)]
)
@pytest.mark.parametrize("photons", [0.1, 0.5])
def test_the_photons_of_a_dim_image_are_no_hot_pixels(rng, detector, photons):
    light = photons * (0.01 + bodies((160, 160), rng) * (np.hypot(*np.ogrid[-80:80, -80:80]) < 50))
    raw = detector(light, rng)
    assert "hot pixels" not in str(gf.estimate_noise(raw))
    assert lead_over_blur(gf.denoise(raw), raw, light) > -1


@pytest.mark.parametrize("shape", [(160, 160), (32, 48, 48)])
def test_a_tomogram(rng, shape):
    """Its noise rises with frequency, and a wedge holds nothing."""
    grid = np.ix_(*map(fft.fftfreq, shape))
    seen = abs(grid[0]) <= 1.7 * abs(grid[-1])
    clean = fft.ifftn(fft.fftn(bodies(shape, rng)) * seen).real
    noise = fft.ifftn(
        fft.fftn(rng.normal(size=shape)) * seen * np.hypot(grid[0], grid[-1]) ** 0.5
    ).real
    raw = clean + 0.5 * noise / noise.std()
    assert gf.estimate_noise(raw).sigma == pytest.approx(0.5, rel=0.15)
    assert lead_over_blur(gf.denoise(raw), raw, clean) > 0.5


@pytest.mark.parametrize("width", [0.7, 1.5, 3])
def test_a_blurred_text_has_no_noise(width):
    text = blur(200.0 * (data.page()[:128, :256] > 110), width)
    assert gf.estimate_noise(text).sigma < 0.5
    assert abs(gf.denoise(text) - text).max() < 2


@pytest.mark.parametrize("shape", [(256, 256), (16, 64, 64)])
@pytest.mark.parametrize("scene", [spots, bodies, walls])
def test_the_gain_of_a_well_lit_image(rng, shape, scene):
    light = scene(shape, rng)
    exposures = (100 + 2.2 * camera(20 + 1000 * light / light.max(), rng) for _ in range(3))
    assert np.median([gf.estimate_noise(raw).gain for raw in exposures]) == pytest.approx(
        2.2, rel=0.05
    )


def test_a_nan_does_not_hide_that_an_image_was_enlarged(photo, rng, rms):
    image = ndimage.zoom(rng.normal(photo, 15), 3, mode="reflect", grid_mode=True)
    whole, image[100, 200] = gf.denoise(image), np.nan
    assert rms(np.nan_to_num(gf.denoise(image) - whole)) < 0.5


def test_one_cell_in_a_scene_that_is_only_sampled(rng):
    light = np.full((1500, 1500), 0.5)
    light[333:373, 1101:1141] += 200 * bodies((40, 40), rng)
    assert gf.estimate_noise(3 * camera(light, rng)).gain == pytest.approx(3, rel=0.25)


def test_noise_that_passes_for_specimen_is_warned_of(rng, monkeypatch):
    monkeypatch.setattr(_find, "UNCLEAR", 0)
    for function in (gf.denoise, gf.estimate_noise):
        with pytest.warns(UserWarning, match="hard to tell from the specimen"):
            function(rng.normal(size=(64, 64)))


def test_tiles_agree_at_the_working_scale(rng, rms):
    light = 2 + 6 * blur(bodies((96, 900), rng), 3)
    raw = camera(light, rng)
    whole, lazy = gf.denoise(raw), gf.denoise(da.from_array(raw, 100))
    assert lazy.npartitions > 1
    assert np.sqrt(np.mean((lazy.compute() - whole) ** 2, axis=0)).max() < 0.2 * rms(whole - light)


@pytest.mark.parametrize("count", [36, 150])
def test_many_spikes_are_no_tail_of_the_noise(rng, count):
    is_spike = np.zeros((256, 256), bool)
    is_spike[*rng.integers(5, 250, (2, count))] = True
    raw = rng.poisson(2 + 25 * is_spike)
    assert gf.denoise(raw)[is_spike].mean() - 2 > 0.85 * (raw[is_spike].mean() - 2)


def test_a_thin_line_keeps_the_scale_fine(rng):
    line = np.arange(192) == 100
    assert gf.denoise(rng.poisson(3 + 5 * line, (192, 192)))[:, 100].mean() > 3 + 0.8 * 5


def test_a_slow_amplifier_on_a_black_ground(rng):
    light = bodies((192, 192), rng).round() * (np.hypot(*np.ogrid[-96:96, -96:96]) < 80)
    raw, clean = (signal.lfilter([0.4], [1, -0.6], each) for each in (rng.poisson(light), light))
    assert decibels(gf.denoise(raw), clean) < decibels(raw, clean) - 5


def test_sharp_beads_in_a_dim_and_smooth_field_keep_their_height(rng):
    ground, beads = 30 + 8 * np.sin(np.arange(256) / 9), np.zeros((256, 256))
    beads[100::64, 70::60] = 2 * np.pi * 70
    light = ground + blur(beads, 1)
    result = gf.denoise(counter(light, rng))
    assert np.mean((result - ground)[beads > 0]) > 0.85 * 70
    assert np.std((result - light)[:80]) < 0.12 * 30**0.5


@pytest.mark.parametrize("change", ["glow", "flicker"])
def test_planes_that_differ_in_level_do_not_hide_the_gain(change, rng):
    levels = {"glow": 800 + 2500 * 0.8 ** np.arange(40), "flicker": rng.uniform(800, 3000, 40)}
    raw = camera(levels[change][:, None, None] * np.ones((48, 48)), rng)
    assert gf.estimate_noise(raw).gain == pytest.approx(1, rel=0.25)
