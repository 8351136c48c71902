"""Fibres, canonical bands and tightness, against the dense matrices of small frames."""

import numpy as np
import pytest

import napari_gaborframes as gf
from napari_gaborframes import frames


def dense(analysis):
    return analysis @ np.eye(analysis.shape[1])


@pytest.mark.parametrize(
    ("frame", "shape"),
    [
        (frames.GaborFrame((3, 7), boundary="periodic"), (8, 6)),
        (frames.GaborFrame(boundary="periodic"), (24,)),
        (frames.named("gabor-biframe", levels=2, boundary="periodic"), (8, 8)),
    ],
)
def test_the_fibres_hold_the_spectrum_of_the_frame_operator(frame, shape):
    matrix = dense(frames.operator(frame, shape, dtype=complex))
    expected = np.linalg.eigvalsh(matrix.conj().T @ matrix)
    small = np.linalg.eigvalsh(frames.dual_gramian(frame, shape))
    assert np.allclose(np.sort(small, axis=None), expected)
    large = np.linalg.eigvalsh(frames.gramian(frame, shape))
    assert large.size == len(matrix)
    assert np.allclose(large[..., -small.shape[-1] :], small)


def test_a_fibre_acts_on_the_aliases_of_its_frequency(rng):
    frame, image = frames.GaborFrame(7, boundary="periodic"), rng.normal(size=(8, 12))
    analysis = frames.operator(frame, image.shape)
    before = np.fft.fft2(image)
    after = np.fft.fft2((analysis.H @ (analysis @ image.ravel())).reshape(image.shape))
    fibre = frames.dual_gramian(frame, image.shape, frequency=(1 / 8, 2 / 12))
    assert np.allclose(fibre @ before[1::4, 2::6].ravel(), after[1::4, 2::6].ravel())
    assert np.allclose(fibre, frames.dual_gramian(frame, image.shape)[1, 2])


def test_the_gramians_of_a_matrix():
    vectors = [[1, 0], [0, 1j], [1, 1]]
    assert np.allclose(frames.dual_gramian(vectors), [[2, 1], [1, 2]])
    assert np.allclose(frames.gramian(vectors), [[1, 0, 1], [0, 1, -1j], [1, 1j, 2]])


@pytest.mark.parametrize("tight", [False, True])
def test_decompose_takes_a_canonical_frame(tight, rng):
    frame, image = frames.GaborFrame(5, 2), rng.random((9, 8))
    left, values, right = np.linalg.svd(dense(frames.operator(frame, image.shape)), False)
    expected = left * values ** (0 if tight else -1) @ right
    bands = gf.decompose(image, frames.canonical(frame, image.shape, tight=tight))
    assert np.allclose(bands.to_vector(), expected @ image.ravel())
    vector = rng.normal(size=len(expected))
    fit = np.linalg.pinv(expected) @ vector
    assert np.allclose(gf.reconstruct(bands.with_vector(vector)).ravel(), fit)


def test_a_tight_frame_is_its_own_canonical_one():
    frame = frames.GaborFrame(7, zero_mean=False, boundary="periodic")
    image = np.zeros((16, 16))
    canonical = gf.decompose(image, frames.canonical(frame, image.shape))
    for band, plain in list(zip(canonical, gf.decompose(image, frame), strict=True))[:6]:
        assert np.allclose(band.atom(9), plain.atom(9))
        assert band.noise_gain == pytest.approx(plain.noise_gain)


def test_decompose_says_what_else_it_cannot_take():
    with pytest.raises(ValueError, match="made for the shape"):
        gf.decompose(np.ones(9), frames.canonical("gabor", 8))
    with pytest.raises(TypeError, match="no bands"):
        gf.decompose(np.ones(2), frames.canonical(np.eye(2)))


def test_is_tight_warns_where_mirrored_borders_spoil_it():
    with pytest.warns(UserWarning, match="not with the mirrored"):
        assert frames.is_tight("ctf6", (16, 16))
    assert not frames.is_tight(frames.operator("ctf6", (16, 16)))
    periodic = frames.named("ctf6", boundary="periodic")
    assert frames.is_tight(periodic, (15, 16))
    assert frames.is_tight(frames.operator(periodic, (15, 16)))
