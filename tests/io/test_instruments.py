"""What the adapters make of their readers' answers."""

import sys
from pathlib import Path
from types import SimpleNamespace as Answer
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_gaborframes._io.formats import read
from napari_gaborframes._io.instruments import from_czi, from_lif, from_nd2

VALUES = np.arange(2 * 4 * 5 * 3, dtype="u1").reshape(2, 4, 5, 3)


def test_nd2_positions_and_colour_order():
    channel = Answer(
        name="BF", color=(1, 2, 3, 1.0), emissionLambdaNm=None, excitationLambdaNm=None
    )
    entry = Answer(channel=channel, volume=Answer(axesCalibrated=(True, True, False)))
    file = Answer(
        shape=VALUES.shape,
        dtype=VALUES.dtype,
        asarray=lambda: VALUES,
        sizes=dict(zip("PYXS", VALUES.shape, strict=True)),
        metadata=Answer(channels=[entry]),
        voxel_size=lambda: (0.3, 0.3, 1),
        experiment=[],
    )
    _, second = from_nd2(file).parts()
    assert (second.layout, second.steps) == ("YXS", dict.fromkeys("XY", (0.3, "µm")))
    assert_array_equal(second.data, VALUES[1, ..., ::-1])


def test_lif_wavelengths_are_channels_and_metres_micrometres():
    image = Answer(
        nbytes=1,
        sizes={"λ": 2, "Y": 4, "X": 5},
        coords={"X": 2e-7 * np.arange(5), "λ": np.array([4e-7, 5e-7])},
        xml_element=ElementTree.Element("Element"),
        asarray=lambda: VALUES[..., 0],
    )
    (stack,) = from_lif(image).parts()
    assert (stack.layout, stack.micrometres("X")) == ("CYX", pytest.approx((0.2,)))


def test_czi_scenes_are_apart_and_already_rgb():
    xml = '<a><Scaling><Items><Distance Id="X"><Value>5e-7</Value></Distance></Items></Scaling></a>'
    data = VALUES[np.newaxis]
    file = Answer(
        axes="BSYX0", shape=data.shape, dtype="u1", metadata=lambda: xml, asarray=lambda **_: data
    )
    _, second = from_czi(file)[0].parts()
    assert (second.layout, second.steps) == ("YXS", {"X": (pytest.approx(0.5), "µm")})
    assert_array_equal(second.data, VALUES[1])


def test_a_missing_reader_names_its_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nd2", None)
    (tmp_path / "a.nd2").touch()
    with pytest.raises(ValueError, match=r"napari-gaborframes\[formats\]"):
        read(Path(tmp_path / "a.nd2"))
