import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import napari_gaborframes as gf
from napari_gaborframes.frames import GaborFrame


def bounds_from_matrix(frame, shape):
    size = np.prod(shape)
    impulses = np.eye(size, dtype=complex).reshape(size, *shape)
    bands = gf.decompose(impulses, frame, channel_axis=0)
    matrix = np.hstack([band.data.reshape(size, -1) for band in bands])
    return np.linalg.eigvalsh(matrix @ matrix.conj().T)[[0, -1]], matrix.shape[1] / size


def test_bounds_of_example_3():
    bounds, redundancy = bounds_from_matrix(GaborFrame(3, 1, boundary="periodic"), (512,))
    assert_allclose(bounds, [0.8, 1], atol=5e-5)
    assert redundancy == 3


def test_bounds_of_example_4():
    frame = GaborFrame(7, 2, boundary="periodic")
    # The bounds vary a little with the length, and the printed ones are those of 64 × 64 pixels.
    assert_allclose(bounds_from_matrix(frame, (64,))[0] ** 2, [0.5443, 1.0069], atol=5e-5)
    bounds, redundancy = bounds_from_matrix(frame, (14, 14))
    assert_allclose(bounds, bounds_from_matrix(frame, (14,))[0] ** 2)
    assert redundancy == 12.25


@st.composite
def frames(draw, ndim, **options):
    windows = draw(st.integers(1, 2))
    sizes = [[draw(st.integers(1, 8)) for _ in range(ndim)] for _ in range(windows)]
    hops = [[draw(st.integers(1, min(n, 4))) for n in size] for size in sizes]
    options.setdefault("zero_mean", draw(st.booleans()))
    options.setdefault("boundary", draw(st.sampled_from(["mirror", "periodic"])))
    return GaborFrame(
        sizes, hops, window=draw(st.sampled_from(["bspline", "meyer", "hann"])), **options
    )


shapes = st.lists(st.integers(1, 19), min_size=1, max_size=3)


@given(shapes, st.sampled_from(["f4", "f8", "c8", "c16"]), st.data())
def test_reconstruction_is_exact(shape, dtype, data):
    real, imaginary = np.random.default_rng(0).normal(size=(2, *shape))
    image = (real + 1j * imaginary if "c" in dtype else real).astype(dtype)
    frame = data.draw(frames(len(shape)))
    result = gf.reconstruct(gf.decompose(image, frame, axes=range(len(shape))))
    assert result.dtype == dtype
    assert (
        abs(result - image).max() <= (1e-5 if dtype in ("f4", "c8") else 1e-10) * abs(image).max()
    )


@given(shapes, st.data())
def test_tight_frames_keep_energy(shape, data):
    image = np.random.default_rng(0).normal(size=shape)
    frame = data.draw(frames(len(shape), zero_mean=False, boundary="periodic"))
    bands = gf.decompose(image, frame, axes=range(len(shape)))
    assert_allclose(sum(band.energy for band in bands), np.sum(image**2))


def test_a_constant_lies_in_the_low_pass_bands():
    for band in gf.decompose(np.ones((20, 23))):
        assert (band.energy < 1e-20) == any(band.frequency)


@pytest.mark.parametrize(("size", "count"), [(5, 8), (7, 16)])
def test_number_of_orientations(size, count):
    bands = gf.decompose(np.zeros((8, 8)), GaborFrame(size))
    assert len({round(np.arctan2(*b.frequency) % np.pi, 9) for b in bands[1:]}) == count


def test_each_level_doubles_the_window():
    bands = gf.decompose(np.zeros(64), levels=3)
    assert [sum(b.level == level for b in bands) for level in range(3)] == [4, 8, 16]
    assert {(b.level, b.step) for b in bands} == {(0, (2,)), (1, (4,)), (2, (8,))}
    with pytest.raises(ValueError, match="levels must be at most 6"):
        gf.decompose(np.zeros(64), levels=40)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sizes": 0}, "sizes"),
        ({"sizes": ()}, "sizes"),
        ({"sizes": 7, "hops": 8}, "hop must be at most"),
        ({"hops": 2}, "hops must have one entry for each"),
        ({"window": "box"}, "window must be one of"),
        ({"boundary": "zero"}, "boundary must be one of"),
    ],
)
def test_bad_parameters(options, message):
    with pytest.raises(ValueError, match=message):
        GaborFrame(**options)
