"""The parts of training that need no PyTorch."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from napari_gaborframes._kernels.simd import LANES
from training.batches import CROPS, Batch, Library
from training.microscopes import Microscopes, apertures


@pytest.mark.parametrize("ndim", CROPS)
def test_batches_have_the_noise_they_state(ndim, rng):
    library, crop = Library(ndim, rng, 6), tuple(range(ndim))
    batches = [library.grey(rng) for _ in range(64 // LANES)]
    assert {batch.noisy.shape for batch in batches} == {(*CROPS[ndim], LANES)}
    ratios = [((b.noisy - b.clean) ** 2).mean(crop) / b.variance.mean(crop) for b in batches]
    # A detector's variance is misstated on purpose, as an estimate of it would be.
    assert_allclose(np.percentile(ratios, [25, 75]), 1, atol=0.1)


@pytest.mark.parametrize("ndim", CROPS)
def test_exposures_have_about_the_noise_they_state(ndim, rng):
    library, crop = Microscopes(ndim, rng, 3), tuple(range(ndim))
    batches = [library.grey(rng) for _ in range(32 // LANES)]
    ratios = [((b.noisy - b.clean) ** 2).mean(crop) / b.variance.mean(crop) for b in batches]
    assert_allclose(np.percentile(ratios, [25, 75]), 1, atol=0.15)


def test_apertures_hold_a_clear_spot_and_no_faint_one():
    spot = np.exp(-np.sum(np.square(np.mgrid[-16:16, -16:16]), axis=0) / 4.5)
    clean = np.float32(np.stack([10 * spot, spot], axis=-1))
    inside = apertures(Batch(clean, clean, np.ones_like(clean), np.ones_like(clean)))
    assert (inside[..., 0] * spot).sum() > 0.98 * spot.sum()
    assert inside[..., 0].mean() < 0.15
    assert not inside[..., 1].any()
