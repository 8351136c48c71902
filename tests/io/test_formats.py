"""What passes through each format."""

import imagecodecs
import imageio.v3 as iio
import numpy as np
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import napari_gaborframes as gf


def test_imagej_hyperstack(run, stack, capsys):
    meta = {"axes": "TZCYX", "spacing": 0.5, "unit": "um", "finterval": 2}
    tifffile.imwrite("in/é b.TIF", stack, imagej=True, resolution=(4, 4), metadata=meta)
    assert run("denoise in -o out") == 0
    with tifffile.TiffFile("out/é b.TIF") as file:
        assert_array_equal(file.asarray(), gf.denoise(stack, axes=(1, 3, 4)))
        assert (file.series[0].axes, file.pages.first.resolution) == ("TZCYX", (4, 4))
        assert [file.imagej_metadata[k] for k in ("spacing", "unit", "finterval")] == [0.5, "um", 2]
    said = capsys.readouterr().out
    assert "processing ZYX" in said
    assert "sigma" in said


def test_voxel_sizes_pass_through_ome_tiff_and_ome_zarr(run, stack):
    meta = {"axes": "TYX", "PhysicalSizeX": 80, "PhysicalSizeXUnit": "nm"}
    video = stack[0, :, 0]
    tifffile.imwrite(
        "a.ome.tif",
        video,
        metadata=meta,
        compression="lzw",
        byteorder=">",
        bigtiff=True,
        photometric="minisblack",
    )
    assert run("denoise a.ome.tif -o b.zarr") == 0
    assert_array_equal(zarr.open_group("b.zarr")["0"], gf.denoise(video))
    assert run("denoise b.zarr -o c.zarr --sigma 0") == 0
    assert run("denoise c.zarr -o d.tif --sigma 0") == 0
    with tifffile.TiffFile("d.tif") as file:
        assert_array_equal(file.asarray(), gf.denoise(video))
        assert file.series[0].axes == "TYX"
        assert 'PhysicalSizeX="80.0" PhysicalSizeXUnit="nm"' in file.ome_metadata


def test_pictures_keep_their_type_and_alpha(run, plane):
    rgba = np.dstack([plane, plane[::-1], plane[:, ::-1], plane]).astype(np.uint16) * 200
    imagecodecs.imwrite("in/deep.png", rgba)
    Image.fromarray(plane).convert("RGB").quantize(16).save("in/palette.png")
    iio.imwrite("in/photo.jpg", plane)
    planar = np.moveaxis(rgba[..., :3], -1, 0)
    tifffile.imwrite("in/planar.tif", planar, photometric="rgb", planarconfig="separate")
    assert run("denoise in -o out") == 0
    deep, expected = imagecodecs.imread("out/deep.png"), gf.denoise(rgba[..., :3], channel_axis=-1)
    assert_array_equal(deep, np.dstack([expected.round().clip(0), rgba[..., 3]]))
    assert iio.imread("out/palette.png").shape == (40, 48, 3)
    assert iio.imread("out/photo.png").dtype == np.uint8
    assert_allclose(tifffile.imread("out/planar.tif"), np.moveaxis(expected, -1, 0), atol=1)
