import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import j1

from napari_gaborframes import psf


def test_low_aperture_gives_the_airy_pattern_and_its_axial_sinc():
    kernel = psf.widefield(0.2, 0.5, 1.33, (2, 0.1, 0.1), shape=(41, 61, 61))
    kernel /= kernel[20, 30, 30]
    v = 2 * np.pi * 0.2 / 0.5 * 0.1 * np.arange(1, 31)
    assert_allclose(kernel[20, 30, 31:], (2 * j1(v) / v) ** 2, atol=0.01)
    z = 2 * np.arange(21)
    assert_allclose(kernel[20:, 30, 30], np.sinc(z * 0.2**2 / (2 * 1.33 * 0.5)) ** 2, atol=0.01)


def test_widefield_planes_all_carry_the_same_light():
    planes = psf.widefield(1.2, 0.5, 1.33, (0.2, 0.1, 0.1), shape=(7, 100, 100)).sum(axis=(1, 2))
    assert_allclose(planes, 1 / 7, rtol=0.02)


def test_confocal_lies_between_widefield_and_its_square():
    optics = (1.3, 0.5, 1.5, (0.1, 0.02, 0.02))
    wide = psf.widefield(*optics, shape=(9, 20, 21))
    closed, opened = (
        psf.confocal(*optics, excitation=0.5, pinhole=p, shape=wide.shape) for p in (0.01, 12)
    )
    assert_allclose(closed, wide**2 / np.sum(wide**2), atol=0.02 * closed.max())
    assert_allclose(opened, wide, atol=0.02 * wide.max())
    assert closed.argmax() == np.ravel_multi_index((4, 10, 10), wide.shape)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1.4, 0.5, 1.33, 0.1), "numerical_aperture must be below"),
        ((1.2, 520, 1.33, 0.1), "same unit"),
        ((1.2, 0.5, 1.33, 1000), "same unit"),
        ((1.2, 0.5, 1.33, (0.1, 0.1)), "voxel_size"),
    ],
)
def test_bad_optics(arguments, message):
    with pytest.raises(ValueError, match=message):
        psf.widefield(*arguments)
