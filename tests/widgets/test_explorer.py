from types import SimpleNamespace

import dask.array as da
import numpy as np
import pytest
from napari.layers import Vectors
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QScrollArea
from scipy import ndimage

import napari_gaborframes as gf
from napari_gaborframes.widgets.explore import _region as region

SPACING = (0.4, 0.2, 0.2)


@pytest.fixture
def cross():
    """A fibre along x and one along y, which meet at (8, 24, 24)."""
    z, y, x = np.ogrid[-8:8, -24:24, -24:24]
    return [np.exp(-((2 * z) ** 2 + a**2) / 4) + 0 * b for a, b in ((y, x), (x, y))]


@pytest.fixture
def explorer(viewer, cross, open_widget, press):
    viewer.add_image(sum(cross), name="source", scale=SPACING, units="um")
    viewer.dims.set_point(0, 3.2)
    widget = open_widget("Subband explorer")
    press(widget)
    return widget


@pytest.fixture
def drifting(rng):
    """Two textures, of which one moves up and one to the right."""
    first, second = ndimage.gaussian_filter(
        rng.normal(size=(2, 64, 64)), (0, 1.5, 1.5), mode="wrap"
    )
    pairs = [(np.roll(first, -t, 0), np.roll(second, t, 1)) for t in range(16)]
    return np.moveaxis(pairs, 1, 0)


def click(qtbot, picture, x, y):
    qtbot.mouseClick(picture.native, Qt.MouseButton.LeftButton, pos=QPoint(x, y))


def pick_tile(widget, index):
    item = widget._montage.item(index)
    widget._montage.itemClicked.emit(item)
    return item.text()


def test_one_layer_lies_on_the_source_and_moves_nothing(viewer, source, open_widget, press, replay):
    layer, _, _ = source
    point, zoom = viewer.dims.point, viewer.scene.camera.zoom
    shown = press(open_widget("Subband explorer"))
    assert (len(viewer.layers), viewer.dims.point, viewer.scene.camera.zoom) == (2, point, zoom)
    assert shown.rgb
    assert replay(shown).map(0, 0).shape == shown.data[..., 0].squeeze().shape
    corner = [*[0] * (layer.ndim - 2), 3, 3]
    assert_allclose(shown.data_to_world(corner)[-2:], layer.data_to_world(corner)[-2:])


def test_colours_sphere_and_montage(viewer, qtbot, explorer, press, replay):
    tool, shown = explorer.structures, viewer.layers[-1]
    red, green, blue = np.moveaxis(shown.data.astype(int), -1, 0)
    assert red[8, 24, 6] > 3 * green[8, 24, 6]  # along x
    assert min(green[8, 6, 24], blue[8, 6, 24]) > 3 * red[8, 6, 24]
    click(qtbot, tool.sphere, 74, 132)
    qtbot.waitUntil(lambda: shown.name == "source energy" and explorer.run.enabled)
    assert "Fibres at 90°" in tool.facts.value
    assert np.corrcoef(shown.data.sum(-1).ravel(), replay(shown).ravel() ** 0.5)[0, 1] > 0.95

    viewer.dims.ndisplay, viewer.scene.camera.angles = 3, (0, 0, 0)
    qtbot.wait(60)
    assert_allclose(tool._basis, np.eye(3), atol=1e-6)
    viewer.scene.camera.angles = (0, 90, 0)
    qtbot.wait(60)
    click(qtbot, tool.sphere, 74, 74)
    assert abs(tool.found.view.directions[tool._chosen] @ viewer.scene.camera.view_direction) > 0.99

    press(explorer, "montage")
    assert pick_tile(explorer, 2 * 13 + 12).replace("μ", "µ") == "3.2 µm\nalong z"
    qtbot.waitUntil(lambda: shown.metadata["call"].endswith(".map(2, 12)"))
    assert list(viewer.layers)[1:] == [shown]


@pytest.mark.parametrize("ndisplay", [2, 3])
def test_a_crossing_shows_two_peaks(viewer, qtbot, explorer, ndisplay):
    viewer.dims.ndisplay = ndisplay
    event = SimpleNamespace(
        pos=np.zeros(2),
        type="mouse_release",
        position=(3.2, 4.8, 4.8),
        dims_displayed=list(viewer.dims.displayed),
        view_direction=np.array([1.0, 0, 0]),
    )
    list(explorer._on_mouse(viewer, event))
    qtbot.waitUntil(lambda: "(8, 24, 24)" in explorer.structures.caption.value)
    assert set(np.argsort(explorer.structures._energies)[-2:]) == {0, 2}


def test_edits_undo_and_save(viewer, cross, explorer, press, replay, answer, tmp_path):
    explorer.structures.direction.value = "0°"
    for buttons, left in ((["keep"], cross[0]), (["amplify", "mute"], cross[1])):
        for button in buttons:
            layer = press(explorer, button)
            assert_allclose(replay(layer), layer.data, atol=1e-4)
        assert np.corrcoef(layer.data.ravel(), left.ravel())[0, 1] > 0.85
        for _ in buttons:
            layer = press(explorer, "undo")
        assert (layer.name, layer.visible, len(viewer.layers)) == ("source energy", True, 2)
    path = answer(tmp_path / "energies.csv")
    press(explorer, "save")
    expected = gf.directional(sum(cross), spacing=SPACING).energy.ravel()
    assert_allclose(np.genfromtxt(path, delimiter=",", names=True)["energy"], expected, rtol=1e-4)


