import errno

import imagecodecs
import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import napari_gaborframes as gf
from napari_gaborframes.cli.__main__ import main


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()


@pytest.fixture
def stack(noisy):
    return (noisy[:96].reshape(2, 3, 2, 32, 32).clip(0) * 50).astype(np.uint16)


@pytest.fixture
def plane(noisy):
    return noisy[:40, :48].clip(0, 255).astype(np.uint8)


def run(line, *more):
    return main([*line.split(), *more])


def test_imagej_hyperstack(stack, capsys):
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


def test_voxel_sizes_pass_through_ome_tiff_and_ome_zarr(stack):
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


def test_pictures_keep_their_type_and_alpha(plane):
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


def test_layout_axes_and_dtype(stack):
    np.save("a.npy", stack[0, 0])
    assert run("denoise a.npy -o b.npy --layout CYX --dtype same") == 0
    assert run("denoise a.npy -o c.npy --axes YX") == 0
    assert_array_equal(np.load("c.npy"), gf.denoise(stack[0, 0], axes=(1, 2)))
    assert_array_equal(np.load("b.npy"), np.load("c.npy").round().clip(0))
    assert np.load("b.npy").dtype == np.uint16


def test_deblur_and_inpaint(plane):
    mask = np.eye(40, 48, dtype=np.uint8)
    np.save("a.npy", plane)
    iio.imwrite("mask.png", mask)
    assert run("deblur a.npy -o b.npy --gaussian 1") == 0
    assert run("inpaint a.npy -o c.npy --mask mask.png") == 0
    assert_array_equal(np.load("b.npy"), gf.deblur(plane, gf.psf.gaussian(1)))
    assert_array_equal(np.load("c.npy"), gf.inpaint(plane, mask))


@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.jpg", "a.npy", "stack.tif"])
def test_a_truncated_file_does_not_stop_the_batch(plane, stack, tmp_path, capsys, name):
    path = tmp_path / "in" / name
    if name == "stack.tif":
        tifffile.imwrite(path, stack, imagej=True)
    else:
        (np.save if name == "a.npy" else iio.imwrite)(path, plane)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    np.save("in/z.npy", plane)
    assert run("denoise in -o out") == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert name in line
    assert [p.name for p in (tmp_path / "out").iterdir()] == ["z.npy"]


def test_nothing_is_overwritten_unasked(plane):
    np.save("in/a.npy", plane)
    np.save("b.npy", [1])
    assert run("denoise in/a.npy -o b.npy") == 0
    assert np.load("b.npy").shape == (1,)
    assert run("denoise in/a.npy -o b.npy --overwrite") == 0
    assert np.load("b.npy").shape == plane.shape
    assert run("denoise in -o in --overwrite") == 1
    assert_array_equal(np.load("in/a.npy"), plane)


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "Disk full")])
def test_a_failed_write_leaves_nothing(plane, tmp_path, monkeypatch, error):
    def fail(file, data):
        file.write(b"half")
        raise error

    np.save("in/a.npy", plane)
    monkeypatch.setattr(np, "save", fail)
    assert run("denoise in -o out") != 0
    assert not list((tmp_path / "out").iterdir())


@pytest.mark.parametrize("output", ["b.tif", "b.zarr"])
def test_terabytes_are_refused(capsys, output):
    zarr.create_array("a.zarr", shape=(10**5,) * 3, chunks=(100,) * 3, dtype="u1")
    assert run("denoise a.zarr -o", output) == 1
    assert "needs" in capsys.readouterr().err


def test_scheduler(plane):
    from distributed import LocalCluster

    zarr.save_array("a.zarr", plane)
    with LocalCluster(n_workers=1, processes=False, dashboard_address=None) as cluster:
        assert run("denoise a.zarr -o b.zarr --scheduler", cluster.scheduler_address) == 0
    assert_array_equal(zarr.open_array("b.zarr"), gf.denoise(plane))
