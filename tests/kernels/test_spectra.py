import numpy as np
import pytest
from numpy.testing import assert_allclose

from napari_gaborframes._kernels.spectra import add_filtered


@pytest.mark.parametrize("axis", [-3, -2, -1])
def test_folding_and_repeating_match_numpy(axis, rng):
    long = rng.normal(size=(12, 12, 12, 2)) @ [1, 1j]
    response = long[0, 0] * (np.arange(12) % 5 > 0)
    along = np.moveaxis(response.reshape(-1, 1, 1), 0, axis)
    expected = sum(np.split(long * along, 3, axis))
    short = np.zeros_like(expected)
    add_filtered(long, response, axis, short)
    assert_allclose(short, expected)

    expected = long + np.concatenate([short] * 3, axis) * along
    add_filtered(short, response, axis, long)
    assert_allclose(long, expected)
