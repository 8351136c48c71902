import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_gaborframes as gf

Y, X = np.indices((128, 128))
INSIDE = np.hypot(Y - 64, 2 * (X - 64)) < 60
TISSUE = 1000 + 10 * np.sin(0.7 * (X * np.sin(np.pi / 6) + Y * np.cos(np.pi / 6)))


@pytest.fixture(params=["nan", "inf", "masked"])
def holed(request):
    if request.param == "masked":
        return np.ma.array(np.rint(TISSUE * INSIDE).astype(np.uint16), mask=~INSIDE)
    return np.where(INSIDE, TISSUE, float(request.param))


def test_the_rim_of_a_mask_is_no_structure(holed):
    before = holed.copy()
    field = gf.orientation(holed)
    for values in (field.angle, field.coherence, field.energy, field.direction[..., 0]):
        assert_array_equal(np.isnan(values), ~INSIDE)
    assert abs(field.angle[INSIDE] - 30).max() < 5
    assert field.energy[INSIDE].mean() == pytest.approx(50, rel=0.1)
    assert_array_equal(np.ma.getdata(holed), np.ma.getdata(before))


def test_energies_are_those_of_the_known_pixels(holed):
    view, whole = gf.directional(holed), gf.directional(TISSUE)
    assert_allclose(view.energy, whole.energy, atol=0.15 * whole.energy.max())
    part = view.isolate(view.directions[2])
    assert np.corrcoef(part[INSIDE], TISSUE[INSIDE])[0, 1] > 0.95
    for values in (part, view.map(1, 2)):
        assert_array_equal(np.isnan(values), ~INSIDE)


def test_noise_inside_a_small_mask_is_still_taken_off(rng):
    field = gf.orientation(np.where(INSIDE, rng.normal(size=INSIDE.shape), np.nan))
    assert np.nanmean(field.energy) < 0.02


def test_a_plane_or_a_channel_without_data():
    stack = np.stack([TISSUE, np.full(TISSUE.shape, np.nan)])
    energy = gf.orientation(stack, axes=(1, 2)).energy
    assert_allclose(energy[0], gf.orientation(TISSUE).energy)
    assert np.isnan(energy[1]).all()
    assert np.isnan(gf.orientation(stack, channel_axis=0).energy).all()
    with pytest.raises(ValueError, match="neither NaN nor masked"):
        gf.directional(stack[1])
