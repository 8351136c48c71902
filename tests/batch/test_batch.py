"""A batch goes on after a failure, and loses nothing."""

import errno

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal


@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.jpg", "a.npy", "stack.tif"])
def test_a_truncated_file_does_not_stop_the_batch(run, plane, stack, tmp_path, capsys, name):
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


def test_nothing_is_overwritten_unasked(run, plane):
    np.save("in/a.npy", plane)
    np.save("b.npy", [1])
    assert run("denoise in/a.npy -o b.npy") == 0
    assert np.load("b.npy").shape == (1,)
    assert run("denoise in/a.npy -o b.npy --overwrite") == 0
    assert np.load("b.npy").shape == plane.shape
    assert run("denoise in -o in --overwrite") == 1
    assert_array_equal(np.load("in/a.npy"), plane)


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "Disk full")])
def test_a_failed_write_leaves_nothing(run, plane, tmp_path, monkeypatch, error):
    def fail(file, data):
        file.write(b"half")
        raise error

    np.save("in/a.npy", plane)
    monkeypatch.setattr(np, "save", fail)
    assert run("denoise in -o out") != 0
    assert not list((tmp_path / "out").iterdir())


@pytest.mark.parametrize("output", ["b.tif", "b.zarr"])
def test_terabytes_are_refused(run, capsys, output):
    zarr.create_array("a.zarr", shape=(10**5,) * 3, chunks=(100,) * 3, dtype="u1")
    assert run("denoise a.zarr -o", output) == 1
    assert "needs" in capsys.readouterr().err
