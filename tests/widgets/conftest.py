from functools import partial

import dask.array as da
import npe2
import numpy as np
import pytest
from napari.settings import get_settings
from qtpy.QtWidgets import QFileDialog

from napari_gaborframes.restoration.separating import _solver as _separation

PLACED = {"scale": (2, 3), "translate": (5, -7), "rotate": 20, "shear": [0.2]}


@pytest.fixture(autouse=True)
def _brief_separation(monkeypatch):
    """Widgets must agree with the functions, which takes no convergence to check."""
    monkeypatch.setattr(_separation, "_PARAMETERS", _separation._PARAMETERS._replace(most_steps=4))


@pytest.fixture
def qtbot(qtbot):
    """Any work may have to compile first, and on a busy machine."""
    qtbot.waitUntil = partial(qtbot.waitUntil, timeout=90000)
    return qtbot


@pytest.fixture
def viewer(make_napari_viewer, npe2pm):
    npe2pm.register(npe2.PluginManifest.from_distribution("napari-gaborframes"))
    return make_napari_viewer()


@pytest.fixture
def open_widget(viewer):
    def open_widget(name, **values):
        _, widget = viewer.window.add_plugin_dock_widget("napari-gaborframes", name)
        for control, value in values.items():
            getattr(widget, control).value = value
        return widget

    return open_widget


@pytest.fixture
def press(viewer, qtbot):
    """Click a button, wait for the work, and give the top layer."""

    def press(widget, button="run"):
        getattr(widget, button).native.click()
        qtbot.waitUntil(lambda: widget.run.enabled)
        assert not widget.status.value
        return viewer.layers[-1]

    return press


@pytest.fixture
def settle(qtbot):
    """Wait until a widget's preview is up to date."""

    def settle(widget):
        for _ in range(3):
            qtbot.wait(30)
            qtbot.waitUntil(lambda: not widget._live.runner.busy)

    return settle


@pytest.fixture
def draw_shapes(viewer):
    get_settings().experimental.triangulation_backend = "pure_python"  # compiling takes long
    return viewer.add_shapes


@pytest.fixture
def answer(monkeypatch):
    """Choose this path in any dialog."""

    def answer(path):
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(path))
        return path

    return answer


@pytest.fixture
def replay(viewer):
    """Run the call that a layer records."""
    import napari_gaborframes as gf

    return lambda layer: eval(layer.metadata["call"], {"gf": gf, "viewer": viewer})


@pytest.fixture(params=["placed", "rgb", "3D", "5D", "multiscale", "dask"])
def source(request, viewer, noisy):
    """A layer of each kind, its full-resolution data, and the arguments that describe it."""
    plane = noisy[:48, :48].astype(np.float32)
    stack = noisy[:96, :32].reshape(3, 32, 32)
    data, options = {
        "placed": (plane, {**PLACED, "units": "um", "axis_labels": "yx", "colormap": "green"}),
        "rgb": (np.dstack([plane, plane.T, plane[::-1]]).clip(0, 255).astype(np.uint8), {}),
        "3D": (stack, {"scale": (2, 1, 1), "rgb": False, "axis_labels": "zyx"}),
        "5D": (np.reshape([stack[:2], stack[1:]], (2, 1, 2, 32, 32)), {"axis_labels": "tczyx"}),
        "multiscale": ([plane, plane[::2, ::2]], {}),
        "dask": (da.from_array(plane, 40), {}),
    }[request.param]
    layer = viewer.add_image(data, name="source", **options)
    full = np.array(data[0] if layer.multiscale else data)
    return layer, full, {"channel_axis": -1} if layer.rgb else {}
