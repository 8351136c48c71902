import threading
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtWidgets import (
    QAbstractButton,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QLineEdit,
    QScrollArea,
    QSlider,
    QWidget,
)

import napari_gaborframes as gf
from napari_gaborframes.restoration.pipeline._restoration import Restoration

TITLES = [
    "Denoise",
    "Deblur",
    "Destripe",
    "Inpaint",
    "Cartoon and texture",
    "Subband explorer",
    "Orientation",
]


def pixels(layer):
    return np.asarray(layer.data[0] if layer.multiscale else layer.data)


def test_denoise_previews_and_runs(viewer, settle, source, open_widget, press, replay):
    layer, image, options = source
    widget = open_widget("Denoise", strength=1.5)
    settle(widget)
    widget.keep_type.value = False
    expected = gf.denoise(image, strength=1.5, **options)
    settle(widget)
    preview = viewer.layers["source preview"]
    corner = np.round(layer.world_to_data(preview.data_to_world([0] * layer.ndim))).astype(int)
    region = tuple(map(slice, corner, corner + preview.data.shape[: layer.ndim]))
    assert np.std(preview.data - expected[region]) < 0.05 * 20
    assert "The noise is about" in widget.report.value

    result = press(widget)
    assert_allclose(pixels(result), expected, atol=1e-3)
    assert_allclose(replay(result), expected, atol=1e-3)
    assert result.multiscale == layer.multiscale
    point = [3] * layer.ndim
    assert_allclose(result.data_to_world(point), layer.data_to_world(point))
    for kept in ("units", "axis_labels", "colormap", "contrast_limits"):
        assert getattr(result, kept) == getattr(layer, kept)
    widget.view.value = "Before"
    settle(widget)
    assert (layer.visible, result.visible) == (True, False)
    widget.view.value = "Removed"
    settle(widget)
    assert_allclose(viewer.layers["source preview"].data, (image - expected)[region], atol=1e-3)
    assert_array_equal(pixels(layer), image)


def test_other_restorations(viewer, source, open_widget, press, replay):
    layer, image, options = source
    widget = open_widget("Deblur", preview=False, blur="disk", size=2)
    widget.join.value, widget.keep_type.value, axes = "", False, (layer.ndim - 2, layer.ndim - 1)
    result = press(widget)
    expected = gf.deblur(image, gf.psf.disk(2), axes=axes, **options)
    assert_allclose(pixels(result), expected, atol=1e-2)
    assert_allclose(replay(result), expected, atol=1e-2)

    widget = open_widget("Inpaint", preview=False, layer=layer, keep_type=False)
    mask = press(widget, "paint")
    assert mask.mode == "paint"
    mask.data[..., 10:13, 8:20] = 1
    result = press(widget)
    assert_allclose(pixels(result), gf.inpaint(image, mask.data, **options), atol=1e-2)
    assert_allclose(replay(result), pixels(result), atol=1e-2)

    widget = open_widget("Cartoon and texture", preview=False, layer=layer)
    widget.join.value, widget.keep_type.value = "", False
    texture = press(widget)
    first = (0,) * (layer.ndim - 2)
    assert_allclose(pixels(texture)[first], gf.separate(image[first], **options)[1], atol=1e-2)
    assert_allclose(pixels(viewer.layers[-2]) + pixels(texture), image, atol=1e-2)


def test_preview_follows_the_view_and_the_newest_setting(viewer, qtbot, settle, noisy, open_widget):
    layer = viewer.add_image(np.tile(noisy, (10, 10)), name="source")
    settle(widget := open_widget("Denoise"))
    preview = viewer.layers["source preview"]
    assert preview.data.shape == (1024, 1024)
    viewer.scene.camera.center, viewer.scene.camera.zoom = (125, 230), max(viewer.canvas.size) / 60
    for strength in (3, 2, 0):
        widget.strength.value = strength
        qtbot.wait(25)
    settle(widget)
    (top, left), (height, width) = preview.translate.astype(int), preview.data.shape
    assert top < 125 < top + height < 160
    assert left < 230 < left + width < 265
    assert_array_equal(preview.data, layer.data[top : top + height, left : left + width])
    assert widget.layer.choices == (layer,)
    viewer.window.remove_dock_widget(widget.native)
    assert len(viewer.layers) == 1


@pytest.mark.parametrize("kind", ["shapes", "labels"])
def test_masks_count_in_world_space(viewer, noisy, open_widget, press, draw_shapes, kind):
    viewer.add_image(noisy, translate=(100, 50))
    if kind == "shapes":
        mask = draw_shapes([[[110, 70], [120, 80]]], shape_type="rectangle")
    else:
        mask = viewer.add_labels(np.ones((5, 5), int), scale=(2, 2), translate=(111, 71))
    changed = np.argwhere(press(open_widget("Inpaint", mask=mask)).data != noisy)
    assert_allclose([changed.min(0), changed.max(0)], [[10, 20], [20, 30]], atol=1)


