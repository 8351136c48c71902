import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose

import napari_gaborframes as gf
from napari_gaborframes.design import FilterBank
from napari_gaborframes.frames import Framelet


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("ctf3", [2, 2 + 2 / 3, 3 + 5 / 7]),
        ("ctf4", [2, 4, 8]),
        ("ctf5", [4, 8, 17 + 5 / 7]),
        ("ctf6", [4, 10 + 2 / 3, 29 + 5 / 7]),
        ("ctf6-reduced", [2, 2 + 2 / 3, 3 + 5 / 7]),
    ],
)
def test_redundancy_of_table_3_1(name, printed):
    # The table gives the limit, which the levels not taken would add to.
    for ndim, limit in enumerate(printed, 1):
        found = gf.frames.redundancy(gf.frames.named(name, levels=4), (64,) * ndim)
        assert found == pytest.approx(limit - (limit - 1) / 16**ndim)


@pytest.mark.parametrize(
    ("order", "printed"), [(1, [4, 10, 22]), (2, [7, 25, 79]), (4, [13, 73, 373])]
)
def test_undecimated_redundancy_of_table_3_1(order, printed):
    frame = Framelet(gf.design.complete_mask(gf.design.box_spline(order)), 3, decimated=False)
    assert [gf.frames.redundancy(frame, (8,) * ndim) for ndim in (1, 2, 3)] == printed


@pytest.mark.parametrize(("name", "count"), [("ctf3", 4), ("ctf4", 6), ("ctf5", 8), ("ctf6", 14)])
def test_number_of_directions(name, count):
    bands = gf.decompose(np.zeros((8, 8)), name, levels=1)[:-1]
    assert len({round(np.arctan2(*b.frequency) % np.pi, 6) for b in bands}) == count


def test_reduced_coefficients_take_under_four_times_the_volume():
    volume = np.zeros((128, 128, 128), np.float32)
    bands = gf.decompose(volume, gf.frames.named("ctf6-reduced", boundary="periodic"))
    assert sum(band.data.nbytes for band in bands) <= 4 * volume.nbytes


def test_reduced_bands_are_one_sided_from_the_second_level():
    for band in gf.decompose(np.zeros(512), "ctf6-reduced")[2:-1]:
        assert abs(band.response(512)[:256]).max() < 1e-12


@pytest.mark.parametrize(
    ("window", "frame_bounds", "dual_bounds"),
    [
        ([1, 2, 1], [(0.75, 1.125)] * 3, [(0.8889, 1.3333)] * 3),
        (
            [1, 8, 23, 32, 23, 8, 1],
            [(0.9919, 1.6833), (0.9890, 1.6871), (0.9881, 1.6871)],
            [(0.8719, 1.5067), (0.8707, 1.6604), (0.8707, 1.7099)],
        ),
        (
            [1, 4, 6, 4, 1],
            [(0.9453, 1.3691), (0.9290, 1.3697), (0.9234, 1.3703)],
            [(0.7920, 1.4604), (0.7903, 1.5717), (0.7899, 1.6194)],
        ),
        (
            [1, 3, 3, 1],
            [(0.8, 1.3333), (0.7224, 1.3659), (0.6981, 1.3659)],
            [(0.8, 1.3333), (0.8048, 1.4689), (0.8048, 1.5172)],
        ),
    ],
)
def test_biframe_bounds_of_table_1(window, frame_bounds, dual_bounds):
    window = np.divide(window, sum(window))
    frames = [Framelet(gf.design.gabor_biframe(window), levels) for levels in (1, 2, 3)]
    assert_allclose([gf.frames.bounds(f, 1024) for f in frames], frame_bounds, atol=6e-5)
    assert_allclose([gf.frames.bounds(f, 1024, dual=True) for f in frames], dual_bounds, atol=6e-5)
    assert frame_bounds[0][1] / frame_bounds[0][0] <= gf.design.biframe_ratio_bound(window)


@pytest.mark.parametrize("decimated", [True, False])
@pytest.mark.parametrize(
    "bank",
    [
        gf.design.gabor_biframe(np.array([1, 2, 3, 2, 1]) / 9, 3),
        gf.design.gabor_biframe(np.array([[0, 1, 1], [1, 2, 1], [1, 1, 0]]) / 8),
        gf.design.gabor_biframe([0.1, 0.3, 0.4, 0.2]),
        gf.design.complete_mask(gf.design.box_spline([(1, 0), (0, 1), (1, 1), (1, -1)])),
        gf.design.bandlimited_framelets(9, smoothness=3),
        gf.design.bandlimited_framelets(8, reduced=True),
        gf.design.ideal_framelets([0.25, 0.5, 0.25]),
        FilterBank([[0.25, 0.5, 0.25], [1, -1], [0.3, 1j, -0.3 - 1j]]),
        FilterBank(
            [np.ones((2, 2)) / 4, [[1, -1]], [[1], [-1]], [[1, 0], [0, -1]], [[0, 1], [-1, 0]]]
        ),
    ],
)
def test_other_banks_reconstruct(bank, decimated, rng):
    image = rng.normal(size=(19, 30))
    assert_allclose(
        gf.reconstruct(gf.decompose(image, Framelet(bank, 2, decimated=decimated))),
        image,
        atol=1e-10,
    )


def test_a_constant_window_is_tight():
    bank = gf.design.gabor_biframe([1 / 8] * 8)
    assert gf.frames.is_tight(Framelet(bank, 2, boundary="periodic"), 64)


def test_an_orthogonal_wavelet_matches_pywavelets(rng):
    wavelet, signal = pywt.Wavelet("db2"), rng.normal(size=64)
    bank = FilterBank(np.array([wavelet.rec_lo, wavelet.rec_hi]) / np.sqrt(2))
    bands = gf.decompose(signal, Framelet(bank, 3, boundary="periodic"))
    for band, expected in zip(
        bands[::-1], pywt.wavedec(signal, wavelet, "periodization", 3), strict=True
    ):
        assert_allclose(band.data, expected, atol=1e-12)


def test_dyadic_bands_move_with_the_signal(rng):
    signal, frame = rng.normal(size=50), gf.frames.named("dyadic", boundary="periodic", levels=4)
    for moved, band in zip(
        gf.decompose(np.roll(signal, 3), frame), gf.decompose(signal, frame), strict=True
    ):
        assert_allclose(moved.data, np.roll(band.data, 3), atol=1e-12)


def test_inadmissible_parameters():
    with pytest.raises(ValueError, match=r"levels must be at most 5, so that 2\*\*levels"):
        gf.decompose(np.zeros((40, 40)), "ctf4", levels=6)
    with pytest.raises(ValueError, match=r"extension principle.*decimated=False"):
        Framelet(gf.design.dyadic_spline())
    with pytest.raises(ValueError, match="bank must be a frame"):
        Framelet(FilterBank([[0.5, 0.5], [1, 1]]))
    with pytest.raises(ValueError, match="frame has 2D filters"):
        gf.decompose(np.zeros(40), gf.frames.named("box-spline"))
