"""A widget works on the layer that the user means, along the axes that they mean."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_gaborframes as gf
from napari_gaborframes.widgets.core._roles import Roles


@pytest.mark.parametrize(
    ("labels", "shape", "letters", "origin"),
    [
        ("yx", (64, 64), "YX", "labels"),
        ("zcyx", (9, 2, 64, 64), "ZCYX", "labels"),
        (("time", "y", "x"), (3, 64, 64), "TYX", "labels"),
        ("012", (2, 64, 64), "CYX", "guess"),
        ("012", (64, 64, 2), "YXC", "guess"),
        ("012", (30, 64, 64), "ZYX", "guess"),
        ("0123", (9, 2, 64, 64), "ZCYX", "guess"),
        ("01234", (20, 9, 3, 64, 64), "TZCYX", "guess"),
        ("0123", (9, 1, 64, 64), "ZQYX", "guess"),
        (("y", "x", "2"), (64, 64, 30), "YXZ", "guess"),
    ],
)
def test_roles(labels, shape, letters, origin):
    assert Roles.of(labels, shape, one_channel=False) == Roles(letters, origin)


@pytest.mark.parametrize("labels", [{}, {"axis_labels": "zcyx"}])
def test_stains_are_restored_apart(viewer, noisy, open_widget, press, labels):
    stack = noisy[:96].reshape(6, 2, 32, 32)
    viewer.add_image(stack, **labels)
    widget = open_widget("Denoise", preview=False)
    assert [widget.source.roles[role].value for role in "TZC"] == [-1, 0, 1]
    assert ("guess" in widget.source.guess.value) == (not labels)
    assert_allclose(press(widget).data[:, 1], gf.denoise(stack[:, 1]), atol=1e-3)


def test_roles_set_by_hand_reach_other_widgets_and_results(viewer, noisy, open_widget, press):
    viewer.add_image(noisy[:96, :32].reshape(3, 32, 32))
    widget = open_widget("Denoise", preview=False)
    widget.source.roles["Z"].value = 0
    assert not widget.source.guess.value
    result = press(widget)
    assert "axes=(0, 1, 2)" in result.metadata["call"]
    later = open_widget("Orientation")
    assert (later.layer.value, later.source.roles["Z"].value) == (result, 0)


@pytest.mark.parametrize("first", [None, (32, 32)])
def test_a_volume_opened_later_is_restored_whole(viewer, noisy, open_widget, press, first):
    if first:
        viewer.add_image(np.ones(first))
    widget = open_widget("Denoise", preview=False)
    volume = viewer.add_image(noisy.reshape(16, 32, 32)).data
    assert_array_equal(press(widget).data, gf.denoise(volume))


def test_the_source_follows_the_selection_but_not_a_name(viewer, noisy, open_widget, press):
    first, second = viewer.add_image(noisy), viewer.add_image(noisy.T)
    widget = open_widget("Denoise", preview=False, layer=first)
    first.name = "renamed"
    assert (widget.layer.value, widget.layer.current_choice) == (first, "renamed")
    assert press(widget).name == "renamed denoised"
    assert widget.layer.value is first
    viewer.layers.selection.active = second
    assert widget.layer.value is second
    viewer.add_image(noisy[::-1], name="new")
    assert press(widget).name == "new denoised"


def test_a_line_is_filled_at_its_width(viewer, noisy, open_widget, press, draw_shapes):
    viewer.add_image(noisy)
    widget = open_widget("Inpaint", preview=False)
    shapes = draw_shapes()
    shapes.add_lines([[[40, 10], [40, 100]]], edge_width=7)
    assert widget.mask.value is shapes
    assert np.flatnonzero((press(widget).data != noisy)[:, 50]).tolist() == list(range(37, 44))


def test_inpaint_says_when_there_is_nothing_to_fill(viewer, qtbot, noisy, open_widget):
    viewer.add_image(noisy)
    widget = open_widget("Inpaint", preview=False)
    widget.run.native.click()
    qtbot.waitUntil(lambda: "nothing to fill" in widget.status.value)
    assert len(viewer.layers) == 1
