"""Files are read as they were meant, and written so that others can read them."""

from pathlib import Path

import dask.array as da
import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from ome_zarr_models.v05.image import Image as OmeZarrImage
from PIL import Image, ImageOps
from skimage import color

import napari_gaborframes as gf
from napari_gaborframes._io import stored
from napari_gaborframes._io.formats import read

COPY = "denoise --method threshold --sigma 0"


@pytest.fixture
def rgb(plane):
    return np.dstack([plane, plane[::-1], plane[:, ::-1]])


def only(path):
    (stack,) = read(Path(path))
    return stack


def test_colour_spaces(run, rgb):
    lab = color.rgb2lab(rgb, illuminant="D50") * (2.55, 1, 1)
    half = np.dstack([rgb // 2, np.full(rgb.shape[:2], 128, "u1")])
    for data, options in [
        (np.dstack([255 - rgb, 0 * rgb[..., 0]]), {"photometric": "separated"}),
        (np.asarray(Image.fromarray(rgb).convert("YCbCr")), {"photometric": "ycbcr"}),
        (lab.round().astype(int).astype("u1"), {"photometric": "cielab"}),
        (half, {"photometric": "rgb", "extrasamples": ["assocalpha"]}),
    ]:
        tifffile.imwrite("a.tif", data, **options)
        assert abs(only("a.tif").data[..., :3] - 1.0 * rgb).mean() < 2, options
    tifffile.imwrite("a.tif", rgb[..., 0], photometric="miniswhite")
    assert_array_equal(only("a.tif").data, 255 - rgb[..., 0])


@pytest.mark.parametrize("orientation", range(1, 9))
def test_pictures_are_set_upright(run, plane, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(plane).save("a.png", exif=exif)
    tifffile.imwrite("a.tif", plane, extratags=[(274, "H", 1, orientation, True)])
    with Image.open("a.png") as picture:
        for name in ("a.png", "a.tif"):
            assert_array_equal(only(name).data, ImageOps.exif_transpose(picture))


def test_only_marked_alpha_is_spared(run, rgb):
    four = np.dstack([rgb, rgb[..., 0]])
    for mark, layout in [("unassalpha", "YXS"), (0, "YXC")]:
        tifffile.imwrite("a.tif", four, photometric="rgb", extrasamples=[mark])
        assert (only("a.tif").layout, only("a.tif").alpha) == (layout, bool(mark))


def test_packed_values_and_no_data(run, plane):
    values = np.where(np.eye(*plane.shape), -99, plane.astype("i2"))
    packing = {"scale_factor": 0.5, "add_offset": 3, "_FillValue": -99}
    zarr.create_array("a.zarr", data=values, attributes=packing)
    tifffile.imwrite("a.tif", values, extratags=[(42113, "s", 0, "-99", True)])
    assert run(f"{COPY} a.zarr -o b.npy") == run(f"{COPY} a.tif -o b.tif --dtype same") == 0
    assert_array_equal(np.load("b.npy"), np.where(values == -99, np.nan, 0.5 * values + 3))
    assert_array_equal(tifffile.imread("b.tif"), values)
    assert only("b.tif").blank == -99


@pytest.mark.parametrize(
    ("names", "layout", "count"),
    [("time y x", "TYX", 1), ("channel a b", "CYX", 1), ("position y x", "YX", 3)],
)
def test_named_axes_are_not_depth(run, stack, names, layout, count):
    zarr.create_array("a.zarr", data=stack[0, :, 0], dimension_names=names.split())
    assert [each.layout for each in read(Path("a.zarr"))] == [layout] * count


def test_metadata_is_valid_and_survives_both_ome_formats(run, stack):
    names = ["DAPI <&>\n", "細胞"]
    metadata = {
        "axes": "TZCYX",
        "Channel": {"Name": names, "Color": [65535, 16711935], "EmissionWavelength": [461, 509]},
        "PhysicalSizeX": 80,
        "PhysicalSizeXUnit": "nm",
        "TimeIncrement": 2,
        "Plane": [{"PositionX": 1.6, "PositionXUnit": "µm"}] * 12,
    }
    tifffile.imwrite("a.ome.tif", stack, metadata=metadata)
    for line in ("a.ome.tif -o b\x01.ome.tif", "a.ome.tif -o c.zarr", "c.zarr -o d.ome.tif"):
        assert run(f"{COPY} {line}") == 0
    (image,) = OmeZarrImage.from_zarr(
        zarr.open_group("c.zarr", mode="r")
    ).ome_attributes.multiscales
    assert [axis.unit for axis in image.axes] == ["second", None, None, None, "nanometer"]
    assert image.datasets[0].coordinateTransformations[1].translation[-1] == pytest.approx(1600)
    for name in ("b\x01.ome.tif", "d.ome.tif"):
        (image,) = ome_types.from_tiff(name, validate=False).images
        assert [c.name.strip() for c in image.pixels.channels] == [n.strip() for n in names]
        assert image.pixels.channels[0].color.as_rgb_tuple() == (0, 0, 255)
        assert image.pixels.physical_size_x == 80
        assert "napari-gaborframes" in image.description
    assert only("b\x01.ome.tif").channels[1].emission == 509


def test_pyramids_and_series(run, stack):
    with tifffile.TiffWriter("a.ome.tif") as file:
        file.write(stack[0, 0, 0], subifds=1)
        file.write(stack[0, 0, 0, ::2, ::2], subfiletype=1)
        file.write(stack[1, 0, 0, :20])
    assert run(f"{COPY} a.ome.tif -o b.tif") == 0
    assert (only("b_1.tif").levels, only("b_2.tif").data.shape) == (2, (20, 32))


def test_wide_integers_stay_exact_or_are_refused(run, rng, capsys):
    values = rng.integers(2**30, 2**31, (20, 20), "i4")
    np.save("a.npy", values)
    assert run(f"{COPY} a.npy -o b.tif --dtype same") == 0
    assert_array_equal(tifffile.imread("b.tif"), values)
    assert run(f"{COPY} a.npy -o b.png") == 1
    assert "PNG cannot hold int32" in capsys.readouterr().err


@pytest.mark.parametrize("suffix", [".mrc", ".nii.gz", ".fits", ".h5", ".gif", ".png", ".mp4"])
def test_a_round_trip_through_each_format(run, suffix):
    clip = np.add.outer(np.arange(0, 100, 20), np.indices((32, 48)).sum(axis=0)).astype("u1")
    metadata = {"axes": "TYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "TimeIncrement": 0.1}
    tifffile.imwrite("a.ome.tif", clip, metadata=metadata)
    assert run(f"{COPY} a.ome.tif -o b{suffix}") == run(f"{COPY} b{suffix} -o c{suffix}") == 0
    stack = only(f"c{suffix}")
    lossy = suffix == ".mp4"
    assert_allclose(stack.data[..., 0] if lossy else stack.data.squeeze(), clip, atol=5 * lossy)
    if suffix in (".mrc", ".nii.gz", ".h5"):
        assert stack.micrometres("YX") == pytest.approx((0.5, 0.5))
    if suffix in (".nii.gz", ".gif", ".png", ".mp4"):
        assert stack.pace == pytest.approx(0.1)


def test_a_dicom_series_is_ordered_by_position(run, stack):
    import nibabel
    import pydicom

    for number, z in enumerate([2, 0, 1]):
        scan = pydicom.Dataset()
        scan.SOPClassUID, scan.PixelSpacing = pydicom.uid.CTImageStorage, [0.5, 0.75]
        scan.set_pixel_data(stack[0, z, 0], "MONOCHROME2", 16)
        scan.ImagePositionPatient, scan.ImageOrientationPatient = [9, 0, 3 * z], [1, 0, 0, 0, 1, 0]
        scan.RescaleSlope, scan.RescaleIntercept = 2, -1024
        scan.save_as(f"in/IM{number}", enforce_file_format=True)
    assert run(f"{COPY} in --stack -o a.nii") == 0
    image = nibabel.load("a.nii")
    assert_array_equal(image.get_fdata().T, 2.0 * stack[0, :, 0] - 1024)
    assert_allclose(image.affine @ (1, 1, 1, 1), (-9.75, -0.5, 3, 1))


@pytest.mark.parametrize(
    ("source", "target"), [(".tif", ".tif"), ("z.tif", ".zarr"), (".mrc", ".mrc"), (".h5", ".h5")]
)
def test_large_files_stream(run, stack, monkeypatch, source, target):
    volume = stack[0, :, 0]
    tifffile.imwrite("az.tif", volume, compression="zlib", photometric="minisblack")
    assert run(f"{COPY} az.tif -o a{source}") == (source == "z.tif")
    monkeypatch.setattr(stored, "MOST_BYTES", 0)
    assert not isinstance(only(f"a{source}").data, np.ndarray)
    assert run(f"denoise a{source} -o b{target} --sigma 300") == 0
    assert_allclose(only(f"b{target}").data[...], gf.denoise(volume, 300), atol=0.1)


def test_a_subclass_of_dask_s_array_stays_lazy(noisy):
    class Wrapped(da.Array):
        pass

    plain = da.from_array(noisy)
    assert isinstance(
        gf.denoise(Wrapped(plain.dask, plain.name, plain.chunks, plain.dtype)), da.Array
    )
