"""The papers' methods: that they work everywhere, and solve what they claim to."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, optimize
from skimage import draw, restoration

import napari_gaborframes as gf
from napari_gaborframes._arrays.jobs import Job
from napari_gaborframes.frames._band_noise import BandNoise
from napari_gaborframes.frames._named import FRAMES
from napari_gaborframes.frames._noise_field import NoiseField
from napari_gaborframes.frames._transform import plan
from napari_gaborframes.restoration._analysis import Pace, split_bregman
from napari_gaborframes.restoration._balanced import proximal_gradient
from napari_gaborframes.restoration._bivariate import bivariate
from napari_gaborframes.restoration._channels import Group
from napari_gaborframes.restoration._data_term import DataTerm
from napari_gaborframes.restoration._gsm import noise_covariance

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
    assert rms(gf.denoise(rng.normal(volume, 20), 20, method=method) - volume) < 13

    colour, reports = clean[..., np.newaxis] * [1, 0.8, 0.6], []
    noisy = rng.normal(colour, 20)
    result = gf.denoise(
        noisy, 20, method=method, channel_axis=-1, progress=lambda *r: reports.append(r)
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


def test_bivariate_is_the_printed_formula(rng):
    frame = gf.frames.named("ctf4", levels=2, boundary="periodic")
    image = rng.normal(size=(32, 32)).cumsum(axis=0).astype(np.float32)
    bands = gf.decompose(image, frame)
    gains = []
    for index, band in enumerate(bands[:-1]):
        c, noise = abs(band.data), np.sum(abs(band.atom(256)) ** 2)
        parent = np.kron(abs(bands[index + 6].data), np.ones((2, 2))) if band.level == 0 else 0
        signal = np.sqrt(np.maximum(ndimage.uniform_filter(c**2, 7) - noise, 1e-20))
        gains.append(
            np.maximum(1 - np.sqrt(3) * noise / (signal * np.sqrt(1 + (parent / c) ** 2)) / c, 0)
        )
    expected = gf.reconstruct(bands.scaled([*gains, 1]))
    assert_allclose(bivariate(frame, image, NoiseField(1.0), Job()), expected, atol=5e-3)


@pytest.mark.parametrize("name", ["ctf6", "ctf4-compact", "gabor", "box-spline"])
@pytest.mark.parametrize("coloured", [False, True])
def test_noise_covariance_matches_simulation(name, coloured, rng):
    transform = plan(gf.frames.named(name, boundary="periodic"), (512, 512), float)
    noise, spectrum = rng.normal(size=(512, 512)), None
    if coloured:
        noise = (noise + np.roll(noise, 1, axis=1)) / np.sqrt(2)
        spectrum = 1 + np.cos(2 * np.pi * np.fft.fftfreq(32))
    bands = transform.analyze(noise, Job())
    for route in [r for r in transform.routes if r.level < 2][1::7][:5]:
        samples = np.lib.stride_tricks.sliding_window_view(bands[route], (3, 3)).reshape(-1, 9)
        exact = noise_covariance(BandNoise(transform, NoiseField(1.0, spectrum)), route, 3, [1, 1])
        assert_allclose(
            samples.conj().T @ samples / len(samples), exact, atol=0.07 * exact[0, 0].real
        )


def test_split_bregman_matches_a_linear_program(rng):
    observed, known = rng.normal(size=(1, 16)).astype(np.float32), rng.random((1, 16)) < 0.7
    frames = [
        gf.frames.named(name, 1, boundary="periodic", levels=1) for name in ("bspline", "dyadic")
    ]
    transforms = [plan(frame, (16,), np.float32) for frame in frames]
    layers = [
        (t, dict.fromkeys(t.routes, np.float32([[limit]])))
        for t, limit in zip(transforms, (1, 1.1), strict=True)
    ]
    *_, (parts, residual) = split_bregman(
        layers, DataTerm(observed, known), Group([0]), Pace(2, 1, 1, 1500), 0, Job()
    )

    first, second = (gf.frames.operator(frame, 16) @ np.eye(16) for frame in frames)
    w = np.block([[first, 0 * first], [0 * second, 1.1 * second]])
    slack, select = np.eye(len(w)), np.eye(16)[known[0]]
    best = optimize.linprog(
        np.r_[np.zeros(32), np.ones(len(w))],
        np.block([[w, -slack], [-w, -slack]]),
        np.zeros(2 * len(w)),
        np.hstack([select, select, np.zeros((len(select), len(w)))]),
        observed[known],
        bounds=(None, None),
    )
    assert residual < 1e-3
    assert abs(w @ parts.ravel()).sum() == pytest.approx(best.fun, rel=2e-3)


def test_proximal_gradient_matches_a_general_solver(rng):
    frame = gf.frames.Framelet(gf.design.gabor_biframe([0.25, 0.5, 0.25]), 1, boundary="periodic")
    transform, psf = plan(frame, (12,), np.float32), np.array([0.2, 0.5, 0.3])
    observed = rng.normal(size=(1, 12)).astype(np.float32)
    data, limits = (
        DataTerm(observed, None, psf),
        dict.fromkeys(transform.routes, np.float32([[0.1]])),
    )
    found = proximal_gradient(
        transform, limits, lambda x: data.nearest(x, 5, 0, Job()), observed, 0, 400, Job()
    )

    w, r = (gf.frames.operator(frame, 12, dual=dual) @ np.eye(12) for dual in (False, True))
    blur = ndimage.convolve1d(np.eye(12), psf, axis=0, mode="wrap")
    weighting = np.linalg.inv(blur @ blur.T + np.eye(12) / 5)

    def objective(c):
        misfit, excess = blur @ r.T @ c - observed[0], c - w @ r.T @ c
        sizes = (
            np.sqrt(c[12:] ** 2 + 1e-10).sum()
            + np.sqrt(2 * (c[:12:2] ** 2 + c[1:12:2] ** 2) + 1e-10).sum()
        )
        return misfit @ weighting @ misfit / 2 + 0.5 * excess @ excess / 2 + 0.1 * sizes

    assert_allclose(found[0], r.T @ optimize.minimize(objective, np.zeros(18)).x, atol=2e-3)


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