def test_optical_psf_takes_the_voxel_size(viewer, noisy, open_widget, press):
    viewer.add_image(noisy[:32, :32], scale=(100, 100), units="nm")
    result = press(open_widget("Deblur", preview=False, blur="widefield"))
    psf = gf.psf.widefield(1.2, 0.52, 1.33, 0.1, covering=(32, 32))
    assert_allclose(result.data, gf.deblur(noisy[:32, :32], psf), atol=0.01)


def test_the_voxel_size_is_asked_for(viewer, qtbot, noisy, open_widget, press):
    viewer.add_image(noisy[:96, :24].reshape(4, 24, 24), name="source", axis_labels="zyx")
    widget = open_widget("Deblur", blur="light-sheet")
    qtbot.waitUntil(lambda: "Enter the voxel size" in widget.report.value)
    assert not any(box.native.isHidden() for box in (widget.pixel, widget.step))
    widget.preview.value, widget.pixel.value, widget.step.value = False, 100, 400
    call = press(widget).metadata["call"]
    assert "voxel_size=(0.4, 0.1, 0.1), covering=(4, 24, 24), thickness=2" in call
    qtbot.waitUntil(lambda: not any(view.native.isHidden() for view in widget._pictures.views))


@pytest.mark.parametrize("source_of_psf", ["from beads", "estimate"])
def test_measured_and_estimated_psfs(viewer, exposure, open_widget, press, replay, source_of_psf):
    image = viewer.add_image(exposure[1])
    widget = open_widget("Deblur", preview=False, blur=source_of_psf)
    assert widget.psf_layer.choices == ()
    beads = viewer.add_image(100 + 1e5 * np.pad(gf.psf.gaussian((2, 1.5, 1.5)), 5))
    if source_of_psf == "estimate":
        widget.layer.value = image
    assert (widget.layer.value, widget.psf_layer.choices) == (image, (beads,))
    result = press(widget)
    assert np.std(result.data - exposure[0]) < 0.8 * np.std(exposure[1] - exposure[0])
    assert_allclose(replay(result), result.data, atol=1e-2)


@pytest.mark.parametrize("source_of_psf", ["from beads", "from a layer"])
def test_a_psf_is_brought_to_the_voxels_of_the_image(
    viewer, qtbot, exposure, open_widget, press, replay, source_of_psf
):
    viewer.add_image(exposure[1], scale=(0.1, 0.1), units="um")
    widget = open_widget("Deblur", preview=False, blur=source_of_psf)
    viewer.add_image(np.pad(gf.psf.gaussian(3), 10), scale=(50, 50), units="nm")
    qtbot.waitUntil(lambda: "resampled from voxels of 0.05 × 0.05 µm" in widget.psf_remark.value)
    result = press(widget)
    assert not widget.warning.value  # as it is, the PSF is too wide
    assert np.std(result.data - exposure[0]) < 0.8 * np.std(exposure[1] - exposure[0])
    assert_allclose(replay(result), result.data, atol=1e-2)


def test_warnings_follow_the_psf(viewer, qtbot, exposure, open_widget, press):
    viewer.add_image(exposure[1], name="source")
    widget = open_widget("Deblur", size=3)
    qtbot.waitUntil(lambda: "narrowed" in widget.warning.value)
    widget.size.value = 1.3
    qtbot.waitUntil(lambda: not widget.warning.value)
    widget.preview.value, widget.size.value = False, 3
    press(widget)
    assert "narrowed" in widget.warning.value


def test_deblurring_a_denoised_layer_draws_a_warning_that_shows(viewer, noisy, open_widget, press):
    viewer.add_image(noisy[:32, :32])
    press(open_widget("Denoise", preview=False))
    widget = open_widget("Deblur", preview=False)
    assert not widget.warning.native.isVisibleTo(widget.native)
    press(widget)
    assert "Choose the raw layer" in widget.warning.value
    assert widget.warning.native.isVisibleTo(widget.native)


def test_destripe_takes_one_click(viewer, qtbot, photo, rng, open_widget, press, replay):
    stack = photo + rng.normal(0, 10, (2, 1, 128))
    viewer.add_image(stack, name="source")
    widget = open_widget("Destripe")
    qtbot.waitUntil(lambda: "stripes at 90" in widget.report.value)
    result = press(widget)
    assert_allclose(result.data, gf.destripe(stack), atol=1e-3)
    assert_allclose(replay(result), result.data, atol=1e-3)


