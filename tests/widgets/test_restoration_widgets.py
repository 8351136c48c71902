import threading
import time

import numpy as np
import pytest
from napari.settings import get_settings
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtWidgets import QApplication

import napari_gaborframes as gf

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


def preview_of(viewer, qtbot, widget):
    qtbot.wait(60)
    qtbot.waitUntil(lambda: not widget._previewer.busy, timeout=90000)
    return viewer.layers["source preview"]


def test_denoise_previews_and_runs(viewer, qtbot, source, open_widget, press, replay):
    layer, image, options = source
    widget = open_widget("Denoise", strength=1.5)
    expected = gf.denoise(image, strength=1.5, **options)
    preview = preview_of(viewer, qtbot, widget)
    corner = np.round(layer.world_to_data(preview.data_to_world([0] * layer.ndim))).astype(int)
    region = tuple(map(slice, corner, corner + preview.data.shape[: layer.ndim]))
    assert np.std(preview.data - expected[region]) < 0.05 * 20
    assert "sigma" in widget.report.value

    result = press(widget)
    assert_allclose(pixels(result), expected, atol=1e-3)
    assert_allclose(replay(result), expected, atol=1e-3)
    assert type(result.data) is type(layer.data)
    point = [3] * layer.ndim
    assert_allclose(result.data_to_world(point), layer.data_to_world(point))
    for kept in ("units", "axis_labels", "colormap", "contrast_limits"):
        assert getattr(result, kept) == getattr(layer, kept)
    widget.view.value = "Before"
    assert not result.visible
    widget.view.value = "Removed"
    assert_allclose(pixels(viewer.layers[-1]), image - expected, atol=1e-3)
    assert_array_equal(pixels(layer), image)


def test_other_restorations(viewer, source, open_widget, press, replay):
    layer, image, options = source
    widget = open_widget("Deblur", preview=False, blur="disk", size=2)
    widget.axes.together.value = axes = (layer.ndim - 2, layer.ndim - 1)
    result = press(widget)
    expected = gf.deblur(image, gf.psf.disk(2), axes=axes, **options)
    assert_allclose(pixels(result), expected, atol=1e-2)
    assert_allclose(replay(result), expected, atol=1e-2)

    widget = open_widget("Inpaint", preview=False, layer=layer)
    mask = press(widget, "paint")
    assert mask.mode == "paint"
    mask.data[..., 10:13, 8:20] = 1
    result = press(widget)
    assert_allclose(pixels(result), gf.inpaint(image, mask.data, **options), atol=1e-2)
    assert_allclose(replay(result), pixels(result), atol=1e-2)

    widget = open_widget("Cartoon and texture", preview=False, layer=layer)
    widget.axes.together.value = axes
    texture = press(widget)
    first = (0,) * (layer.ndim - 2)
    assert_allclose(pixels(texture)[first], gf.separate(image[first], **options)[1], atol=1e-2)
    assert_allclose(pixels(viewer.layers[-2]) + pixels(texture), image, atol=1e-2)


def test_preview_follows_the_view_and_the_newest_setting(viewer, qtbot, noisy, open_widget):
    layer = viewer.add_image(np.tile(noisy, (10, 10)), name="source")
    widget = open_widget("Denoise")
    layer.corner_pixels = np.array([[0, 0], [1279, 1279]])
    assert preview_of(viewer, qtbot, widget).data.shape == (1024, 1024)
    layer.corner_pixels = np.array([[100, 200], [149, 259]])
    for strength in (3, 2, 0):
        widget.strength.value = strength
        qtbot.wait(25)
    assert_array_equal(preview_of(viewer, qtbot, widget).data, layer.data[100:150, 200:260])
    assert widget.layer.choices == (layer,)
    viewer.window.remove_dock_widget(widget.native)
    assert len(viewer.layers) == 1


