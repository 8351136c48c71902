import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from napari_gaborframes._arrays.smoothing import smooth


@pytest.mark.parametrize("mode", ["reflect", "wrap"])
@pytest.mark.parametrize("shape", [(1, 5), (2, 3), (6, 7)])
def test_smoothing_is_the_binomial_filter(shape, mode, rng):
    image, taps = rng.normal(size=shape), [[1, 2, 1], [2, 4, 2], [1, 2, 1]]
    expected = ndimage.convolve(image, taps, mode=mode) / 16
    assert_allclose(smooth(image, (0, 1), wrap=mode == "wrap"), expected)
