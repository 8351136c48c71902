"""What is on the screen is what the settings give, and stays so."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_gaborframes as gf
from tests.restoration.test_pyramid import bead_and_cell, exposed


def shown(viewer):
    return [layer.name for layer in viewer.layers if layer.visible]


@pytest.fixture
def canvas(viewer, qtbot):
    """The pixels that the user sees."""
    viewer.window.resize(900, 500)
    viewer.show()

    def canvas():
        qtbot.wait(30)
        return viewer.screenshot(flash=False)[..., :3].astype(float)

    return canvas


@pytest.mark.parametrize("count", [1, 2])
def test_the_composite_is_that_of_the_results(
    viewer, noisy, open_widget, press, settle, canvas, count
):
    stains = np.array([noisy, noisy.T][:count])
    look = {"channel_axis": 0, "contrast_limits": (0, 400), "blending": "additive"}
    viewer.add_image(stains, name="source", **look)
    settle(widget := open_widget("Denoise"))
    viewer.fit_to_view()
    settle(widget)
    previewed = canvas()
    press(widget)
    settle(widget)
    restored = canvas()
    assert len(shown(viewer)) == count
    for stain, result in zip(stains, viewer.layers[-count:], strict=True):
        assert_array_equal(result.data, gf.denoise(stain))
    viewer.layers.clear()
    widget.preview.value = False
    viewer.add_image(np.array([gf.denoise(stain) for stain in stains]), **look)
    viewer.fit_to_view()
    assert abs(restored - canvas()).mean() < 0.5
    assert abs(previewed - restored).mean() < 0.5


def test_it_follows_an_edit_in_place_and_the_contrast(viewer, noisy, open_widget, settle):
    layer = viewer.add_image(noisy.copy(), name="source")
    settle(widget := open_widget("Denoise"))
    layer.data[...] += 500
    layer.refresh()
    layer.contrast_limits = 500, 700
    settle(widget)
    preview = viewer.layers["source preview"]
    assert preview.data.mean() == pytest.approx(layer.data.mean(), abs=1)
    assert preview.contrast_limits == [500, 700]


def test_it_follows_paint_and_undo(viewer, noisy, open_widget, press, settle):
    viewer.add_image(noisy, name="source")
    widget = open_widget("Inpaint")
    mask = press(widget, "paint")
    for act, is_filled in ((lambda: mask.paint((50, 50), 1), True), (mask.undo, False)):
        act()
        settle(widget)
        assert (viewer.layers["source preview"].data != noisy).any() == is_filled


def test_before_is_the_source_after_any_number_of_runs(viewer, noisy, open_widget, press, settle):
    viewer.add_image(noisy, name="source")
    widget = open_widget("Denoise")
    for widget.strength.value in (1, 2):
        result = press(widget)
        settle(widget)
        assert shown(viewer) == [result.name]
    widget.view.value = "Before"
    settle(widget)
    assert shown(viewer) == ["source"]


def test_the_divider_can_be_dragged(viewer, noisy, open_widget, settle):
    viewer.add_image(noisy, name="source")
    settle(widget := open_widget("Denoise", view="Split"))
    preview = viewer.layers["source preview"]
    assert preview.translate[1] == 63
    event = SimpleNamespace(position=(20, 64), type="mouse_press")
    drag = viewer.mouse_drag_callbacks[-1](viewer, event)
    next(drag)
    event.position, event.type = (20, 32), "mouse_move"
    next(drag)
    assert not viewer.scene.camera.mouse_pan
    event.type = "mouse_release"
    list(drag)
    settle(widget)
    assert viewer.scene.camera.mouse_pan
    assert viewer.layers["before | after"].data[0, 0, 1] == 30.5
    assert_allclose(preview.data, gf.denoise(noisy)[:, 31:], atol=1)


def test_the_3d_view_previews_a_central_block(
    viewer, qtbot, noisy, open_widget, settle, monkeypatch
):
    monkeypatch.setattr("napari_gaborframes.widgets.core._view._MOST_VOXELS", 16 * 20 * 20)
    viewer.add_image(noisy.reshape(16, 32, 32), name="source")
    viewer.dims.ndisplay = 3
    widget = open_widget("Denoise")
    widget._on_wake()
    assert widget.progress.native.text().startswith("Preview…")
    settle(widget)
    preview = viewer.layers["source preview"]
    assert (preview.data.shape, preview.translate.tolist()) == ((16, 20, 20), [0, 6, 6])
    assert np.std(preview.data - gf.denoise(noisy.reshape(16, 32, 32))[:, 6:26, 6:26]) < 1


def test_a_split_preview_can_give_way_to_another(viewer, noisy, open_widget, settle, qtbot):
    """Two layers leave a visible canvas at once, which used to crash its next drawing."""
    viewer.show()
    viewer.add_image(noisy)
    settle(open_widget("Denoise", view="Split"))
    qtbot.wait(300)
    assert len(viewer.layers) == 3
    settle(open_widget("Destripe"))
    qtbot.wait(300)
    assert viewer.screenshot(flash=False).any()
    assert len(viewer.layers) == 2


def test_a_bead_and_a_dim_cell_look_as_they_will_in_the_result(viewer, rng, open_widget, settle):
    ground, bead, _ = bead_and_cell((160, 420), (1, 1))
    viewer.add_image(raw := exposed(ground + bead, rng), name="source")
    settle(widget := open_widget("Denoise"))
    whole = gf.denoise(raw)
    for centre in ((80, 70), (80, 280)):
        viewer.scene.camera.center, viewer.scene.camera.zoom = centre, max(viewer.canvas.size) / 60
        settle(widget)
        preview = viewer.layers["source preview"]
        (top, left), (height, width) = preview.translate.astype(int), preview.data.shape
        assert left <= centre[1] < left + width
        assert_allclose(preview.data, whole[top : top + height, left : left + width], atol=0.2)
