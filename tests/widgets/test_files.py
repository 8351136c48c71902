"""The reader and the writers, through napari's own commands."""

import sys
from pathlib import Path

import dask.array as da
import h5py
import nibabel
import npe2
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from napari.components import ViewerModel
from napari.layers import Image
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image as Picture

from napari_gaborframes._io.formats import FORMATS, read
from napari_gaborframes.widgets.core._layers import channels_with
from napari_gaborframes.widgets.files import _opening, _reader, _writer

PLUGIN = "napari-gaborframes"
BOTH = pytest.mark.parametrize("name", ["b.ome.tif", "b.ome.zarr"])


@pytest.fixture
def model(npe2pm, tmp_path, monkeypatch):
    """A viewer without a window, in an empty folder."""
    npe2pm.register(npe2.PluginManifest.from_distribution(PLUGIN))
    monkeypatch.chdir(tmp_path)
    return ViewerModel()


@pytest.fixture(autouse=True)
def said(monkeypatch):
    messages = []
    for module in (_opening, _writer):
        monkeypatch.setattr(module, "show_warning", messages.append)
    return messages


@pytest.fixture
def opened(model, stack):
    metadata = {
        "axes": "TZCYX",
        "Channel": {
            "Name": ["DAPI", "GFP"],
            "Color": [65535] * 2,
            "EmissionWavelength": [461, 509],
        },
        "Plane": [{"PositionX": 9000, "PositionXUnit": "µm"}] * 12,
        **{"PhysicalSizeX": 80, "PhysicalSizeXUnit": "nm", "PhysicalSizeY": 0.08},
        **{"PhysicalSizeZ": 0.3, "TimeIncrement": 500, "TimeIncrementUnit": "ms"},
    }
    tifffile.imwrite("a.ome.tif", stack, metadata=metadata)
    return model.open("a.ome.tif", plugin=PLUGIN)


def test_a_file_opens_as_a_layer_for_each_channel(opened, stack):
    _, layer = opened
    assert_array_equal(layer.data, stack[:, :, 1], strict=True)
    assert (layer.name, layer.axis_labels) == ("a: GFP", tuple("tzyx"))
    assert [str(unit) for unit in layer.units] == ["second"] + ["micrometer"] * 3
    assert (layer.scale.tolist(), layer.translate.any()) == ([0.5, 0.3, 0.08, 0.08], False)
    assert_allclose(layer.colormap.colors[-1], (0, 0, 1, 1))
    assert (layer.metadata["optics"], layer.metadata["channel_index"]) == (
        {"emission": 0.509},
        (1, 2),
    )
    assert channels_with(layer, opened) == tuple(opened)


@BOTH
def test_saved_layers_come_back_as_they_were(model, opened, name, said):
    for number, layer in enumerate(opened):
        layer.translate = (1, 2, 3, 4)
        layer.metadata.update(call=f"f({number})", recipe="version = 1\n")
        layer.metadata["optics"] |= {"na": 1.4, "modality": "confocal", "pinhole": 0.7}
    opened[1].name, opened[1].colormap = "actin", "magenta"
    assert model.layers.save(name) == [name]
    again = model.open(name, plugin=PLUGIN)
    assert [layer.name for layer in again] == ["b: DAPI", "b: actin"]
    for old, new in zip(opened, again, strict=True):
        assert_array_equal(new.data, old.data, strict=True)
        for key in ("scale", "translate", "units", "axis_labels"):
            assert tuple(getattr(new, key)) == tuple(getattr(old, key))
        assert_allclose(new.colormap.colors[-1], old.colormap.colors[-1])
        assert all(new.metadata[k] == old.metadata[k] for k in ("call", "recipe", "optics"))
    assert read(Path(name))[0].origin["X"][0] == 9004
    assert not said


@BOTH
def test_large_pyramids_stay_lazy(model, noisy, name, monkeypatch):
    colour = np.dstack([noisy, noisy.T, noisy[::-1]])
    levels = [da.from_array(colour[::step, ::step]) for step in (1, 2, 4)]
    model.add_image(levels, rgb=True, scale=(5, 5), units="nm").save(name)
    monkeypatch.setattr(_opening, "_MOST_AT_ONCE", 0)
    (layer,) = model.open(name, plugin=PLUGIN)
    assert (layer.multiscale, layer.rgb, layer.scale.tolist()) == (True, True, [0.005, 0.005])
    for found, level in zip(layer.data, levels, strict=True):
        assert isinstance(found, da.Array)
        assert_array_equal(found, level)
    with pytest.raises(OSError, match="still being read"):
        layer.save(name)


@pytest.mark.parametrize(("name", "header"), [("a.nii", "NIfTI header"), ("a.fits", "FITS header")])
def test_scaled_scans_stay_lazy_and_saving_names_their_header(
    model, rng, name, header, said, monkeypatch
):
    counts = rng.integers(-99, 99, (5, 300, 400), np.int16)
    scan, cube = nibabel.Nifti1Image(counts.T, np.eye(4)), fits.PrimaryHDU(counts)
    scan.header.set_slope_inter(0.5, 7)
    cube.header.update(BSCALE=0.5, BZERO=7)
    nibabel.save(scan, "a.nii")
    cube.writeto("a.fits")
    monkeypatch.setattr(_opening, "_MOST_AT_ONCE", 0)
    (layer,) = model.open(name, plugin=PLUGIN)
    assert isinstance(layer.data, da.Array)
    assert_array_equal(layer.data, 0.5 * counts + 7)
    layer.save("b.ome.tif")
    assert any(f"lacks the {header}" in message for message in said)


