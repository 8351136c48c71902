import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_gaborframes as gf

PLACED = {"scale": (2, 3), "translate": (5, -7), "rotate": 20, "shear": [0.2]}


@pytest.fixture
def viewer(make_napari_viewer, npe2pm):
    npe2pm.register(__import__("npe2").PluginManifest.from_distribution("napari-gaborframes"))
    return make_napari_viewer()


def run(viewer, qtbot, name, **values):
    _, widget = viewer.window.add_plugin_dock_widget("napari-gaborframes", name)
    for control, value in values.items():
        getattr(widget, control).value = value
    widget.run.native.click()
    qtbot.waitUntil(lambda: widget.run.enabled, timeout=60000)
    return viewer.layers[-1]


def test_restoration(viewer, qtbot, noisy):
    viewer.add_image(noisy, **PLACED)
    mask = viewer.add_labels(np.eye(128, dtype=int))
    assert_array_equal(run(viewer, qtbot, "Denoise").data, gf.denoise(noisy))
    assert_array_equal(run(viewer, qtbot, "Deblur").data, gf.deblur(noisy, gf.psf.gaussian(1.5)))
    assert_array_equal(run(viewer, qtbot, "Inpaint", mask=mask).data, gf.inpaint(noisy, mask.data))


def test_subband_lies_on_its_source(viewer, qtbot, noisy):
    source, band = viewer.add_image(noisy, **PLACED), gf.decompose(noisy)[30]
    layer = run(viewer, qtbot, "Subband explorer", band=30)
    assert_array_equal(layer.data, abs(band.data))
    position = band.origin + np.multiply(band.step, (3, 5))
    assert_allclose(layer.data_to_world((3, 5)), source.data_to_world(position))


@pytest.mark.parametrize(
    ("key", "ndim"), [("photograph", 2), ("zone_plate", 2), ("fibres", 3), ("video", 3)]
)
def test_samples(viewer, key, ndim):
    (layer,) = viewer.open_sample("napari-gaborframes", key)
    assert layer.ndim == ndim
