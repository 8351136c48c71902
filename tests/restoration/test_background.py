"""The model of deblurring: a specimen on a smooth background, under any kind of noise."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, signal

import napari_gaborframes as gf

PSF = gf.psf.gaussian(1.5)
WIDEFIELD = gf.psf.widefield(1.2, 0.52, 1.33, (0.3, 0.1, 0.1), covering=(12, 20, 20))


def blurred(specimen, psf):
    return signal.fftconvolve(specimen, psf, "same").clip(0)


def expose(light, rng):
    return rng.normal(100 + rng.poisson(light), 2)


def spots(shape, apart=24):
    specimen = np.zeros(shape)
    specimen[apart // 2 :: apart, apart // 2 :: apart] = 1
    return specimen


@pytest.mark.parametrize("psf", [WIDEFIELD, gf.psf.gaussian((1.5, 1.2, 1.2))])
def test_a_glow_leaves_no_moat_or_sheet(rng, psf):
    glow = 50 + 300 * np.exp(-np.arange(24) / 10).reshape(-1, 1, 1) + np.zeros((64, 64))
    bead = np.zeros(glow.shape)
    bead[10, 32, 32] = 2000 / psf.max()
    error = gf.deblur(expose(blurred(bead, psf) + glow, rng), psf) - 100 - glow
    error[7:14, 28:37, 28:37] = 0
    error /= np.sqrt(glow)
    assert -2 < error.min() < error.max() < 8  # the bead stands 10,000 deviations high
    assert abs(error.mean(axis=(1, 2))).max() < 1.5


def test_a_glow_across_the_field_leaves_no_moat(rng):
    glow = 30 + 300 * np.exp(-(np.hypot(*np.ogrid[-96:96, -96:96]) ** 2) / 9800)
    beads = 1e5 * spots(glow.shape, 64)
    error = gf.deblur(expose(blurred(beads, PSF) + glow, rng), PSF) - 100 - glow
    assert (error / np.sqrt(glow)).min() > -1.5


@pytest.mark.parametrize("psf", [PSF, gf.psf.gaussian(1.2, ndim=3)])
def test_a_small_dark_object_is_not_cut_off(rng, psf):
    shape = (16, 96, 96)[-psf.ndim :]
    far = np.sqrt(sum(x**2 for x in np.ogrid[tuple(slice(-n // 2, n // 2) for n in shape)]))
    image = expose(ndimage.convolve(np.where(far < 3, 100.0, 1000), psf), rng)
    assert gf.deblur(image, psf)[far < 2].mean() < 0.8 * image[far < 2].mean()


def test_a_large_bright_object_is_no_glow(rng, rms):
    far = np.hypot(*np.ogrid[-128:128, -128:128])
    specimen, psf = np.where(far < 85, 3000.0, 100), gf.psf.gaussian(2)
    error = gf.deblur(rng.poisson(ndimage.convolve(specimen, psf)), psf) - specimen
    assert rms(error[far < 65]) < 0.1 * 3000**0.5


def test_a_dense_stack_gets_no_floor_that_jumps_between_planes(rng, rms):
    blobs = ndimage.gaussian_filter(rng.normal(size=(18, 64, 64)), (2, 5, 5)) > 0.01
    specimen, psf = 300 * ndimage.gaussian_filter(1.0 * blobs, 0.8), gf.psf.gaussian(1.3, ndim=3)
    image = expose(ndimage.convolve(specimen, psf) + 300, rng) - 400
    assert rms(gf.deblur(image, psf) - specimen) < 0.6 * rms(image - specimen)


@pytest.mark.parametrize("background", [2, 100])
def test_dim_spots_keep_their_light(rng, background):
    specimen = spots((192, 192)) * 4 * np.sqrt(background + 4) / PSF.max()
    result = gf.deblur(expose(blurred(specimen, PSF) + background, rng), PSF)
    near = ndimage.maximum_filter(specimen, 9) > 0
    kept = (result[near] - np.median(result[~near])).sum() / specimen.sum()
    assert kept == pytest.approx(1, abs=0.1)


def test_a_very_dim_image_keeps_its_light(rng):
    light = 0.01 + (ndimage.gaussian_filter(rng.normal(size=(192, 192)), 8) > 0.03)
    counts = rng.poisson(0.1 * ndimage.convolve(light, PSF) / light.mean())
    result = gf.deblur(counts, PSF)
    assert result.min() > -1e-3
    assert result.sum() == pytest.approx(counts.sum(), rel=0.02)


@pytest.mark.parametrize("psf", [gf.psf.gaussian(2.5), gf.psf.disk(4)])
def test_sources_outside_the_picture_make_no_spots_in_it(rng, psf):
    outside = np.zeros((128, 128))
    outside[[13, 13, 70, 114], [13, 60, 114, 114]] = 300 / psf.max()
    image = rng.normal(blurred(outside, psf)[16:-16, 16:-16], 5)
    assert image.max() > 100
    assert gf.deblur(image, psf).max() < 0.25 * image.max()


def test_there_is_no_cliff_between_photons_and_even_noise(rng, rms):
    """An ever higher background, at an ever lower gain, keeps the mean noise as it is."""
    specimen = ndimage.gaussian_filter(1.0 * (rng.random((128, 128)) < 0.01), 1)
    light, errors = blurred(specimen, PSF), []
    for times in (3, 10, 30, 100, 300, 3000):
        background, gain = times * light.mean(), 1e-3 / (1 + times)
        counts = np.random.default_rng(1).poisson((light + background) / gain)
        errors.append(rms(gf.deblur(gain * counts - background, PSF) - specimen))
    assert max(errors) < 1.15 * min(errors)


@pytest.mark.parametrize("method", ["auto", "threshold", "analysis", "balanced"])
def test_a_background_array_is_the_floor(exposure, method):
    slope = np.linspace(0, 50, 128)
    image = exposure[1] + slope
    result = gf.deblur(image, PSF, method=method, background=103 + slope)
    assert np.quantile(result - slope, 0.01) == pytest.approx(103, abs=0.01)


def test_a_background_array_follows_channels_planes_and_chunks(exposure):
    levels = np.array([[101, 104, 107], [120, 130, 140]]).reshape(2, 3, 1, 1)
    image = exposure[1][:64, :64] + levels - 102
    options = {"channel_axis": 0, "background": levels}
    result = gf.deblur(image, PSF, **options)
    assert_allclose(result.min(axis=(2, 3), keepdims=True), levels, atol=0.01)
    options["background"] = da.from_array(levels, 1)
    assert_allclose(gf.deblur(da.from_array(image, 32), PSF, **options), result, atol=0.01)


@pytest.mark.parametrize(
    ("background", "message"),
    [
        (np.ones((5, 7)), "background must have the image's shape"),
        ([1, 2, 3], r"give it the shape \(planes, 1, 1\)"),
        (np.full((128, 128), np.nan), "background must be finite"),
        (np.ma.masked_equal(np.eye(128), 1), "not masked"),
    ],
)
def test_bad_backgrounds(exposure, background, message):
    with pytest.raises(ValueError, match=message):
        gf.deblur(exposure[1], PSF, background=background)


@pytest.mark.parametrize("method", ["auto", "threshold", "analysis", "balanced"])
def test_strength_acts_smoothly(photo, rng, rms, method):
    image = rng.normal(ndimage.convolve(photo, PSF), 3)
    results = (gf.deblur(image, PSF, 3, method=method, strength=s) for s in (1, 1.15, 1.3))
    assert abs(np.diff([20 * np.log10(rms(result - photo)) for result in results])).max() < 0.3
