import dask
import dask.array as da
import numpy as np
import psutil
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

import napari_gaborframes as gf


@pytest.fixture(scope="module")
def large():
    return np.random.default_rng(0).normal(data.camera()[:500, :450], 20).astype(np.float32)


@pytest.fixture(scope="module")
def strip():
    """Long enough to be cut into several tiles, whose noise differs."""
    clean = np.hstack(np.split(data.camera()[100:220], 3))
    return np.random.default_rng(0).normal(clean, np.linspace(15, 25, 1536)).astype(np.float32)


def computed(lazy):
    """With a single tile, a comparison with the whole could not fail."""
    assert isinstance(lazy, da.Array)
    assert lazy.npartitions > 1
    return lazy.compute()


@pytest.mark.parametrize("chunks", [(64, 64), (1, 700), (39, 499)])
def test_any_chunking_gives_the_whole_result(strip, chunks):
    result = computed(gf.denoise(da.from_array(strip, chunks)))
    assert abs(result - gf.denoise(strip)).max() < 0.05 * 20


def test_nothing_is_computed_early(large):
    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        assert gf.denoise(da.from_array(large, 100)).shape == large.shape


def test_zarr_with_looped_axes_and_channels(strip, tmp_path):
    stack = np.moveaxis(strip.reshape(2, 2, 10, 1536), 1, 2)
    zarr.create_array(tmp_path / "stack.zarr", data=stack, chunks=(1, 5, 1, 100))
    options = {"channel_axis": 2, "axes": (1, 3), "method": "threshold"}
    lazy = gf.denoise(zarr.open_array(tmp_path / "stack.zarr"), **options)
    assert lazy.numblocks[-1] > 1
    assert_allclose(computed(lazy), gf.denoise(stack, **options), atol=1e-2)


@pytest.mark.parametrize("wrap", [np.asarray, lambda array: da.from_array(array, 70)])
def test_each_tile_gets_its_part_of_a_mask_and_of_a_map(strip, rng, wrap):
    mask, sigma = rng.random(strip.shape) < 0.2, np.linspace(5, 40, 1536)
    lazy = da.from_array(strip, 50)
    filled = computed(gf.inpaint(lazy, wrap(mask), method="threshold"))
    assert_allclose(filled, gf.inpaint(strip, mask, method="threshold"), atol=0.1)
    denoised = computed(gf.denoise(lazy, wrap(sigma), method="threshold"))
    assert_allclose(denoised, gf.denoise(strip, sigma, method="threshold"), atol=0.1)


def test_masked_chunks_stay_masked(strip):
    masked = np.ma.masked_greater(strip, 260)
    result = computed(gf.denoise(da.from_array(masked, 50), 20, method="threshold"))
    assert_array_equal(np.isnan(result), masked.mask)


def test_deblur_and_separate(strip, rng, rms):
    psf = gf.psf.gaussian(1)
    blurred = rng.normal(ndimage.convolve(strip, psf), 3)
    lazy = computed(gf.deblur(da.from_array(blurred, 50), psf))
    assert rms(lazy - gf.deblur(blurred, psf)) < 0.55
    line = strip[0]
    cartoon, texture = map(computed, gf.separate(da.from_array(line, 50)))
    assert_allclose(cartoon + texture, line, atol=1e-3)
    assert rms(texture - gf.separate(line)[1]) < 0.2 * rms(texture)


def test_on_a_cluster_that_loses_a_worker(large):
    from distributed import Client, LocalCluster, futures_of, wait

    lazy = gf.denoise(da.from_array(np.tile(large, (2, 2)), 64))
    expected = lazy.compute()
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster):
        running = lazy.persist()
        wait(futures_of(running), return_when="FIRST_COMPLETED")
        psutil.Process(cluster.workers[0].pid).kill()
        assert_array_equal(running.compute(), expected)
