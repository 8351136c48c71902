"""A function as `method`."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_gaborframes as gf

CLEAN = data.camera()[64:128, 192:256].astype(float)
PSF = gf.psf.gaussian(1.2, ndim=2)


def hard(bands, sigma):
    kept = (b.is_lowpass | (abs(b.data) > 2.7 * sigma * b.noise_gain) for b in bands)
    return bands.with_data(b.data * keep for b, keep in zip(bands, kept, strict=True))


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-25, 0), (1e25, 0), (3, 1000)])
def test_denoising_is_the_rule_on_the_image_in_its_units(unit, offset, rng):
    noisy, seen = unit * rng.normal(CLEAN, 10) + offset, []

    def rule(bands, sigma):
        seen.append((gf.reconstruct(bands), sigma))
        return bands.scaled([1 if band.is_lowpass else 0.5 for band in bands])

    result = gf.denoise(noisy, 10 * unit, method=rule, frame="ctf6")
    ((image, sigma),) = seen
    assert sigma == pytest.approx(10 * unit, rel=1e-5, abs=0)
    assert np.allclose(image, noisy, rtol=0, atol=1e-3 * unit)
    expected = gf.reconstruct(rule(gf.decompose(noisy, "ctf6"), 0))
    assert np.allclose(result, expected, rtol=0, atol=1e-3 * unit)


def test_each_channel_comes_by_itself(rng):
    colour, sigmas = data.astronaut()[64:128, 192:256], []

    def rule(bands, sigma):
        sigmas.append(sigma)
        return bands

    gf.denoise(rng.normal(colour, (4, 8, 12)), (4, 8, 12), method=rule, channel_axis=-1)
    assert sorted(sigmas) == pytest.approx([4, 8, 12], rel=1e-5)


def test_uneven_noise_looks_even_to_the_rule(rng):
    deviations, spreads = np.where(np.arange(128) < 64, 2.0, 10.0) * np.ones((128, 1)), []

    def rule(bands, sigma):
        band = bands[10]
        halves = band.data[:, 4:28], band.data[:, -28:-4]
        spreads.extend(half.std() / (sigma * band.noise_gain) for half in halves)
        return bands

    noise = rng.normal(0, deviations)
    assert np.allclose(gf.denoise(noise, deviations, method=rule), noise, atol=1e-3)
    assert spreads == pytest.approx([1, 1], abs=0.12)


def test_every_verb_gains_from_it(rng, rms):
    raw = rng.normal(ndimage.convolve(CLEAN, PSF), 2)
    own, built_in = (rms(gf.deblur(raw, PSF, 2, method=m) - CLEAN) for m in (hard, "threshold"))
    assert own < 1.1 * built_in < rms(raw - CLEAN)
    holes = rng.random(CLEAN.shape) < 0.5
    assert rms(gf.inpaint(CLEAN * ~holes, holes, method=hard) - CLEAN) < 7
    identity = gf.frames.operator(np.eye(32 * 32))
    noisy = rng.normal(CLEAN[:32, :32], 20)
    assert rms(gf.invert(noisy, identity, (32, 32), 20, method=hard) - CLEAN[:32, :32]) < 12


def test_a_lazy_array_gives_the_same(rng):
    noisy = rng.normal(data.camera()[:128, :192], 10)
    lazy = gf.denoise(da.from_array(noisy, 64), 10, method=lambda *given: hard(*given))
    assert np.allclose(lazy.compute(), gf.denoise(noisy, 10, method=hard), atol=0.5)


def test_the_report_names_it(rng):
    _, report = gf.denoise(rng.normal(CLEAN, 10), 10, method=hard, return_report=True)
    assert "rule hard" in str(report)


@pytest.mark.parametrize("rule", [lambda *_: None, lambda *_: gf.decompose(np.ones(8))])
def test_a_wrong_result_is_explained(rule):
    with pytest.raises(TypeError, match="method must return Subbands"):
        gf.denoise(CLEAN, 10, method=rule)
