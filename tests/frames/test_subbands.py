import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_gaborframes as gf
from napari_gaborframes.frames import _subbands


def test_bands_lie_where_origin_and_step_say():
    image = np.zeros((61, 70))
    image[28, 40] = 1
    for band in gf.decompose(image, "gabor-tight"):
        peak = np.unravel_index(abs(band.data).argmax(), band.data.shape)
        assert_array_equal(band.origin + np.multiply(band.step, peak), (28, 40))


def test_mirrored_borders_do_not_wrap():
    step = np.zeros((40, 64))
    step[:, :20] = 1
    for band in gf.decompose(step):
        assert abs(band.data[:, -4:]).max() < 1e-12


def test_untransformed_axes_keep_their_place(rng):
    image = rng.random((12, 3, 2, 15))
    bands = gf.decompose(image, channel_axis=1, axes=(0, 3))
    assert_allclose(bands[9].data[:, 2, 1], gf.decompose(image[:, 2, 1])[9].data, atol=1e-14)
    assert bands[9].step == (2, 1, 1, 2)
    assert_allclose(gf.reconstruct(bands), image)


def test_large_decompositions_are_lazy_and_the_same(rng, monkeypatch):
    image = rng.random((30, 33))
    stored, original = gf.decompose(image), image.copy()
    monkeypatch.setattr(_subbands, "_STORED_BYTES", 0)
    lazy = gf.decompose(image)
    image[:] = 0
    for index in (100, 3, 4, 0, 137):
        assert_array_equal(lazy[index].data, stored[index].data)
    assert_allclose(gf.reconstruct(lazy), original)


def test_a_volume_has_1860_bands(rng):
    volume = rng.random((3, 9, 11)).astype(np.float32)
    bands = gf.decompose(volume)
    assert len(bands) == 1860
    assert_allclose(gf.reconstruct(bands), volume, atol=1e-5)


def test_scaling_is_linear_and_leaves_the_original(photo, rng):
    bands = gf.decompose(photo.astype(float))
    gains = [rng.random(b.data.shape) if i % 2 else rng.random() for i, b in enumerate(bands)]
    parts = [gf.reconstruct(bands.scaled(g)) for g in (gains, [1 - gain for gain in gains])]
    assert_allclose(sum(parts), photo, atol=1e-9)
    assert bands.scaled(gains)[2].energy == pytest.approx(gains[2] ** 2 * bands[2].energy)
    with pytest.raises(ValueError, match="read-only"):
        bands[0].data[:] = 0


def test_bad_input(photo):
    bands = gf.decompose(photo)
    with pytest.raises(ValueError, match="each of 138 bands"):
        bands.scaled([1, 2])
    with pytest.raises(ValueError, match="gains must hold"):
        bands.scaled([np.ones(3)] * 138)
    with pytest.raises(TypeError, match="subbands must come from"):
        gf.reconstruct(photo)
    with pytest.raises(ValueError, match="image must hold finite"):
        gf.decompose([1, np.nan])
