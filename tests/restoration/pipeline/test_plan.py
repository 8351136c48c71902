"""A scene has one plan, so it does not matter into which tile a defect falls."""

from dataclasses import FrozenInstanceError
from functools import partial

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import data

import napari_gaborframes as gf
from napari_gaborframes._arrays import sample
from napari_gaborframes._arrays.jobs import Job
from napari_gaborframes.restoration.deblurring._deblur import prepare_deblur
from napari_gaborframes.restoration.denoising._denoise import prepare_denoise
from napari_gaborframes.restoration.denoising._solvers import Shrinkage
from napari_gaborframes.restoration.destriping._destripe import prepare_destripe
from napari_gaborframes.restoration.inpainting._inpaint import prepare_inpaint
from napari_gaborframes.restoration.pipeline import _restoration

PSF = gf.psf.gaussian(1.5)
SHAPE, SPOT = (64, 1400), np.s_[20:44, 30:70]  # the spot lies in the first tile alone


def plan_of(restoration):
    return restoration.plan((), Job())


def said(restoration):
    return {choice.subject: choice.value for choice in plan_of(restoration).choices}


def test_a_plan_is_frozen_and_gives_a_reason_for_each_choice(exposure):
    plan = plan_of(prepare_deblur(np.minimum(exposure[1], 800), PSF))
    reasons = {choice.subject: choice.reason for choice in plan.choices}
    assert reasons.keys() == {"noise", "any hot pixels", "saturation", "background", "solver"}
    assert all(reasons.values())
    for part, name in ((plan, "strength"), (plan.groups[0].solver, "background")):
        with pytest.raises(FrozenInstanceError):
            setattr(part, name, 0)


def test_a_plan_names_its_solver(photo, noisy, exposure, rng):
    blurred = rng.normal(ndimage.convolve(photo, PSF), 2)
    for restoration, words in [
        (prepare_denoise(noisy), "the learned rule"),
        (prepare_denoise(noisy, method="wiener"), "the rule wiener"),
        (prepare_denoise(noisy, method="analysis"), "split Bregman"),
        (prepare_denoise(noisy, strength=0), "none"),
        (prepare_deblur(blurred, PSF), "least squares"),
        (prepare_deblur(blurred, PSF, 2), "least squares"),
        (prepare_deblur(exposure[1], PSF), "Richardson-Lucy"),
        (prepare_deblur(exposure[1], PSF, 10), "Richardson-Lucy"),
        (prepare_deblur(exposure[1], PSF, method="threshold"), "least squares"),
        (prepare_inpaint(photo, np.eye(128)), "iterative shrinkage"),
        (prepare_destripe(data.coins()), "none"),
    ]:
        assert words in said(restoration)["solver"]


def test_a_choice_names_the_channels_that_it_is_for(noisy, rng):
    image = np.stack([noisy, noisy + rng.normal(size=noisy.shape), rng.poisson(0.1, noisy.shape)])
    choices = said(prepare_denoise(image, channel_axis=0))
    assert choices["solver of channels 0, 1"] == "the learned rule"
    assert "specimens" in choices["solver of channel 2"]
    assert "sparse counts" in choices["noise of channel 2"]
    assert [name for name in choices if "scale" in name] == ["working scale of channel 2"]
    assert "any hot pixels" in choices


@pytest.fixture(params=["seen", "missed"])
def sampling(request, monkeypatch):
    """The planner sees all of the scene, or only patches of it, none of which holds the spot."""
    if request.param == "missed":
        monkeypatch.setattr(sample, "_MOST_PIXELS", 3 * 64 * 128)
        monkeypatch.setattr(sample, "_CLEAR", np.inf)  # as if other things stood out more
        assert min(window[1].start for window in sample.sample_windows(SHAPE)) > SPOT[1].stop
    return request.param


@pytest.fixture
def three_ways(monkeypatch):
    """The result of a whole run, and how far a tiled and a lazy one lie from it, at worst."""

    def run(prepare, image, *arguments, **options):
        prepare = partial(prepare, **options)
        whole = prepare(image, *arguments).run(None, None)
        lazy = prepare(da.from_array(image, 64), *arguments).run(None, None)
        with monkeypatch.context() as patch:
            patch.setattr(_restoration, "_WORKING_BYTES", 0)
            patch.setattr(_restoration, "_LEAST_TILE", 64 * 600)
            restoration = prepare(image, *arguments)
            assert len(restoration.tiling.windows()) > 2
            tiled = restoration.run(None, None)
        assert lazy.npartitions > 1
        return whole, np.maximum(abs(tiled - whole), abs(lazy.compute() - whole))

    return run


def test_a_solver_knows_where_its_piece_lies(three_ways, monkeypatch):
    def columns(self, problem, job):
        column = problem.origin[1] + np.indices(problem.observed.shape)[2]
        return (column - problem.offsets[0]) / problem.units[0]

    monkeypatch.setattr(Shrinkage, "solve", columns)
    ramp = np.indices(SHAPE)[1].astype(float)
    whole, apart = three_ways(prepare_denoise, ramp, 1, method="threshold")
    assert_array_equal(whole, ramp)
    assert not apart.any()


def worst(error):
    """The RMS in the worst stretch of 100 columns."""
    return np.sqrt(np.square(error).reshape(64, -1, 100).mean(axis=(0, 2)).max())


@pytest.fixture
def picture():
    return 100.0 + np.hstack(np.split(data.camera()[100:292], 3))[:, : SHAPE[1]]


@pytest.fixture
def spots(rng):
    return ndimage.gaussian_filter(5e3 * (rng.random(SHAPE) < 0.004), 1)


