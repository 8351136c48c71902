"""What a new user sees."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import napari_gaborframes as gf


@pytest.mark.parametrize("preview", [True, False])
def test_words_go_with_their_layer(viewer, qtbot, noisy, open_widget, settle, press, preview):
    viewer.add_image(noisy)
    settle(widget := open_widget("Denoise", strength=3))
    press(widget)
    assert "±20" in widget.report.value
    widget.preview.value = preview
    viewer.add_image(noisy * 100)
    widget._on_wake()
    assert "±20 " not in widget.report.value
    assert "whole result" not in widget.checks.value
    assert preview or not widget.warning.value


@pytest.mark.parametrize("button", ["removed", "measure"])
def test_a_result_keeps_its_warning(viewer, noisy, open_widget, settle, press, button):
    viewer.add_image(noisy)
    viewer.add_labels(np.ones(noisy.shape, int))
    widget = open_widget("Denoise", strength=3)
    vars(widget)[button] = getattr(widget.trust, button)
    for name in ("run", button, button):
        press(widget, name)
        settle(widget)
        assert "does not explain the data" in widget.warning.value


def test_peaks_are_neither_shown_white_nor_clipped_in_silence(viewer, exposure, open_widget, press):
    stack = (exposure[1] * (250 / exposure[1].max())).astype(np.uint8).reshape(2, 64, 128)
    source = viewer.add_image(stack, axis_labels="zyx")
    widget = open_widget("Deblur", preview=False, join="")
    result = press(widget)
    assert result.contrast_limits[1] == pytest.approx(result.data.max())
    assert result.data.max() > 300
    assert "clipped" not in widget.warning.value
    widget.keep_type.value, source.contrast_limits = True, (0, 200)
    press(widget)
    assert "uint8 holds 0 to 255" in widget.warning.value


def test_a_typed_voxel_size_is_kept_and_offered(viewer, noisy, open_widget, press):
    layer = viewer.add_image(noisy[:96, :24].reshape(4, 24, 24), axis_labels="zyx")
    labels = viewer.add_labels(np.zeros((24, 24), int))
    widget = open_widget("Deblur", preview=False, blur="widefield")
    assert widget.calibrate.native.isHidden()
    widget.pixel.value, widget.step.value = 100, 400
    other = viewer.add_image(noisy, scale=(3, 3))
    widget.layer.value = layer
    assert (widget.pixel.value, widget.step.value) == (100, 400)
    result = press(widget)
    assert "voxel_size = [0.4, 0.1, 0.1]" in result.metadata["recipe"]
    assert not widget.calibrate.native.isHidden()
    viewer.dims.set_point(0, 2)
    press(widget, "calibrate")
    assert viewer.dims.point[0] == pytest.approx(0.8)
    for each in (layer, result, labels):
        assert_allclose(each.scale, (0.4, 0.1, 0.1)[-each.ndim :])
        assert {str(unit) for unit in each.units} == {"micrometer"}
    assert_allclose(other.scale, 3)
    assert widget.calibrate.native.isHidden()


def test_the_psf_becomes_a_layer(viewer, noisy, open_widget, press, replay):
    placed = {"axis_labels": "zyx", "scale": (0.4, 0.1, 0.1), "units": "um"}
    layer = viewer.add_image(noisy[:96, :24].reshape(4, 24, 24), **placed)
    widget = open_widget("Deblur", preview=False, blur="widefield")
    psf = press(widget, "add_psf")
    assert_allclose(psf.data, gf.psf.widefield(1.2, 0.52, 1.33, layer.scale, covering=(4, 24, 24)))
    assert_allclose(replay(psf), psf.data)
    peak = np.unravel_index(psf.data.argmax(), psf.data.shape)
    assert_allclose(psf.data_to_world(peak), layer.data_to_world((2, 12, 12)))
    assert viewer.dims.point[0] == pytest.approx(0.8)
    assert (widget.layer.value, widget.psf_layer.choices) == (layer, (psf,))


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_the_thumbnail_of_a_colour_preview_shows_it(viewer, noisy, open_widget, settle, dtype):
    colours = np.dstack([noisy, noisy / 2, noisy / 4]).clip(0, 255).astype(dtype)
    viewer.add_image(colours, name="a", contrast_limits=(0, 255))
    settle(widget := open_widget("Denoise"))
    widget.strength.value = 1.2
    settle(widget)
    means = viewer.layers["a preview"].thumbnail[..., :3].mean(axis=(0, 1))
    assert_allclose(means, colours.mean(axis=(0, 1)), rtol=0.15)


def test_fields_line_up(viewer, qtbot, noisy, open_widget):
    viewer.add_image(noisy)
    widget = open_widget("Deblur", preview=False, blur="confocal", more=True)
    viewer.window._qt_window.show()
    qtbot.wait(50)
    fields = (widget.layer, widget.blur, widget.pinhole, widget.strength, widget.method)
    assert len({x.native.mapTo(widget.native, x.native.rect().topLeft()).x() for x in fields}) == 1
