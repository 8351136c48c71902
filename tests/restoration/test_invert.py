"""Restoration through a caller's operator."""

import numpy as np
import pytest
from scipy import fft, ndimage, sparse
from scipy.optimize import minimize
from scipy.sparse.linalg import LinearOperator
from skimage import data

import napari_gaborframes as gf

CLEAN = data.camera()[64:128, 192:256].astype(float)
PAIRS = sparse.kron(sparse.eye(32), [[0.5, 0.5]])
BINNING = sparse.kron(PAIRS, PAIRS).tocsr()
RADIUS = np.hypot(*np.ix_(fft.fftfreq(64), fft.fftfreq(64)))
SEEN = np.random.default_rng(0).random((64, 64)) < 0.1 / (RADIUS + 1e-3)


def spectrum_of(image):
    return fft.fft2(image.reshape(64, 64), norm="ortho")[SEEN]


def image_of(values):
    spectrum = np.zeros((64, 64), complex)
    spectrum[SEEN] = values
    return fft.ifft2(spectrum, norm="ortho")


def fourier(forward=spectrum_of, adjoint=image_of):
    return LinearOperator((SEEN.sum(), 64 * 64), forward, adjoint, dtype=complex)


def test_it_beats_zero_filling(rng, rms):
    observed = spectrum_of(rng.normal(CLEAN, 2))
    result = gf.invert(observed, fourier(), (64, 64), 1.5)
    assert result.dtype == float
    assert rms(result - CLEAN) < 0.5 * rms(image_of(observed).real - CLEAN)


def test_a_phase_needs_a_complex_image_and_the_warning_says_so(rms):
    clean = CLEAN * np.exp(1j * np.linspace(0, 2, 64))
    observed = spectrum_of(clean)
    with pytest.warns(UserWarning, match="dtype=complex"):
        gf.invert(observed, fourier(), (64, 64), 1)
    result = gf.invert(observed, fourier(), (64, 64), 1, dtype=complex)
    assert rms(abs(result - clean)) < 0.6 * rms(abs(image_of(observed) - clean))


@pytest.mark.parametrize(("gain", "unit"), [(1e6, 1), (1, 1e-9)])
def test_units_do_not_matter(gain, unit, rng, rms):
    observed = rng.normal(BINNING @ CLEAN.ravel(), 2)
    scaled = gf.invert(gain * unit * observed, gain * BINNING, (64, 64), 2 * gain * unit)
    assert rms(scaled / unit - gf.invert(observed, BINNING, (64, 64), 2)) < 0.1


def test_missing_and_noisy_data_count_for_little(rng, rms):
    observed, bad = rng.normal(BINNING @ CLEAN.ravel(), 1), rng.random(1024) < 0.1
    missing = gf.invert(np.where(bad, np.nan, observed), BINNING, (64, 64), 1)
    doubted = gf.invert(observed + 500 * bad, BINNING, (64, 64), np.where(bad, 1e5, 1))
    assert rms(missing - CLEAN) < 9
    assert rms(missing - doubted) < 0.5


def test_better_data_on_one_side_do_the_other_no_harm(rng, rms):
    noise, identity, errors = rng.normal(size=(64, 64)), sparse.eye(64 * 64), []
    for left in (20, 2):
        sigma = np.where(np.arange(64) < 32, left, 20)
        result = gf.invert(CLEAN + sigma * noise, identity, (64, 64), sigma)
        errors.append(rms((result - CLEAN)[:, 32:]))
    assert errors[1] < 1.15 * errors[0]


def test_an_operator_that_knows_its_shape_catches_a_swap():
    operator = LinearOperator((32, 32), lambda x: x, lambda x: x)
    operator.dims = (4, 8)
    with pytest.raises(ValueError, match="operator's dims"):
        gf.invert(np.arange(32), operator, (8, 4), 1)


