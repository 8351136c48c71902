import re

import numpy as np
import pytest
import tifffile
from napari.layers import Vectors
from numpy.testing import assert_allclose
from qtpy.QtCore import QPoint, Qt
from skimage import data

import napari_gaborframes as gf
from napari_gaborframes.frames._named import FRAMES


def open_bands(open_widget):
    widget = open_widget("Subband explorer")
    widget.tabs.setCurrentIndex(1)
    return widget


def test_bands_lie_exactly_on_their_source(viewer, source, open_widget, press, replay):
    layer, image, _ = source
    widget = open_bands(open_widget)
    shown = press(widget)
    assert shown.data.shape == image.shape[: layer.ndim]
    assert_allclose(shown.extent.world, layer.extent.world)
    band = gf.decompose(image, channel_axis=-1 if layer.rgb else None)[widget.bands.band.value]
    magnitude = abs(band.data).mean(-1) if layer.rgb else abs(band.data)
    pixel = np.array(shown.data.shape) // 2
    nearest = np.floor((pixel - band.origin[: layer.ndim]) / band.step[: layer.ndim] + 0.5)
    assert shown.data[*pixel] == pytest.approx(magnitude[*nearest.astype(int)], abs=0.01)
    filtered = press(widget, "amplify")
    assert_allclose(filtered.data, replay(filtered), atol=0.01)
    assert press(widget, "undo") is shown


def test_it_opens_on_stripes_and_compares_frames(viewer, qtbot, rng, open_widget, press):
    y, x = np.indices((128, 128))
    scene = data.camera()[::4, ::4] + 15 * np.sin(2 * np.pi * (x + y) / 7.5)
    source = viewer.add_image(rng.normal(scene, 10), scale=(2, 2), units="um")
    widget = open_bands(open_widget)
    press(widget)
    assert "stripes at 45°, 10.6 µm apart" in widget.bands.facts.value.replace("μ", "µ")
    widget.bands.other.value = "ctf6"
    qtbot.waitUntil(lambda: "ctf6" in widget.bands.facts.value)
    assert widget.bands.facts.value.count("at 45°") == 2
    assert viewer.layers[2].extent.world[0, 1] > source.extent.world[1, 1]
    widget.bands.other.index = 0
    qtbot.waitUntil(lambda: len(viewer.layers) == 2)


@pytest.mark.parametrize("shape", [(64, 64), (16, 16, 16)])
def test_every_frame_has_a_map(viewer, qtbot, noisy, open_widget, press, shape):
    source = viewer.add_image(noisy[:64, :64].reshape(shape))
    widget = open_bands(open_widget)
    tool = widget.bands
    for frame in FRAMES:
        tool.frame.value = frame
        press(widget)
        owners = tool.found.bands.owners(tool.scale.value)
        y, x = np.argwhere((owners >= 0) & (owners != tool.band.value))[-1]
        qtbot.mouseClick(tool.map.native, Qt.MouseButton.LeftButton, pos=QPoint(x, y))
        name = f"{source.name} {frame} band {owners[y, x]}"
        qtbot.waitUntil(lambda name=name: name in viewer.layers and widget.run.enabled)
        if len(shape) == 2 or frame == "ctf3":
            press(widget, "montage")
            captions = [widget._montage.item(i).text() for i in range(widget._montage.count())]
            assert len(captions) == len(tool.found.bands.groups[tool.scale.value])
            assert all(re.fullmatch(r"\S+ px\n(.*°|along z)|smooth\n.*", c) for c in captions)


def test_bands_are_saved_as_they_are_shown(viewer, source, open_widget, press, answer, tmp_path):
    layer, widget = source[0], open_bands(open_widget)
    widget.bands.frame.value = "ctf3"
    shown, index = press(widget), widget.bands.band.value
    answer(tmp_path / "bands")
    press(widget, "save")
    with tifffile.TiffFile(tmp_path / "bands.ome.tif") as file:
        stored, pixels = (
            file.asarray(),
            tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"],
        )
    assert len(stored) == len(widget.bands.found.bands.subbands)
    assert_allclose(stored[index], shown.data.squeeze(), rtol=1e-6)
    assert pixels["Channel"][index]["Name"].startswith(f"band {index}, level ")
    if str(layer.units[-1]) != "pixel":
        assert (pixels["PhysicalSizeY"], pixels["PhysicalSizeX"]) == (2, 3)
    widget.save.native.click()
    assert "exists" in widget.status.value


def test_saved_bands_keep_every_channel(viewer, rng, open_widget, press, answer, tmp_path):
    viewer.add_image(rng.random((3, 2, 24, 24)), axis_labels="tcyx")
    widget = open_bands(open_widget)
    widget.bands.frame.value = "ctf3"
    shown, index = press(widget), widget.bands.band.value
    path = answer(tmp_path / "bands.ome.tif")
    press(widget, "save")
    stored = tifffile.imread(path)[2 * index : 2 * index + 2]
    assert_allclose(stored.swapaxes(0, 1), shown.data, rtol=1e-6)


