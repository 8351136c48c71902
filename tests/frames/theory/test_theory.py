"""Bounds, duals and recovery."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import napari_gaborframes as gf
from napari_gaborframes import frames


@pytest.fixture
def vectors(rng):
    return rng.normal(size=(12, 5, 2)) @ [1, 1j]


def test_three_vectors_at_equal_angles():
    angles = 2 * np.pi * np.arange(3) / 3
    vectors = np.transpose([np.cos(angles), np.sin(angles)])
    assert_allclose(frames.bounds(vectors), 1.5)
    assert frames.is_tight(vectors)
    assert frames.redundancy(vectors) == 1.5


def test_bounds_enclose_the_redundancy_of_unit_vectors(vectors):
    lower, upper = frames.bounds(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
    assert lower < frames.redundancy(vectors) < upper


@pytest.mark.parametrize(
    "frame", [frames.GaborFrame((3, 7)), frames.named("gabor-biframe", decimated=True)]
)
def test_fibres_agree_with_the_whole_matrix_and_estimates_enclose_them(frame):
    exact = frames.bounds(frame, (12, 16))
    whole = frames.operator(replace(frame, boundary="periodic"), (12, 16))
    assert_allclose(exact, frames.bounds(whole))
    for lower, upper in (
        frames.bounds(frame, (12, 16), exact=False),
        frames.bounds(whole, exact=False),
    ):
        assert lower <= exact[0] + 1e-12
        assert exact[1] <= upper + 1e-12


@pytest.mark.parametrize("name", ["gabor", "gabor-tight"])
def test_lanczos_agrees_with_fibres(name):
    analysis = frames.operator(frames.named(name, boundary="periodic"), (24, 24))
    assert_allclose(frames.bounds(analysis), frames.bounds(name, (24, 24)), rtol=1e-5)


def test_duality_principle(vectors, rng):
    assert_allclose(frames.riesz_bounds(vectors.T), frames.bounds(vectors))
    window = rng.random(9)
    adjoint = frames.gabor_system(window, 6, 4, 24) * np.sqrt(6 / 4)
    assert_allclose(
        frames.riesz_bounds(adjoint), frames.bounds(frames.gabor_system(window, 4, 6, 24))
    )


def test_tightness_of_gabor_systems():
    window = gf.design.window("bspline", 7, 2)
    assert np.sum(window**2) == pytest.approx(2 / 7)
    assert frames.is_tight(frames.gabor_system(window, 2, 7, 28))
    assert not frames.is_tight(frames.gabor_system(window, 2, 4, 28))
    root_hann = np.sqrt(2 / 8) * np.cos(np.pi * np.arange(-4, 4) / 8)
    assert_allclose(frames.bounds(frames.gabor_system(root_hann, 4, 8, 32)), 2)


def test_canonical_frames_of_vectors(vectors):
    lower, upper = frames.bounds(vectors)
    dual = frames.canonical(vectors)
    assert_allclose(frames.bounds(dual), (1 / upper, 1 / lower))
    assert_allclose(dual.T @ vectors.conj(), np.eye(5), atol=1e-12)
    assert_allclose(frames.bounds(frames.canonical(vectors, tight=True)), 1)
    with pytest.raises(ValueError, match="must span the whole space"):
        frames.canonical(vectors[:4])


def test_canonical_frames_of_a_frame():
    matrix = frames.operator("gabor", 30) @ np.eye(30)
    assert_allclose(
        frames.canonical("gabor", 30) @ np.eye(30), np.linalg.pinv(matrix).T, atol=1e-10
    )
    assert frames.is_tight(frames.canonical("gabor", 30, tight=True))
    assert_allclose(frames.operator("gabor", 30, dual=True).T @ matrix, np.eye(30), atol=1e-12)


@pytest.mark.parametrize("tight", [False, True])
def test_dual_windows_generate_the_canonical_frames(tight, rng):
    window = rng.normal(size=(10, 2)) @ [1, 1j]
    dual = frames.gabor_system(frames.dual_window(window, 3, 6, 18, tight=tight), 3, 6, 18)
    assert_allclose(
        dual, frames.canonical(frames.gabor_system(window, 3, 6, 18), tight=tight), atol=1e-12
    )


def test_iterations_converge_at_their_proven_rates(vectors, rng):
    x, (lower, upper) = rng.normal(size=5), frames.bounds(vectors)
    errors = {"richardson": [], "cg": []}
    for method, found in errors.items():
        result = frames.recover(
            vectors,
            vectors.conj() @ x,
            method=method,
            callback=lambda z, found=found: found.append(z - x),
        )
        assert_allclose(result, x, atol=1e-8)
    for k, error in enumerate(errors["richardson"], 1):
        assert np.linalg.norm(error) <= ((upper - lower) / (upper + lower)) ** k * np.linalg.norm(x)
    rate = (upper**0.5 - lower**0.5) / (upper**0.5 + lower**0.5)
    for k, error in enumerate(errors["cg"], 1):
        limit = 2 * rate**k / (1 + rate ** (2 * k))
        assert np.linalg.norm(vectors.conj() @ error) <= limit * np.linalg.norm(vectors.conj() @ x)


def test_recovery_in_a_frame(rng):
    x = rng.normal(size=(9, 11))
    assert_allclose(
        frames.recover("dyadic", frames.operator("dyadic", x.shape) @ x.ravel(), x.shape),
        x,
        atol=1e-8,
    )


def test_the_projector_reduces_noise(vectors):
    vectors = 2 * vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    matrix = frames.projector(vectors) @ np.eye(12)
    assert_allclose(matrix @ matrix.conj().T, matrix, atol=1e-12)
    assert_allclose(matrix @ vectors.conj(), vectors.conj())
    assert matrix.diagonal().real.max() <= 4 / frames.bounds(vectors)[0]


@pytest.mark.parametrize("length", [31, 32])
def test_irregular_samples(length, rng):
    times = rng.permutation(np.arange(0, length, 0.5) + rng.uniform(0, 0.3, 2 * length))
    vectors, weights = frames.sampling_frame(times, length)
    gap = np.diff(np.sort(times), append=times.min() + length).max()
    lower, upper = frames.bounds(vectors)
    assert (1 - gap) ** 2 <= lower <= upper <= (1 + gap) ** 2
    found = frames.recover(vectors, weights * np.sin(2 * np.pi * 13 * times / length))
    assert_allclose(found, np.sin(2 * np.pi * 13 * np.arange(length) / length), atol=1e-8)


@pytest.mark.parametrize(
    ("voices", "step", "printed"),
    [
        (1, 0.25, (13.091, 14.183)),
        (1, 0.5, (6.546, 7.092)),
        (1, 1.0, (3.223, 3.596)),
        (1, 1.5, (0.325, 4.221)),
        (2, 0.25, (27.273, 27.278)),
        (2, 0.5, (13.637, 13.639)),
        (2, 1.0, (6.768, 6.870)),
        (2, 1.75, (0.517, 7.276)),
        (4, 0.25, (54.552, 54.552)),
        (4, 0.5, (27.276, 27.276)),
        (4, 1.0, (13.586, 13.690)),
        (4, 1.75, (2.928, 12.659)),
    ],
)
def test_mexican_hat_bounds_of_table_5_2(voices, step, printed):
    def hat(w):
        return np.sqrt(8 / 3) * np.pi**0.25 * w**2 * np.exp(-(w**2) / 2)

    assert_allclose(frames.wavelet_bounds(hat, step, voices=voices), printed, atol=1.5e-3)


def test_spline_wavelet_covers_the_frequencies():
    def spline(w):
        return w / 4 * np.sinc(w / 4 / np.pi) ** 4

    # Ever denser wavelets are translation invariant. The printed lower bound, 0.505, is a slip.
    assert_allclose(
        np.multiply(frames.wavelet_bounds(spline, 1e-4), 1e-4), (0.507, 0.522), atol=1e-3
    )


def test_gaussian_windowed_fourier_bounds_enclose_the_density():
    lower, upper = frames.gabor_bounds(lambda t: np.pi**-0.25 * np.exp(-(t**2) / 2), 1.5, 1.5)
    assert 2 < lower < 2 * np.pi / 1.5**2 < upper < 3.5
