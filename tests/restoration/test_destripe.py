import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

import napari_gaborframes as gf
from napari_gaborframes.restoration.destriping._upright import Upright


def stripes(rng, angle, side=128):
    field = ndimage.gaussian_filter(rng.normal(size=(2 * side,) * 2), (1, 40), mode="wrap")
    middle = slice(side // 2, side // 2 + side)
    return ndimage.rotate(field / field.std(), angle, reshape=False)[middle, middle]


@pytest.fixture
def cells(rng):
    shapes = ndimage.gaussian_filter(rng.normal(size=(192, 192)), 6) > 0.02
    return rng.normal(60 + 80 * ndimage.gaussian_filter(1.0 * shapes, 2.5), 2)


@pytest.mark.parametrize("angle", [0, 25, 90, 140])
def test_the_angle_is_found_and_means_what_is_displayed(photo, rng, rms, angle):
    striped = photo + 12 * stripes(rng, angle)
    for given in (None, angle):
        assert rms(gf.destripe(striped, given) - photo) < 0.6 * 12
    assert rms(gf.destripe(striped, angle + 60) - striped) < 2


def test_shadows_grow_with_the_light(rng, rms):
    clean = 20 + 200 * ndimage.gaussian_filter(1.0 * (np.hypot(*np.ogrid[-96:96, -96:96]) < 60), 2)
    striped = clean * (1 + 0.1 * stripes(rng, 0, 192))
    result, dark = gf.destripe(striped), clean < 21
    for part in (dark, ~dark):
        assert rms((result - clean)[part]) < 0.7 * rms((striped - clean)[part])


@pytest.mark.parametrize("picture", [data.camera, data.coins, data.text, data.moon])
def test_without_stripes_nothing_changes(picture):
    assert_array_equal(gf.destripe(picture()), picture())


def test_curved_edges_are_no_stripes(cells):
    assert_array_equal(gf.destripe(cells), cells)


@pytest.mark.parametrize(("pitch", "width"), [(10, 1.5), (16, 1.5), (16, 3)])
def test_a_grid_of_spots_is_no_stripes(rng, pitch, width):
    grid = np.zeros((256, 256))
    grid[8::pitch, 8::pitch] = 1200 * width**2
    image = rng.poisson(20 + ndimage.gaussian_filter(grid, width))
    assert_array_equal(gf.destripe(image), image)


def test_parallel_fibres_stay_unless_their_angle_is_given(rng):
    fibres = ndimage.gaussian_filter1d(750.0 * (rng.random(256) < 0.04), 1.5)
    image = rng.poisson(20 + fibres, (256, 256))
    assert_array_equal(gf.destripe(image), image)
    assert gf.destripe(image, 90).std() < 0.6 * image.std()


def test_a_stuck_column_hides_no_dead_one(cells, rms):
    faulty = cells.copy()
    faulty[:, [1, 60, 61]], faulty[:, 150] = 0, 4095
    assert rms((gf.destripe(faulty) - cells)[faulty != cells]) < 5


def test_a_short_fibre_along_them_survives(rng):
    fibre = np.zeros((128, 128))
    fibre[60, 54:74] = 2.5 * 50
    result = gf.destripe(rng.normal(ndimage.gaussian_filter(fibre, 1) + 8 * stripes(rng, 0), 2))
    assert result[60, 58:70].mean() > 0.75 * 50
    assert result[:50].std() < 0.5 * 8


def test_an_edge_along_them_stays(rng, rms):
    clean = ndimage.gaussian_filter1d(100.0 * (np.arange(192) >= 90), 0.8) + np.zeros((192, 1))
    clean = rng.normal(clean, 2)
    error = gf.destripe(clean + rng.normal(0, 4, 192)) - clean
    assert rms(error) < 1.2
    assert abs(error[:, 90:96].mean() - error[:, 84:90].mean()) < 3


def test_patchy_curtains_go_and_the_rest_stays(cells, rng, rms):
    field = stripes(rng, 90, 192)
    curtains = 10 * field * abs(field) * (np.arange(192) < 80)
    error = gf.destripe(cells + curtains) - cells
    assert rms(error) < 0.6 * rms(curtains)
    assert rms(error[:, 120:]) < 0.5


def test_a_sensors_rows_go_among_stars(rng, rms):
    stars = ndimage.gaussian_filter(3e4 * (rng.random((192, 192)) < 0.002), 1)
    sky, rows = rng.normal(200 + stars, 5), rng.normal(0, 4, (192, 1))
    assert np.std(gf.destripe(sky + rows) - sky) < 0.2 * 4


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_dead_lines_are_filled_and_nothing_else_changes(cells, rms, turn):
    faulty = cells.copy()
    faulty[:, 50], faulty[:, 120:122] = 0, 255
    result, dead = turn(gf.destripe(turn(faulty))), faulty != cells
    assert rms((result - cells)[dead]) < 4
    assert_allclose(result[~dead], cells[~dead], atol=1e-3)


def test_a_dead_column_is_found_in_a_large_scene(rng):
    image = rng.normal(100, 2, (200, 12000)).astype(np.float32)
    image[:, 7001] = 0
    assert gf.destripe(image)[:, 7001].mean() == pytest.approx(100, abs=1)


def test_a_spot_on_a_bright_column_stays(cells):
    cells[100, 50] += 60
    faulty = cells + 40 * (np.arange(192) == 50)
    assert gf.destripe(faulty)[100, 50] == pytest.approx(cells[100, 50], abs=5)


@pytest.mark.parametrize("offsets", [0, 3])
def test_the_scars_of_a_scanning_probe_go(cells, rng, rms, offsets):
    scarred = cells + rng.normal(0, offsets, (192, 1))
    for row in range(8, 190, 12):
        start = rng.integers(140)
        scarred[row : row + rng.integers(1, 3), start : start + rng.integers(12, 50)] += 50
    assert rms(gf.destripe(scarred) - cells) < 0.25 * rms(scarred - cells)


@pytest.mark.parametrize("angle", [0, 20, 60, 90, 135, 170])
def test_shearing_sets_stripes_upright_and_can_be_undone(angle):
    y, x = np.indices((64, 80))
    plane = np.cos(0.5 * (y * np.cos(np.radians(angle)) + x * np.sin(np.radians(angle))))
    view = Upright(plane.shape, angle)
    upright, valid = view.of(plane), ndimage.binary_erosion(view.of_mask(None), iterations=4)
    assert abs(np.diff(upright, axis=0))[valid[1:]].max() < 0.02
    assert_allclose(view.back(upright), plane, atol=0.02)


def test_strength_says_how_much_is_removed(photo, rng, rms):
    striped = photo + 12 * stripes(rng, 90)
    none, little, usual = (rms(gf.destripe(striped, strength=s) - striped) for s in (0, 0.1, 1))
    assert none == 0
    assert 0 < little < 0.7 * usual


def test_stacks_holes_padding_and_units(photo, rng, rms):
    stack = np.stack([photo + 12 * stripes(rng, 90) for _ in range(2)])
    stack[0, 50:60, 50:60], stack[1, :14] = np.nan, 120
    result = gf.destripe(stack)
    assert rms((result - photo)[:, 64:]) < 0.6 * 12
    assert_array_equal(np.isnan(result), np.isnan(stack))
    assert_array_equal(result[1, :14], 120)
    assert_array_equal(result[1], gf.destripe(stack[1]))
    assert_allclose(gf.destripe(stack * 1e-6 + 1), result * 1e-6 + 1, atol=2e-7)


def test_tiles_leave_no_seam(photo, rng, rms):
    clean = np.tile(np.hstack([photo, photo[:, ::-1]]), (1, 11))
    field = ndimage.gaussian_filter(rng.normal(size=clean.shape), (1, 40))
    striped = clean + 12 * field / field.std()
    lazy, whole = gf.destripe(da.from_array(striped, 64)), gf.destripe(striped)
    edge = lazy.chunks[1][0]
    seam = np.s_[:, edge - 4 : edge + 4]
    assert lazy.npartitions > 1
    assert rms(whole - clean) < 0.7 * 12
    assert rms((lazy.compute() - whole)[seam]) < 0.2 * rms((whole - clean)[seam])


@pytest.mark.parametrize(("shape", "left"), [((3, 5), 1), ((17, 200), 0.6), ((40, 40), 0.6)])
def test_any_plane_works(rng, shape, left):
    image = rng.normal(size=shape[1]) + rng.normal(0, 0.05, shape)
    assert np.std(gf.destripe(image)) <= left * np.std(image)
    assert_array_equal(gf.destripe(np.ones(shape)), 1)


def test_bad_input(photo):
    with pytest.raises(ValueError, match="image must have planes"):
        gf.destripe(photo[0])
    with pytest.raises(TypeError, match="angle must be"):
        gf.destripe(photo, "vertical")
