import numpy as np
import pytest
from numpy.testing import assert_allclose

from napari_gaborframes import psf


@pytest.mark.parametrize(
    "kernel",
    [
        psf.gaussian((0, 2, 0.7)),
        psf.disk(0.3),
        psf.disk(2.6),
        psf.motion(15, 30),
        psf.box((4, 2.5)),
    ],
)
def test_kernels_are_normalised_and_centred(kernel):
    assert kernel.min() >= 0
    assert kernel.sum() == pytest.approx(1)
    assert all(n % 2 for n in kernel.shape)
    assert_allclose(kernel, np.flip(kernel), atol=1e-12)


def test_sizes_are_as_stated():
    assert psf.gaussian(2, ndim=1) @ np.arange(-8, 9) ** 2 == pytest.approx(4, rel=1e-3)
    assert psf.disk(3)[3, 3] == pytest.approx(1 / (9 * np.pi), rel=1e-3)
    assert_allclose(psf.box(9), np.full((9, 9), 1 / 81))


def test_motion_turns_anticlockwise():
    assert psf.motion(7, 90).shape == (7, 1)
    diagonal = psf.motion(9, 45)
    assert diagonal[1, -2] > diagonal[1, 1] == 0


@pytest.mark.parametrize(
    ("function", "name"),
    [(psf.gaussian, "sigma"), (psf.disk, "radius"), (psf.motion, "length"), (psf.box, "size")],
)
def test_negative_sizes(function, name):
    with pytest.raises(ValueError, match=name):
        function(-1)