@pytest.mark.parametrize("kind", ["shapes", "labels"])
def test_masks_count_in_world_space(viewer, noisy, open_widget, press, kind):
    viewer.add_image(noisy, translate=(100, 50))
    if kind == "shapes":
        get_settings().experimental.triangulation_backend = "pure_python"  # compiling takes long
        mask = viewer.add_shapes([[[110, 70], [120, 80]]], shape_type="rectangle")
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
    viewer.add_image(noisy[:96, :24].reshape(4, 24, 24), name="source", rgb=False)
    widget = open_widget("Deblur", blur="light-sheet")
    qtbot.waitUntil(lambda: "Enter the voxel size" in widget.report.value)
    assert not any(box.native.isHidden() for box in (widget.pixel, widget.step))
    widget.preview.value, widget.pixel.value, widget.step.value = False, 100, 400
    call = press(widget).metadata["call"]
    assert "voxel_size=(0.4, 0.1, 0.1), covering=(4, 24, 24), thickness=2" in call
    qtbot.waitUntil(lambda: not any(view.native.isHidden() for view in widget._views))


@pytest.mark.parametrize("source_of_psf", ["from beads", "estimate"])
def test_measured_and_estimated_psfs(viewer, exposure, open_widget, press, replay, source_of_psf):
    image = viewer.add_image(exposure[1])
    widget = open_widget("Deblur", preview=False, blur=source_of_psf)
    assert widget.psf_layer.choices == ()
    beads = viewer.add_image(100 + 1e5 * np.pad(gf.psf.gaussian((2, 1.5, 1.5)), 5))
    assert (widget.layer.value, widget.psf_layer.choices) == (image, (beads,))
    result = press(widget)
    assert np.std(result.data - exposure[0]) < 0.8 * np.std(exposure[1] - exposure[0])
    assert_allclose(replay(result), result.data, atol=1e-2)


def test_warnings_follow_the_psf(viewer, qtbot, exposure, open_widget, press):
    viewer.add_image(exposure[1], name="source")
    widget = open_widget("Deblur", size=3)
    qtbot.waitUntil(lambda: "narrowed" in widget.warning.value, timeout=90000)
    widget.size.value = 1.3
    qtbot.waitUntil(lambda: not widget.warning.value, timeout=90000)
    widget.preview.value, widget.size.value = False, 3
    press(widget)
    assert "narrowed" in widget.warning.value


def test_destripe_takes_one_click(viewer, qtbot, photo, rng, open_widget, press, replay):
    stack = photo + rng.normal(0, 10, (2, 1, 128))
    viewer.add_image(stack, name="source")
    widget = open_widget("Destripe")
    qtbot.waitUntil(lambda: "stripes at 90" in widget.report.value, timeout=90000)
    result = press(widget)
    assert_allclose(result.data, gf.destripe(stack), atol=1e-3)
    assert_allclose(replay(result), result.data, atol=1e-3)


def test_channel_axis_and_copying(viewer, noisy, open_widget, press):
    image = noisy.reshape(2, 64, 128)
    viewer.add_image(image)
    widget = open_widget("Denoise")
    widget.axes.channels.value = 0
    assert_array_equal(press(widget).data, gf.denoise(image, axes=(1, 2)))
    widget.copy.native.click()
    assert "channel_axis=None, axes=(1, 2)" in QApplication.clipboard().text()


@pytest.mark.parametrize("title", TITLES)
def test_failure_leaves_the_widget_usable(viewer, qtbot, noisy, open_widget, press, title):
    widget = open_widget(title)
    widget.run.native.click()
    assert "Open an image" in widget.status.value
    layer = viewer.add_image(noisy[:32, :32])
    prepare = widget._prepare
    widget._prepare = lambda layer: (lambda progress: gf.denoise("text"), None)
    widget.run.native.click()
    qtbot.waitUntil(lambda: "image must" in widget.status.value)
    widget._prepare = prepare
    assert press(widget) is not layer


@pytest.mark.parametrize("how", ["cancel", "delete", "close"])
def test_work_can_be_stopped(viewer, qtbot, noisy, open_widget, monkeypatch, how):
    started, stopped = threading.Event(), threading.Event()

    def endless(progress, **arguments):
        started.set()
        try:
            while True:
                progress(1, 2)
                time.sleep(0.01)
        finally:
            stopped.set()

    viewer.add_image(noisy)
    widget = open_widget("Denoise", preview=False)
    monkeypatch.setattr(gf, "denoise", endless)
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
