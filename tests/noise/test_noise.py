"""Estimating real noise, and restoring with the estimate."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data, draw

import napari_gaborframes as gf


def cells(shape, rng):
    """Smooth blobs from 0 to about 1."""
    blobs = ndimage.gaussian_filter(rng.normal(size=shape), 6)
    return np.maximum(blobs / blobs.std(), 0) ** 2 / 8


def model(image, **options):
    return gf.estimate_noise(image, **options)._channels[0]


@pytest.mark.parametrize("shape", [(20000,), (300, 300), (3, 200, 200), (40, 90, 90)])
def test_white_noise_is_found_white(shape, rng):
    noise = model(rng.normal(30 * cells(shape, rng), 4))
    assert noise.sigma == pytest.approx(4, rel=0.05)
    assert noise.spectrum is None or abs(noise.spectrum - 1).max() < 0.3


@pytest.mark.parametrize("shape", [(400, 400), (32, 128, 128)])
def test_gain_offset_and_read_noise(shape, rng):
    image = 100 + 3 * rng.poisson(80 * cells(shape, rng)) + rng.normal(0, 2, shape)
    brightness = np.array([110, 150, 200])
    assert_allclose(
        model(image).variance_function(brightness), 3 * (brightness - 100) + 4, rtol=0.2
    )


def test_clipping_lowers_the_noise_at_both_ends(rng):
    image = rng.normal(np.linspace(-5, 260, 512), 15, (512, 512)).clip(0, 255)
    dark, middle, bright = model(image).variance_function(np.array([5, 128, 250]))
    assert middle == pytest.approx(225, rel=0.15)
    assert max(dark, bright) < 0.85 * middle


def blurred_noise(shape, rng):
    return ndimage.gaussian_filter(rng.normal(size=shape), 0.8)


def scan_lines(shape, rng):
    return rng.normal(size=shape) + rng.normal(size=(*shape[:-1], 1))


def resampled(shape, rng):
    return ndimage.zoom(rng.normal(size=[n // 2 for n in shape]), 2, order=1)


def demosaiced(shape, rng):
    green = rng.normal(size=shape) * (np.indices(shape).sum(axis=0) % 2)
    return ndimage.convolve(green, [[0, 1, 0], [1, 4, 1], [0, 1, 0]])


@pytest.mark.parametrize(
    ("make", "shape"),
    [(make, (384, 384)) for make in (blurred_noise, scan_lines, resampled, demosaiced)]
    + [(blurred_noise, (48, 96, 96))],
)
def test_correlated_noise_is_measured_and_removed(make, shape, rng, rms):
    clean, noise = 100 * cells(shape, rng), make(shape, rng)
    noisy = clean + 10 * noise / noise.std()
    assert gf.estimate_noise(noisy).sigma == pytest.approx(10, rel=0.2)
    assert "correlate" in str(gf.estimate_noise(noisy))
    assert rms(gf.denoise(noisy) - clean) < 0.85 * rms(gf.denoise(noisy, 10) - clean)


def test_deblurring_gains_from_the_model(rng, rms):
    clean, psf = 300 * cells((256, 256), rng) ** 2, gf.psf.gaussian(2)
    noisy = rng.poisson(ndimage.convolve(clean, psf))
    blind = gf.deblur(noisy, psf)
    white = gf.deblur(noisy, psf, np.full(noisy.shape, np.sqrt(noisy.mean())))
    assert rms(blind - clean) < 0.8 * rms(white - clean)


def test_an_estimate_can_be_reused(rng):
    image = rng.poisson([[[20]], [[200]]] * cells((2, 160, 160), rng))
    noise = pickle.loads(pickle.dumps(gf.estimate_noise(image, channel_axis=0)))
    assert noise.sigma[1] > 2 * noise.sigma[0]
    assert "channel 1: sigma" in repr(noise)
    assert_array_equal(gf.denoise(image, noise, channel_axis=0), gf.denoise(image, channel_axis=0))
    with pytest.raises(ValueError, match="sigma must describe one channel"):
        gf.denoise(image[0], noise)


def test_an_estimate_from_a_volume_serves_its_planes(rng, rms):
    volume = blurred_noise((24, 96, 96), rng)
    assert rms(gf.denoise(volume[0], gf.estimate_noise(volume))) < 0.8 * rms(
        gf.denoise(volume[0], volume.std())
    )


@pytest.mark.parametrize("photons", [0.05, 0.5, 3, 1000])
def test_a_flat_field_keeps_its_mean(photons, rng):
    counts = rng.poisson(photons, (512, 512))
    result = gf.denoise(counts)
    assert result.mean() == pytest.approx(counts.mean(), rel=0.005)
    assert result.std() < 0.15 * counts.std()


def test_a_spot_stays_in_its_stain(rng):
    y, x = np.mgrid[-64:64, -64:64]
    clean = 5 + 40 * np.stack([cells((128, 128), rng) for _ in range(3)])
    spot = np.multiply.outer([30, 0, 0], np.exp(-(x**2 + y**2) / 4.5))
    errors = [gf.denoise(rng.poisson(clean + spot), channel_axis=0) - clean for _ in range(8)]
    assert abs(np.mean(errors, axis=0)[1:, 64, 64]).max() < 0.05 * 30


def test_grey_saved_as_colour(photo, noisy, rms):
    result = gf.denoise(np.dstack([noisy] * 3), channel_axis=-1)
    assert rms(result[..., 0] - photo) < 1.05 * rms(gf.denoise(noisy) - photo)


def test_padding_and_saturation_do_not_spoil_the_estimate(rng):
    image = rng.normal(1000 + 100 * cells((200, 200), rng), 10)
    image[20:90, 30:120] = 4095
    noise = model(np.pad(image, 133))
    assert noise.field(np.full((1, 1), 1010, np.float32)).variance == pytest.approx(100, rel=0.15)


def test_clean_images_are_left_alone(rms):
    assert_array_equal(gf.denoise(np.full((40, 50), 0.1)), 0.1)
    drawing = np.zeros((200, 200))
    drawing[draw.disk((60, 70), 41)] = 1
    drawing[draw.polygon([110, 190, 150], [20, 60, 180])] = 0.4
    drawing[draw.line(3, 120, 90, 197)] = 0.7
    assert abs(gf.denoise(drawing) - drawing).max() < 0.005
    tiles = np.random.default_rng(0).integers(0, 255, (8, 8, 8))
    for mosaic in (
        np.kron(tiles, np.ones((8, 8, 8))),
        np.kron(tiles[0], np.ones((9, 9))),
        tiles[0, 0].repeat(50),
    ):
        assert_allclose(gf.denoise(mosaic), mosaic, atol=1e-3)
    assert rms(gf.denoise(data.camera()) - data.camera()) < 2


@pytest.mark.parametrize("share", [0.01, 0.5])
def test_missing_pixels_do_not_spoil_the_estimate(share, rng):
    image = np.where(rng.random((256, 256)) < share, np.nan, rng.normal(50, 3, (256, 256)))
    assert gf.estimate_noise(image).sigma == pytest.approx(3, rel=0.15)


@pytest.mark.parametrize("build", [lambda: gf.Noise(5.0), lambda: gf.Noise(sigma=5), gf.Noise])
def test_a_noise_cannot_be_built_by_hand(build):
    with pytest.raises(TypeError, match=r"estimate_noise.*sigma=5"):
        build()


def test_a_noise_can_be_sent_to_another_process(noisy):
    noise = gf.estimate_noise(noisy)
    assert repr(pickle.loads(pickle.dumps(noise))) == repr(noise)


@pytest.mark.parametrize("shape", [(128, 128), (32, 64, 64)])
@pytest.mark.parametrize("kept", [np.s_[::2], np.s_[1::3], np.s_[..., ::2, 1::2]])
def test_noise_is_read_from_every_second_or_third_line(shape, kept, rng):
    image = np.full(shape, np.nan)
    image[kept] = rng.normal(ndimage.gaussian_filter(rng.normal(0, 900, shape), 3), 10)[kept]
    assert gf.estimate_noise(image).sigma == pytest.approx(10, rel=0.06)