def test_each_view_takes_its_layer_away(viewer, qtbot, explorer, noisy):
    def shows(name):
        qtbot.waitUntil(lambda: name in viewer.layers[-1].name and explorer.run.enabled)

    explorer.structure.value = "sheets"
    qtbot.waitUntil(lambda: "Sheets" in explorer.structures.facts.value)
    explorer.layer.value = viewer.add_image(noisy, name="other")
    shows("other directions")
    for tab, name in ((1, "other gabor band"), (0, "other directions")):
        explorer.tabs.setCurrentIndex(tab)
        shows(name)
        assert len(viewer.layers) == 3
    explorer.structure.value = "motion"
    qtbot.waitUntil(lambda: len(viewer.layers) == 2)
    assert "which axis is time" in explorer.status.value
    explorer.structure.value = "fibres"
    shows("other directions")
    viewer.window.remove_dock_widget(explorer.native)
    assert len(viewer.layers) == 2


def test_both_tabs_fit_a_laptop(viewer, qtbot, explorer):
    explorer.bands.other.value = "ctf3"
    for tab, note in enumerate((explorer.structures.facts, explorer.bands.facts)):
        explorer.tabs.setCurrentIndex(tab)
        qtbot.waitUntil(lambda note=note: bool(note.value))
        area = explorer.native.findChild(QScrollArea)
        buttons = explorer.native.sizeHint().height() - area.sizeHint().height()
        assert area.widget().heightForWidth(340) + buttons < 660


def test_missing_pixels_stay_missing(viewer, noisy, open_widget, press, replay):
    holed = np.ma.masked_greater(noisy, 200).filled(np.nan)
    viewer.add_image(holed)
    widget = open_widget("Subband explorer")
    assert not press(widget).data[np.isnan(holed)].any()
    muted = press(widget, "mute")
    assert_array_equal(np.isnan(muted.data), np.isnan(holed))
    assert_allclose(replay(muted), muted.data, atol=1e-3)


def test_only_a_region_of_one_time_point_is_read(viewer, open_widget, press, rng, monkeypatch):
    read = set()

    def block(values, block_id=None):
        read.add(block_id[:2])
        return values

    movie = da.from_array(rng.random((3, 96, 40, 40)), (1, 16, 40, 40))
    viewer.add_image(movie.map_blocks(block, meta=np.empty((0,) * 4)))
    viewer.dims.set_point((0, 1), (2, 90))
    monkeypatch.setattr(region, "MOST_VOXELS", 30**3)
    read.clear()
    shown = press(open_widget("Subband explorer"))
    assert read <= {(2, 4), (2, 5)}
    assert shown.translate[0] == 2


@pytest.mark.parametrize("labels", ["tyx", "ytx"])
def test_a_movie_has_speed_heading_and_arrows(
    viewer, qtbot, drifting, open_widget, press, replay, answer, tmp_path, labels
):
    order = ["tyx".index(label) for label in labels]
    placed = {"scale": np.take((0.5, 2, 2), order), "units": [("s", "um", "um")[i] for i in order]}
    viewer.add_image(drifting[0].transpose(order), axis_labels=labels, **placed)
    widget = open_widget("Subband explorer")
    shown, tool = press(widget), widget.motion
    assert "moves up at about 1 px a frame, or 4 µm/s" in tool.facts.value.replace("μ", "µ")
    assert tool.heading.value == pytest.approx(90, abs=2)
    assert shown.data.shape[:3] == viewer.layers[0].data.shape
    assert_allclose(np.median(replay(shown), axis=(0, 1, 2)), (-1, 0), atol=0.03)

    tool.show.value = "arrows"
    qtbot.waitUntil(lambda: isinstance(viewer.layers[-1], Vectors))
    mean = viewer.layers[1].data[:, 1].mean(axis=0)
    assert_allclose(mean / np.linalg.norm(mean), np.take((0, -1, 0), order), atol=0.03)
    press(widget, "montage")
    assert pick_tile(widget, 2).startswith("90°, up\n")
    path = answer(tmp_path / "motion.csv")
    press(widget, "save")
    assert_allclose(np.genfromtxt(path, delimiter=",", names=True)["speed"], 1, atol=0.05)


def test_what_moves_one_way_is_isolated(viewer, drifting, open_widget, press, replay):
    viewer.add_image(sum(drifting), axis_labels="tyx")
    widget = open_widget("Subband explorer")
    press(widget)
    widget.motion.speed.value, widget.motion.heading.value = 1, 0
    for button, left in (("keep", drifting[1]), ("mute", drifting[0])):
        layer = press(widget, button)
        assert np.corrcoef(layer.data.ravel(), left.ravel())[0, 1] > 0.85
        assert_allclose(replay(layer), layer.data, atol=1e-4)
        press(widget, "undo")


def test_noise_is_not_shown_as_motion(viewer, rng, noisy, open_widget, press):
    viewer.add_image(rng.normal([noisy[:64, :64]] * 12, 40), axis_labels="tyx")
    widget = open_widget("Subband explorer")
    press(widget)
    assert "no motion" in widget.motion.facts.value
