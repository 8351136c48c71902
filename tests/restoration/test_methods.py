"""The papers' methods: that they work everywhere."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage
from skimage import draw, restoration

import napari_gaborframes as gf
from napari_gaborframes.frames._named import FRAMES

METHODS = ["bivariate", "gsm", "mgsm", "analysis", "balanced"]


@pytest.fixture
def clean(photo):
    return photo[8:48, 40:85]


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("method", METHODS)
def test_every_method_denoises_in_every_frame(method, frame, clean, rng, rms):
    assert rms(gf.denoise(rng.normal(clean, 20), 20, method=method, frame=frame) - clean) < 16


@pytest.mark.parametrize("method", METHODS)
def test_every_method_does_every_task(method, clean, rng, rms):
    psf, mask = gf.psf.disk(2), rng.random(clean.shape) < 0.4
    blurred = rng.normal(ndimage.convolve(clean, psf), 1)
    sharp = gf.deblur(blurred, psf, 1, method=method, nonnegative=True)
    assert rms(sharp - clean) < 0.85 * rms(blurred - clean)
    filled = gf.inpaint(clean * ~mask, mask, method=method)
    assert rms(filled - clean) < 1.25 * rms(restoration.inpaint_biharmonic(clean, mask) - clean)


@pytest.mark.parametrize("method", METHODS)
def test_volumes_channels_units_and_progress(method, clean, rng, rms):
    volume = np.stack([clean[:14, 15:32]] * 5)
    # The slowest methods get fewer bands here. Other methods try their default frames in 3D.
    frame = {"mgsm": "ctf3", "analysis": gf.frames.GaborFrame((3, 7))}.get(method)
    assert rms(gf.denoise(rng.normal(volume, 20), 20, method=method, frame=frame) - volume) < 13

    colour, reports = clean[..., np.newaxis] * [1, 0.8, 0.6], []
    noisy = rng.normal(colour, 20)
    result = gf.denoise(
        noisy, 20, method=method, channel_axis=-1, workers=2, progress=lambda *r: reports.append(r)
    )
    assert rms(result - colour) < 10
    assert sorted(reports) == reports
    scaled = gf.denoise(1e-6 * noisy + 1, 2e-5, method=method, channel_axis=-1, workers=1)
    assert rms((scaled - 1) * 1e6 - result) < 0.05


@pytest.mark.parametrize("method", METHODS)
def test_noise_models_are_used(method, rng, rms):
    scene = np.linspace(1, 200, 96) * np.ones((96, 1))
    noisy = rng.poisson(scene)
    assert rms(gf.denoise(noisy, method=method) - scene) < 0.45 * rms(noisy - scene)


def test_separate_parts_a_grating_from_shapes():
    y, x = np.mgrid[:96, :96]
    shapes = np.full(x.shape, 60.0)
    shapes[draw.disk((32, 32), 22)], shapes[55:85, 40:88] = 200, 140
    grating = 20 * np.sin(2 * np.pi * (0.8 * x + 0.6 * y) / 5)
    cartoon, texture = gf.separate(shapes + grating)
    assert_allclose(cartoon + texture, shapes + grating)
    assert np.sum((texture - grating) ** 2) < 0.1 * min(
        np.sum(grating**2), shapes.size * shapes.var()
    )
    assert not gf.separate(grating, strength=0)[1].any()
