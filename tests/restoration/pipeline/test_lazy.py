import dask
import dask.array as da
import numpy as np
import psutil
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

import napari_gaborframes as gf


@pytest.fixture(scope="module")
def large():
    return np.random.default_rng(0).normal(data.camera()[:500, :450], 20).astype(np.float32)


def rms(difference):
    return np.sqrt(np.mean(np.square(difference)))


@pytest.mark.parametrize("chunks", [(64, 64), (1, 450), (499, 449)])
def test_any_chunking_gives_the_whole_result(large, chunks):
    lazy = gf.denoise(da.from_array(large, chunks))
    assert isinstance(lazy, da.Array)
    assert rms(lazy.compute() - gf.denoise(large)) < 0.03 * 20


def test_nothing_is_computed_early(large):
    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        assert gf.denoise(da.from_array(large, 100)).shape == large.shape


def test_zarr_with_looped_axes_and_channels(large, tmp_path):
    stack = large[:480, :60].reshape(2, 3, 40, 2, 60)
    zarr.save_array(tmp_path / "stack.zarr", stack)
    options = {"channel_axis": 3, "axes": (1, 2, 4)}
    lazy = gf.denoise(zarr.open_array(tmp_path / "stack.zarr"), **options)
    assert_allclose(lazy.compute(), gf.denoise(stack, **options), atol=1e-2)


def test_mask_and_psf(noisy):
    mask, psf, lazy = np.eye(128, dtype=bool), gf.psf.gaussian(1), da.from_array(noisy, 50)
    assert_allclose(gf.inpaint(lazy, mask).compute(), gf.inpaint(noisy, mask), atol=1e-2)
    assert_allclose(gf.deblur(lazy, psf).compute(), gf.deblur(noisy, psf), atol=1e-2)
    assert_allclose(
        dask.compute(*gf.separate(lazy[:60, :30])), gf.separate(noisy[:60, :30]), atol=1e-2
    )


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
