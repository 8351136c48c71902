import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft, interpolate, signal

from napari_gaborframes._arrays.coarse import Coarse
from napari_gaborframes._arrays.conjugate_gradients import conjugate_gradients
from napari_gaborframes._arrays.holes import fill_holes
from napari_gaborframes._arrays.jobs import Job
from napari_gaborframes._arrays.periodogram import hann, periodogram, ring_means


def test_a_periodogram_is_scipy_s(rng):
    lines, taper = rng.normal(5, 1, (3, 32)), hann(32)
    centred = lines - np.average(lines, 1, taper, keepdims=True)
    _, expected = signal.periodogram(centred, window=taper, detrend=False, return_onesided=False)
    assert_allclose(periodogram(lines, [taper], onesided=False), expected, atol=1e-12)


def test_white_noise_has_its_variance_in_every_ring(rng):
    power = periodogram(rng.normal(1e3, 3, (2000, 16, 16)), [hann(16)] * 2, onesided=False)
    assert_allclose(ring_means(power.mean(axis=0))[2:], 9, rtol=0.1)


@pytest.mark.parametrize("shape", [(4, 5), (3, 6)])
def test_conjugate_gradients_solve_a_system(shape, rng):
    size = np.prod(shape)
    root, target = rng.normal(size=(size, size)), rng.normal(size=shape).astype(np.float32)
    matrix = (root @ root.T + size * np.eye(size)).astype(np.float32)

    def apply(spectrum):
        return fft.rfft2((matrix @ fft.irfft2(spectrum, shape).ravel()).reshape(shape))

    found = conjugate_gradients(apply, fft.rfft2(target), np.float32(1), shape, Job(), steps=12)
    expected = np.linalg.solve(matrix, target.ravel())
    assert_allclose(fft.irfft2(found, shape).ravel(), expected, atol=1e-5)


def test_a_coarse_grid_is_interpolated_linearly(rng):
    grid = Coarse(rng.random((4, 5), np.float32), np.array([1.5, 0]), np.array([4, 2]))
    points = 1.5 + 4 * np.arange(4), 2 * np.arange(5)
    places = np.arange(2, 14), np.arange(9)
    expected = interpolate.interpn(points, grid.values, tuple(np.ix_(*places)))
    assert_allclose(grid.at(places), expected, atol=1e-6)


def test_many_small_blocks_have_the_periodogram_of_each_alone(rng):
    blocks, tapers = rng.normal(50, 1, (200, 8, 8)), [np.hanning(10)[1:-1]] * 2
    alone = [periodogram(block[np.newaxis], tapers)[0] for block in blocks]
    assert_allclose(periodogram(blocks, tapers), alone, atol=1e-9)


def test_a_few_holes_in_a_large_volume_are_filled_from_around_them():
    z, y, x = np.ogrid[:64, :128, :160]
    volume, known = np.float32(np.sin(x / 20) + z / 30 + y / 50), np.ones((64, 128, 160), bool)
    known[0, 0, 0] = known[30:33, 62:66, 100] = known[-1, 90, -1] = False
    assert abs(fill_holes(np.where(known, volume, 99), known) - volume).max() < 0.05
