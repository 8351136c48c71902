import numpy as np
import pytest
from numpy.testing import assert_allclose
from qtpy.QtCore import QPoint, Qt
from skimage import data

import napari_gaborframes as gf
from napari_gaborframes.frames._named import FRAMES


def open_bands(open_widget):
    return open_widget("Subband explorer", more=True).bands


def test_bands_lie_on_their_source(viewer, source, open_widget, press, replay):
    layer, image, options = source
    widget = open_bands(open_widget)
    shown = press(widget)
    band = gf.decompose(image, **options)[widget.band.value]
    magnitude = abs(band.data).mean(-1) if layer.rgb else abs(band.data)
    assert_allclose(shown.data, magnitude, atol=0.01)
    position = (band.origin + np.multiply(band.step, 3))[: layer.ndim]
    assert_allclose(shown.data_to_world([3] * layer.ndim), layer.data_to_world(position))
    filtered = press(widget, "amplify")
    assert_allclose(filtered.data, replay(filtered), atol=0.01)
    assert_allclose(press(widget, "reset").data, image)


@pytest.mark.parametrize("shape", [(64, 64), (16, 16, 16)])
def test_every_frame_has_a_map(viewer, qtbot, noisy, open_widget, press, shape):
    source = viewer.add_image(noisy[:64, :64].reshape(shape))
    widget = open_bands(open_widget)
    for frame in FRAMES:
        widget.layer.value, widget.frame.value = source, frame
        press(widget)  # at first; later, the new frame has started it
        owners = widget._map.owners(widget.scale.value)
        y, x = np.argwhere((owners >= 0) & (owners != widget.band.value))[-1]
        qtbot.mouseClick(widget.map.native, Qt.MouseButton.LeftButton, pos=QPoint(x, y))
        assert widget.band.value == owners[y, x]
        name = f"{source.name} band {owners[y, x]}"
        qtbot.waitUntil(lambda name=name: name in viewer.layers)
        if len(shape) == 2 or frame == "ctf3":
            assert press(widget, "montage").ndim == 2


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
            widget.band.value = index
            press(widget, "mute")
    error = viewer.layers[-1].data - clean
    assert 20 * np.log10(np.std(striped - clean) / np.std(error)) > 6


def test_orientation(viewer, source, open_widget, press, replay, answer, tmp_path):
    layer, image, options = source
    widget = open_widget("Orientation")
    vectors = press(widget)
    field = gf.orientation(image, spacing=layer.scale, **options)
    assert_allclose(replay(vectors).energy, field.energy)
    assert len(viewer.layers) == (3 if layer.ndim == 2 else 5)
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


def test_orientation_does_not_take_time_for_depth(viewer, noisy, open_widget, press):
    (sample,) = viewer.open_sample("napari-gaborframes", "video")
    sample.data = sample.data[:6, :48, :48]
    widget = open_widget("Orientation", scale=3)
    assert "axes=(1, 2), spacing=(1.0, 1.0), scale=3" in press(widget).metadata["call"]
    assert widget.table.to_dict("list")["T"] == list("012345")


@pytest.mark.parametrize("kind", ["shapes", "labels"])
def test_orientation_of_regions(viewer, open_widget, press, draw_shapes, answer, tmp_path, kind):
    y, x = np.indices((64, 128))
    angle = np.radians(np.where(x < 64, 30, 120))
    viewer.add_image(np.sin(0.8 * (x * np.sin(angle) + y * np.cos(angle))))
    if kind == "shapes":
        boxes = [[[12, 12], [52, 52]], [[12, 76], [52, 116]]]
        regions = draw_shapes(boxes, shape_type="rectangle")
    else:
        regions = viewer.add_labels((abs(y - 32) < 20) * (abs(x % 64 - 32) < 20) * (1 + x // 64))
    widget = open_widget("Orientation", regions=regions)
    press(widget)
    path = answer(tmp_path / "regions.csv")
    press(widget, "save_table")
    table = np.genfromtxt(path, delimiter=",", names=True)
    assert_allclose(table["angle"], [30, 120], atol=1)
    assert table["coherence"].min() > 0.9
    assert widget.table.shape == (2, 4)
