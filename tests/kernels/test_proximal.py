import numpy as np
import pytest
from numpy.testing import assert_allclose

from napari_gaborframes._kernels.proximal import proximal_step, residual_step


@pytest.mark.parametrize("dtype", ["f4", "c8"])
@pytest.mark.parametrize("limit_shape", [(2, 1, 1), (2, 5, 7)])
def test_steps_match_numpy(dtype, limit_shape, rng):
    a, b, c, d, slope = (rng.normal(size=(5, 2, 5, 7, 2)) @ [1, 1j if dtype == "c8" else 0]).astype(
        dtype
    )
    limit = rng.random(limit_shape, np.float32)
    ahead, excess = a + 0.3 * (a - c), b + 0.3 * (b - d)
    value = ahead - (slope + 0.5 * excess) / 2
    expected = value * np.maximum(1 - limit / 2 / abs(value), 0)
    result, moved = proximal_step((a, b), (c, d), 0.3, slope.copy(), 0.5, limit, 2)
    assert_allclose(result, expected, atol=1e-5)
    assert moved == pytest.approx(np.sum(abs(expected - ahead) ** 2), rel=1e-4)

    result, moved = residual_step(a, slope.copy(), b, d, 0.3)
    assert_allclose(result, a - slope)
    assert moved == pytest.approx(np.sum(abs(a - slope - excess) ** 2), rel=1e-4)
