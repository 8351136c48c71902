"""The parts of training that need no PyTorch."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from napari_gaborframes._kernels.simd import LANES, load, store
from training.batches import CROPS, Library
from training.loops import load_half, store_half


@pytest.mark.parametrize("ndim", CROPS)
def test_batches_have_the_noise_they_state(ndim, rng):
    library = Library(ndim, rng, 6)
    for _ in range(64 // LANES):
        batch = library.grey(rng)
        assert batch.noisy.shape == (*CROPS[ndim], LANES)
        energy = ((batch.noisy - batch.clean) ** 2).reshape(-1, LANES).mean(axis=0)
        assert_allclose(np.log2(energy / batch.variance.reshape(-1, LANES).mean(axis=0)), 0, atol=1)


def test_half_precision_keeps_eight_bits(rng):
    @numba.njit
    def round_trip(values, halves, result):
        store_half(halves, 0, load(values, 0))
        store(result, 0, load_half(halves, 0))

    values, result = rng.normal(size=(2, LANES)).astype(np.float32)
    round_trip(values, np.empty(LANES, np.uint16), result)
    assert_allclose(result, values, rtol=2**-8)
