"""The thesis's tables and examples. Where solutions are not unique, ours must separate as well."""

import itertools

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose

from napari_gaborframes import design
from napari_gaborframes.design._printed import printed_framelets


def variance(taps):
    return np.cov(np.arange(len(taps)), aweights=abs(taps) ** 2, ddof=0)


def daubechies(m):
    return np.array(pywt.Wavelet(f"db{m}").rec_lo) / np.sqrt(2)


def interpolatory(m):
    return np.correlate(daubechies(m), daubechies(m), "full")


def statistics(taps):
    return [np.sum(taps**2), variance(taps), *design.separation_bounds(taps)[:2]]


def test_table_5_1_for_b_splines():
    printed = [
        [0.5, 0.375, 0.3125, 0.273438, 0.246094, 0.225586],
        [0.25, 0.333333, 0.45, 0.571429, 0.694444, 0.818182],
        [0.363380, 0.027195, 0.004327, 0.000822, 0.000170, 0.000037],
        [0.363380, 0.151173, 0.066291, 0.029913, 0.013745, 0.006395],
    ]
    found = [statistics(design.box_spline(m).taps) for m in range(1, 7)]
    assert_allclose(np.transpose(found), printed, atol=1.5e-6)


def test_table_5_1_for_interpolatory_filters():
    printed = [
        [0.375, 0.410156, 0.426498, 0.436333, 0.443063, 0.448035],
        [0.333333, 0.428571, 0.507137, 0.574308, 0.633798, 0.687718],
        [0.027195, 0.020072, 0.016720, 0.014666, 0.013237, 0.012168],
        [0.151173, 0.094585, 0.073303, 0.061623, 0.054049, 0.048651],
    ]
    found = [statistics(interpolatory(m)) for m in range(1, 7)]
    assert_allclose(np.transpose(found), printed, atol=1.5e-6)


def test_table_5_1_for_daubechies_filters():
    def least_variance(m):
        smooth = np.poly([-1] * m)
        roots = [r for r in np.roots(np.polydiv(daubechies(m), smooth)[0]) if r.imag >= 0]
        choices = itertools.product(*([r, 1 / r] for r in roots))
        factors = (np.poly([*c, *(r.conjugate() for r in c if r.imag)]) for c in choices)
        return min(variance(np.convolve(smooth, factor)) for factor in factors)

    variances = [0.25, 0.328124, 0.453684, 0.425360, 0.559572, 0.531640]
    separations = [0.363380, 0.257277, 0.209530, 0.181110, 0.161768, 0.147526]
    assert_allclose([least_variance(m) for m in range(1, 7)], variances, atol=2e-6)
    for m, printed in enumerate(separations, 1):
        assert_allclose(design.separation_bounds(daubechies(m))[:2], printed, atol=1.5e-6)


@pytest.mark.parametrize(
    ("taps", "real_leak", "least_leak", "leaks"),
    [
        ([1, 2, 1], 5 / 8, 0.05339, (0.549282, 0.329559)),
        ([1, 4, 6, 4, 1], 93 / 128, 0.00187, (0.762678, 0.283860)),
        ([-1, 0, 9, 16, 9, 0, -1], 151 / 256, 0.03719, (0.690756, 0.307271)),
        ([-3, 5, 30, 30, 5, -3], 557 / 1024, 0.12595, (0.444929, 0.387149)),
    ],
)
def test_examples_5_to_8(taps, real_leak, least_leak, leaks):
    lowpass = np.divide(taps, sum(taps))
    bounds = design.separation_bounds(lowpass)
    assert_allclose(bounds[2:], (least_leak, real_leak * np.pi), atol=1e-5)

    short = design.short_framelets(lowpass)
    assert short.extension_error() < 1e-12
    assert all(f.taps.dtype == float and len(f.taps) <= len(taps) for f in short.filters)

    for degree, printed in zip((0, 2), leaks, strict=True):
        bank = design.compact_framelets(lowpass, 3, degree)
        highpass = bank.filters[1]
        leak = design.separation(highpass) * 2 * np.pi * np.sum(abs(highpass.taps) ** 2)
        assert bank.extension_error() < 1e-12
        assert least_leak < leak <= 1.00001 * printed
        assert len(highpass.taps) == len(taps) + 2 * degree

    ideal = design.ideal_framelets(lowpass)
    assert ideal.extension_error() < 1e-12
    assert_allclose(
        [design.separation(ideal.filters[1]), design.separation(ideal.split[0])], bounds[:2]
    )


