"""The training of the networks that read the noise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from napari_gaborframes.noise import _spectrum
from training.noise.detectors import expose
from training.noise.examples import example_of


@pytest.fixture
def examples(rng):
    scenes = [ndimage.gaussian_filter(rng.random(s), 3) for s in [(600,), (64, 64), (16, 32, 32)]]
    found = [each for scene in scenes * 15 if (each := example_of(expose(scene, rng), rng))]
    return {name: np.array([each[name] for each in found], np.float32) for name in found[0]}


def test_the_shipped_weights_fit_the_evidence(examples):
    """They would not if it had changed without new training."""
    logit, level, *_ = _spectrum._network("overall", examples["overall"], _spectrum.weights()).T
    is_white = examples["is_coloured"] == 0
    assert np.mean((logit < 0) == is_white) > 0.8
    assert np.median(abs(level - examples["level"])[is_white]) < 0.06


def test_the_package_runs_the_network_that_is_trained(examples):
    torch = pytest.importorskip("torch")
    from training.noise.networks import Perceptron

    inputs = torch.from_numpy(examples["overall"])
    network = Perceptron(inputs, 3).eval()
    torch.nn.init.normal_(network.last.weight)
    stored = {name: np.float32(values) for name, values in network.export("it").items()}
    expected = network(inputs).detach().numpy()
    assert_allclose(_spectrum._network("it", examples["overall"], stored), expected, atol=0.1)
