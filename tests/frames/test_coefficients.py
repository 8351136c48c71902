"""Subbands as a researcher changes them."""

import numpy as np
import pytest

import napari_gaborframes as gf

FRAMES = ["gabor", "ctf6", "ctf3", "gabor-biframe"]


@pytest.mark.parametrize("frame", FRAMES)
def test_new_data_are_synthesized_by_the_dual(frame, rng):
    bands = gf.decompose(rng.random((20, 18)), frame)
    others = gf.decompose(image := rng.random((20, 18)), frame)
    assert np.allclose(gf.reconstruct(bands.with_data(b.data for b in others)), image, atol=1e-6)
    vector = rng.normal(size=bands.to_vector().shape)
    expected = gf.frames.operator(frame, (20, 18), dual=True).H @ vector
    assert np.allclose(gf.reconstruct(bands.with_vector(vector)).ravel(), expected)


@pytest.mark.parametrize("dtype", [float, complex])
def test_each_channel_has_the_vector_of_the_operator(dtype, rng):
    image = (rng.random((12, 2, 10)) * (1 + 1j if dtype is complex else 1)).astype(dtype)
    bands = gf.decompose(image, "ctf6", channel_axis=1)
    analysis = gf.frames.operator("ctf6", (12, 10), dtype=dtype)
    assert np.allclose(bands.to_vector()[1], analysis @ image[:, 1].ravel())
    assert np.allclose(gf.reconstruct(bands.with_vector(bands.to_vector())), image)


def test_new_data_are_copied(rng):
    bands = gf.decompose(image := rng.random(30))
    arrays = [band.data.copy() for band in bands]
    changed = bands.with_data(arrays)
    arrays[0][:] = 0
    assert np.allclose(gf.reconstruct(changed), image)


def test_bad_data_are_refused():
    bands = gf.decompose(np.ones(30))
    with pytest.raises(ValueError, match="arrays must be a sequence with an entry for each"):
        bands.with_data([0])
    with pytest.raises(ValueError, match="band's shape"):
        bands.with_data([np.ones(99)] * len(bands))
    with pytest.raises(TypeError, match="must be real"):
        bands.with_data([1j] * len(bands))
    with pytest.raises(ValueError, match="vector must have the shape"):
        bands.with_vector(np.ones(3))


@pytest.mark.parametrize("frame", FRAMES)
def test_noise_gain_is_the_spread_under_white_noise(frame, rng):
    periodic = gf.frames.named(frame, boundary="periodic")
    for band in gf.decompose(rng.normal(size=(12, 64, 64)), periodic, axes=(1, 2), levels=2):
        assert np.sqrt(np.mean(abs(band.data) ** 2)) == pytest.approx(band.noise_gain, rel=0.1)


@pytest.mark.parametrize("frame", FRAMES)
def test_only_lowpass_bands_see_a_constant(frame):
    for band in gf.decompose(np.ones((32, 32)), frame):
        assert band.is_lowpass == (abs(band.data).max() > 1e-3)


def test_a_parent_is_an_octave_down_and_lines_up():
    image = np.zeros((64, 64))
    image[20, 40] = 1
    bands = gf.decompose(image, "ctf6", levels=2)
    for band in bands:
        if band.level == 1:
            assert band.parent is None
            continue
        assert band.parent in bands
        assert np.allclose(band.parent.frequency, np.divide(band.frequency, 2), rtol=0.2, atol=1e-9)
        above = abs(band.parent.data_at(band))
        place = band.origin + np.multiply(band.step, np.unravel_index(above.argmax(), above.shape))
        assert np.allclose(place, (20, 40), atol=4)


def test_a_parent_has_the_changed_data(rng):
    bands = gf.decompose(rng.random(40))
    doubled = bands.scaled([2] * len(bands))
    assert np.allclose(doubled[1].parent.data, 2 * bands[1].parent.data)
