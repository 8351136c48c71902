import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage.restoration import inpaint_biharmonic

import napari_gaborframes as gf


@pytest.mark.parametrize("method", ["auto", "threshold", "wiener"])
def test_better_than_biharmonic(photo, rng, rms, method):
    mask = rng.random(photo.shape) < 0.5
    result = gf.inpaint(photo * ~mask, mask, method=method)
    assert rms(result - photo) < rms(inpaint_biharmonic(photo * ~mask, mask) - photo)
    assert_array_equal(result[~mask], photo[~mask])


def test_missing_values_play_no_part(photo, rng):
    mask = rng.random(photo.shape) < 0.3
    expected = gf.inpaint(photo, mask)
    assert_array_equal(gf.inpaint(np.where(mask, 1e30, photo), mask), expected)
    assert_array_equal(gf.inpaint(np.where(mask, np.nan, photo)), expected)


def test_texture_continues_through_a_gap(rms):
    y, x = np.mgrid[:96, :96]
    stripes, mask = np.sin(0.9 * x + 0.5 * y), abs(y - 48) < 4
    assert rms(gf.inpaint(stripes, mask) - stripes) < 0.5 * rms(stripes * mask)


def test_known_pixels_are_denoised_when_sigma_is_given(photo, noisy, rng, rms):
    mask = rng.random(photo.shape) < 0.3
    assert rms(gf.inpaint(noisy, mask, 20) - photo) < 11


def test_bad_masks(photo):
    with pytest.raises(ValueError, match="mask must leave some pixels known"):
        gf.inpaint(photo, np.ones(photo.shape))
    with pytest.raises(ValueError, match="mask must have the image's shape"):
        gf.inpaint(photo, np.zeros((5, 5)))
