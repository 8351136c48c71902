import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage.restoration import inpaint_biharmonic

import napari_gaborframes as gf
from napari_gaborframes import _samples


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


@pytest.mark.parametrize("hole", [np.s_[40:80, 40:80], np.s_[:45, :50], np.s_[:, -30:]])
def test_wide_holes_take_after_their_surroundings(hole, rng):
    y, x = np.mgrid[:128, :160]
    scene = 100 + 0.5 * x + 20 * np.sin(y / 40) + rng.normal(size=x.shape)
    mask = np.zeros(scene.shape, bool)
    mask[hole] = True
    assert abs(gf.inpaint(scene * ~mask, mask) - scene).max() < 0.3 * np.ptp(scene)


def test_a_missing_slice(rms):
    volume = _samples.fibres((16, 48, 48), 20) + 100
    mask = (np.arange(16) == 7).reshape(-1, 1, 1)
    error = (gf.inpaint(volume * ~mask, mask) - volume)[7]
    assert rms(error) < rms((volume[6] + volume[8]) / 2 - volume[7])


def test_one_mask_serves_all_frames(photo):
    video, mask = np.stack([photo[i : i + 40, :40] for i in range(4)]), np.eye(40)
    assert_array_equal(gf.inpaint(video, mask), gf.inpaint(video, np.stack([mask] * 4)))


def test_the_core_of_a_star_is_no_crater(rng):
    star = 100 + 8000 * np.exp(-(np.hypot(*np.ogrid[-24:24, -24:24]) ** 2) / 18)
    result = gf.inpaint(np.minimum(rng.poisson(star), 2000), star > 2000)
    assert result[24, 24] > 0.65 * star.max()


@pytest.mark.parametrize("ndim", [2, 3])
def test_slopes_continue_into_a_large_hole(rng, rms, ndim):
    grid = np.moveaxis(np.indices((120 // (ndim * 2 - 3),) * ndim), 0, -1)
    grid = 2 * grid / grid.max() - 1
    surface = 100 * np.cos(grid[..., 0] + 0.3) * np.cos(1.5 * grid[..., -1])
    hole = np.linalg.norm(grid, axis=-1) < 0.4
    assert rms((gf.inpaint(rng.normal(surface, 0.1), hole) - surface)[hole]) < 0.5
