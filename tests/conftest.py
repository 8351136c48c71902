import numpy as np
import pytest
from hypothesis import settings
from skimage import data

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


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
