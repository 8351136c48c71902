import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import napari_gaborframes as gf
from napari_gaborframes.design._gabor import modulate

R2, R6 = np.sqrt(2), np.sqrt(6)


@given(st.sampled_from(["bspline", "meyer", "hann"]), st.integers(1, 40), st.data())
def test_squared_windows_partition_unity(name, size, data):
    hop = data.draw(st.integers(1, size))
    window = gf.design.window(name, size, hop)
    assert_allclose([np.sum(window[i::hop] ** 2) for i in range(hop)], 1 / size)
    assert_allclose(window, window[::-1])


def test_printed_windows():
    assert_allclose(gf.design.window("bspline", 7, 2) ** 2 * 7 * 48, [1, 8, 23, 32, 23, 8, 1])
    assert_allclose(gf.design.window("meyer", 5, 4) * np.sqrt(5), [1 / R2, 1, 1, 1, 1 / R2])
    assert_allclose(
        gf.design.window("hann", 7, 4) * np.sqrt(7), np.sin(np.pi * np.arange(1, 8) / 8)
    )


def test_zero_mean_filters_and_duals_of_example_3():
    filters, duals = modulate(gf.design.window("bspline", 3, 1), zero_mean=True)
    odd = 1j * R6 / 12 * np.array([1, 0, -1])
    high, dual_high = R2 / 8 * np.array([-1, 2, -1]), R2 / 12 * np.array([-1, 4, -1])
    assert_allclose(filters, [high + odd, R2 / 6 * np.array([1, 2, 1]), high - odd])
    assert_allclose(duals, [dual_high + odd, R2 / 8 * np.array([1, 4, 1]), dual_high - odd])


def test_hop_longer_than_window():
    with pytest.raises(ValueError, match="hop must be at most the window's size"):
        gf.design.window("hann", 5, 6)
