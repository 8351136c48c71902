import json
import pickle

import dask
import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, ndimage

import napari_gaborframes as gf
from napari_gaborframes.restoration.pipeline import _restoration

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PSF = gf.psf.gaussian(1.5)


def test_the_result_is_the_same_and_the_residual_is_in_deviations(noisy):
    result, report = gf.denoise(noisy, 20, return_report=True)
    assert_array_equal(result, gf.denoise(noisy, 20))
    assert_allclose(report.residual, (noisy - result) / 20, atol=1e-4)
    assert report.noise.sigma == 20


@pytest.mark.parametrize("method", ["auto", "threshold", "analysis"])
def test_deblurring_predicts_the_blurred_data(photo, rng, method):
    image = rng.normal(ndimage.convolve(photo, PSF), 3)
    result, report = gf.deblur(image, PSF, 3, method=method, return_report=True)
    inside, expected = np.s_[8:-8, 8:-8], (image - ndimage.convolve(result, PSF)) / 3
    assert_allclose(report.residual[inside], expected[inside], atol=0.02)
    assert report.to_dict()["rim"] == [3, 3]


@pytest.mark.parametrize("photons", [0.2, 5, 3000])
@pytest.mark.parametrize("shape", [(160, 160), (16, 64, 64)])
def test_ordinary_results_raise_no_warning(rng, photons, shape):
    field, psf = (
        ndimage.gaussian_filter(rng.normal(size=shape), 2),
        gf.psf.gaussian(1, ndim=len(shape)),
    )
    image = 100 + 4 * rng.poisson(
        ndimage.convolve(photons * np.exp(0.7 * field / field.std()), psf)
    )
    for _, report in (
        gf.denoise(image, return_report=True),
        gf.deblur(image, psf, return_report=True),
    ):
        summary = report.to_dict()
        assert summary["warnings"] == []
        assert 0.7 < summary["residual"] < 1.1


def test_erased_structure_is_placed(rng):
    clean = np.zeros((2, 160, 160))
    clean[1, 100:132, 32:64] = 4 * np.cos(2 * np.arange(32))
    with pytest.warns(UserWarning, match="does not explain the data.*lower strength"):
        _, report = gf.denoise(rng.normal(clean), 1, strength=30, axes=(1, 2), return_report=True)
    summary = report.to_dict()
    assert_allclose(summary["places"][0]["index"], (1, 116, 48), atol=16)
    assert summary["places"][0]["index"][0] == 1
    assert [bool(scene["places"]) for scene in summary["scenes"]] == [False, True]


def test_a_wrong_psf_shows(exposure, rng):
    image = rng.normal(ndimage.convolve(exposure[0], gf.psf.motion(11, 30)), 2)
    with pytest.warns(UserWarning, match="The PSF may be wrong"):
        gf.deblur(image, gf.psf.motion(11, 100), return_report=True)


@pytest.mark.parametrize("contrast", [5, 500])
@pytest.mark.parametrize("period", [4, 10])
def test_the_finest_period_is_where_the_specimen_ends(rng, period, contrast):
    kept = np.hypot(*np.ix_(*[fft.fftfreq(256)] * 2)) < 1 / period
    image = rng.normal(fft.ifft2(fft.fft2(rng.normal(0, contrast, kept.shape)) * kept).real)
    assert gf.denoise(image, 1, return_report=True)[1].resolution == pytest.approx(period, rel=0.2)
    assert gf.denoise(rng.normal(size=kept.shape), 0.85, return_report=True)[1].resolution == np.inf


def test_pixels_that_were_left_out_are_counted(exposure):
    image = np.minimum(exposure[1], 800).astype(float)
    saturated = np.mean(image[8:] == 800) * 120 / 128
    image[:8] = np.nan
    _, report = gf.deblur(image, PSF, return_report=True)
    summary = report.to_dict()
    assert summary["missing"] == 8 / 128
    assert summary["saturated"] == pytest.approx(saturated, rel=0.05)
    assert np.isnan(report.residual[np.isnan(image) | (image == 800)]).all()
    image = np.where(np.indices(image.shape).prod(axis=0) % 1009 == 500, 9000, exposure[1])
    found = gf.deblur(image, PSF, return_report=True)[1].to_dict()["defective"]
    assert found == pytest.approx(np.mean(image == 9000), rel=0.2)


@pytest.mark.filterwarnings("ignore:The noise is hard")
@pytest.mark.parametrize("shape", [(1,), (40,), (3, 5), (2, 20, 30), (6, 2, 9, 9)])
@pytest.mark.parametrize("sigma", [0, 1])
def test_it_is_plain_json_and_prints_for_any_shape(rng, shape, sigma):
    _, report = gf.denoise(rng.normal(5, sigma, shape), sigma, return_report=True)
    summary = report.to_dict()
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary
    assert summary["version"] == gf.__version__
    assert all(choice["reason"] for choice in summary["choices"])
    assert "Residual" in str(report)
    assert report._repr_html_().startswith("<table>")
    assert pickle.loads(pickle.dumps(report)).to_dict() == summary


def test_each_channel_has_its_figures(rng):
    _, report = gf.denoise(rng.normal(0, [1, 5], (96, 96, 2)), channel_axis=-1, return_report=True)
    assert report.to_dict()["sigma"] == pytest.approx([1, 5], rel=0.1)
    assert len(report.resolution) == 2


def test_destriping_tells_the_noise_and_what_was_removed(rng):
    image = rng.normal(100, 2, (128, 128)) + rng.normal(0, 6, 128)
    result, report = gf.destripe(image, return_report=True)
    assert report.noise.sigma == pytest.approx(2, rel=0.1)
    assert_allclose(report.residual * report.noise.sigma, image - result, rtol=0.1, atol=0.05)


def test_tiles_add_up(noisy, monkeypatch):
    image = np.tile(noisy, (2, 4))
    whole = gf.denoise(image, return_report=True)[1]
    monkeypatch.setattr(_restoration, "_WORKING_BYTES", 0)
    monkeypatch.setattr(_restoration, "_LEAST_TILE", 0.7 * image.size)
    tiled = gf.denoise(image, return_report=True)[1]
    assert np.std(tiled.residual - whole.residual) < 0.05
    assert tiled.to_dict()["residual"] == pytest.approx(whole.to_dict()["residual"], rel=0.01)


def test_a_lazy_report_stays_lazy_and_shares_the_work(noisy):
    def refuse(*args, **kwargs):
        raise AssertionError("It was computed.")

    image = np.tile(noisy, (1, 10))
    with dask.config.set(scheduler=refuse):
        result, report = gf.denoise(da.from_array(image, 64), return_report=True)
        assert isinstance(report.residual, da.Array)
        assert "not yet computed" in f"{report}{report._repr_html_()}"
    values, residual = dask.compute(result, report.residual)
    with dask.config.set(scheduler=refuse):
        summary = report.to_dict()
    assert result.npartitions > 1
    assert_allclose(residual * report.noise.sigma, image - values, atol=1e-2)
    assert gf.denoise(da.from_array(image, 64), return_report=True)[1].to_dict() == summary
