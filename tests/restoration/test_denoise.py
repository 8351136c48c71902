import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage import data, restoration

import napari_gaborframes as gf
from napari_gaborframes import _samples


def test_methods_beat_scikit_image_in_order(photo, noisy, rms):
    errors = [rms(gf.denoise(noisy, 20, method=m) - photo) for m in ("auto", "threshold")]
    assert errors[0] < errors[1] < rms(restoration.denoise_wavelet(noisy, 20) - photo)


def test_strength_multiplies_the_noise(noisy, rms):
    assert_array_equal(gf.denoise(noisy, strength=0), noisy)
    assert rms(gf.denoise(noisy, 10, strength=2) - gf.denoise(noisy, 20)) < 1e-3


@pytest.mark.parametrize("method", ["auto", "threshold", "wiener"])
def test_borders_are_hardly_noisier_than_the_rest(method, rng, rms):
    result = gf.denoise(rng.normal(size=(16, 96, 96)), 1, method=method, axes=(1, 2))
    edge = np.stack([result[:, 0], result[:, -1], result[:, :, 0], result[:, :, -1]])
    assert rms(edge) < 1.5 * rms(result[:, 16:-16, 16:-16])


def test_colour_gains_from_its_channels(rng, rms):
    clean = data.astronaut()[40:200, 150:310]
    noisy = rng.normal(clean, 25)
    together, apart = gf.denoise(noisy, 25, channel_axis=-1), gf.denoise(noisy, 25, axes=(0, 1))
    assert rms(together - clean) < 0.88 * rms(apart - clean)


def test_video_gains_from_its_frames(rms):
    clean = _samples.video(12)[:, :64, 60:140]
    noisy = _samples.add_noise(clean, 20)
    assert rms(gf.denoise(noisy, 20) - clean) < 0.8 * rms(
        gf.denoise(noisy, 20, axes=(1, 2)) - clean
    )


def test_a_hot_pixel_does_not_spoil_the_rest(photo, noisy, rms):
    noisy[0, 0] = 1e12
    assert rms((gf.denoise(noisy, 20) - photo)[64:]) < 10


@pytest.mark.parametrize("shape", [(128, 128), (12, 64, 64)])
def test_regions_keep_their_mean(shape, rng):
    y, x = np.indices(shape)[-2:] * 2 // shape[-1]
    regions = 2 * y + x
    noisy = rng.poisson(np.choose(regions, [5, 40, 20, 10]))
    raw, restored = (np.bincount(regions.flat, each.flat) for each in (noisy, gf.denoise(noisy)))
    assert restored == pytest.approx(raw, rel=0.01)


@pytest.mark.filterwarnings("error::UserWarning")
def test_scattered_pixels_draw_a_warning_and_a_small_field_does_not(noisy, rng):
    scattered = np.where(rng.random(noisy.shape) < 0.25, noisy, np.nan)
    with pytest.warns(UserWarning, match="Most neighbours"):
        gf.denoise(scattered, 20)
    gf.inpaint(scattered, np.isnan(scattered), sigma=20)
    gf.denoise(np.pad(noisy, len(noisy), constant_values=np.nan), 20)