R5, R21, R28 = np.sqrt([5, 21, 28])
S21, S28 = np.sqrt([7 + 2 * R21, 8 + 2 * R28])
LOWPASS = {
    (1, 1): np.array([1, 3, 3, 1]) / 8,
    (2, 2): (np.array([1, 5, 10, 10, 5, 1]) + R5 * np.array([-1, -3, -2, 2, 3, 1])) / 32,
    (3, 3): np.dot(
        [1, R21, S21],
        [[1, 7, 21, 35, 35, 21, 7, 1], [1, 3, 1, -5, -5, 1, 3, 1], [-1, -5, -9, -5, 5, 9, 5, 1]],
    )
    / 128,
    (4, 3): np.dot(
        [1, R28, S28],
        [
            [1, 8, 28, 56, 70, 56, 28, 8, 1],
            [1, 4, 4, -4, -10, -4, 4, 4, 1],
            [-1, -6, -14, -14, 0, 14, 14, 6, 1],
        ],
    )
    / 256,
}
# The real and imaginary parts of the printed splits, rounded.
SPLITS = {
    (1, 1): (
        [0.063858, 0.191573, 0.184089, 0.041405, -0.022453, -0.007484, 0, 0],
        [0, 0, -0.060129, -0.180387, -0.188335, -0.083974, -0.023845, -0.007948],
    ),
    (2, 2): (
        [-0.019517, -0.026972, 0.088897, 0.230740, 0.177646, 0.032192, -0.015294, -0.004227, 0, 0],
        [0, 0, 0.018967, 0.026212, -0.083162, -0.219774, -0.187089, -0.069109, -0.015737, -0.00435],
    ),
    (3, 3): (
        np.array([6139, 2534, -42059, -31664, 129152, 244752, 152531, 22358, -10174, -2392, 0, 0])
        / 1e6,
        np.array(
            [0, 0, -6039, -2493, 40594, 30826, -121760, -236762, -166077, -52765, -10343, -2431]
        )
        / 1e6,
    ),
    (4, 3): (printed_framelets(4).split[0].taps.real, printed_framelets(4).split[0].taps.imag),
}


@pytest.mark.parametrize("orders", LOWPASS)
def test_examples_9_to_12(orders):
    lowpass = design.lowpass(*orders)
    assert_allclose(lowpass.taps, LOWPASS[orders], atol=1e-13)
    positive, negative = design.split_lowpass(lowpass)
    bank = design.FilterBank(design.short_framelets(lowpass).filters, split=[positive, negative])
    assert bank.extension_error() < 1e-12
    assert abs(positive.response([0.1])) > abs(positive.response([-0.1]))
    assert design.separation(positive) <= 1.001 * design.separation(np.dot([1, 1j], SPLITS[orders]))


# The high-pass filters of Example 13: one for 4 filters, then two for 6. In millionths.
EXAMPLE_13 = [
    (
        [
            1167,
            482,
            -13277,
            -8200,
            -21184,
            4607,
            206860,
            -109181,
            -174618,
            102405,
            14235,
            -7223,
            3180,
            748,
        ],
        [
            1246,
            514,
            -14551,
            -8910,
            36967,
            30387,
            55191,
            -318173,
            291525,
            -62847,
            -14225,
            6555,
            -2979,
            -700,
        ],
    ),
    (
        [
            14096,
            -36334,
            -24466,
            110161,
            22003,
            -127082,
            -37229,
            69110,
            20117,
            2494,
            -4307,
            -4923,
            -2947,
            -693,
        ],
        [
            7916,
            -20405,
            59901,
            13987,
            -159984,
            -14998,
            173128,
            -14525,
            -39072,
            -7748,
            1195,
            448,
            126,
            30,
        ],
    ),
    (
        [
            6145,
            -15841,
            72517,
            -207866,
            249617,
            -112079,
            -8903,
            5883,
            27937,
            -10925,
            -10802,
            1011,
            2676,
            629,
        ],
        [
            -23175,
            59736,
            -78939,
            36512,
            100714,
            -178696,
            115411,
            -14170,
            -34238,
            6816,
            10278,
            1036,
            -1040,
            -244,
        ],
    ),
]


@pytest.mark.parametrize(
    ("orders", "count", "degree", "printed"),
    [
        ((3, 3), 4, 3, np.dot([1, 1j], EXAMPLE_13[:1])),
        ((3, 3), 6, 3, np.dot([1, 1j], EXAMPLE_13[1:])),
        ((4, 3), 4, 2, [f.taps for f in printed_framelets(4).filters[1::2]]),
        ((4, 3), 6, 2, [f.taps for f in printed_framelets(6).filters[1::2]]),
    ],
)
def test_examples_13_and_14(orders, count, degree, printed):
    bank = design.compact_framelets(design.lowpass(*orders), count, degree)
    assert bank.extension_error() < 1e-10
    for ours, theirs in zip(bank.filters[1::2], printed, strict=True):
        assert len(ours.taps) == len(theirs)
        assert design.separation(ours) <= 1.01 * design.separation(theirs)


@pytest.mark.parametrize("count", [3, 4, 6])
def test_printed_banks_are_tight_and_positive_first(count):
    bank, f = printed_framelets(count), np.linspace(0, 0.5, 50)
    assert bank.extension_error() < 3e-9
    for positive in bank.filters[1::2] + bank.split[:1]:
        assert np.linalg.norm(positive.response(f)) > np.linalg.norm(positive.response(-f))


@pytest.mark.parametrize("count", range(3, 12))
@pytest.mark.parametrize("smoothness", [1, 4])
def test_bandlimited_banks_are_tight(count, smoothness):
    assert design.bandlimited_framelets(count, smoothness=smoothness).extension_error() < 1e-12


def test_an_orthogonal_lowpass():
    assert design.compact_framelets(daubechies(2), 3, 1).extension_error() < 1e-12


def test_inadmissible_parameters():
    with pytest.raises(ValueError, match=r"lowpass must satisfy \|a\(f\)\|² \+"):
        design.compact_framelets([-0.25, 0.75, 0.75, -0.25])
    with pytest.raises(ValueError, match="keep each band within 2π/2"):
        design.bandlimited_framelets(3, edges=[1.3])
    with pytest.raises(ValueError, match="edges must rise"):
        design.bandlimited_framelets(5, edges=[0.9, 1.0])
    with pytest.raises(ValueError, match="flatness must be at most zeros"):
        design.lowpass(2, 3)