def test_channel_axis_and_copying(viewer, noisy, open_widget, press):
    image = noisy.reshape(2, 64, 128)
    viewer.add_image(image)
    widget = open_widget("Denoise")
    assert_array_equal(press(widget).data, gf.denoise(image, axes=(1, 2)))
    widget.copy.native.click()
    assert "channel_axis=None, axes=(1, 2)" in QApplication.clipboard().text()


@pytest.mark.parametrize("title", TITLES)
def test_failure_leaves_the_widget_usable(viewer, qtbot, noisy, open_widget, press, title):
    widget = open_widget(title)
    widget.run.native.click()
    assert "Open an image" in widget.status.value
    layer = viewer.add_image(np.where(np.eye(32) * (title == "Inpaint"), np.nan, noisy[:32, :32]))
    prepare = widget._prepare
    widget._prepare = lambda settings: (lambda progress: gf.denoise("text"), None)
    widget.run.native.click()
    qtbot.waitUntil(lambda: "image must" in widget.status.value)
    widget._prepare = prepare
    assert press(widget) is not layer


@pytest.mark.parametrize("how", ["cancel", "delete", "close"])
def test_work_can_be_stopped(viewer, qtbot, noisy, open_widget, monkeypatch, how):
    started, stopped = threading.Event(), threading.Event()

    def endless(restoration, job, ledger):
        started.set()
        try:
            while True:
                job.part(0, 0.5).finish()
                time.sleep(0.01)
        finally:
            stopped.set()

    viewer.add_image(noisy)
    widget = open_widget("Denoise", preview=False)
    monkeypatch.setattr(Restoration, "blocks", endless)
    widget.run.native.click()
    qtbot.waitUntil(lambda: started.is_set() and widget.progress.value == 50)
    {
        "cancel": widget.cancel.native.click,
        "delete": viewer.layers.clear,
        "close": lambda: viewer.window.remove_dock_widget(widget.native),
    }[how]()
    qtbot.waitUntil(stopped.is_set)
    qtbot.wait(50)
    assert len(viewer.layers) == (how != "delete")
    assert not widget.status.value


@pytest.mark.parametrize(
    ("key", "ndim"), [("photograph", 2), ("zone_plate", 2), ("fibres", 3), ("video", 3)]
)
def test_samples(viewer, key, ndim):
    (layer,) = viewer.open_sample("napari-gaborframes", key)
    assert layer.ndim == ndim


@pytest.mark.parametrize("title", TITLES)
def test_it_fits_a_small_dock_and_explains_itself(viewer, qtbot, noisy, open_widget, press, title):
    viewer.add_image(noisy[:96, :32].reshape(6, 16, 32), name="a long name " * 9)
    widget = open_widget(title, more=True)
    if title in ("Subband explorer", "Orientation"):
        press(widget)
    area = widget.native.findChild(QScrollArea)
    assert widget.native.minimumSizeHint().height() < 200
    assert area.widget().minimumSizeHint().width() <= 350 - 30  # margins and the scroll bar
    for control in widget.native.findChildren(QWidget):
        if isinstance(
            control, QAbstractButton | QAbstractSpinBox | QComboBox | QSlider | QLineEdit
        ):
            assert _tooltip(control), control


def _tooltip(control):
    return control.toolTip() or (control.parent() is not None and _tooltip(control.parent()))


def test_a_known_camera(viewer, plane, open_widget, settle, press, replay):
    viewer.add_image(plane, name="source")
    widget = open_widget("Denoise", camera="2, 10")
    settle(widget)
    assert "Camera noise needs three numbers" in widget.report.value
    widget.camera.value, widget.sigma.value = "2, 10 3.5", 4
    settle(widget)
    assert "either Noise σ or Camera" in widget.report.value
    widget.sigma.value = 0
    settle(widget)
    expected = gf.denoise(plane, gf.Noise.from_camera(2, 10, 3.5))
    assert_allclose(viewer.layers["source preview"].data, expected, atol=1e-3)
    assert_array_equal(replay(press(widget)), expected)
    assert "--gain 2.0 --offset 10.0 --read-noise 3.5" in widget.many.line()


def test_a_series_of_volumes_is_joined(viewer, open_widget, press, replay, settle, rng):
    volumes = rng.poisson(rng.uniform(5, 20, (8, 16, 16)), (4, 8, 16, 16))
    viewer.add_image(volumes, name="volumes", axis_labels=list("tzyx"))
    widget = open_widget("Denoise")
    widget.join.value = "T+Z"
    settle(widget)
    assert "a series" in widget.report.value
    assert "--axes TZYX" in widget.many.line()
    result = press(widget)
    assert_array_equal(result.data, gf.denoise(volumes, axes=(0, 1, 2, 3)))
    assert_array_equal(replay(result), result.data)
