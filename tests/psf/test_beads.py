import numpy as np
import pytest
from scipy import ndimage

from napari_gaborframes import psf

WIDTHS = np.array([2, 1.3, 1.3])
SINGLES = [(11.3, 20.4, 19.7), (12.6, 21.5, 60.2), (12.1, 59.8, 20.5)]


def field(places, rng, shape=(25, 80, 120)):
    """Beads on a background that falls with depth."""
    grid = np.moveaxis(np.indices(shape), 0, -1)
    light = sum(np.exp(-0.5 * (((grid - p) / WIDTHS) ** 2).sum(axis=-1)) for p in places)
    return rng.poisson(2000 * light + 100 + 200 * np.exp(-grid[..., 0] / 10))


@pytest.mark.parametrize(
    "others",
    [
        [],
        [(12, 60, 60), (12, 62, 61)],  # a clump
        [(12, 60, 60), (12, 60, 60)],  # one that is only brighter
        [(12, 60, 60), (12, 60, 68)],  # neighbours
        [(12, 40, 119), (0, 60, 95)],  # cut off
    ],
)
def test_only_single_beads_count(rng, others):
    stack = field(SINGLES + others, rng)
    stack[5, 10, 100] = 30000  # a hot pixel
    found, true = psf.from_beads(stack, shape=(17, 21, 21)), psf.gaussian(WIDTHS)
    true = np.pad(true, [(0, 0), (4, 4), (4, 4)])
    assert found.min() >= 0
    assert found.sum() == pytest.approx(1)
    assert abs(found - true).max() < 0.04 * true.max()


@pytest.mark.parametrize("planes", [np.s_[:], 12])
def test_one_cropped_bead_is_centred(rng, planes):
    found = psf.from_beads(field([(11.6, 9.3, 14.5)], rng, (25, 24, 24))[planes])
    assert ndimage.center_of_mass(found**2) == pytest.approx(np.array(found.shape) // 2, abs=0.1)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda stack, rng: rng.poisson(100, stack.shape), "no bead that stands out"),
        (lambda stack, rng: np.ones_like(stack), "no bead that stands out"),
        (lambda stack, rng: stack[12:], "no usable bead"),
        (lambda stack, rng: np.minimum(stack, 1023), "no usable bead"),
        (lambda stack, rng: stack[np.newaxis], "stack must be one channel"),
    ],
)
def test_no_usable_bead(rng, spoil, message):
    with pytest.raises(ValueError, match=message):
        psf.from_beads(spoil(field(SINGLES, rng), rng))


def test_noise_leaves_no_light_in_empty_planes():
    stacks = (field(SINGLES, np.random.default_rng(seed)) for seed in range(3))
    stray = [psf.from_beads(stack, shape=(23, 21, 21))[np.r_[:4, -4:0]].sum() for stack in stacks]
    assert np.median(stray) < 0.003


@pytest.mark.parametrize("seed", range(4))
def test_beads_that_lean(seed):
    """As in a light sheet before deskewing, where each plane has a peak of its own."""
    rng, (z, y, x) = np.random.default_rng(seed), np.ogrid[-8:9, -7:8, -22:23]
    true = np.exp(-(z**2) / 6.5 - (y**2 + (x - 2.5 * z) ** 2) / 3.4)
    stack = np.zeros((17, 90, 90))
    for row in (15, 60):
        stack[:, row : row + 15, 22:67] += 1500 * true
    found = psf.from_beads(rng.poisson(100 + stack), shape=true.shape)
    assert np.corrcoef(found.ravel(), true.ravel())[0, 1] > 0.95
