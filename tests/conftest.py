import gc
import os

import numpy as np
import pytest
from hypothesis import settings
from scipy import ndimage
from skimage import data
from threadpoolctl import threadpool_limits

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


def pytest_configure():
    """Give each of xdist's workers a core of its own. On tiny arrays, threads only wait."""
    worker = os.environ.get("PYTEST_XDIST_WORKER")
    if worker and hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, [cores[int(worker.removeprefix("gw")) % len(cores)]])
        threadpool_limits(1, "blas")


def pytest_collection_finish():
    gc.freeze()  # napari collects garbage around each viewer, and need not search the imports
    gc.set_threshold(20_000)  # numba makes objects by the million as it compiles


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def photo():
    return data.camera()[64:192, 160:288].astype(np.float32)


@pytest.fixture
def noisy(photo, rng):
    return rng.normal(photo, 20).astype(np.float32)


@pytest.fixture
def rms():
    return lambda error: float(np.sqrt(np.mean(np.square(np.abs(error), dtype=float))))


@pytest.fixture
def stack(noisy):
    return (noisy[:96].reshape(2, 3, 2, 32, 32).clip(0) * 50).astype(np.uint16)


@pytest.fixture
def plane(noisy):
    return noisy[:40, :48].clip(0, 255).astype(np.uint8)


@pytest.fixture
def exposure(rng):
    """Spots on a camera's offset of 100, and their picture through a Gaussian of 1.5 pixels."""
    spots = ndimage.gaussian_filter(2e4 * (rng.random((128, 128)) < 0.004), 1, mode="wrap")
    light = rng.poisson(ndimage.gaussian_filter(spots, 1.5, mode="wrap"))
    return 100 + spots, rng.normal(100 + light, 2).round().astype(np.uint16)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command line in an empty folder that has a folder `in`."""
    from napari_gaborframes.cli.__main__ import main

    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    return lambda line, *more: main([*line.split(), *more])
