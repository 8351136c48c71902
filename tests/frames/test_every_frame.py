"""What holds for every named frame, in every dimension."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage

import napari_gaborframes as gf
from napari_gaborframes._arrays.jobs import Job
from napari_gaborframes.frames._named import FRAMES
from napari_gaborframes.frames._transform import plan
from napari_gaborframes.noise._bands import BandNoise
from napari_gaborframes.noise._field import NoiseField


def tolerance(name):
    return 1e-7 if "compact" in name else 1e-10


def wave_response(band, frequency):
    return abs(band._route.response([np.array([f]) for f in frequency])).item()


@pytest.mark.parametrize("shape", [(83,), (45, 32), (5, 12, 9)])
@pytest.mark.parametrize("name", FRAMES)
def test_frame_identities(name, shape, rng):
    x, levels = rng.normal(size=shape), {} if name.startswith("gabor") else {"levels": 2}
    for boundary in ("mirror", "periodic"):
        frame = gf.frames.named(name, len(shape), boundary=boundary, **levels)
        bands = gf.decompose(x, frame)
        assert abs(gf.reconstruct(bands) - x).max() < tolerance(name) * abs(x).max()

        analysis = gf.frames.operator(frame, shape)
        y, coefficients = rng.normal(size=analysis.shape[0]), analysis @ x.ravel()
        assert coefficients @ y == pytest.approx(x.ravel() @ (analysis.T @ y), rel=1e-9)

    energy = sum(band.energy for band in bands)
    assert energy == pytest.approx(coefficients @ coefficients)
    lower, upper = gf.frames.bounds(frame, shape)
    assert 0 < (1 - 1e-9) * lower <= energy / np.sum(x**2) <= (1 + 1e-9) * upper
    assert gf.frames.is_tight(frame, shape) == (name not in ("gabor", "gabor-biframe", "dyadic"))

    for band in bands[:: 1 + len(bands) // 200]:
        assert wave_response(band, band.frequency) >= 0.5 * abs(band.response(32)).max()
    assert sum(not any(band.frequency) for band in bands) == (
        2 if name in ("gabor", "gabor-tight") else 1
    )


@pytest.mark.parametrize("name", FRAMES)
def test_bands_are_inner_products_with_their_atoms(name, rng):
    image = rng.normal(size=(64, 64))
    for band in gf.decompose(image, gf.frames.named(name, boundary="periodic"))[::5]:
        index = tuple(32 // step for step in band.step)
        assert band.data[index] == pytest.approx(np.vdot(band.atom(64), image), abs=1e-10)
        centre = ndimage.center_of_mass(abs(band.atom(256)) ** 2)
        assert_allclose(np.subtract(centre, 128), band.origin, atol=0.6 * max(band.step) + 0.5)


@given(
    st.sampled_from(list(FRAMES)[2:]),
    st.lists(st.integers(1, 50), min_size=1, max_size=2),
    st.sampled_from(["f4", "f8", "c16"]),
)
def test_any_shape_reconstructs(name, shape, dtype):
    real, imaginary = np.random.default_rng(0).normal(size=(2, *shape))
    image = (real + 1j * imaginary if "c" in dtype else real).astype(dtype)
    error = gf.reconstruct(gf.decompose(image, name, axes=range(len(shape)))) - image
    assert abs(error).max() <= (1e-5 if dtype == "f4" else tolerance(name)) * abs(image).max()


@pytest.mark.parametrize("name", FRAMES)
def test_restoration_improves_on_its_input(name, photo, noisy, rng, rms):
    frame = pickle.loads(pickle.dumps(gf.frames.named(name)))
    assert rms(gf.denoise(noisy, frame=frame) - photo) < 0.55 * rms(noisy - photo)

    clean, psf, mask = photo[:48, 40:88], gf.psf.disk(2), rng.random((48, 48)) < 0.4
    blurred = rng.normal(ndimage.convolve(clean, psf), 1)
    assert rms(gf.deblur(blurred, psf, 1, frame=name) - clean) < 0.9 * rms(blurred - clean)
    filled = gf.inpaint(clean * ~mask, mask, frame=name, method="threshold")
    assert rms(filled - clean) < 0.5 * rms((clean - clean.mean()) * mask)

    volume = np.stack([clean[:16, 20:40]] * 6)
    assert rms(gf.denoise(rng.normal(volume, 20), 20, frame=name) - volume) < 12


@pytest.mark.parametrize("name", ["gabor", "ctf4", "bspline", "box-spline"])
def test_band_noise_is_exact_at_mirrors(name):
    transform = plan(gf.frames.named(name), (20, 24), float)
    impulses = transform.analyze(np.eye(480).reshape(-1, 20, 24), Job())
    for route in transform.routes[:8]:
        exact, found = (
            np.sum(abs(impulses[route]) ** 2, 0),
            BandNoise(transform, NoiseField(1)).variance(route),
        )
        middle = len(exact) // 2  # the corners of non-separable filters are approximate
        rows = middle if name == "box-spline" else slice(None)
        assert_allclose(found[rows], exact[rows], atol=0.03 * exact.max())
