import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose
from qtpy.QtWidgets import QFileDialog

import napari_gaborframes as gf


def test_the_report_follows_the_preview_and_then_the_result(
    viewer, qtbot, noisy, open_widget, press
):
    viewer.add_image(noisy, scale=(0.1, 0.1), units="um")
    widget = open_widget("Denoise", strength=3)
    qtbot.waitUntil(lambda: "does not explain the data" in widget.warning.value)
    assert "In view" in widget.checks.value
    assert "µm" in widget.checks.value
    widget.strength.value = 1
    press(widget)
    assert "The whole result" in widget.checks.value
    assert not widget.warning.value


def test_one_click_adds_what_was_removed_and_another_the_uncertainty(
    viewer, noisy, open_widget, press
):
    viewer.add_image(noisy, name="a", scale=(2, 3))
    widget = open_widget("Denoise", preview=False)
    vars(widget).update(removed=widget.trust.removed, errors=widget.trust.errors)
    for _ in range(2):
        assert_allclose(press(widget, "removed").data, noisy - gf.denoise(noisy), atol=1e-3)
    assert [x.name for x in viewer.layers] == ["a", "a denoised", "a removed", "a removed [1]"]
    errors = press(widget, "errors")
    assert_allclose(errors.data, gf.uncertainty(noisy), atol=1e-3)
    assert_allclose(errors.scale, (2, 3))


@pytest.mark.parametrize("name", ["Denoise", "Deblur", "Destripe"])
def test_regions_are_measured_and_saved(
    viewer, exposure, open_widget, press, tmp_path, monkeypatch, name
):
    image, labels = exposure[1][:64, :64], np.zeros((64, 64), int)
    labels[5:25, 5:25], labels[30:60, 30:40] = 2, 7
    viewer.add_image(image, name="=cells")
    viewer.add_labels(labels)
    widget = open_widget(name, preview=False)
    vars(widget).update(measure=widget.trust.measure, save=widget.trust.save)
    result = press(widget).data
    press(widget, "measure")
    assert widget.trust.table.shape == (2, 5)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "a.csv"), ""))
    press(widget, "save")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8").splitlines()))
    for row, label in zip(rows, (2, 7), strict=True):
        region = labels == label
        assert (row["layer"], int(row["label"]), int(row["pixels"])) == (
            "'=cells",
            label,
            region.sum(),
        )
        assert float(row["raw"]) == pytest.approx(image[region].mean())
        assert float(row["restored"]) == pytest.approx(result[region].mean(), rel=1e-4)
        photons = ((image[region].mean() - 96) / region.sum()) ** 0.5
        assert 0.3 * photons < float(row["error"]) < 3 * photons


def test_figures_go_with_their_settings(viewer, qtbot, noisy, open_widget, press):
    viewer.add_image(noisy[:48, :48])
    viewer.add_labels(np.ones((48, 48), int))
    widget = open_widget("Denoise", preview=False)
    vars(widget).update(measure=widget.trust.measure)
    press(widget)
    press(widget, "measure")
    assert widget.trust.rows
    widget.strength.value = 2
    qtbot.waitUntil(lambda: not widget.trust.rows and not widget.checks.value)
