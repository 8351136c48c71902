"""What denoise, deblur and inpaint all promise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_gaborframes as gf


def denoise(image, sigma=None, **options):
    return gf.denoise(image, sigma, **options)


def deblur(image, sigma=None, **options):
    return gf.deblur(image, [0.2, 0.6, 0.2], sigma, **options)


def inpaint(image, sigma=None, **options):
    shape = list(np.shape(image))
    if "channel_axis" in options:
        del shape[options["channel_axis"]]
    return gf.inpaint(image, np.arange(shape[-1]) % 5 == 2, sigma, **options)


@pytest.fixture(params=[denoise, deblur, inpaint])
def restore(request):
    return request.param


@pytest.fixture
def small(noisy):
    return noisy[:48, 30:90]


@pytest.mark.parametrize("shape", [(1,), (37,), (1, 1), (5, 5), (2, 61), (3, 17, 13), (2, 3, 5, 7)])
def test_any_shape_works(restore, shape, rng):
    result = restore(rng.normal(50, 1, shape), 1)
    assert result.shape == shape
    assert abs(result - 50).max() < 4


def test_input_is_left_alone_and_sets_the_type(restore, small):
    original = small.copy()
    assert restore(small).dtype == np.float32
    assert restore(small.astype(np.int16)).dtype == np.float32
    assert restore(small.astype(np.float64)).dtype == np.float64
    assert_array_equal(small, original)


@pytest.mark.parametrize("sigma", [20, None])
def test_results_follow_the_units(restore, small, sigma):
    expected = restore(small, sigma)
    for scale, offset in [(1e-9, 0), (1e9, 0), (1, 30000), (1, -500), (1e-60, 0)]:
        result = restore(small.astype(float) * scale + offset, sigma and sigma * scale)
        assert_allclose((result - offset) / scale, expected, atol=0.05)


@pytest.mark.parametrize("shape", [(300, 90), (40, 70, 33)])
def test_workers_do_not_change_the_result(restore, shape, rng):
    image = rng.normal(size=shape).cumsum(axis=0)
    one, many = (
        restore(image, 1, method="threshold", axes=range(len(shape)), workers=n) for n in (1, 5)
    )
    assert_array_equal(one, many)


def test_looped_axes_are_kept_apart(restore, small):
    stack = np.stack([small, 3 * small[::-1]])
    assert_array_equal(restore(stack, axes=(1, 2))[1], restore(stack[1], axes=(0, 1)))


def test_unrelated_channels_are_kept_apart(restore, noisy):
    image = np.stack([noisy[:64, :64], noisy[64:, 64:]], axis=1)
    result = restore(image, [20, 10], channel_axis=1)
    assert_array_equal(result[:, 1], restore(image[:, 1], 10))


def test_progress_rises_to_its_total(restore, small):
    reports = []
    restore(np.stack([small] * 2), axes=(1, 2), progress=lambda *report: reports.append(report))
    done, totals = np.transpose(reports)
    assert len(set(done)) > 3
    assert (np.diff(done) >= 0).all()
    assert (totals == done[-1]).all()


def test_progress_can_cancel(restore, noisy):
    def cancel(done, total):
        if done:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        restore(noisy, progress=cancel)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sigma": -1}, "sigma must be a finite number of 0 or more"),
        ({"sigma": np.nan}, "sigma must be a finite"),
        ({"sigma": "high"}, "sigma must be"),
        ({"sigma": [1, 2]}, "sigma must .* each of the 1 channels"),
        ({"method": "magic"}, "method must be one of 'auto'"),
        ({"frame": "curvelet"}, "frame .*must be one of 'gabor'"),
        ({"axes": (0, 2)}, "axes must lie from -2 to 1"),
        ({"axes": (0, 1), "channel_axis": 0}, "axes must not include channel_axis"),
        ({"workers": 0}, "workers must be an integer of 1 or more"),
        ({"progress": True}, "progress must be"),
    ],
)
def test_bad_options(restore, small, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        restore(small, **options)


@pytest.mark.parametrize(("verb", "most"), [(denoise, 4), (deblur, 3), (inpaint, 3)])
def test_an_axis_that_is_named_twice(verb, most, small):
    with pytest.raises(ValueError, match=f"axes must name 1 to {most} different"):
        verb(small, axes=(0, -2))


@pytest.mark.parametrize("image", [np.zeros((0, 5)), ["a", "b"], np.ones(8, complex)])
def test_bad_images(restore, image):
    with pytest.raises((ValueError, TypeError), match="image must"):
        restore(image)
