"""A batch gives what was on screen."""

import shlex
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtWidgets import QApplication, QFileDialog

import napari_gaborframes as gf
from napari_gaborframes._io.channels import Channel
from napari_gaborframes._io.formats import TIFF, read, write
from napari_gaborframes._io.stack import Stack
from napari_gaborframes.cli.__main__ import main


@pytest.fixture
def stains(viewer, exposure, answer, tmp_path):
    """The layers of a confocal's file, whose folder is the answer to any dialog."""
    optics = {"na": 1.2, "immersion_index": 1.333, "modality": "confocal"}
    channels = (
        Channel("GFP", (0, 255, 0), 510, 488, pinhole=1.2, **optics),
        Channel("RFP", (255, 0, 255), 600, 561, pinhole=1.05, **optics),
    )
    data, steps = exposure[1][:96, :48].reshape(2, 48, 48), dict.fromkeys("YX", (0.06, "µm"))
    path = answer(tmp_path / "raw") / "a.ome.tif"
    write(path, Stack(data, "CYX", steps, channels=channels), TIFF)
    return viewer.open(path, plugin="napari-gaborframes")


@pytest.fixture
def batch(qtbot):
    """Apply a widget's recipe to the folder, and give the one result."""

    def batch(widget):
        widget.many.apply.native.click()
        qtbot.waitUntil(lambda: bool(widget.status.value))
        assert "Wrote 1 image" in widget.status.value, widget.many.failures.value
        (path,) = Path(widget.status.value.partition(" to ")[2][:-1]).glob("*.tif")
        return read(path)[0]

    return batch


def copied(widget, viewer):
    widget.copy.native.click()
    exec(QApplication.clipboard().text(), names := {"viewer": viewer})
    return names


def test_a_chain_is_the_same_on_screen_in_python_in_a_folder_and_by_command(
    viewer, stains, open_widget, press, batch, answer, replay, tmp_path
):
    destriped = press(open_widget("Destripe", preview=False, angle=90, keep_type=True))
    widget = open_widget("Deblur", preview=False, layer=destriped)
    assert (widget.blur.value, widget.wavelength.value) == ("confocal", "510, 600")
    press(widget)
    results = list(viewer.layers[-2:])
    shown = [layer.data for layer in results]
    psf = gf.psf.confocal(1.2, 0.6, 1.333, 0.06, excitation=0.561, pinhole=1.05, covering=(48, 48))
    assert_allclose(shown[1], gf.deblur(destriped.data, psf), rtol=1e-4)
    assert "destripe, then deblur" in widget.steps.value
    assert results[0].metadata["recipe"].endswith('do = "deblur"\nmicroscope = "confocal"\n')
    assert results[1].metadata["optics"] == stains[1].metadata["optics"]
    assert_allclose(batch(widget).data, shown, rtol=1e-4)

    widget.command.native.click()
    assert "Save recipe first" in widget.status.value
    answer(tmp_path / "mine.toml")
    widget.many.save.native.click()
    files = {"IN": stains[0].source.path, "OUT": str(tmp_path / "b.tif")}
    assert main([files.get(word, word) for word in shlex.split(widget.many.line())[1:]]) == 0
    assert_allclose(tifffile.imread(files["OUT"]), shown, rtol=1e-4)

    destriped.name = "the copied calls need only the raw layers"
    assert_array_equal(copied(widget, viewer)["results"], shown)
    assert_array_equal(replay(results[1]), shown[1])


def test_one_channel_alone(viewer, stains, open_widget, press, batch):
    widget = open_widget("Deblur", preview=False, layer=stains[1], all_channels=False)
    widget.wavelength.value = "510, 640"
    press(widget)
    first = viewer.layers[f"{stains[1].name} deblurred"]
    widget = open_widget("Denoise", preview=False, layer=first, sigma=3)
    assert_allclose(batch(widget).data, [stains[0].data, press(widget).data], rtol=1e-4)


def test_a_saved_result_brings_its_recipe_back(viewer, stains, open_widget, press, batch, tmp_path):
    press(open_widget("Deblur", preview=False, blur="motion", size=3, angle=20))
    results = list(viewer.layers[-2:])
    viewer.layers.selection = results
    viewer.layers.save(
        path := str(tmp_path / "b.ome.tif"), selected=True, plugin="napari-gaborframes"
    )
    viewer.open(path, plugin="napari-gaborframes")
    widget = open_widget("Recipe")
    assert "motion = [3, 20]" in widget.text.value
    assert_allclose(batch(widget).data, [layer.data for layer in results], rtol=1e-4)


