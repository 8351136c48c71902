"""The detector of defects: what it finds, and what it must leave alone."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage, stats

import napari_gaborframes as gf
from napari_gaborframes.noise.defects._borders import empty_borders
from napari_gaborframes.noise.defects._detector import Defects
from napari_gaborframes.noise.defects._no_data import NoData
from napari_gaborframes.noise.defects._outliers import (
    FALSE_ALARMS,
    LENS,
    PLANE,
    lone_pixels,
    noise_bound,
    sharpness_under,
)
from napari_gaborframes.noise.defects._plateaus import Padding


def model(variance, tail, unevenness=None):
    """All that the detector may ask of the noise. Both are functions of the brightness."""
    return SimpleNamespace(
        sigma=variance(1) ** 0.5,
        deviation=lambda level: np.sqrt(variance(np.maximum(level, 0))),
        tail=lambda level: np.asarray(tail(np.maximum(level, 0))),
        unevenness=unevenness,
    )


NORMAL = model(lambda _: 1, lambda _: 0)
PHOTONS = model(lambda level: level, lambda _: 1)
PULSES = model(lambda level: 2 * level, lambda _: 2)  # an EMCCD's, whose true tail is 3
SPECKLE = model(np.square, lambda level: 2 * level)
REMOVING = Defects(sharpness=LENS, fills_outliers=True, rays=True)


@pytest.mark.parametrize("level", [0.01, 0.1, 1, 10, 1000])
def test_the_bound_holds_for_each_tail_and_is_not_far_off(level):
    counts = np.arange(1, 2000)
    for noise, exceeds in [
        (NORMAL, lambda top: stats.norm.sf(top, level)),
        (PHOTONS, lambda top: stats.poisson.sf(top, level)),
        (PULSES, lambda top: stats.poisson.pmf(counts, level) @ stats.gamma.sf(top, counts)),
        (SPECKLE, lambda top: stats.expon.sf(top, scale=level)),
    ]:
        bound = noise_bound(noise, level)
        assert exceeds(level + bound) < FALSE_ALARMS < exceeds(level + bound / 4)


@pytest.mark.parametrize("level", [0.01, 0.3, 5])
def test_dim_light_has_no_outliers(rng, level):
    counts = rng.poisson(level, (300, 300))
    for values, noise in [
        (counts, PHOTONS),
        (rng.gamma(counts), PULSES),
        (rng.exponential(level, counts.shape), SPECKLE),
    ]:
        assert REMOVING.find(values, None, noise).valid is None


@pytest.mark.parametrize("shape", [(900,), (30, 30), (3, 10, 30), (2, 3, 10, 15), (30, 1, 30)])
@pytest.mark.parametrize(("dtype", "offset"), [("f4", 0), ("f8", 1e12), ("u2", 100)])
def test_hot_and_dead_pixels_are_found_up_to_the_corners(rng, shape, dtype, offset):
    faults = np.zeros(shape)
    faults.flat[[0, 247, 503, -1]] = 20, -20, 20, -20
    values = rng.normal(offset + faults).astype(dtype)
    values.flags.writeable = False
    assert_array_equal(lone_pixels(values, NORMAL), faults != 0)


def test_the_noisiest_place_sets_the_threshold(rng):
    values = rng.normal(0, np.repeat([1, 8], 100), (100, 200))
    assert lone_pixels(values, NORMAL).any()
    assert not lone_pixels(values, model(lambda _: 1, lambda _: 0, (1, 64))).any()


def spots(width):
    """Bright ones, at every eighth of a pixel."""
    line = np.exp(-0.5 * ((np.arange(96)[:, None] - 6 - 12.125 * np.arange(8)) / width) ** 2)
    return 1e6 * np.outer(line.sum(axis=1), line.sum(axis=1))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_lens_s_spots_stay_wherever_they_lie(sign):
    assert REMOVING.find(sign * spots(0.8), None, NORMAL).valid is None
    assert lone_pixels(sign * spots(0.5), NORMAL).any()


@pytest.mark.parametrize("width", [0.4, 0.5, 0.6, 0.7, 1, 2])
def test_a_psf_s_own_points_stay(width):
    line = np.exp(-0.5 * (np.arange(-6, 7) / width) ** 2)
    sharpness = sharpness_under(np.outer(line, line), PLANE)
    assert sharpness < np.inf
    assert not lone_pixels(spots(width), NORMAL, sharpness).any()


def test_without_blur_a_point_may_be_a_lone_pixel():
    assert sharpness_under(np.pad([[1.0]], 2), PLANE) == np.inf


def test_a_blur_along_one_axis_judges_along_that_axis(rng):
    values = rng.normal(size=(40, 50))
    values[10:20, 10] += 50  # a point, as the blur leaves it
    values[30, 20:30] += 50
    assert_array_equal(np.argwhere(lone_pixels(values, NORMAL, axes=(-2,)))[:, 0], 10 * [30])


def test_saturated_hot_pixels_are_filled_in_and_a_patch_of_marks_is_kept(rng):
    values = rng.normal(100, 1, (64, 64))
    values[5:7, 5:7] = values[30:35, 30:35] = 65535
    defects = REMOVING.fitted(values[None], None, NORMAL, complete=True)
    valid, kept = defects.find(values, None, NORMAL)
    assert_array_equal(valid, values < 65535)
    assert kept[30:35, 30:35].sum() == kept.sum() == 25


@pytest.mark.parametrize(("shift", "spoilt"), [(5, 5), (5.5, 6)])
def test_padding_takes_in_the_pixels_that_were_blended_with_it(rng, shift, spoilt):
    scene = rng.normal(np.linspace(1, 200, 64)[:, None], 1, (64, 64))
    values = scene * np.clip(np.arange(64) + 1 - shift, 0, 1)
    defects = Defects(padding=Padding()).fitted(values[None], None, NORMAL, complete=True)
    assert defects.find(values, None, NORMAL).valid.sum() == 64 * (64 - spoilt)


def test_the_zeros_beside_a_dim_cell_are_no_padding(rng):
    counts = np.pad(rng.poisson(1.2, (64, 64)), [(0, 0), (32, 0)])
    assert not Padding.of([counts], PHOTONS).levels


def test_marks_at_both_ends_and_a_peak_that_is_none(rng):
    values = rng.normal(size=(1, 40, 40))
    values[0, 0, 0] = 50
    assert not NoData.of(values, None, 1, complete=True).marks
    values[0, 1, :3] = marks = (-1e6, 1e20, 1e30)
    assert NoData.of(values, None, 0, complete=True).marks == marks


def test_deblur_fills_in_dead_pixels(photo, rng, rms):
    psf = gf.psf.gaussian(1.5)
    sound = rng.normal(ndimage.convolve(photo[:64, :64] + 200, psf), 2)
    faulty = sound.copy()
    faulty[10::20, 10::20] = rng.uniform(0, 50, (3, 3))
    results = [gf.deblur(each, psf, 2, method="threshold") for each in (sound, faulty)]
    assert rms(results[1] - results[0]) < 0.5


@pytest.mark.parametrize("photons", [0.05, 0.5, 2])
def test_the_zeros_of_a_photon_counter_are_no_border(photons, rng):
    cell = np.hypot(*np.ogrid[-32:32, -32:32]) < 24
    assert empty_borders(rng.poisson(photons, (200, 64, 64))) is None
    found = empty_borders(rng.poisson(photons + 20 * cell, (200, 64, 64)))
    assert found is None or found.mean() < 0.002


@pytest.mark.parametrize("angle", [0, 4])
def test_shifted_and_turned_frames_have_empty_borders(angle, rng):
    frames = [
        ndimage.shift(f, rng.integers(-4, 5, 2), order=0) for f in rng.poisson(20, (20, 64, 64))
    ]
    frames = ndimage.rotate(frames, angle, (1, 2), reshape=False, order=0)
    found = empty_borders(frames)
    assert not frames[found].any()
    assert found.sum() > (0.9 if angle else 0.999) * np.sum(frames == 0)
