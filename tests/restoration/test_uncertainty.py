from functools import partial

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

import napari_gaborframes as gf

PSF = gf.psf.gaussian(1.5)


def test_without_restoring_it_is_the_noise(rng):
    light = np.linspace(10, 1000, 256) * np.ones((128, 1))
    found = gf.uncertainty(rng.poisson(light), np.asarray, repeats=32)
    assert (found / light**0.5)[:, 20:].mean() == pytest.approx(1, abs=0.06)


def test_correlated_noise_does_not_average_out_as_white_noise_does(rng):
    image = ndimage.uniform_filter1d(rng.normal(size=(256, 256)), 2)
    found = gf.uncertainty(image, np.asarray, lambda x: x.mean(axis=1))
    assert found.mean() == pytest.approx(1 / 16, rel=0.12)


@pytest.mark.parametrize(
    ("shape", "restore"),
    [((96, 96), gf.denoise), ((96, 96), partial(gf.deblur, psf=PSF)), ((40, 32, 32), gf.denoise)],
)
def test_it_predicts_the_scatter_of_real_repeats(rng, rms, shape, restore):
    light = 100 * np.exp(10 * ndimage.gaussian_filter(rng.normal(size=shape[-2:]), 3))
    exposures = rng.poisson(light, (9, *shape))
    first, *others = results = list(map(restore, exposures))
    predicted = gf.uncertainty(exposures[0], restore)
    assert rms(predicted) == pytest.approx(rms(np.std(results, axis=0, ddof=1)), rel=0.25)
    assert np.mean(abs(first - np.mean(others, axis=0)) < 2 * predicted) > 0.85


def test_it_is_seeded_and_the_same_for_any_workers(noisy):
    run = partial(gf.uncertainty, repeats=3)
    one = run(noisy, workers=1)
    assert_array_equal(run(noisy, workers=3), one)
    assert_array_equal(run(da.from_array(noisy, 50)), one)
    assert not np.array_equal(run(noisy, seed=1), one)


def test_a_chain_a_number_holes_and_progress(noisy, rng):
    image, reports = noisy + rng.normal(0, 20, 128), []
    image[:5] = np.nan
    given = image.copy()
    error = gf.uncertainty(
        image,
        lambda raw: gf.denoise(gf.destripe(raw)),
        lambda result: result[40:60, 40:60].mean(),
        repeats=8,
        progress=lambda done, total: reports.append(done / total),
    )
    assert isinstance(error, float)
    assert 0.5 < error < 20 / 20**0.5  # between the noise's share and the stripes'
    assert reports == sorted(reports)
    assert len(set(reports)) > 8
    assert reports[-1] == 1
    assert_array_equal(image, given)


def test_the_noise_and_the_channels_are_those_that_restore_uses(rng):
    image = rng.normal(0, [1, 10], (64, 64, 2))

    def restore(raw):
        return gf.denoise(raw, (1, 3), strength=0, channel_axis=-1)

    assert gf.uncertainty(image, restore).mean(axis=(0, 1)) == pytest.approx([1, 3], rel=0.05)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"restore": "denoise"}, TypeError, "restore must be a function"),
        ({"measure": 3}, TypeError, "measure must be a function"),
        ({"repeats": 1}, ValueError, "repeats"),
        ({"measure": lambda x: x[x > 100]}, ValueError, "one shape each time"),
        ({"measure": str}, TypeError, "real numbers"),
        ({"restore": partial(gf.denoise, return_report=True)}, TypeError, "one array"),
    ],
)
def test_bad_input(noisy, options, error, message):
    with pytest.raises(error, match=message):
        gf.uncertainty(noisy, **options)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_units_do_not_matter(noisy, unit):
    run = partial(gf.uncertainty, repeats=3)
    assert run(unit * noisy.astype(float)).mean() / unit == pytest.approx(run(noisy).mean(), 0.01)