@BOTH
@pytest.mark.parametrize("labels", ["zyx", "ytx", "cyx", "yxc"])
def test_axes_keep_their_meaning(model, stack, name, labels):
    values = stack[0, :, 0, :5, :7]
    model.add_image(values, axis_labels=tuple(labels), rgb=False).save(name)
    assert_array_equal(read(Path(name))[0].ordered(labels.upper()).data, values)


def test_the_writer_says_what_it_guessed_or_left_out(model, stack, said):
    model.add_image(stack[0, :, 0], rotate=20).save("b.ome.tif")
    assert ["rotation" in said[0], "saved as z, y, x" in said[1]] == [True, True]


def test_a_look_or_a_pace_that_ome_cannot_hold_is_named(model, stack, said):
    look = {"colormap": "viridis", "scale": (9, 1, 1), "axis_labels": tuple("tyx")}
    model.add_image(stack[0, :, 0], **look).save("b.ome.tif")
    assert ["colormap" in said[0], "scale of t" in said[1]] == [True, True]
    assert model.open("b.ome.tif", plugin=PLUGIN)[0].colormap.name == "gray"


@BOTH
def test_no_layer_is_saved_over_a_file_that_another_reads(model, noisy, name, monkeypatch):
    (other := model.add_image(noisy)).save(name)
    monkeypatch.setattr(_opening, "_MOST_AT_ONCE", 0)
    monkeypatch.setattr("napari.current_viewer", lambda: model)
    model.open(name, plugin=PLUGIN)
    with pytest.raises(OSError, match="still being read"):
        other.save(name)


def test_what_cannot_be_saved_whole_is_refused(model, opened, plane):
    model.add_image(plane)
    with pytest.raises(OSError, match="not the channels of one image"):
        model.layers.save("b.ome.tif")
    layers = [Image(plane).as_layer_data_tuple()]
    before = Path("a.ome.tif").read_bytes()
    for name, cause in [("a", "it exists"), ("a.png", "ends in .png")]:
        with pytest.raises(OSError, match=cause):
            _writer.write_ome_tiff(name, layers)
    assert [path.read_bytes() for path in Path().iterdir()] == [before]


def test_several_images_give_a_choice(viewer, tmp_path, stack):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["dark"], file["scan"] = stack[0, 0, 0], stack[1, :, 0]
    viewer.open(tmp_path / "a.h5", plugin=PLUGIN)[0].name = "older"
    older = viewer.window.dock_widgets["Images in a.h5"]
    (first,) = viewer.open(tmp_path / "a.h5", plugin=PLUGIN)
    chooser = viewer.window.dock_widgets["Images in a.h5"]
    assert chooser is not older
    chooser.images.value = ["scan"]
    chooser.open.native.click()
    assert [(x.name, x.visible) for x in viewer.layers[1:]] == [("a dark", False), ("a scan", True)]
    assert_array_equal(first.data, stack[0, 0, 0])
    assert_array_equal(viewer.layers[2].data, stack[1, :, 0])


def test_a_folder_of_dicom_slices_is_a_volume(model, stack):
    import pydicom

    Path("head").mkdir()
    for number, z in enumerate([2, 0, 1]):
        scan = pydicom.Dataset()
        scan.SOPClassUID, scan.PixelSpacing = pydicom.uid.CTImageStorage, [0.5, 0.75]
        scan.set_pixel_data(stack[0, z, 0], "MONOCHROME2", 16)
        scan.ImagePositionPatient, scan.ImageOrientationPatient = [9, 0, 3 * z], [1, 0, 0, 0, 1, 0]
        scan.save_as(f"head/IM{number}", enforce_file_format=True)
    (layer,) = model.open("head", plugin=PLUGIN)
    assert (layer.name, layer.scale.tolist()) == ("head", [3000, 500, 750])
    assert_array_equal(layer.data, stack[0, :, 0])


def test_plain_pictures_are_left_to_napari(model, plane):
    (reader,) = npe2.PluginManifest.from_distribution(PLUGIN).contributions.readers
    ours = {f"*{s}" for s, kind in FORMATS.items() if kind.name not in _reader._LEFT_TO_NAPARI}
    assert set(reader.filename_patterns) == ours
    assert not ours & {"*.png", "*.jpg"}
    Picture.fromarray(plane).save("a.png")
    assert [_reader.get_reader(path) for path in ("a.png", ".", "absent.tif")] == [None] * 3


def test_a_missing_extra_gives_the_line_that_installs_it(model, monkeypatch):
    monkeypatch.setitem(sys.modules, "liffile", None)
    Path("a.lif").touch()
    with pytest.raises(ValueError, match=r'a.lif: .*pip install "napari-gaborframes\[formats\]"'):
        model.open("a.lif", plugin=PLUGIN)