@pytest.mark.parametrize("shape", [(60,), (6, 10, 10)])
def test_signals_and_volumes(shape, rng, rms):
    clean = ndimage.gaussian_filter(rng.normal(size=shape), 3)
    clean = np.maximum(clean / clean.std(), 0)
    matrix = rng.normal(size=(clean.size // 2, clean.size))
    result = gf.invert(matrix @ clean.ravel(), matrix, shape, 0.01, nonnegative=True)
    assert result.min() >= 0
    assert rms(result - clean) < 0.25 * rms(clean)


def test_flat_data_give_a_flat_image():
    assert np.allclose(gf.invert(np.full(1024, 7), BINNING, (64, 64), 1), 7)


@pytest.mark.parametrize(
    ("operator", "fault"),
    [
        (fourier(adjoint=lambda y: image_of(y) / 64), "0.015625 times the true one"),
        (fourier(adjoint=lambda y: image_of(y.conj()).conj()), "without the complex conjugate"),
        (fourier(adjoint=lambda y: image_of(y)[::-1]), "differ by"),
        (fourier(adjoint=None), "must have an adjoint"),
        (fourier(lambda x: spectrum_of(x) + 1), "must be linear"),
        (spectrum_of, "Wrap a function"),
        (BINNING, "must have the shape"),
    ],
)
def test_the_fault_of_an_operator_is_named(operator, fault):
    with pytest.raises((TypeError, ValueError), match=fault):
        gf.invert(spectrum_of(CLEAN), operator, (64, 64), 1)


def test_the_analysis_model_reaches_its_minimum(rng):
    # In an orthonormal basis, the minimum is a soft threshold that uses up epsilon.
    haar = gf.frames.GaborFrame(2, 2, zero_mean=False, boundary="periodic")
    signal = rng.normal(size=32)
    bands = gf.decompose(signal, haar)
    low, high = (band.data for band in bands)
    soft = np.sign(high) * np.maximum(abs(high) - 0.5, 0)
    epsilon = np.linalg.norm(soft - high)
    result = gf.solve_analysis(signal, 3, 2, frame=haar, epsilon=epsilon, steps=400)
    assert np.allclose(result.x, gf.reconstruct(bands.with_data([low, soft])), atol=1e-3)
    assert result.objective[-1] == pytest.approx(3 * abs(soft).sum(), rel=1e-3)
    assert result.residual[-1] == pytest.approx(epsilon, rel=1e-3)


def test_the_balanced_model_reaches_its_minimum(rng):
    frame = gf.frames.GaborFrame(3, boundary="periodic")
    signal, psf = rng.normal(size=8), np.array([0.2, 0.7, 0.1])
    analysis, dual = (gf.frames.operator(frame, 8, dual=dual) @ np.eye(8) for dual in (False, True))
    bands = gf.decompose(signal, frame)

    def objective(c):
        image, high = dual.T @ c, bands.with_vector(c)[1].data
        misfit, excess = ndimage.convolve(image, psf, mode="wrap") - signal, c - analysis @ image
        norm = 2 * np.sqrt(abs(high) ** 2 + 1e-12).sum()  # with the conjugate band
        return misfit @ misfit / 2 + 0.7 * excess @ excess / 2 + 0.05 * norm

    result = gf.solve_balanced(signal, 0.05, 0.7, frame=frame, psf=psf, steps=300)
    assert result.objective[-1] == pytest.approx(minimize(objective, np.zeros(24)).fun, rel=1e-3)


def test_the_printed_parameters_deblur_and_a_callback_stops_them(rng, rms):
    psf = gf.psf.disk(3)
    raw = rng.normal(ndimage.convolve(CLEAN, psf, mode="wrap"), 3)

    def stop(result):
        if result.residual[-1] < 1.05 * 3 * 64:
            raise StopIteration

    result = gf.solve_analysis(raw, 9.8, 0.3, psf=psf, callback=stop)
    assert len(result.objective) == result.nit < 50
    assert np.allclose(result.layers.sum(axis=0), result.x)
    assert rms(result.x - CLEAN) < 0.8 * rms(raw - CLEAN)