@pytest.mark.parametrize(("period", "angle"), [(4, 0), (7, 30), (12, 90)])
def test_muting_removes_stripes(viewer, open_widget, press, period, angle):
    clean = data.camera()[:256, :256].astype(float)
    y, x = np.indices(clean.shape)
    along = x * np.cos(np.radians(angle)) + y * np.sin(np.radians(angle))
    striped = clean + 30 * np.sin(2 * np.pi * along / period)
    viewer.add_image(striped)
    widget = open_bands(open_widget)
    press(widget)
    for index, bands in enumerate(zip(gf.decompose(striped), gf.decompose(clean), strict=True)):
        if bands[0].energy > 2.5 * bands[1].energy:
            widget.bands.band.value = index
            press(widget, "mute")
    error = viewer.layers[-1].data - clean
    assert 20 * np.log10(np.std(striped - clean) / np.std(error)) > 6


def test_orientation(viewer, qtbot, source, open_widget, press, replay, answer, tmp_path):
    layer, image, options = source
    widget = open_widget("Orientation")
    assert press(widget).rgb
    widget.show_as.value = "lines"
    qtbot.waitUntil(lambda: isinstance(viewer.layers[-1], Vectors) and widget.run.enabled)
    vectors = viewer.layers[-1]
    field = gf.orientation(image, spacing=layer.scale, **options)
    assert_allclose(replay(vectors).energy, field.energy)
    assert len(viewer.layers) == 2
    start, line = vectors.data[0]
    ndim = field.direction.shape[-1]
    physical = (line * layer.scale)[-ndim:]
    expected = field.direction[*np.round(start + line / 2).astype(int)]
    assert_allclose(physical / np.linalg.norm(physical), expected, atol=1e-4)

    path = answer(tmp_path / "angles.csv")
    press(widget, "save")
    assert np.genfromtxt(path, delimiter=",", names=True)["in_plane"].sum() == pytest.approx(
        1, 1e-4
    )


def test_orientation_gives_layers_of_numbers_that_stay(viewer, noisy, open_widget, press):
    image = np.where(np.tri(*noisy.shape), noisy, np.nan)
    viewer.add_image(image, name="a", scale=(2, 1))
    widget = open_widget("Orientation")
    press(widget)
    assert widget.table.to_dict("list")["pixels"] == [str(np.isfinite(image).sum())]
    widget.show_as.value = "angle"
    press(widget, "add")
    viewer.window.remove_dock_widget(widget.native)
    field = gf.orientation(image, spacing=(2, 1))
    assert [layer.name for layer in viewer.layers] == ["a", "a angle", "a coherence", "a energy"]
    for name in ("angle", "coherence", "energy"):
        assert_allclose(viewer.layers[f"a {name}"].data, getattr(field, name), rtol=1e-6)


def test_orientation_does_not_take_time_for_depth(viewer, noisy, open_widget, press):
    (sample,) = viewer.open_sample("napari-gaborframes", "video")
    sample.data = sample.data[:6, :48, :48]
    widget = open_widget("Orientation", scale=3)
    assert "axes=(1, 2), spacing=(1.0, 1.0), scale=3" in press(widget).metadata["call"]
    assert widget.table.to_dict("list")["T"] == list("012345")


@pytest.mark.parametrize("kind", ["shapes", "labels"])
def test_orientation_of_regions(
    viewer, qtbot, open_widget, press, draw_shapes, answer, tmp_path, kind
):
    y, x = np.indices((64, 128))
    angle = np.radians(np.where(x < 64, 30, 120))
    viewer.add_image(np.sin(0.8 * (x * np.sin(angle) + y * np.cos(angle))))
    if kind == "shapes":
        boxes = [[[12, 12], [52, 52]], [[12, 76], [52, 116]]]
        regions = draw_shapes(boxes, shape_type="rectangle")
    else:
        regions = viewer.add_labels((abs(y - 32) < 20) * (abs(x % 64 - 32) < 20) * (1 + x // 64))
    widget = open_widget("Orientation")
    assert regions in widget.regions.choices
    press(widget)
    widget.regions.value = regions  # which needs no new run
    qtbot.waitUntil(lambda: widget.table.shape[0] == 2)
    path = answer(tmp_path / "regions.csv")
    press(widget, "save_table")
    table = np.genfromtxt(path, delimiter=",", names=True)
    assert_allclose(table["angle"], [30, 120], atol=1)
    assert table["coherence"].min() > 0.9
    assert widget.table.shape == (2, 4)