def expose(specimen, rng):
    return rng.normal(100 + rng.poisson(ndimage.convolve(specimen, PSF)), 2).round()


@pytest.mark.parametrize("mark", [-9999, np.finfo("f4").min, 65535])
def test_no_data_in_one_tile(sampling, three_ways, picture, rng, mark):
    marked, holed = rng.normal(picture, 10), np.zeros(SHAPE)
    marked[SPOT], holed[SPOT] = mark, np.nan
    whole, apart = three_ways(prepare_denoise, marked)
    assert worst(apart) < 0.1
    assert_array_equal(whole[SPOT], mark)
    assert worst(np.nan_to_num(whole - gf.denoise(marked + holed))) < 0.5


@pytest.mark.parametrize("marks", [(-9999, -32768), (0, -9999), (-9999, -3e38), (65535, 1e30)])
@pytest.mark.parametrize("column", [80, 1350])
def test_several_no_data_values(sampling, picture, rng, marks, column):
    image = rng.normal(picture, 3)
    image[SPOT], image[20:30, column : column + 10] = marks
    is_marked = np.isin(image, marks)
    holed = gf.denoise(np.where(is_marked, np.nan, image), 3, method="threshold")
    for given in (image, da.from_array(image, 64)):
        result = np.asarray(gf.denoise(given, 3, method="threshold"))
        assert_array_equal(result[is_marked], image[is_marked])
        assert np.nanmax(abs(result - holed)) < 0.5


@pytest.mark.parametrize("centre", [48, 48.3, 48.5])
@pytest.mark.parametrize("peak", [14_000, 40_000])
def test_a_saturated_bead_is_no_mark(rng, centre, peak):
    bead = peak * np.exp(-np.sum(np.square(np.indices((96, 96)) - centre), axis=0) / 4.5)
    choices = said(prepare_deblur(np.minimum(100 + rng.poisson(20 + bead), 4095), PSF))
    assert "no-data value" not in choices
    assert choices["saturation"] == "4095"


def test_the_few_counts_of_a_dark_background_are_no_marks(rng):
    counts = np.minimum(rng.poisson(0.2, (96, 96)), 2)
    counts[30:60, 30:60] = rng.poisson(200, (30, 30))
    assert "no-data value" not in said(prepare_denoise(counts, 4))


def test_a_verb_without_sigma_says_nothing_of_noise(noisy):
    assert "noise" not in said(prepare_destripe(noisy))


def test_a_flat_object_is_no_mark_in_a_tile_where_it_stands_alone(three_ways, picture, rng):
    image = rng.normal(picture, 2)
    image[:, :700] = rng.normal(100, 2, (64, 700))
    image[30:32, 50:52] = 200  # far from all else in its tile, but an ordinary value in the scene
    whole, apart = three_ways(prepare_inpaint, image, np.arange(SHAPE[1]) == 52, 2, method="wiener")
    assert apart.max() < 1
    assert "no-data value" not in said(prepare_inpaint(image, None, 2))
    assert whole[30:32, 50:52].min() > 180


def test_padding_in_one_tile(sampling, three_ways, picture, rng):
    padded, holed = rng.normal(ndimage.convolve(picture, PSF), 2), np.zeros(SHAPE)
    padded[SPOT], holed[SPOT] = 200, np.nan  # within the range of the data
    whole, apart = three_ways(prepare_deblur, padded, PSF, method="threshold")
    assert worst(apart) < 0.15 * worst(whole - picture)
    assert_array_equal(whole[SPOT], 200)
    assert worst(np.nan_to_num(whole - gf.deblur(padded + holed, PSF, method="threshold"))) < 1.5


def test_saturation_in_one_tile(sampling, three_ways, spots, rng):
    spots[SPOT] += np.pad(6e4 * gf.psf.gaussian(1), 20)[12:36, 4:44]
    image = np.minimum(expose(spots, rng), 1500)
    whole, apart = three_ways(prepare_deblur, image, PSF)
    assert worst(apart[:, 200:]) < 0.15 * worst((whole - 100 - spots)[:, 200:])
    assert whole[SPOT].sum() - 100 * whole[SPOT].size == pytest.approx(spots[SPOT].sum(), rel=0.1)
    assert whole[SPOT].max() > 0.6 * spots[SPOT].max()
    assert apart[SPOT].max() < 0.05 * whole[SPOT].max()


def test_the_top_of_a_tile_is_no_saturation(spots, rng):
    image = expose(spots, rng)
    image[31, 1200:1202] = image[:, 1100:1300].max() + 1
    image[:, :200] *= 1.5
    restoration = prepare_deblur(image, PSF)
    (group,), window = plan_of(restoration).groups, np.s_[0:64, 1100:1300]
    tile = restoration.source.read((), window)
    assert group.problem(tile, window, [None], strength=1).saturated is None


def test_the_bare_background_in_one_tile(three_ways, spots, rng):
    spots[:, 450:] += 40
    whole, apart = three_ways(prepare_deblur, expose(spots, rng), PSF)
    assert worst(apart) < 0.05 * worst(whole - 100 - spots)
    assert whole.min() == pytest.approx(100, abs=2)


def test_the_background_of_a_scene_that_is_only_sampled(spots, rng, monkeypatch):
    image = expose(spots, rng)
    whole = float(said(prepare_deblur(image, PSF))["background"])
    monkeypatch.setattr(sample, "_MOST_PIXELS", 3 * 64 * 128)
    assert float(said(prepare_deblur(image, PSF))["background"]) == pytest.approx(whole, abs=0.5)
