import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage, signal

import napari_gaborframes as gf
from napari_gaborframes import _samples

INSIDE = np.s_[10:-10, 10:-10]


@pytest.mark.parametrize("method", ["auto", "threshold", "wiener"])
@pytest.mark.parametrize("sigma", [0, 2])
def test_light_from_outside_does_not_ring(photo, rng, rms, method, sigma):
    psf = gf.psf.motion(11, 30)
    blurred = rng.normal(ndimage.convolve(photo, psf), sigma)[INSIDE]
    before, after = (
        blurred - photo[INSIDE],
        gf.deblur(blurred, psf, sigma, method=method) - photo[INSIDE],
    )
    assert rms(after) < 0.5 * rms(before)
    for edge in (0, -1, np.s_[:, 0], np.s_[:, -1]):
        assert rms(after[edge]) < max(rms(before[edge]), 3)


@pytest.mark.parametrize(("method", "side"), [("auto", 650), ("threshold", 1930)])
def test_no_stretch_of_a_long_border_gets_ripples(method, side):
    clean, psf = np.tile(_samples.photograph(), (4, 4))[:side, :side], gf.psf.gaussian(1.5)
    blurred = _samples.add_noise(ndimage.convolve(clean, psf), 3)
    before, after = (
        np.sqrt(ndimage.uniform_filter((image - clean) ** 2, 9))
        for image in (blurred, gf.deblur(blurred, psf, method=method))
    )
    harm = after - before
    harm[6:-6, 6:-6] = 0
    assert harm.max() < 7


def test_psf_is_a_convolution_kernel_centred_at_half_its_shape(photo, rms):
    psf = np.zeros((4, 6))
    psf[3, 1] = 7
    shifted = np.roll(photo, (1, -2), (0, 1))
    with pytest.warns(UserWarning, match="off its centre"):
        assert rms(gf.deblur(shifted, psf, 0, boundary="wrap") - photo) < 0.2


def test_volumes(rng, rms):
    clean, psf = _samples.fibres((24, 40, 40), 12), gf.psf.gaussian((2, 1, 1))
    blurred = rng.normal(ndimage.convolve(clean, psf), 2)
    assert rms(gf.deblur(blurred, psf, 2) - clean) < 0.5 * rms(blurred - clean)


def test_default_axes_are_those_of_the_psf(noisy):
    stack, psf = noisy.reshape(4, 32, 128), gf.psf.disk(2)
    assert_array_equal(gf.deblur(stack, psf, 20)[2], gf.deblur(stack[2], psf, 20))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"psf": [[1, -1]]}, "psf must have a positive sum"),
        ({"psf": np.zeros((3, 3))}, "psf must have a positive sum"),
        ({"psf": np.ones((3, 3, 3))}, "psf must have at most 2 axes"),
        ({"psf": [np.nan, 1]}, "psf must hold finite"),
        ({"psf": [1], "boundary": "mirror"}, "boundary must be one of 'unknown', 'wrap'"),
        ({"psf": [1], "strength": -1}, "strength must be"),
    ],
)
def test_bad_input(photo, options, message):
    with pytest.raises(ValueError, match=message):
        gf.deblur(photo, **options)


def test_a_measured_psf_works_as_saved(rng, rms):
    clean = _samples.fibres((24, 40, 40), 12)
    measured = np.round(1e5 * gf.psf.confocal(1.2, 0.5, 1.33, (0.2, 0.1, 0.1), shape=(40, 16, 16)))
    centred = np.pad(measured, (0, 1)) / measured.sum()
    blurred = rng.normal(signal.fftconvolve(clean, centred, "same"), 0.5)[8:14]
    result = gf.deblur(blurred, measured.astype(np.uint16))
    assert rms(result - clean[8:14]) < 0.7 * rms(blurred - clean[8:14])


def test_nonnegative_is_better_than_clipping(rng, rms):
    stars, psf = (
        ndimage.gaussian_filter(2000.0 * (rng.random((96, 96)) < 0.005), 0.7),
        gf.psf.gaussian(2),
    )
    blurred = rng.normal(ndimage.convolve(stars, psf), 1)
    result = gf.deblur(blurred, psf, 1, nonnegative=True)
    assert result.min() >= 0
    assert rms(result - stars) < rms(gf.deblur(blurred, psf, 1).clip(0) - stars)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("shape", [(96, 96), (16, 48, 48)])
@pytest.mark.parametrize("holes", [np.s_[..., ::2, :], np.s_[..., 20:30, :], np.s_[::3, ::5]])
def test_holes_in_a_bright_field_lend_no_light_to_their_neighbours(shape, holes, rng, rms):
    psf = gf.psf.gaussian((1.5,) * len(shape))
    texture = ndimage.gaussian_filter(rng.normal(size=shape), 3)
    truth = 1000 * np.exp(0.7 * texture / texture.std())
    image = rng.poisson(ndimage.convolve(truth, psf)).astype(float)
    whole = gf.deblur(image, psf)
    image[holes] = np.nan
    result, known = gf.deblur(image, psf), np.isfinite(image)
    assert result[known].sum() == pytest.approx(truth[known].sum(), rel=0.005)
    assert rms((result - truth)[known]) < 1.6 * rms((whole - truth)[known])
