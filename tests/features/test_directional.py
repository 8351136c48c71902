import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import napari_gaborframes as gf

AXIS = np.array([2, -1, 2]) / 3


def family(kind, direction, rng, spacing=(1, 1, 1), width=1.5, side=48):
    """Parallel fibres or sheets in a cube."""
    shape = np.round(side / np.array(spacing)).astype(int)
    points, scene = np.moveaxis(np.indices(shape), 0, -1) * spacing, np.zeros(shape)
    for through in rng.uniform(0, side, (12 if kind == "fibres" else 4, len(shape))):
        along = ((points - through) @ direction) ** 2
        apart = ((points - through) ** 2).sum(axis=-1) - along if kind == "fibres" else along
        scene += np.exp(-apart / 2 / width**2)
    return scene


def strongest(view):
    return view.directions[view.energy.sum(axis=0).argmax()]


@pytest.mark.parametrize("kind", ["fibres", "sheets"])
@pytest.mark.parametrize("spacing", [(1, 1, 1), (3, 1, 1), (1, 2, 1)])
def test_directions_are_physical_and_turn_with_the_volume(rng, kind, spacing):
    direction = np.array([1, 0, 1]) / 2**0.5
    volume = family(kind, direction, rng, spacing, width=2)
    for order in [(0, 1, 2), (1, 2, 0)]:
        turned = volume.transpose(order)[..., ::-1]
        view = gf.directional(turned, spacing=np.take(spacing, order), structure=kind)
        assert abs(strongest(view) @ (np.take(direction, order) * (1, 1, -1))) > 0.999


@pytest.mark.parametrize("kind", ["fibres", "sheets"])
def test_one_of_two_families_is_isolated(rng, kind):
    first, second = (family(kind, d, rng, (2, 1, 1)) for d in (AXIS, np.array([1, 2, 0]) / 5**0.5))
    part = gf.directional(first + second, spacing=(2, 1, 1), structure=kind).isolate(-3 * AXIS)
    assert np.corrcoef(part.ravel(), first.ravel())[0, 1] > 0.85
    assert part.mean() == pytest.approx((first + second).mean(), rel=0.05)


@pytest.mark.parametrize("kind", ["fibres", "sheets"])
@pytest.mark.parametrize("spacing", [(1, 1), (1, 1, 1), (2.5, 1, 1)])
def test_white_noise_favours_no_direction(rng, kind, spacing):
    noise = rng.normal(size=(400, 400) if len(spacing) == 2 else (96, 96, 96))
    energy = gf.directional(noise, spacing=spacing, structure=kind).energy[:2]
    assert_allclose(energy / energy.mean(axis=1, keepdims=True), 1, atol=0.22)


def test_a_wave_lands_in_its_scale_and_map():
    y, x = np.indices((192, 192))
    wave = 3 * np.sin(2 * np.pi * (x + y) / 2**0.5 / 8) * (x < 96)
    view = gf.directional(wave, spacing=(0.5, 0.5))
    scale, direction = np.unravel_index(view.energy.argmax(), view.energy.shape)
    assert view.wavelengths[scale] == 4
    assert_allclose(view.directions[direction], np.array([-1, 1]) / 2**0.5)
    local = view.map(scale, direction)
    assert local[96, 48] == pytest.approx(4.5, rel=0.2)
    assert local[:, 130:170].max() < 0.05
    assert local.mean() == pytest.approx(view.energy[scale, direction], rel=0.1)


def test_thick_fibres_answer_at_a_coarser_scale(rng):
    views = [gf.directional(family("fibres", AXIS, rng, width=width)) for width in (1, 3.5)]
    assert views[0].energy.max(axis=1).argmax() < views[1].energy.max(axis=1).argmax()


@pytest.mark.parametrize("shape", [(1, 9), (3, 5, 7), (40, 2)])
def test_any_shape_and_a_flat_image(shape):
    view = gf.directional(np.ones(shape))
    assert not view.energy.any()
    assert view.map(-1, 0).shape == shape
    assert_allclose(view.isolate(np.ones(len(shape))), 1)


def test_bad_input():
    view = gf.directional(np.eye(32))
    with pytest.raises(ValueError, match="2 or 3 axes of space"):
        gf.directional(np.ones((2, 2, 2, 2)))
    with pytest.raises(ValueError, match="structure must be"):
        gf.directional(np.eye(9), structure="tubes")
    with pytest.raises(ValueError, match=r"pass directions\[index\]"):
        view.isolate([3])
    with pytest.raises(IndexError, match="scale must be"):
        view.map(9, 0)


def test_scattered_holes_leave_the_coarse_energies_alone(rng):
    image = ndimage.gaussian_filter(rng.normal(size=(96, 96)), 2)
    holed = np.where(rng.random(image.shape) < 0.5, np.nan, image)
    whole, found = (gf.directional(x).energy.sum(axis=1) for x in (image, holed))
    assert found[2:] == pytest.approx(whole[2:], rel=0.2)