def test_a_painted_mask_and_a_psf_layer_are_saved_with_the_recipe(
    viewer, stains, open_widget, press, batch
):
    mask = viewer.add_labels(np.eye(48, dtype=int), scale=(0.06, 0.06), units="um")
    filled = press(open_widget("Inpaint", preview=False, mask=mask))
    widget = open_widget("Deblur", preview=False, layer=filled, blur="from a layer")
    psf = viewer.add_image(gf.psf.gaussian(2.5), scale=(30, 30), units="nm")
    widget.layer.value, widget.psf_layer.value = filled, psf
    press(widget)
    shown = [layer.data for layer in viewer.layers[-2:]]
    assert_allclose(batch(open_widget("Recipe")).data, shown, rtol=1e-3)


def test_other_settings_get_another_folder(stains, open_widget, batch, qtbot, tmp_path):
    widget = open_widget("Denoise", preview=False)
    first = batch(widget).data
    widget.folder.native.click()
    qtbot.waitUntil(lambda: "Wrote 0 images" in widget.status.value)
    widget.strength.value = 2
    assert (batch(widget).data != first).any()
    assert (tmp_path / "raw" / "denoised-2" / "recipe.toml").exists()


def test_a_step_that_no_recipe_holds_is_not_left_out_in_silence(viewer, stains, open_widget, press):
    widget = open_widget("Denoise", preview=False)
    vars(widget).update(removed=widget.trust.removed)
    widget.layer.value = press(widget, "removed")
    assert "recipe" not in press(widget).metadata
    widget.folder.native.click()
    assert "no recipe can hold" in widget.status.value


def test_a_recipe_is_opened_and_corrected(stains, open_widget, batch, tmp_path, monkeypatch):
    (path := tmp_path / "r.toml").write_text('version = 1\n[[step]]\ndo = "denoise"\nstrenght = 0')
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
    widget = open_widget("Recipe")
    widget.open.native.click()
    assert "r.toml, line 4" in widget.status.value
    widget.text.value = widget.text.value.replace("strenght", "strength")
    assert_array_equal(batch(widget).data, [layer.data for layer in stains])


def test_alpha_passes_through_on_screen_as_in_a_batch(
    viewer, noisy, open_widget, press, settle, batch, answer, tmp_path
):
    picture = np.dstack(noisy[:, :32].reshape(4, 32, 32)).clip(0, 255).astype(np.uint8)
    tifffile.imwrite(answer(tmp_path) / "a.tif", picture, photometric="rgb")
    viewer.add_image(picture)
    settle(widget := open_widget("Denoise"))
    result = press(widget).data
    assert_array_equal(result[..., 3], picture[..., 3])
    assert_array_equal(copied(widget, viewer)["result"], result)
    vars(widget).update(removed=widget.trust.removed)
    assert_array_equal(press(widget, "removed").data, (1.0 * picture - result)[..., :3])
    assert_array_equal(batch(widget).data, result)


@pytest.mark.parametrize("name", ["both.ome.tif", "both.ome.zarr", "alone.ome.tif"])
def test_a_channel_keeps_its_number_when_it_is_saved_in_another_place(
    viewer, stains, open_widget, press, batch, name, tmp_path
):
    widget = open_widget("Denoise", preview=False, layer=stains[1], all_channels=False)
    viewer.layers.move(viewer.layers.index(result := press(widget)), 0)
    viewer.layers.selection = {result, stains[0]} if "both" in name else {result}
    viewer.layers.save(saved := str(tmp_path / name), selected=True, plugin="napari-gaborframes")
    raw = stains[0].data
    viewer.layers.clear()
    first = viewer.open(saved, plugin="napari-gaborframes")[0]
    widget = open_widget("Destripe", preview=False, angle=90, layer=first, all_channels=False)
    press(widget)
    shown = viewer.layers[f"{first.name} destriped"]
    assert_allclose(batch(widget).data, [raw, shown.data], rtol=1e-4)

    (recipe := tmp_path / "r.toml").write_text(shown.metadata["recipe"])
    assert main(["run", str(recipe), saved, "-o", str(tmp_path / "again.tif")]) == 0
    again = tifffile.imread(tmp_path / "again.tif").reshape(-1, 48, 48)
    assert_allclose(again, [shown.data, raw][: len(again)], rtol=1e-4)


def test_a_batch_has_the_voxel_size_that_was_typed(stains, open_widget, batch):
    widget = open_widget("Deblur", preview=False, pixel=50)
    assert batch(widget).micrometres("YX") == pytest.approx((0.05, 0.05))


def test_a_batch_warns_as_the_screen_does(stains, open_widget, press, batch):
    widget = open_widget("Denoise", preview=False, sigma=10, strength=3)
    press(widget)
    assert "a: GFP: The result does not explain the data" in widget.warning.value
    batch(widget)
    assert "does not explain the data" in widget.many.failures.value


def test_a_result_that_was_edited_in_place_ends_its_recipe(stains, open_widget, press):
    result = press(open_widget("Destripe", preview=False, angle=90))
    result.data[:] *= 2
    widget = open_widget("Denoise", preview=False, layer=result, all_channels=False)
    widget.command.native.click()
    assert "no recipe can hold" in widget.status.value
