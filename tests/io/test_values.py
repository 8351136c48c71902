"""Values, sizes and records as each format's specification defines them."""

import struct
from pathlib import Path

import h5py
import mrcfile
import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal
from ome_zarr_models.v05.image import Image as OmeZarrImage

from napari_gaborframes._io import stored
from napari_gaborframes._io.channels import Channel
from napari_gaborframes._io.formats import format_named, read, write
from napari_gaborframes._io.stack import Stack

COPY = "denoise --method threshold --sigma 0"


def save(name, stack):
    write(Path(name), stack, format_named(Path(name)))


@pytest.mark.parametrize(
    ("text", "dtype", "blank"),
    [
        ("-3.4028234663852886e+38", "f4", np.finfo("f4").min),
        ("-3.40282e+038", "f4", np.finfo("f4").min),
        ("-9999.0", "i2", -9999),
        ("-9999", "u1", None),
    ],
)
def test_geotiff_no_data(only, text, dtype, blank):
    tifffile.imwrite("a.tif", np.eye(5, dtype=dtype), extratags=[(42113, "s", 0, text, True)])
    assert only("a.tif").blank == blank


def test_imagej_omits_a_spacing_of_one(run, volume, only):
    metadata = {"axes": "ZYX", "unit": "um", "yunit": "mm"}
    tifffile.imwrite("a.tif", volume, imagej=True, resolution=(4, 4), metadata=metadata)
    assert run(f"{COPY} a.tif -o b.tif") == 0
    assert only("b.tif").micrometres("ZYX") == (1, 250, 0.25)


@pytest.mark.parametrize(("flags", "dtype"), [(0, "u1"), (1, "i1")])
def test_imod_says_whether_bytes_are_signed(run, volume, only, flags, dtype):
    values = volume.astype(dtype)
    mrcfile.write("a.mrc", values.view("i1"))
    with open("a.mrc", "r+b") as file:
        file.seek(128)
        file.write(struct.pack("<2h20x2i", 8, 3, 1146047817, flags))
    assert run(f"{COPY} a.mrc -o b.mrc --dtype same") == 0
    assert_array_equal(only("b.mrc").data, values)
    assert struct.unpack_from("<2h", Path("b.mrc").read_bytes(), 128) == (8, 3)  # nint and nreal


def test_a_map_keeps_its_cell_and_its_axes(run, volume, only):
    with mrcfile.new("a.mrc", volume.astype("f4")) as file:
        header = file.header
        header.mx, header.my, header.mz, header.cella = 64, 48, 40, (64e4, 96e4, 120e4)
        header.mapc, header.mapr, header.maps = 3, 1, 2
    for line in ("a.mrc -o b.mrc", "a.mrc -o c.h5", "a.mrc -o d.zarr"):
        assert run(f"{COPY} {line}") == 0
    save("e.mrc", Stack(volume, "YXZ", only("a.mrc").steps))
    for name in ("b.mrc", "c.h5", "d.zarr", "e.mrc"):
        assert only(name).micrometres("XYZ") == pytest.approx((1, 2, 3)), name
        assert_array_equal(only(name).ordered("YXZ").data, volume)
    with mrcfile.open("b.mrc") as file:
        assert (file.header.mx, file.header.cella.x) == (64, 64e4)


def test_netcdf_marks(run, only):
    with h5py.File("a.nc", "w") as file:
        file["bytes"] = np.array([[1, -56, -1, -2]] * 2, "i1")
        file["bytes"].attrs.update({"_Unsigned": b"true", "_FillValue": -1, "missing_value": -2})
        file.create_dataset("unwritten", (2, 2), "f4", fillvalue=9.969209968386869e36)[0] = 0
        file.create_dataset("plain", data=np.full((2, 2), 65535, "u2"))
    assert_array_equal(only("a.nc", "bytes").masked()[0], [1, 200, np.nan, np.nan])
    assert_array_equal(only("a.nc", "unwritten").masked(), [[0, 0], [np.nan, np.nan]])
    assert only("a.nc", "plain").blank is None


@pytest.mark.parametrize(
    ("options", "blank"),
    [
        ({"fill_value": 0, "zarr_format": 2, "attributes": {"_ARRAY_DIMENSIONS": [*"yx"]}}, None),
        ({"fill_value": 99, "zarr_format": 2, "attributes": {"_ARRAY_DIMENSIONS": [*"yx"]}}, 99),
        ({"attributes": {"_FillValue": "AAAAAAAAWUA="}}, 100),
        ({"fill_value": -9999}, -9999),
        ({"fill_value": 255}, None),
    ],
)
def test_zarr_fill_values(only, options, blank):
    zarr.create_array("a.zarr", shape=(4, 4), dtype="f4", **options)
    assert only("a.zarr").blank == blank


@pytest.mark.parametrize("name", ["a.zarr", "a.ome.zarr"])
def test_zarr_keeps_the_mark_of_missing_integers(volume, only, name):
    save(name, Stack(volume, "ZYX", blank=7))
    assert only(name).blank == 7


