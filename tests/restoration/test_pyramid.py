"""Each part of a microscope's field gets the scale that it needs, and noise gets none."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_gaborframes as gf
from napari_gaborframes.restoration.pipeline import _restoration

blur = ndimage.gaussian_filter


def exposed(light, rng):
    return rng.normal(rng.poisson(light), 1.5).astype(np.float32)


def bead_and_cell(shape, sides):
    """A cell of 3 photons and a bead of 300, in voxels of those sides. Then the cell's inside."""
    grid = np.ix_(*((np.arange(n) - n // 2) * side for n, side in zip(shape, sides, strict=True)))
    *others, x = grid
    across, width = sum(each**2 for each in others), shape[-1] * sides[-1]
    inside = 1 / (1 + np.exp((np.sqrt(across + (x - width / 6) ** 2) - 45) / 4))
    cell = inside * (3 + np.cos(x / 9))
    bead = 300 * np.exp(-(across + (x - x.flat[shape[-1] // 6]) ** 2) / (2 * 0.9**2))
    return 1 + cell, bead, inside > 0.1


FIELDS = {
    "image": ((128, 224), (1, 1)),
    "long pixels": ((64, 224), (2, 1)),
    "deep voxels": ((12, 64, 160), (3, 1, 1)),
    "three slices": ((3, 96, 160), (3, 1, 1)),
}


@pytest.mark.parametrize("name", FIELDS)
def test_a_bead_and_a_dim_cell_do_not_harm_each_other(name, rng, rms):
    ground, bead, inside = bead_and_cell(*FIELDS[name])
    alone = exposed(ground, rng)
    raw = alone + rng.poisson(bead)
    result, around = gf.denoise(raw), ndimage.maximum_filter(bead > 1, 15)
    assert (result - ground)[bead == bead.max()] == pytest.approx(300, rel=0.15)
    assert (result - ground)[around].sum() == pytest.approx((raw - ground)[around].sum(), rel=0.1)
    assert (result - ground)[around].min() > -0.01 * 300  # no ring
    errors = [rms((each - ground)[inside]) for each in (result, gf.denoise(alone))]
    assert errors[0] < 1.25 * errors[1]
    assert errors[0] < 1.15 * min(rms((blur(alone, s) - ground)[inside]) for s in (2, 3, 4, 6))


@pytest.mark.parametrize(
    ("shape", "sides"), [((96, 900), (1, 1)), ((8, 48, 400), (3, 1, 1))], ids=["image", "volume"]
)
def test_they_come_out_alike_in_tiles(shape, sides, rng, rms, monkeypatch):
    ground, bead, _ = bead_and_cell(shape, sides)
    raw = exposed(ground + bead, rng)
    whole = gf.denoise(raw)
    monkeypatch.setattr(_restoration, "_WORKING_BYTES", 0)
    monkeypatch.setattr(_restoration, "_LEAST_TILE", 0.6 * raw.size)
    lazy = gf.denoise(da.from_array(raw, (*shape[:-1], 75)))
    assert lazy.npartitions > 1
    assert rms(lazy.compute() - whole) < 0.02 * rms(raw - ground - bead)
    assert abs(lazy.compute() - whole).max() < 0.5 * rms(raw - ground - bead)


@pytest.mark.parametrize("slope", [0, 0.5])
@pytest.mark.parametrize("photons", [0.5, 20, 2000])
@pytest.mark.parametrize("shape", [(256, 256), (16, 64, 64)], ids=["image", "volume"])
def test_noise_alone_leaves_no_ripples_or_spots(shape, photons, slope, rng, rms):
    light = photons * np.broadcast_to(1 + np.linspace(-slope, slope, shape[-1]), shape)
    error = (gf.denoise(exposed(light, rng)) - light) / np.sqrt(light + 1.5**2)
    error = error[..., 6:-6]  # at its ends, a slope is flattened
    assert ndimage.label(abs(error) > 0.5, np.ones((3,) * error.ndim))[1] <= 2
    steps = slope * photons**0.5 / shape[-1]  # a steep one keeps a trace of the blocks
    assert rms(error - blur(error, 3)) < 0.015 + 0.1 * steps


def test_the_fine_detail_of_a_dim_exposure_is_real(rng):
    dye = np.exp(blur(rng.normal(size=(256, 256)), 6) * 12 + 0.5 * rng.normal(size=(256, 256)))
    light = 3 * blur(dye, 2) / dye.mean()
    shown, real = (each - blur(each, 1.5) for each in (gf.denoise(exposed(light, rng)), light))
    assert np.vdot(shown, real) > 0.85 * np.vdot(shown, shown)


def test_a_map_of_the_noise_does_as_well_as_its_estimate(rng, rms):
    light = 1 + 30 * blur(1.0 * (blur(rng.normal(size=(192, 192)), 12) > 0), 5)
    raw = exposed(light, rng)
    told = gf.denoise(raw, np.sqrt(light + 1.5**2))
    assert rms(told - light) < 1.1 * rms(gf.denoise(raw) - light)


def test_speckle_with_a_resolved_grain(photo, rng, rms):
    speckle = np.square(blur(rng.normal(size=(2, 256, 256)), (0, 1, 1))).sum(axis=0)
    clean = ndimage.zoom(photo + 10, 2)
    raw = clean * speckle / speckle.mean()
    assert rms(gf.denoise(raw) - clean) < 0.3 * rms(raw - clean)


@pytest.mark.parametrize(("height", "width"), [(5, 1), (4, 1.3)])
def test_a_few_molecules_beside_a_cell_keep_their_height(height, width, rng):
    ground, places = bead_and_cell((192, 192), (1, 1))[0], np.zeros((192, 192))
    places[21::50, 26::47] = 1
    spots = blur(places, width)
    result = gf.denoise(rng.normal(ground + height * spots / spots.max()))
    assert np.mean((result - ground)[places > 0]) > 0.8 * height


@pytest.mark.parametrize("shape", [(192, 192), (16, 96, 160)], ids=["image", "volume"])
def test_a_glaring_bead_does_not_hide_the_noise(shape, rng):
    ground, bead, _ = bead_and_cell(shape, (1,) * len(shape))
    assert gf.estimate_noise(rng.normal(ground + 33 * bead)).sigma == pytest.approx(1, rel=0.1)


def test_a_map_of_the_noise_may_hold_zeros(rng, rms):
    sigma = np.tile(np.arange(128) >= 60, (128, 1)).astype(float)
    assert rms(gf.denoise(rng.normal(10, sigma), sigma)[:, 60] - 10) < 0.5
