import numpy as np
import pytest
from numpy.testing import assert_allclose

import napari_gaborframes as gf


@pytest.mark.parametrize("voxel", [(0.2, 0.05, 0.05), (0.25, 0.13, 0.13), (0.07, 0.04, 0.065)])
def test_it_gives_what_the_optics_would_at_that_voxel_size(voxel):
    fine = gf.psf.widefield(1.2, 0.52, 1.33, (0.1, 0.05, 0.05), shape=(31, 61, 61))
    found = gf.psf.resample(fine, (0.1, 0.05, 0.05), voxel)
    true = gf.psf.widefield(1.2, 0.52, 1.33, voxel, shape=found.shape)
    assert found.sum() == pytest.approx(1)
    assert found.min() >= 0
    assert abs(found - true).max() < 0.02 * true.max()


@pytest.mark.parametrize("length", [16, 17])
@pytest.mark.parametrize("ratio", [0.4, 1, 1.5, 2])
def test_the_centre_stays_and_a_lean_scales(length, ratio):
    x = np.arange(length) - length // 2
    found = gf.psf.resample(np.exp(-((x - 1) ** 2) / 8), 1, ratio)
    assert found @ (np.arange(len(found)) - len(found) // 2) == pytest.approx(1 / ratio, rel=0.02)


def test_the_same_spacing_only_normalises(rng):
    psf = rng.random((1, 4, 5))
    given = psf.copy()
    assert_allclose(gf.psf.resample(psf, (1, 2, 2), (3, 2, 2)), given / given.sum())
    assert_allclose(psf, given)


@pytest.mark.parametrize(
    ("spacings", "message"),
    [
        ((0, 1), "spacing must be"),
        ((1, (1, 1, 1)), "new_spacing must be one number, or one for each of the 2 axes"),
        ((80, 0.1), "same unit"),
    ],
)
def test_bad_spacings(spacings, message):
    with pytest.raises(ValueError, match=message):
        gf.psf.resample(gf.psf.gaussian(1), *spacings)
