from pathlib import Path

import numpy as np
import pytest

from napari_gaborframes._arrays.alerts import collecting
from napari_gaborframes._io.formats import read


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def said():
    """The warnings so far."""
    with collecting() as messages:
        yield messages


@pytest.fixture
def only():
    def only(name, *more):
        (stack,) = read(Path(name), *more)
        return stack

    return only


@pytest.fixture
def volume(rng):
    return rng.integers(1, 4000, (5, 16, 24)).astype(np.uint16)
