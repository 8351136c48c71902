import numpy as np
import pytest
from numpy.testing import assert_allclose

import napari_gaborframes as gf
from napari_gaborframes.features._band_pictures import estimated_energies
from napari_gaborframes.features._pictures import disk_grid, from_disk, rose
from napari_gaborframes.features._tensors import weakest_direction


def grating(angle, period):
    y, x = np.indices((96, 96))
    return np.sin(
        2 * np.pi * (x * np.sin(np.radians(angle)) + y * np.cos(np.radians(angle))) / period
    )


@pytest.mark.parametrize(("noise", "limit"), [(0, 2), (1, 4)])
@pytest.mark.parametrize("period", [4, 9, 16])
def test_gratings(period, noise, limit):
    rng = np.random.default_rng(0)
    for angle in range(0, 180, 25):
        found = gf.orientation(rng.normal(grating(angle, period), noise * 0.5**0.5)).angle
        assert np.median(abs((found - angle + 90) % 180 - 90)) < limit


@pytest.mark.parametrize("spacing", [(1, 1, 1), (2, 1, 1)])
def test_fibre_in_physical_space(spacing):
    axis = np.array([2, -1, 2]) / 3
    points = (np.moveaxis(np.indices((32, 48, 48)), 0, -1) - (16, 24, 24)) * spacing
    fibre = np.exp(-np.sum(np.cross(points, axis) ** 2, axis=-1) / 12)
    found = gf.orientation(fibre, spacing=spacing).direction[16, 24, 24]
    assert abs(found @ axis) > np.cos(np.radians(5))


def test_flat_image_and_bad_spacing():
    field = gf.orientation(np.ones((20, 20)))
    assert not field.energy.any()
    assert np.isfinite(field.direction).all()
    with pytest.raises(ValueError, match="spacing"):
        gf.orientation(np.eye(9), spacing=(1, 1, 1))


@pytest.mark.parametrize("ndim", [2, 3])
def test_weakest_direction_is_an_eigenvector(ndim):
    factors = np.random.default_rng(0).normal(size=(50, ndim, ndim))
    tensors = factors @ factors.swapaxes(1, 2)
    direction, _ = weakest_direction(tensors[:, *np.triu_indices(ndim)].T)
    expected = np.linalg.eigh(tensors).eigenvectors[..., 0]
    assert_allclose(abs(np.sum(np.transpose(direction) * expected, axis=1)), 1, atol=1e-4)


@pytest.mark.parametrize("frame", ["gabor", "ctf6"])
def test_estimated_energies(noisy, frame):
    bands = gf.decompose(noisy, frame)
    energies = np.array([band.energy for band in bands])
    assert_allclose(estimated_energies(bands)[0], energies / energies.sum(), rtol=0.5)


def test_disk_projection_keeps_areas():
    points, inside = disk_grid(201)
    directions = from_disk(points[inside])
    assert_allclose(np.linalg.norm(directions, axis=1), 1)
    # By Archimedes' theorem, heights are uniform on a sphere.
    assert_allclose(np.quantile(directions[:, 0], [0.25, 0.5, 0.75]), [0.25, 0.5, 0.75], atol=0.01)


@pytest.mark.parametrize("width", [1, 4, 12])
@pytest.mark.parametrize("ndim", [2, 3])
def test_no_width_is_pulled_towards_the_axes(rng, ndim, width):
    axis = np.array([0.25, -0.35, 0.9][-ndim:])
    axis /= np.linalg.norm(axis)
    points = np.moveaxis(np.indices((56,) * ndim), 0, -1) - 28
    apart = np.sum(points**2, axis=-1) - (points @ axis) ** 2
    field = gf.orientation(rng.normal(np.exp(-apart / 2 / width**2), 0.005))
    near = (apart < width**2) & (abs(points @ axis) < 6)
    assert np.median(abs(field.direction[near] @ axis)) > np.cos(np.radians(1))


def test_scale_chooses_between_fine_and_coarse():
    both = 0.3 * grating(0, 5) + grating(60, 48)
    fine, coarse = (gf.orientation(both, spacing=(2, 2), scale=s).angle[48, 48] for s in (4, 50))
    assert abs((fine + 90) % 180 - 90) < 5
    assert coarse == pytest.approx(60, abs=8)


@pytest.mark.parametrize("coloured", [True, False])
def test_the_rose_points_where_the_structure_runs(coloured):
    picture = rose(np.eye(9)[4], coloured, 41)
    assert picture.shape == (41, 41, 4)
    assert picture[3, 20, :3].max() > 200 > 50 > picture[20, 3, :3].max()
