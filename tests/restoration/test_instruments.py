"""The noise of real instruments, and what is no noise."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

import napari_gaborframes as gf


@pytest.fixture
def scene():
    return data.camera()[40:232, 130:322].astype(float)


def best_blur(noisy, clean, rms):
    return min(rms(ndimage.gaussian_filter(1.0 * noisy, s) - clean) for s in (0.7, 1, 1.5, 2, 3, 5))


def test_noise_that_varies_by_place(scene, rng, rms):
    sigma = np.kron([[4, 25], [16, 8]], np.ones((96, 96)))
    noisy = rng.normal(scene, sigma)
    assert "uneven" in str(gf.estimate_noise(noisy))
    blind, told, even = (rms(gf.denoise(noisy, s) - scene) for s in (None, sigma, rms(sigma)))
    assert told < blind < 1.12 * told
    assert blind < 0.75 * even


def test_a_map_of_sigma_broadcasts(noisy):
    colour = np.dstack([noisy, noisy.T, noisy[::-1]])
    expected = gf.denoise(colour, 20, channel_axis=-1)
    for sigma in (np.full((128, 128), 20), np.full(128, 20), np.full((1, 1, 3), 20)):
        assert_allclose(gf.denoise(colour, sigma, channel_axis=-1), expected, atol=0.05)
    ramp = np.linspace(5, 30, 128)[:, np.newaxis]
    lazy = gf.denoise(da.from_array(noisy, 64), da.from_array(ramp, 64))
    assert_allclose(lazy.compute(), gf.denoise(noisy, ramp), atol=0.05)
    with pytest.raises(ValueError, match="sigma must have the image's shape"):
        gf.denoise(noisy, np.ones((3, 3)))
    with pytest.raises(ValueError, match="sigma must be 0 or more"):
        gf.denoise(noisy, -ramp)


def test_hot_pixels_are_kept_or_removed_and_harm_nothing(scene, rng, rms):
    noisy, hot = rng.normal(scene, 10), rng.random(scene.shape) < 0.01
    faulty = np.where(hot, rng.choice([-900, 800, 2000], hot.shape), noisy)
    assert "hot pixels" in str(gf.estimate_noise(faulty))
    limit, kept = 1.08 * rms(gf.denoise(noisy) - scene), gf.denoise(faulty)
    assert rms((kept - scene)[~hot]) < limit
    assert_allclose(kept[hot], faulty[hot], atol=30)
    assert rms(gf.denoise(faulty, outliers="remove") - scene) < limit
    with pytest.raises(ValueError, match="outliers must be one of"):
        gf.denoise(noisy, outliers="drop")


@pytest.mark.parametrize("width", [0.8, 1.5])
def test_cosmic_rays_go_and_spots_stay(rng, width):
    y, x = np.indices((96, 96))
    places = [(20, 20), (20.5, 50), (20.5, 75.5)]
    clean = 100 + sum(
        900 * np.exp(-((y - a) ** 2 + (x - b) ** 2) / 2 / width**2) for a, b in places
    )
    noisy = rng.normal(clean, 5)
    noisy[range(50, 62), range(10, 22)] += 700
    noisy[70, 40:52] += rng.uniform(200, 900, 12)
    noisy[60:62, 70:72] += 500
    assert abs(gf.denoise(noisy, outliers="remove") - clean).max() < 25


@pytest.mark.parametrize(("zoom", "order"), [(3, 0), (2.5, 0), (3, 1), (4, 3), (2.5, 3)])
def test_an_enlarged_image(photo, rng, rms, zoom, order):
    def grow(image):
        return ndimage.zoom(image, zoom, order=order, mode="reflect", grid_mode=True)

    noisy = rng.normal(photo, 15)
    assert "enlarged" in str(gf.estimate_noise(grow(noisy)))
    assert rms(gf.denoise(grow(noisy)) - grow(photo)) < 1.25 * rms(grow(gf.denoise(noisy) - photo))


def test_a_smooth_texture_is_not_an_enlarged_noise(rng):
    texture = ndimage.gaussian_filter(rng.normal(size=(256, 256)), 2.5)
    assert "enlarged" not in str(gf.estimate_noise(texture))


def test_sparse_counts_get_no_false_spots(rng):
    counts = rng.poisson(0.1, (192, 192))
    counts[90:93, 90:93] += 20
    result = gf.denoise(counts)
    assert "sparse counts" in str(gf.estimate_noise(counts))
    assert result.sum() == pytest.approx(counts.sum(), rel=0.01)
    assert abs(result[:80] - 0.1).max() < 0.1
    assert result[90:93, 90:93].mean() > 15


def test_a_thin_frame_does_not_make_normal_noise_sparse(scene, rng, rms):
    framed = np.pad(scene, [(0, 0), (1, 0)])[:, :-1]
    assert rms(gf.denoise(rng.normal(framed, 10)) - framed) < 6


@pytest.mark.parametrize("pattern", ["mosaic", "grating"])
def test_an_even_pattern_is_not_noise(scene, rng, rms, pattern):
    y, x = np.indices(scene.shape)
    mosaic = scene * np.array([[0.5, 1], [1, 0.6]])[y % 2, x % 2]
    clean = mosaic if pattern == "mosaic" else scene + 30 * np.cos(2.1 * x + 1.3 * y)
    noisy = rng.normal(clean, 8)
    assert gf.estimate_noise(noisy).sigma == pytest.approx(8, rel=0.12)
    assert rms(gf.denoise(noisy) - clean) < 1.1 * rms(gf.denoise(noisy, 8) - clean)


@pytest.mark.parametrize("mark", [np.finfo("f4").min, 9.97e36, -9999])
@pytest.mark.parametrize("scattered", [False, True])
def test_no_data_values_count_as_missing(noisy, rng, rms, mark, scattered):
    blank = rng.random(noisy.shape) < 0.02 if scattered else np.indices(noisy.shape).sum(0) < 60
    marked, holed = (gf.denoise(np.where(blank, np.float32(m), noisy)) for m in (mark, np.nan))
    assert rms((marked - holed)[~blank]) < 1.5
    assert_array_equal(marked[blank], np.float32(mark))


def test_a_chunk_of_nothing_but_no_data(noisy):
    image = np.pad(noisy, [(0, 0), (0, 1200)], constant_values=np.finfo("f4").min)
    result = gf.denoise(da.from_array(image, 64)).compute()
    assert_array_equal(result[:, 128:], image[:, 128:])
    assert abs(result[:, :128] - noisy).max() < 120


@pytest.mark.parametrize("looks", [1, 4])
def test_speckle(scene, rng, rms, looks):
    noisy = (scene + 10) * rng.gamma(looks, 1 / looks, scene.shape)
    result = gf.denoise(noisy)
    assert "speckle" in str(gf.estimate_noise(noisy))
    assert rms(result - scene - 10) < 0.93 * best_blur(noisy, scene + 10, rms)
    assert result.mean() == pytest.approx(noisy.mean(), rel=0.01)


@pytest.mark.parametrize("photons", [0.02, 0.2])
def test_photons_are_not_speckle(scene, rng, photons):
    """Not even from a photomultiplier, whose pulses vary in height."""
    pulses = rng.gamma(rng.poisson(photons * scene) + 1e-9) + rng.normal(5, 0.1, scene.shape)
    assert "shot noise" in str(gf.estimate_noise(pulses))


def test_a_camera_s_blotches_of_colour(rng, rms):
    clean = data.astronaut()[20:276, 120:376].astype(float)
    grain = ndimage.gaussian_filter(rng.normal(0, 14, (256, 256, 1)), (0.7, 0.7, 0))
    blotches = ndimage.gaussian_filter(rng.normal(0, 40, clean.shape), (2, 2, 0))
    blotches -= blotches.mean(axis=2, keepdims=True)
    error = gf.denoise(clean + grain + blotches, channel_axis=-1) - clean
    assert rms(error - error.mean(axis=2, keepdims=True)) < 0.75 * rms(blotches)


def test_borders_are_about_as_quiet_as_the_middle(rng, rms):
    result = gf.denoise(rng.normal(size=(24, 96, 96)), 1, axes=(1, 2))
    edge = np.stack([result[:, 0], result[:, -1], result[:, :, 0], result[:, :, -1]])
    assert rms(edge) < 1.25 * rms(result[:, 16:-16, 16:-16])