def test_ome_zarr_0_6(volume, only, said):
    axes = [{"name": "t", "type": "time", "unit": "second"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
    moves = [
        {"type": "scale", "scale": [2, 3, 4]},
        {"type": "translation", "translation": [0, 5, 6]},
    ]
    ends = {"input": {"path": "0"}, "output": {"name": "own"}}
    turn = {"type": "rotation", "input": {"name": "own"}, "output": {"name": "atlas"}}
    sequence = {"type": "sequence", "transformations": moves, **ends}
    image = {
        "coordinateSystems": [{"name": "atlas", "axes": axes[::-1]}, {"name": "own", "axes": axes}],
        "datasets": [{"path": "0", "coordinateTransformations": [sequence]}],
        "coordinateTransformations": [turn],
    }
    omero = {"channels": [{"color": "#00FF00"}]}
    ome = {"version": "0.6", "multiscales": [image], "omero": omero}
    zarr.create_group("a.zarr", attributes={"ome": ome}).create_array("0", data=volume)
    Path("a.zarr/labels").mkdir()
    stack = only("a.zarr")
    assert (stack.layout, stack.pace, stack.micrometres("YX")) == ("TYX", 2, (3, 4))
    assert (stack.origin["X"], stack.channel().colour) == ((6, "micrometer"), (0, 255, 0))
    assert ["labels" in said[0], "coordinate systems" in said[1]] == [True, True]


def test_a_plate_is_its_fields(volume):
    for field in "01":
        save(f"a.zarr/B/2/{field}.ome.zarr", Stack(volume, "ZYX"))
    fields = [{"path": f"{field}.ome.zarr"} for field in "01"]
    zarr.create_group("a.zarr", attributes={"ome": {"plate": {"wells": [{"path": "B/2"}]}}})
    zarr.create_group("a.zarr/B/2", attributes={"ome": {"well": {"images": fields}}})
    assert [stack.name for stack in read(Path("a.zarr"))] == ["B/2", "B/2"]


def test_a_file_manager_s_litter_is_no_second_image(run, volume):
    np.save("a.npy", volume)
    assert run(f"{COPY} a.npy -o b.ome.zarr") == 0
    Path("b.ome.zarr/.DS_Store").touch()
    assert run(f"{COPY} a.npy -o b.ome.zarr --overwrite") == 0


@pytest.mark.parametrize("name", ["a.ome.tif", "a.ome.zarr", "a.zarr", "a.tif", "a.h5"])
def test_the_call_and_the_recipe_come_back(volume, only, name):
    record = {"call": "f(a='<&amp;>')\n  g()", "recipe": '# 細胞\n[[step]]\nname = "a"\n'}
    save(name, Stack(volume, "ZYX", flavour="imagej", **record))
    assert (only(name).call, only(name).recipe) == tuple(record.values())


@pytest.mark.parametrize("second_na", [1.4, 0.8])
def test_optics_lie_in_the_standard_places(volume, only, second_na):
    first = Channel("a", (0, 255, 0), 510, 488, 1.4, 1.515, "confocal", 0.8, call="f()")
    channels = (first, first._replace(name="b", na=second_na, modality="widefield", call="g()"))
    for name in ("a.ome.tif", "a.ome.zarr"):
        save(name, Stack(volume[:2], "CYX", channels=channels))
        assert only(name).channels == channels
    OmeZarrImage.from_zarr(zarr.open_group("a.ome.zarr", mode="r"))
    found = ome_types.from_tiff("a.ome.tif", validate=False)
    (image,) = found.images
    assert image.pixels.channels[1].acquisition_mode.value == "WideField"
    if second_na == 1.4:
        assert found.instruments[0].objectives[0].lens_na == 1.4
        assert image.objective_settings.refractive_index == 1.515


def test_a_large_tiff_keeps_its_pyramid(volume, only, monkeypatch):
    monkeypatch.setattr(stored, "MOST_BYTES", 0)
    save("a.ome.tif", Stack(zarr.create_array("a.zarr", data=volume), "ZYX", levels=3))
    for level in range(3):
        wanted = volume[:, :: 2**level, :: 2**level]
        assert_array_equal(tifffile.imread("a.ome.tif", level=level), wanted)
        assert_array_equal(only("a.ome.tif").level(level).data, wanted)


def test_what_is_left_out_is_named(volume, only, said):
    from astropy.io import fits

    table = fits.BinTableHDU(np.zeros(2, [("flux", "f4")]), name="STARS")
    fits.HDUList([fits.PrimaryHDU(volume), table]).writeto("a.fits")
    tifffile.imwrite("a.tif", volume, imagej=True, metadata={"ROI": b"Iout" + bytes(60)})
    only("a.fits"), only("a.tif")
    assert ["STARS" in said[0], "regions of interest" in said[1]] == [True, True]
