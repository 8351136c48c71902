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


def test_mismatch_agrees_with_an_independent_gibson_lanni():
    """The axial profile of psfmodels 0.3.3, `scalar_psf`, every 0.5 µm about its peak."""
    kernel = psf.widefield(1.4, 0.52, 1.515, (0.5, 0.04, 0.04), sample_index=1.33, depth=5)
    profile = kernel.max(axis=(1, 2))
    middle = len(profile) // 2
    assert profile.argmax() == middle
    on_axis = kernel[middle - 6 : middle + 7, kernel.shape[1] // 2, kernel.shape[2] // 2]
    expected = [0.01, 0.01, 0.02, 0.05, 0.17, 0.59, 1, 0.4, 0.14, 0.14, 0.08, 0.04, 0.07]
    assert_allclose(on_axis / on_axis.max(), expected, atol=0.06)


def test_the_other_microscopes_have_their_limits():
    optics, shape = (1.0, 0.5, 1.33, (0.4, 0.02, 0.02)), (9, 41, 41)
    wide = psf.widefield(*optics, shape=shape)
    z = 0.4 * np.arange(-4, 5).reshape(-1, 1, 1)
    for kernel, expected in [
        (psf.two_photon(*optics, shape=shape), wide**2),
        (psf.light_sheet(*optics, thickness=1.6, shape=shape), wide * 0.5 ** ((z / 0.8) ** 2)),
        (psf.spinning_disk(*optics, pitch=30, shape=shape), psf.confocal(*optics, shape=shape)),
    ]:
        assert_allclose(kernel, expected / expected.sum(), atol=0.02 * kernel.max())


def test_a_spinning_disk_passes_its_open_share_of_far_haze():
    planes = psf.spinning_disk(1.2, 0.5, 1.33, (2, 0.2, 0.2), covering=(6, 200, 200)).sum((1, 2))
    # Pinholes 5 diameters apart open 3.6% of the disk. In focus, one passes about 65%.
    assert planes[0] / planes[5] == pytest.approx(0.036 / 0.65, rel=0.2)


def test_covering_holds_the_haze_of_the_whole_stack():
    kernel = psf.widefield(1.2, 0.5, 1.33, (0.3, 0.1, 0.1), covering=(12, 300, 300))
    assert_allclose(kernel.sum(axis=(1, 2)), np.full(23, 1 / 23), rtol=0.02)
    assert psf.widefield(1.2, 0.5, 1.33, 0.1, covering=(8, 9)).shape == (15, 17)


@pytest.mark.parametrize("size", [{}, {"shape": (5, 9, 9)}, {"covering": (5, 9, 9)}])
@pytest.mark.parametrize("microscope", [psf.widefield, psf.confocal, psf.two_photon])
@pytest.mark.parametrize(("wavelength", "voxel"), [(520, 0.1), (0.52, 100)])
def test_mixed_units_are_refused(microscope, size, wavelength, voxel):
    with pytest.raises(ValueError, match="same unit"):
        microscope(1.2, wavelength, 1.33, voxel, **size)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1.4, 0.5, 1.33, 0.1), "numerical_aperture must be below"),
        ((1.2, 0.5, 1.33, (0.1, 0.1)), "voxel_size"),
    ],
)
def test_bad_optics(arguments, message):
    with pytest.raises(ValueError, match=message):
        psf.widefield(*arguments)
