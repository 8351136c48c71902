import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_gaborframes as gf

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def pan(rng, velocity, frames=8):
    scene = ndimage.gaussian_filter(rng.normal(size=(96, 96)), 2, mode="wrap")
    steps = np.outer(range(frames), velocity)
    return np.array([ndimage.shift(scene, step, mode="grid-wrap") for step in steps])


@pytest.mark.parametrize("velocity", [(0, 0), (0.2, 0), (-2, 1), (3, -4)])
def test_a_pan_is_found_in_every_frame(rng, velocity):
    found = gf.orientation(rng.normal(pan(rng, velocity), 0.01)).velocity
    assert found.shape == (8, 96, 96, 2)
    errors = np.linalg.norm(found - velocity, axis=-1)
    assert np.quantile(errors, 0.9, axis=(1, 2)).max() < 0.1


def test_a_pan_that_is_too_fast_draws_a_warning_and_noise_does_not(rng):
    with pytest.warns(UserWarning, match="too fast"):
        _ = gf.orientation(pan(rng, (0, 35))).velocity
    assert np.median(abs(gf.orientation(rng.normal(size=(8, 96, 96))).velocity)) < 1


def test_two_parts_move_apart(rng):
    movie = np.concatenate([pan(rng, (1, 0)), pan(rng, (-1, 0))], axis=2)
    found = gf.orientation(movie).velocity[4, 48]
    assert_allclose(found[[70, 122]], [(1, 0), (-1, 0)], atol=0.1)


def test_a_mask_does_not_hold_the_motion_back(rng):
    inside = np.hypot(*np.ogrid[-48:48, -48:48]) < 30
    found = gf.orientation(np.where(inside, 9 + pan(rng, (1, 2)), np.nan)).velocity
    assert_array_equal(np.isnan(found[3, ..., 0]), ~inside)
    assert np.quantile(abs(found[:, inside] - (1, 2)), 0.95) < 0.1


def test_axes_channels_spacing_and_later_changes_do_not_matter(rng):
    movie = pan(rng, (1, -0.5), 4)
    expected = gf.orientation(movie).velocity
    turned = np.stack([np.moveaxis(movie, 0, -1)] * 2)
    field = gf.orientation(turned, channel_axis=0, axes=(3, 1, 2), spacing=(0.04, 2, 2), scale=10)
    plain = gf.orientation(movie)
    movie[...] = 0
    assert_allclose(np.moveaxis(field.velocity, 2, 0), expected, atol=1e-4)
    assert_array_equal(plain.velocity, expected)


def test_a_flat_movie_stands_still_and_an_image_has_no_velocity():
    assert not gf.orientation(np.ones((2, 5, 30))).velocity.any()
    with pytest.raises(AttributeError, match="needs a movie"):
        _ = gf.orientation(np.eye(9)).velocity
