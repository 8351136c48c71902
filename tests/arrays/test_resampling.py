import numpy as np
import pytest
from numpy.testing import assert_allclose

from napari_gaborframes._arrays.resampling import Resampling


def lattice(scale, shape, origin=(0, 0)):
    return Resampling((scale, scale), origin, shape, step=12)


@pytest.mark.parametrize("scale", [0.2, 0.45, 0.75])
def test_a_slow_wave_comes_back(scale):
    wave = np.cos(np.pi * 20 * scale * (np.arange(100) + 0.5) / 100).astype(np.float32)
    image, coarse = np.outer(wave, wave), lattice(scale, (100, 100))
    assert_allclose(coarse.enlarge(coarse.reduce(image)), image, atol=0.01)


@pytest.mark.parametrize("scale", [0.25, 0.6])
def test_white_noise_stays_white_and_falls_with_the_area(scale, rng):
    noise = lattice(scale, (600, 600)).reduce(rng.standard_normal((600, 600), np.float32))
    assert noise.std() == pytest.approx(scale, rel=0.03)
    assert abs(np.mean(noise[1:] * noise[:-1])) < 0.04 * scale**2


def test_a_window_gets_the_coarse_pixels_of_the_whole(rng):
    image = rng.standard_normal((200, 60), np.float32)
    whole = lattice(0.4, image.shape).reduce(image)
    part = lattice(0.4, (128, 60), origin=(72, 0)).reduce(image[72:])
    assert len(part) == len(whole) - 24  # it begins at a multiple of the step
    assert_allclose(part[12:], whole[36:], atol=1e-5)
