"""Brief events in a movie keep their height and their time."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage, signal

import napari_gaborframes as gf

ONSETS = np.array([14, 37, 71, 96, 128, 150, 183])


def movie(rng, decay, radius, height):
    cell = np.hypot(*np.ogrid[-19:21, -23:17]) < radius
    course = signal.lfilter([1.0], [1, -decay], np.isin(np.arange(200), ONSETS))
    return rng.poisson(60 + np.multiply.outer(40 + height * course, cell)), cell


def shares(result, cell, height):
    trace = result[:, cell].mean(axis=1)
    return [np.mean(trace[at] - trace[ONSETS - 4]) / height for at in (ONSETS, ONSETS - 1)]


@pytest.mark.parametrize("decay", [0, 0.85])
@pytest.mark.parametrize(("radius", "height"), [(2, 35), (5, 12), (11, 6)])
def test_events_are_neither_flattened_nor_early(rng, decay, radius, height):
    noisy, cell = movie(rng, decay, radius, height)
    kept, early = shares(gf.denoise(noisy), cell, height)
    assert kept > 0.85
    assert abs(early) < 0.12


def test_the_baseline_before_an_event_stays_level(rng):
    noisy, cell = movie(rng, 0.85, 5, 12)
    truth = 100 + 12 * signal.lfilter([1.0], [1, -0.85], np.isin(np.arange(200), ONSETS))
    error = gf.denoise(noisy)[:, cell].mean(axis=1) - truth
    assert abs(error[np.subtract.outer(ONSETS, [2, 3, 4, 5])].mean()) < 0.03 * 12


def test_events_survive_chunks(rng):
    noisy, cell = movie(rng, 0, 5, 12)
    lazy = gf.denoise(da.from_array(noisy, 32))
    assert lazy.npartitions > 1
    assert shares(lazy.compute(), cell, 12)[0] > 0.85


def test_correlated_noise_makes_no_events(rng):
    noise = ndimage.uniform_filter(rng.normal(size=(32, 64, 64)), 2, axes=(1, 2))
    assert gf.denoise(noise).std() < 0.02 * noise.std()


def test_a_quiet_movie_gets_no_events(rng, rms):
    noisy, cell = movie(rng, 0, 5, 0)
    trace = gf.denoise(noisy)[:, cell].mean(axis=1)
    assert rms(np.diff(trace)) < 0.1 * rms(np.diff(noisy[:, cell].mean(axis=1)))


@pytest.mark.parametrize("background", [0.02, 0.1, 0.3])
def test_photons_that_coincide_are_no_event(rng, background):
    counts = rng.poisson(background, (40, 64, 64))
    counts[20, 50:58, 50:58] += rng.poisson(3, (8, 8))
    result = gf.denoise(counts)
    assert result[:, :32].max() < 2 * background + 0.1
    assert result[20, 51:57, 51:57].mean() > 0.75 * counts[20, 51:57, 51:57].mean()


@pytest.mark.parametrize("axis", [1, 2])
@pytest.mark.parametrize("ground", ["cell", "even"])
def test_time_may_be_any_axis(rng, axis, ground):
    noisy, cell = movie(rng, 0, 5, 14)
    if ground == "even":
        noisy = rng.poisson(100 + 14 * np.multiply.outer(np.isin(np.arange(200), ONSETS), cell))
    result = np.moveaxis(gf.denoise(np.moveaxis(noisy, 0, axis)), axis, 0)
    kept, early = shares(result, cell, 14)
    assert kept > 0.85
    assert abs(early) < 0.12


WELLS = np.array(
    [
        np.hypot(*np.ogrid[-y : 96 - y, -x : 96 - x]) <= 4
        for y, x in 8 + 16 * np.argwhere(np.ones((6, 6)))
    ]
)


def responses(rng, true, ground, axis=0):
    """The denoised traces, as (frame, well), of a plate with a noise of 1 in each well's mean."""
    noisy = rng.normal(np.tensordot(ground + true, WELLS, 1), 7)
    result = np.moveaxis(gf.denoise(np.moveaxis(noisy, 0, axis)), axis, 0)
    traces = np.array([result[:, well].mean(axis=1) for well in WELLS]).T
    return traces - np.median(traces, axis=0)


@pytest.mark.parametrize("axis", [0, 1, 2])
@pytest.mark.parametrize("ground", [8, 27])
def test_single_spikes_in_rows_of_like_cells(rng, axis, ground):
    true = 12 * (np.arange(40)[:, None] == rng.integers(2, 38, len(WELLS)))
    traces = responses(rng, true, ground, axis)
    assert traces[true > 0].mean() > 0.8 * 12
    assert traces[true > 0].min() > 0.4 * 12
    assert traces[true == 0].max() < 0.35 * 12


def test_a_cell_that_fails_gets_little_from_the_others(rng):
    is_stimulus = np.arange(200)[:, None] % 19 == 10
    has_failed = is_stimulus & (rng.random((200, len(WELLS))) < 0.04)
    traces = responses(rng, 12 * (is_stimulus & ~has_failed), 27)
    assert traces[has_failed].mean() < 0.25 * 12


def test_a_cell_that_fires_once(rng):
    cell = np.hypot(*np.ogrid[-19:21, -23:17]) < 5
    noisy = rng.poisson(60 + np.multiply.outer(40 + 20 * (np.arange(400) == 250), cell))
    trace = gf.denoise(noisy)[:, cell].mean(axis=1) - 100
    assert trace[250] > 0.8 * 20
    assert abs(np.delete(trace, 250)).max() < 0.12 * 20


def test_events_in_a_scene_that_moves(rng, photo):
    ground = 100 + np.stack([photo[:40, t // 3 : t // 3 + 40] for t in range(200)]) / 8
    cell = np.hypot(*np.ogrid[-19:21, -23:17]) < 5
    noisy = rng.poisson(ground + 20 * np.multiply.outer(np.isin(np.arange(200), ONSETS), cell))
    assert shares(gf.denoise(noisy) - ground, cell, 20)[0] > 0.8


@pytest.fixture(scope="module")
def neighbours():
    """Nine cells that all but touch, of which the middle one is silent: true traces, and ours."""
    rng = np.random.default_rng(0)
    places = [(y, x) for y in (14, 24, 34) for x in (14, 24, 34)]
    cells = np.array([np.hypot(*np.ogrid[-y : 48 - y, -x : 48 - x]) < 4.5 for y, x in places])
    true = signal.lfilter([15.0], [1, -0.8], rng.random((9, 600)) < 0.03)
    true[4] = 0
    result = gf.denoise(rng.poisson(60 + np.einsum("ct,cyx->tyx", 40 + true, cells)))
    return true, np.array([result[:, cell].mean(axis=1) for cell in cells])


def test_no_cell_leaks_into_its_neighbour(neighbours):
    true, ours = neighbours
    active = np.delete(np.arange(9), 4)
    weights = np.linalg.lstsq(np.c_[true[active].T, np.ones(600)], ours.T)[0][:-1]
    assert weights[range(8), active].min() > 0.9
    weights[range(8), active] = 0
    assert abs(weights).max() < 0.06
    assert ours[4].std() < 0.02 * 15


def test_independent_cells_do_not_become_correlated(neighbours):
    true, ours = (np.corrcoef(np.delete(each, 4, axis=0)) for each in neighbours)
    change = (ours - true)[np.triu_indices(8, 1)]
    assert abs(change.mean()) < 0.02
    assert abs(change).max() < 0.08
