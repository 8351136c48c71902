"""The fused kernel against the same mathematics, one block at a time in NumPy."""

import itertools
from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose

from napari_gaborframes._arrays.jobs import running
from napari_gaborframes.frames import GaborFrame
from napari_gaborframes.noise._field import NoiseField
from napari_gaborframes.shrinkage._fused import shrink


def apply(matrices, block):
    for matrix in matrices:
        block = np.tensordot(block, matrix, (0, 1))
    return block


def blocks_along(frame, length, size, hop):
    """Per block: the matrices from pixels to coefficients and back, the low-pass row and a mean."""
    filters, duals = (rows[-size:] for rows in frame._filters(size, hop))
    mode = "symmetric" if frame.boundary == "mirror" else "wrap"
    extended = np.pad(np.eye(length), ((2 * size, 2 * size), (0, 0)), mode)
    inside = np.pad(np.eye(length), ((2 * size, 2 * size), (0, 0)))
    for centre in range(-(size // hop) * hop, length + size, hop):
        rows = slice(2 * size + centre - size // 2, 2 * size + centre - size // 2 + size)
        if inside[rows].any():
            lowpass = (size - 1) // 2
            mean = filters[lowpass].real ** 2 @ extended[rows] * size / hop
            yield filters.conj() @ extended[rows], inside[rows].T @ duals.T, lowpass, mean


def plain_shrink(frame, image, variance, guide):
    total, weight = np.zeros((2, *image.shape))
    for window in frame._windows(image.ndim):
        axes = [blocks_along(frame, n, *w) for n, w in zip(image.shape, window, strict=True)]
        for block in itertools.product(*axes):
            forward, backward, lowpass, means = zip(*block, strict=True)
            norms = [np.maximum((abs(m) ** 2).sum(1), 1e-5) for m in forward]
            trust = np.prod(
                [
                    hop / size / n[k]
                    for (size, hop), n, k in zip(window, norms, lowpass, strict=True)
                ]
            )
            local = apply([w[np.newaxis] for w in means], variance * np.ones(image.shape)).item()
            noise = local * reduce(np.multiply.outer, norms)
            ratio = abs(apply(forward, image if guide is None else guide)) ** 2 / noise
            gain = np.clip(ratio - 0.5, 0, 1) if guide is None else ratio / (1 + ratio)
            gain[lowpass] = 1
            share = trust**3 * gain.size**0.7 / np.sum(gain**2)
            total += share * apply(backward, gain * apply(forward, image)).real
            weight += share * apply(backward, apply(forward, np.ones(image.shape))).real
    return total / weight


@pytest.mark.parametrize("guided", [False, True])
@pytest.mark.parametrize(
    ("shape", "frame"),
    [
        ((150,), GaborFrame((7, 15, 31))),
        ((21, 70), GaborFrame()),
        ((140, 9), GaborFrame(13)),
        ((20, 33), GaborFrame([(4, 10)], [(3, 5)], window="hann")),
        ((12, 36), GaborFrame(5, 4, window="meyer", zero_mean=False, boundary="periodic")),
        ((9, 11, 35), GaborFrame(7)),
        ((12, 10, 3), GaborFrame([(3, 9, 1), (6, 1, 5)])),
    ],
)
def test_kernel_matches_numpy(shape, frame, guided, rng):
    image, guide = rng.normal(size=(2, *shape)).astype(np.float32)
    guide = guide if guided else None
    variance = rng.uniform(0, 3, shape).astype(np.float32) if guided else 1.3
    with running(3) as job:
        result = shrink(frame, image, NoiseField(variance), job, guide)
    assert_allclose(result, plain_shrink(frame, image, variance, guide), atol=2e-5)
