"""The parts of the solver for series, each against its mathematics."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft, ndimage

from napari_gaborframes.noise._field import NoiseField
from napari_gaborframes.restoration.denoising.series import _components, _motion
from napari_gaborframes.restoration.denoising.series._frames import Frames, Grid
from napari_gaborframes.restoration.denoising.series._traces import denoise_traces


@pytest.mark.parametrize("shape", [(21, 30), (5, 19, 12)])
def test_patterns_are_the_lowest_cosines_of_each_patch(shape, rng):
    frames, grid = np.float32(rng.normal(size=(3, *shape))), Grid.covering(shape, 8, 4, 3)
    for patterns, window in zip(grid.transform(frames, 3), grid.windows(), strict=True):
        waves = fft.dctn(frames[:, *window], axes=range(1, frames.ndim), norm="ortho")
        assert_allclose(patterns, waves[:, *[slice(3)] * len(shape)].reshape(3, -1), atol=1e-5)


@pytest.mark.parametrize("frames", [20, 500])
def test_noise_seldom_has_components_and_a_weak_one_is_found(frames, rng):
    patches = np.float32(rng.normal(size=(200, frames, 36)))
    cost = _components.volume_cost(patches).sum() / patches.size
    assert cost == pytest.approx(_components.NOISE_COST, abs=0.01)
    assert sum(_components.clear_traces(patch, 8)[0].shape[1] for patch in patches) <= 6
    patches[..., 0] *= np.sqrt(1 + 1.5 * _components.edge(patches) / frames)
    found = [_components.clear_traces(patch, 8)[0].size > 0 for patch in patches]
    assert np.mean(found) > 0.9
    assert _components.may_have_components(patches, np.zeros((36, 1)))[found].all()


@pytest.mark.parametrize("shape", [(16, 16), (9, 16, 16)])
def test_a_faint_blob_is_an_event_and_noise_is_none(shape, rng):
    blob = np.zeros(shape)
    blob[(5,) * len(shape)] = 1
    blob = ndimage.gaussian_filter(blob, 2)
    values = np.float32(rng.normal(size=(600, *shape)))
    values[77] += 8 * blob / np.linalg.norm(blob)
    frames, grid = Frames.of(values, NoiseField(1.0)), Grid.whole(shape, 6)
    traces = _components.event_traces(frames.patterns(grid)[0], 8, frames.blobs(grid))
    assert np.flatnonzero(traces).tolist() == [77]


def test_the_rotation_parts_mixed_cells(rng):
    cells = np.zeros((3, 8, 24), np.float32)
    for index in range(3):
        cells[index, 2:6, 8 * index + 2 : 8 * index + 6] = 1
    mixing = np.float32(np.linalg.qr(np.eye(3) + 0.4 * rng.normal(size=(3, 3)))[0])
    traces = _components.sparsest(mixing, np.tensordot(mixing.T, cells, 1))
    assert_allclose(np.sort(abs(traces), axis=1), [[0, 0, 1]] * 3, atol=0.02)


def test_traces_lose_their_noise_and_keep_their_spikes(rng):
    true = np.zeros((300, 40))
    true[25::50] = 9
    traces = denoise_traces(rng.normal(true), np.ones_like(true))
    assert traces[25::50].mean() == pytest.approx(9, rel=0.05)
    assert abs(traces[24::50].mean()) < 0.05 * 9
    assert np.std(traces - true) < 0.5
    assert denoise_traces(rng.normal(7, 1, true.shape), np.ones_like(true)).std() < 0.25


@pytest.mark.parametrize("shape", [(48, 48), (200, 130), (16, 32, 32)])
def test_shifts_are_found_to_a_fraction_of_a_pixel(shape, rng):
    picture = ndimage.gaussian_filter(rng.normal(size=np.add(shape, 12)), 1.5)
    true = rng.normal(0, 1, (24, len(shape)))
    inside = (slice(6, -6),) * len(shape)
    frames = np.stack([ndimage.shift(picture / picture.std(), shift)[inside] for shift in true])
    found = _motion.find_shifts(np.float32(rng.normal(frames)))
    assert np.std(found - true, axis=0).max() < 0.12
    assert _motion.find_shifts(np.float32(rng.normal(frames[0], size=frames.shape))) is None


def test_a_canvas_holds_the_specimen_still_and_gives_each_frame_back():
    shifts = np.array([(0.3, -2.4), (-1.5, 0.2), (2.2, 1.1)])
    y, x = np.ogrid[:32, :32]
    frames = np.float32([np.exp(-((y - 16 - a) ** 2 + (x - 15 - b) ** 2) / 8) for a, b in shifts])
    canvas, back = _motion.Canvas(shifts, (32, 32)), np.empty_like(frames)
    aligned = canvas.align(frames)
    assert np.ptp(aligned, axis=0).max() < 1e-4
    assert canvas.covered(None)[:, *canvas.common].all()
    canvas.put_back(aligned, back)
    assert_allclose(back, frames, atol=1e-4)
