import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline

from napari_gaborframes import design

R3 = np.sqrt(3)


def test_biframe_of_example_5():
    bank = design.gabor_biframe([0.25, 0.5, 0.25])
    even, odd = np.array([-1, 2, -1]), 1j * R3 * np.array([1, 0, -1])
    for index, sign in ((1, 1), (2, -1)):
        assert_allclose(bank.filters[index].taps, 3 * even / 16 + sign * odd / 8)
        assert_allclose(bank.duals[index].taps, even / 6 + sign * odd / 6)


def test_biframe_windows_of_examples_6_and_7():
    sampled = design.window("bspline", 7, 2) ** 2 * 7 / 2
    assert_allclose(sampled * 96, [1, 8, 23, 32, 23, 8, 1])
    assert_allclose(design.box_spline(3).taps * 8, [1, 3, 3, 1])
    for window in (sampled, design.box_spline(3), design.box_spline(4)):
        bank = design.gabor_biframe(window)
        assert bank.extension_error() < 1e-14
        assert_allclose([f.taps.sum() for f in bank.filters[1:] + bank.duals[1:]], 0, atol=1e-14)


def test_cascade_gives_the_cubic_spline_of_example_7():
    bank = design.gabor_biframe(design.Filter(design.box_spline(4).taps, 0))
    (x,), (spline, *wavelets) = design.cascade(bank, 8)
    cubic = BSpline.basis_element(range(5), extrapolate=False)
    assert_allclose(spline, cubic(x), atol=1e-4)
    expected = sum(
        2 * tap * np.nan_to_num(cubic(2 * x - k)) for k, tap in enumerate(bank.filters[1].taps)
    )
    assert_allclose(wavelets[0], expected, atol=1e-3)


@pytest.mark.parametrize(
    "bank",
    [
        design.bandlimited_framelets(3),
        design.complete_mask(design.box_spline([(1, 0), (0, 1), (1, 1)])),
    ],
)
def test_cascade_keeps_the_integral(bank):
    positions, functions = design.cascade(bank, 3)
    assert_allclose(
        functions.reshape(len(functions), -1).sum(1) / 8 ** len(positions),
        np.eye(len(functions))[0],
        atol=1e-9,
    )


def test_nonseparable_biframe_of_example_8():
    bank = design.gabor_biframe(np.array([[0, 1, 1], [1, 2, 1], [1, 1, 0]]) / 8)
    p, q, r = -3 / 32 + 1j * R3 / 16, 3 / 64 + 1j * R3 / 16, 1 / 18 + 1j * R3 / 18
    assert_allclose(
        bank.filters[1].taps, [[0, 3 / 32, np.conj(p)], [p, 3 / 16, np.conj(p)], [p, 3 / 32, 0]]
    )
    assert_allclose(
        bank.filters[4].taps, [[0, p, 3 / 32], [p, 3 / 16, np.conj(p)], [3 / 32, np.conj(p), 0]]
    )
    assert_allclose(
        bank.filters[5].taps, [[0, np.conj(q), q], [q, -9 / 32, np.conj(q)], [np.conj(q), q, 0]]
    )
    assert_allclose(bank.duals[5].taps, [np.roll([-1 / 9, np.conj(r), r], k) for k in range(3)])
    assert bank.extension_error() < 1e-14


@pytest.mark.parametrize(
    ("directions", "count"),
    [
        ([(1, 0), (0, 1), (1, 1)], 6),
        ([(1, 0), (0, 1), (1, 1)] * 2, 18),
        ([(1, 0), (0, 1), (1, 1), (1, -1)], 11),
        ([(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1)], 14),
    ],
)
def test_box_spline_framelets(directions, count):
    mask = design.box_spline(directions)
    bank = design.complete_mask(mask)
    rows = np.array([f.taps.ravel() for f in bank.filters])
    assert len(rows) - 1 == count
    assert_allclose(rows.T @ rows, np.diag(mask.taps.ravel()), atol=1e-14)
    assert_allclose(abs(rows), abs(rows[:, ::-1]), atol=1e-14)
    assert bank.extension_error() < 1e-14


def test_printed_box_spline_masks():
    assert_allclose(design.box_spline([(1, 0), (0, 1), (1, 1)] * 2).taps[2] * 64, [1, 6, 10, 6, 1])
    four = design.box_spline([(1, 0), (0, 1), (1, 1), (1, -1)])
    assert_allclose(four.taps * 16, [[0, 1, 1, 0], [1, 2, 2, 1], [1, 2, 2, 1], [0, 1, 1, 0]])


@pytest.mark.parametrize("order", [1, 2, 3, 4, 12])
def test_b_splines_give_the_framelets_of_ron_and_shen(order):
    f = np.linspace(0, 0.5, 9)
    filters = design.complete_mask(design.box_spline(order)).filters
    assert len(filters) == order + 1
    for k, mask in enumerate(filters):
        expected = (
            math.comb(order, k) ** 0.5 * np.sin(np.pi * f) ** k * np.cos(np.pi * f) ** (order - k)
        )
        assert_allclose(abs(mask.response(f)), expected, atol=1e-12)


def test_dyadic_filters_of_table_5_1():
    bank = design.dyadic_spline(2)
    printed = [
        (-1, [0.125, 0.375, 0.375, 0.125]),
        (0, [-0.5, 0.5]),
        (-1, [0.125, 0.375, 0.375, 0.125]),
        (-2, [-0.03125, -0.21875, -0.6875, 0.6875, 0.21875, 0.03125]),
    ]
    assert [(*f.start, f.taps.tolist()) for f in bank.filters + bank.duals] == printed
    for degree in range(5):
        assert design.dyadic_spline(degree).extension_error(decimated=False) < 1e-14


@pytest.mark.parametrize("function", [design.gabor_biframe, design.complete_mask])
def test_inadmissible_masks(function):
    with pytest.raises(ValueError, match="must sum to 1/2 over each coset"):
        function([1 / 3] * 3)
    with pytest.raises(ValueError, match="non-negative"):
        function([-0.1, 0.5, 0.6])
