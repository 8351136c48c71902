"""Deblurring under photon noise, and each kind of fault in the image or in the PSF."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, signal
from skimage import data

import napari_gaborframes as gf
from napari_gaborframes import _samples

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PSF = gf.psf.gaussian(1.5)


def expose(specimen, psf, rng):
    return rng.normal(100 + rng.poisson(signal.fftconvolve(specimen, psf, "same").clip(0)), 2)


def test_a_widefield_stack_keeps_its_light_and_stays_above_the_background(rng, rms):
    specimen = np.pad(_samples.fibres((12, 40, 40), 10), [(4, 4), (16, 16), (16, 16)])
    specimen = 10 * np.maximum(specimen - np.median(specimen[4:-4, 16:-16, 16:-16]), 0)
    psf = gf.psf.widefield(1.2, 0.52, 1.33, (0.3, 0.1, 0.1), covering=(10, 20, 20))
    image = expose(specimen, psf, rng)
    result = gf.deblur(image, psf) - 100
    assert result.min() > -2
    assert result.sum() == pytest.approx(specimen.sum(), rel=0.02)
    assert rms(result - specimen) < 0.3 * rms(image - 100 - specimen)


def test_a_lone_bead_draws_no_ring(rng):
    specimen = np.pad(3e4 * gf.psf.gaussian(1), 60)
    assert gf.deblur(expose(specimen, PSF, rng), PSF).min() > 98


def test_background_pins_the_floor_and_units_do_not_matter(exposure):
    result = gf.deblur(exposure[1], PSF)
    assert result.min() == pytest.approx(100, abs=1)
    assert_allclose(gf.deblur(0.01 * exposure[1] - 7, PSF), 0.01 * result - 7, atol=0.01)
    assert gf.deblur(exposure[1], PSF, background=103).min() == pytest.approx(103, abs=0.01)


def test_saturated_spots_rise_again(exposure, rms):
    truth, image = exposure
    result = gf.deblur(np.minimum(image, 800), PSF)
    assert result.min() > 98
    assert rms(result - truth) < 0.35 * rms(image - truth)


def test_white_without_noise_is_no_saturation():
    drawing = np.pad(np.zeros((20, 20)), 22, constant_values=200)
    assert gf.deblur(ndimage.convolve(drawing, PSF), PSF)[:12].max() < 201


@pytest.mark.parametrize("sigma", [None, 10])
def test_hot_pixels_count_as_missing(exposure, rms, sigma):
    truth, image = exposure
    faulty = image.copy()
    faulty[7::19, 3::23] += 3000
    errors = [rms(gf.deblur(each, PSF, sigma) - truth) for each in (faulty, image)]
    assert errors[0] < 1.1 * errors[1]


def test_the_printed_sigma_gives_the_same_result(exposure, rms):
    truth, image = exposure
    printed = float(f"{gf.estimate_noise(image).sigma:.3g}")
    blind = gf.deblur(image, PSF)
    assert rms(gf.deblur(image, PSF, printed) - blind) < 0.1 * rms(blind - truth)


def test_a_number_as_sigma_sets_the_level_of_photon_noise(exposure, rms):
    truth, image = exposure
    doubled = gf.deblur(image, PSF, 20)
    assert rms(gf.deblur(image, PSF, 10, strength=2) - doubled) < 0.2 * rms(doubled - truth)
    assert rms(gf.deblur(image, PSF, 10) - doubled) > 0.5 * rms(doubled - truth)


def test_padding_counts_as_missing_and_comes_back(photo, rng, rms):
    seen = np.subtract(*np.indices(photo.shape)) < 40
    image = rng.normal(ndimage.convolve(photo + 100, PSF), 2)
    padded, holed = (gf.deblur(np.where(seen, image, fill), PSF) for fill in (0, np.nan))
    assert rms((padded - holed)[seen]) < 1
    assert_array_equal(padded[~seen], 0)


def test_the_zeros_of_a_photon_counter_are_data(exposure, rng):
    counts = rng.poisson(ndimage.convolve(exposure[0] - 100, PSF) / 100)
    result = gf.deblur(counts, PSF)
    assert np.mean(counts == 0) > 0.7
    assert result.min() > -0.01
    assert result.sum() == pytest.approx(counts.sum(), rel=0.02)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_noise_of_a_registered_image_is_no_sign_of_a_narrower_psf(seed):
    rng, scene = np.random.default_rng(seed), data.camera()[60:260, 150:350].astype(float)
    noise = rng.normal(0, 10, scene.shape)
    noise = ndimage.shift(noise, rng.uniform(0.3, 0.7, 2), order=1, mode="grid-wrap")
    image = ndimage.gaussian_filter(scene, 2) + noise
    gf.deblur(image, gf.psf.gaussian(2))  # any warning is an error
    with pytest.warns(UserWarning, match="narrowed"):
        gf.deblur(image, gf.psf.gaussian(4))


def test_a_psf_that_is_too_wide_is_narrowed(exposure, rms):
    truth, image = exposure
    with pytest.warns(UserWarning, match=r"narrowed to [56]\d%"):
        result = gf.deblur(image, gf.psf.gaussian(3))
    assert rms(result - truth) < 0.7 * rms(image - truth)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda psf: psf + 0.02 * psf.max(), "pedestal"),
        (lambda psf: np.roll(psf, (2, -1), (0, 1)), r"move it by \(-2, 1\)"),
        (np.fft.ifftshift, "fftshift"),
    ],
)
def test_flaws_of_a_psf_are_named(exposure, spoil, message):
    with pytest.warns(UserWarning, match=message):
        gf.deblur(exposure[1], spoil(np.pad(PSF, 8)), method="threshold")


def shake():
    trail = np.zeros((21, 21))
    trail[3, 3:12] = trail[3:15, 11] = trail[14, 11:17] = 1
    trail[3, 3] = 4
    return trail / trail.sum()


def tilted_sheet():
    z, y, x = np.ogrid[-8:9, -6:7, -12:13]
    return np.exp(-(z**2) / 12 - y**2 / 3 - (x - z) ** 2 / 3)


@pytest.mark.parametrize(
    "make",
    [
        shake,
        tilted_sheet,
        lambda: gf.psf.disk(5),
        lambda: gf.psf.box(9),
        lambda: gf.psf.widefield(1.3, 0.5, 1.515, (0.4, 0.1, 0.1), sample_index=1.33, depth=10),
    ],
)
def test_sound_psfs_draw_no_warning(photo, rng, make):
    psf = make()
    scene = photo if psf.ndim == 2 else _samples.fibres((16, 48, 48), 20)
    image = rng.normal(signal.fftconvolve(scene, psf / psf.sum(), "same"), 1)
    assert np.isfinite(gf.deblur(image, psf)).all()


def test_a_shake_may_be_a_little_wrong(photo, rng, rms):
    image = rng.normal(ndimage.convolve(photo, shake()), 0.5)
    measured = ndimage.rotate(shake(), 4, reshape=False, order=1)
    allowing, trusting = (rms(gf.deblur(image, measured, s) - photo) for s in (None, 0.5))
    assert allowing < 0.9 * trusting


def test_a_psf_for_each_channel(exposure):
    kernels, image = {0: PSF, 1: gf.psf.gaussian(1)}, exposure[1]
    result = gf.deblur(np.dstack([image, image]), kernels, channel_axis=-1)
    for channel, kernel in kernels.items():
        assert_allclose(result[..., channel], gf.deblur(image, kernel), rtol=1e-4)
    with pytest.raises(ValueError, match="keys 0 to 0"):
        gf.deblur(image, kernels)


def test_chunks_holes_and_cancelling(exposure, rms):
    truth, image = (np.tile(each, (1, 12)).astype(float) for each in exposure)
    image[40:50, 600:700] = np.nan
    whole, lazy = gf.deblur(image, PSF), gf.deblur(da.from_array(image, 64), PSF)
    assert lazy.npartitions > 1
    known = ~np.isnan(image)
    assert_array_equal(np.isnan(whole), ~known)
    assert rms((lazy.compute() - whole)[known]) < 0.1 * rms((whole - truth)[known])

    def cancel(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        gf.deblur(exposure[1], PSF, progress=cancel)
