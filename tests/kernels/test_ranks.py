import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from napari_gaborframes._kernels.ranks import GLINT, beyond_surroundings


def ring(planes, distance):
    _, height, width = planes.shape
    padded = np.pad(planes, [(0, 0), (3, 3), (3, 3)], "reflect")
    steps = [step for step in itertools.product((-1, 0, 1), repeat=2) if any(step)]
    corners = 3 + distance * np.array(steps if height > 1 else 4 * [(0, -1), (0, 1)])
    return np.sort([padded[:, y : y + height, x : x + width] for y, x in corners], axis=0)


@pytest.mark.parametrize("margin", [0, 2])
@pytest.mark.parametrize("shape", [(2, 40, 37), (200, 3, 3), (60, 4, 5), (9, 1, 70), (99, 1, 3)])
def test_against_numpy(rng, shape, margin):
    planes = rng.standard_t(2, shape).astype(np.float32)
    near, far = ring(planes, 1), ring(planes, 3)
    glint = GLINT * (np.maximum(near[6], far[6]) - np.minimum(near[1], far[1]))
    most = near[6] + glint + 1.5 * np.maximum(near[4] - far[3], 0)
    least = near[1] - glint - 1.5 * np.maximum(far[4] - near[3], 0)
    clipped = np.clip(planes, least, most)
    expected = np.flatnonzero(abs(planes - clipped) > margin)
    places, limits = beyond_surroundings(planes, 1.5, margin)
    assert len(expected) > 3
    assert_array_equal(places, expected)
    assert_allclose(limits, clipped.flat[expected], atol=1e-5)
