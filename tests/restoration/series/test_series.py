"""Frames profit from all that they share. A stack or a video is left to the rule for volumes."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

import napari_gaborframes as gf
from napari_gaborframes import _samples
from napari_gaborframes._arrays.jobs import Job
from napari_gaborframes.restoration.denoising._denoise import prepare_denoise
from napari_gaborframes.restoration.pipeline import _restoration

blur = ndimage.gaussian_filter


def specimen(rng, shape=(48, 48)):
    field = blur(rng.normal(size=shape), 1.5)
    return 5 + 10 * np.exp(0.7 * field / field.std())


def is_series(image, *sigma, **options):
    return prepare_denoise(image, *sigma, **options).plan((), Job()).is_series


def moved(picture, shifts):
    return np.stack([ndimage.shift(picture, shift, mode="reflect") for shift in shifts])


def test_more_frames_give_less_error_and_beat_their_mean(rng, rms):
    light, errors = specimen(rng), []
    for frames in (20, 160, 1280):
        raw = rng.poisson(light, (frames, 48, 48))
        errors.append(rms(gf.denoise(raw) - light))
        assert errors[-1] < 0.95 * rms(raw.mean(axis=0) - light)
    assert errors[2] < 0.5 * errors[1] < 0.25 * errors[0]


def test_bleaching_costs_little(rng, rms):
    light, fading = specimen(rng), np.exp(-np.linspace(-0.6, 0.6, 100))[:, None, None]
    bleached, steady = (gf.denoise(rng.poisson(f * light)) - f * light for f in (fading, fading**0))
    assert rms(bleached) < 1.25 * rms(steady)


@pytest.mark.parametrize("motion", ["shake", "drift"])
def test_a_moving_specimen_is_followed_and_each_frame_stays_where_it_was(motion, rng, rms):
    paths = {"shake": rng.normal(0, 1.5, (80, 2)), "drift": np.linspace((-4, 3), (4, -3), 80)}
    picture = specimen(rng, (64, 64))
    light = moved(picture, paths[motion])[:, 8:-8, 8:-8].clip(0)
    still = gf.denoise(rng.poisson(picture[8:-8, 8:-8], light.shape)) - picture[8:-8, 8:-8]
    error = gf.denoise(rng.poisson(light)) - light
    assert rms(error) < 1.7 * rms(still)
    assert max(map(rms, error)) < 2.5 * rms(error)


def test_a_drift_may_carry_the_whole_field_away(rng, rms):
    picture = specimen(rng, (64, 112))
    light = moved(picture, np.linspace((0, 0), (0, -48), 120))[..., :64].clip(0)
    noisy = rng.poisson(light)
    assert rms(gf.denoise(noisy) - light) < 0.15 * rms(noisy - light)


def test_a_spot_on_the_camera_stays_while_the_specimen_shakes(rng):
    light = moved(specimen(rng, (80, 80)), rng.normal(0, 2.5, (100, 2)))[:, 8:-8, 8:-8].clip(0)
    spot = 5 * np.exp(-(np.hypot(*np.ogrid[-30:34, -25:39]) ** 2) / 4)
    kept = (gf.denoise(rng.poisson(light + spot)) - light).mean(axis=0)
    assert np.sum(kept * spot) > 0.8 * np.sum(spot**2)


def test_faint_hot_pixels_are_removed_from_a_movie(rng):
    light = blur(specimen(rng), 6)
    noisy = rng.poisson(light, (60, 48, 48))
    noisy[:, 8::16, 8::16] += 18
    error = gf.denoise(noisy, outliers="remove") - light
    assert abs(error[:, 8::16, 8::16]).max() < 2


def test_a_dim_and_still_specimen_is_not_made_to_move(rng, rms):
    result = gf.denoise(rng.poisson(specimen(rng) / 60, (100, 48, 48)))
    assert rms(result - result.mean(axis=0)) < 0.1 * result.std()


def test_borders_of_zeros_are_missing_data(rng, rms):
    light = 50 + specimen(rng)
    raw = rng.poisson(light, (80, 48, 48)).astype(np.uint16)
    corrected = np.stack(
        [
            np.where(ndimage.shift(np.ones((48, 48)), rng.integers(-3, 4, 2), order=0), f, 0)
            for f in raw
        ]
    )
    result, seen = gf.denoise(corrected), corrected > 0
    assert not result[~seen].any()
    rim = seen & ~seen.all(axis=0)
    assert abs((result - light)[rim].mean()) < 0.2
    assert rms((result - light)[rim]) < 1.5 * rms((gf.denoise(raw) - light)[rim])


def test_missing_pixels_and_frames_spoil_nothing(rng, rms):
    light = specimen(rng)
    raw = rng.poisson(light, (60, 48, 48)).astype(np.float32)
    holed = np.where(rng.random(raw.shape) < 0.1, np.nan, raw)
    holed[17] = holed[:, 5, 9] = np.nan
    result, seen = gf.denoise(holed), np.isfinite(holed)
    assert_array_equal(np.isfinite(result), seen)
    assert rms((result - light)[seen]) < 1.25 * rms(gf.denoise(raw) - light)


def test_interleaved_planes_do_as_well_as_apart(rng, rms):
    light = np.tile([specimen(rng) for _ in range(3)], (40, 1, 1))
    raw = rng.poisson(light)
    apart = gf.denoise(raw.reshape(40, 3, 48, 48), axes=(0, 2, 3)).reshape(raw.shape)
    assert rms(gf.denoise(raw) - light) < 1.1 * rms(apart - light)


@pytest.mark.parametrize("axis", [0, 2])
def test_wavelengths_beat_their_principal_components(axis, rng, rms):
    spectra = np.exp(-((np.arange(64) - np.array([[12], [30], [50]])) ** 2) / 150)
    light = 2 + 2 * np.einsum("dc,dyx->cyx", spectra, [specimen(rng) for _ in spectra])
    raw = rng.poisson(light)
    basis = np.linalg.svd(light.reshape(64, -1), full_matrices=False)[0][:, :4]
    rival = np.einsum("ck,dk,dyx->cyx", basis, basis, raw)
    result = np.moveaxis(gf.denoise(np.moveaxis(raw, 0, axis)), axis, 0)
    assert rms(result - light) < 0.8 * min(
        rms(blur(rival, (0, s, s)) - light) for s in (0, 0.5, 0.8)
    )


@pytest.mark.parametrize("scene", ["fibres", "video", "grid of beads"])
def test_a_stack_or_a_video_is_no_series(scene, rng):
    beads = np.zeros((20, 120, 120))
    for y, x in np.ndindex(6, 6):
        beads[tuple(rng.integers(2, size=3) + np.array([10, 20 * y + 10, 20 * x + 10]))] = 1e4
    clean = {
        "fibres": lambda: _samples.fibres((32, 64, 64), 30),
        "video": lambda: _samples.video()[:, :96, :96],
        "grid of beads": lambda: blur(beads, 1.5),
    }[scene]()
    assert not is_series(rng.normal(clean, 20), 20)


def test_a_particle_that_crosses_a_still_scene_leaves_no_trail(rng, rms):
    y, x = np.ogrid[:48, :48]
    columns = np.linspace(4, 44, 120)[:, None, None]
    particle = 25 * np.exp(-((y - 30) ** 2 + (x - columns) ** 2) / 4.5)
    ground = 3 * specimen(rng)
    raw = rng.poisson(ground + particle)
    assert is_series(raw)
    rest = gf.denoise(raw) - ground
    assert np.vdot(rest, particle) > 0.85 * np.vdot(particle, particle)
    assert rms(rest[:, 28:33][particle[:, 28:33] < 0.01]) < 0.04 * 25


@pytest.mark.parametrize("axes", [(0, 1, 2, 3), (1, 0, 2, 3)])
def test_a_series_of_volumes(axes, rng, rms):
    light = moved(specimen(rng, (8, 32, 32)) / 4, np.outer(np.arange(12), (0, 0.1, 0))).clip(0)
    raw = rng.poisson(light)
    apart = gf.denoise(raw)
    assert_array_equal(apart[3], gf.denoise(raw[3]))
    assert rms(gf.denoise(raw, axes=axes) - light) < 0.65 * rms(apart - light)


def test_unrelated_volumes_lose_nothing(rng, rms):
    light = np.stack([specimen(rng, (8, 32, 32)) for _ in range(4)])
    raw = rng.poisson(light)
    assert rms(gf.denoise(raw, axes=(0, 1, 2, 3)) - light) < 1.05 * rms(gf.denoise(raw) - light)


def test_four_axes_need_the_default_method_and_denoise():
    volumes = np.zeros((2, 8, 8, 8))
    with pytest.raises(ValueError, match=r'axes may name four .* "auto"'):
        gf.denoise(volumes, method="wiener", axes=(0, 1, 2, 3))
    with pytest.raises(ValueError, match="axes must name 1 to 3"):
        gf.inpaint(volumes, volumes > 0, axes=(0, 1, 2, 3))


def test_a_colour_video_from_a_still_camera(rng, rms):
    clean = data.astronaut()[80:128, 180:228]
    raw = rng.normal(clean, 30, (40, *clean.shape))
    assert rms(gf.denoise(raw, channel_axis=-1) - clean) < 0.85 * rms(raw.mean(axis=0) - clean)


def test_units_and_workers_do_not_matter(rng, rms):
    raw = rng.poisson(moved(specimen(rng), rng.normal(0, 1, (40, 2))).clip(0))
    result = gf.denoise(raw, workers=1)
    assert_array_equal(gf.denoise(raw, workers=3), result)
    assert rms((gf.denoise(raw * 1e-9 + 1) - 1) * 1e9 - result) < 0.02


@pytest.mark.parametrize("chunks", [(1, -1, -1), (50, 32, 32)])
def test_tiles_and_any_chunks_give_one_result(chunks, rng, rms, monkeypatch):
    light = specimen(rng, (24, 160))
    raw = rng.poisson(light, (300, 24, 160))
    monkeypatch.setattr(_restoration, "_WORKING_BYTES", 0)
    monkeypatch.setattr(_restoration, "_LEAST_TILE", 0.4 * raw.size)
    assert [len(edges) - 1 for edges in prepare_denoise(raw).tiling.edges()] == [2, 1, 3]
    result = gf.denoise(raw)
    assert_allclose(gf.denoise(da.from_array(raw, chunks)).compute(), result, atol=1e-4)
    assert rms(result - light) < 0.85 * rms(raw[:150].mean(axis=0) - light)


def test_the_preview_of_one_frame_learns_from_all(rng, rms):
    raw = rng.poisson(specimen(rng), (200, 48, 48))
    restoration, frame = prepare_denoise(raw), np.empty((1, 1, 48, 48))
    window = np.s_[70:71, 0:48, 0:48]
    restoration.restore_window(
        (), window, restoration.plan((), Job()), frame, Job(), is_preview=True
    )
    assert_allclose(frame[0], gf.denoise(raw)[window], atol=1e-4)
