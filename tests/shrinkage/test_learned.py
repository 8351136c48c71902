"""What the shipped weights promise. No picture here was trained on."""

from importlib.resources import files

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import color, data

import napari_gaborframes as gf
from napari_gaborframes import _samples
from napari_gaborframes._arrays.jobs import Job
from napari_gaborframes.noise._field import NoiseField
from napari_gaborframes.shrinkage._learned import Learned


def scrolling_print(tones=lambda grey: grey):
    page = tones(data.page()[50:114, 200:280])
    return np.stack([page[:, t : t + 64] for t in range(16)])


def zone_ball():
    return 127.5 * np.cos(np.pi * (np.mgrid[-24:24, -24:24, -24:24] ** 2).sum(axis=0) / 48)


SCENES = {
    "photograph": lambda: data.camera()[64:256, 128:320],
    "text": lambda: data.text()[:, :256],
    "stars": lambda: 255 * color.rgb2gray(data.hubble_deep_field()[:192, :192]),
    "zone plate": lambda: _samples.zone_plate(192),
    "video": lambda: _samples.video(16)[:, 40:104, 60:124],
    "scrolling print": scrolling_print,
    "zone ball": zone_ball,
    "two frames": lambda: _samples.video(2),
    "fibres": lambda: _samples.fibres((24, 48, 48), 10),
}


@pytest.fixture
def lead(rms):
    """By how many dB auto beats wiener."""

    def lead(clean, noisy, sigma=None):
        auto, wiener = (rms(gf.denoise(noisy, sigma, method=m) - clean) for m in ("auto", "wiener"))
        return 20 * np.log10(wiener / auto)

    return lead


@pytest.mark.parametrize("scene", SCENES)
def test_auto_holds_up_at_every_noise_level(scene, lead):
    clean = SCENES[scene]()
    leads = {s: lead(clean, _samples.add_noise(clean, s), s) for s in (2, 5, 25, 100, 200)}
    assert min(leads.values()) > -0.2, leads
    assert leads[25] > 0.3


@pytest.mark.xfail(reason="a limit that docs/learned.md states", strict=True)
def test_auto_holds_up_on_nearly_clean_binary_print_that_scrolls(lead):
    clean = scrolling_print(lambda grey: 255.0 * (grey > 128))
    assert lead(clean, _samples.add_noise(clean, 2), 2) > -0.2


@pytest.mark.parametrize("shape", [(256, 256), (3, 128, 128), (24, 64, 64)])
def test_pure_noise_is_removed(shape, rng, rms):
    assert rms(gf.denoise(rng.normal(size=shape), 1)) < 0.1


@pytest.mark.parametrize("ndim", [2, 3])
def test_spots_keep_their_intensity(ndim, rng):
    offsets = np.mgrid[(slice(-10, 10),) * ndim].T
    spots = [np.exp(-np.sum((offsets - rng.random(ndim)) ** 2, -1) / 4.5) for _ in range(100)]
    clean = 10 * np.block([spots[i : i + 10] for i in range(0, 100, 10)])
    aperture = clean > 0.1
    restored = gf.denoise(rng.normal(clean), 1)
    assert restored[aperture].sum() == pytest.approx(clean[aperture].sum(), rel=0.05)


@pytest.mark.parametrize("scene", ["photograph", "video", "two frames"])
def test_a_detector_s_noise_is_allowed_for(scene, lead, rng, rms):
    clean = SCENES[scene]().astype(float).clip(0)
    noisy = clean + ndimage.gaussian_filter1d(8 * rng.poisson(clean / 8) - clean, 0.7)
    assert lead(clean, noisy) > 0.2
    as_white = gf.denoise(noisy, rms(noisy - clean))
    assert rms(gf.denoise(noisy) - clean) < 0.9 * rms(as_white - clean)


def test_a_guide_helps_but_lends_no_structure(photo, rng, rms):
    def second(clean):
        pair = np.float32(rng.normal([clean, photo], 20))
        return Learned().denoise(pair, [NoiseField(400.0)] * 2, Job())[0]

    faint = photo / 8
    assert rms(second(faint) - faint) < 0.95 * rms(gf.denoise(rng.normal(faint, 20), 20) - faint)
    assert rms(second(0 * photo)) < 0.2 * 20


def test_structure_far_above_the_noise_is_kept(rng):
    image = rng.normal(0, 1e4, (64, 64))
    assert abs(gf.denoise(image, 1) - image).max() < 2


@pytest.mark.parametrize("shape", [(300, 90), (40, 70, 33)])
def test_workers_do_not_change_the_result(shape, rng):
    image = rng.normal(size=shape).cumsum(axis=0)
    assert_array_equal(gf.denoise(image, 1, workers=1), gf.denoise(image, 1, workers=5))


def test_weights_are_small():
    stored = [f for f in files("napari_gaborframes.shrinkage").iterdir() if f.suffix == ".npz"]
    assert len(stored) == 4
    assert sum(len(file.read_bytes()) for file in stored) < 3e6
