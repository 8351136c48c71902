"""A batch goes on after a failure, and loses nothing."""

import errno
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal

from napari_gaborframes._arrays import jobs, memory
from napari_gaborframes._io.formats import read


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


COPY = "denoise --method threshold --sigma 0"


@pytest.mark.parametrize(
    "suffix",
    [".tif", ".ome.tif", ".png", ".gif", ".npy", ".mrc", ".nii", ".nii.gz", ".fits", ".h5", ".mp4"],
)
def test_a_file_cut_anywhere_is_whole_or_refused(run, rng, capsys, suffix):
    clip = rng.integers(1, 255, (5, 16, 16), "u1")
    tifffile.imwrite("a.tif", clip, imagej=True, metadata={"axes": "TYX"})
    assert run(f"{COPY} a.tif -o b{suffix} --dtype same") == 0
    path = Path(f"b{suffix}")
    whole, expected = path.read_bytes(), np.array(read(path)[0].data)
    for length in [0, *rng.integers(1, len(whole), 12)]:
        path.write_bytes(whole[:length])
        capsys.readouterr()
        if run(f"{COPY} {path} -o c.npy --overwrite") == 0:
            assert_array_equal(np.load("c.npy"), expected)
        else:
            assert len(capsys.readouterr().err.splitlines()) == 1
    for place in rng.integers(0, min(len(whole), 400), 8):  # damage never escapes as a traceback
        path.write_bytes(whole[:place] + b"\x7f" + whole[place + 1 :])
        assert run(f"{COPY} {path} -o c.npy --overwrite") in (0, 1)


@pytest.mark.parametrize("planes", [10, 100_000_000])
def test_an_aborted_acquisition_is_refused(run, stack, capsys, planes):
    tifffile.imwrite("a.ome.tif", stack[:, 0, 0], metadata={"axes": "TYX"})
    xml = tifffile.tiffcomment("a.ome.tif")
    tifffile.tiffcomment("a.ome.tif", xml.replace('SizeT="2"', f'SizeT="{planes}"'))
    assert run("denoise a.ome.tif -o b.tif") == 1
    assert f"claims {planes} planes" in capsys.readouterr().err


def test_tiny_chunks_are_refused(run, capsys):
    zarr.create_array("a.zarr", shape=(20000, 20000), chunks=(1, 1), dtype="u1")
    assert run("denoise a.zarr -o b.zarr") == 1
    assert "chunks" in capsys.readouterr().err


def test_overwrite_replaces_only_one_image(run, plane, monkeypatch):
    np.save("a.npy", plane)
    zarr.create_array("project.zarr", name="labels", data=plane)
    assert run(f"{COPY} a.npy -o project.zarr --overwrite") == 1
    assert_array_equal(zarr.open_array("project.zarr/labels"), plane)

    def refuse(*_):
        raise PermissionError

    zarr.create_array("old.zarr", data=plane // 2)
    monkeypatch.setattr(Path, "replace", refuse)
    assert run(f"{COPY} a.npy -o old.zarr --overwrite") == 1
    assert_array_equal(zarr.open_array("old.zarr"), plane // 2)


def test_stacks_trees_and_wildcards(run, plane, capsys):
    Path("in/deep").mkdir()
    Path("in/notes.xyz").touch()
    for number in (1, 2, 10):
        np.save(f"in/deep/z{number}.npy", plane // number)
    assert run(f"{COPY} in -o out --recursive") == 0
    assert "notes.xyz: skipped" in capsys.readouterr().out
    assert run(f"{COPY} out/deep/*.npy -o all.npy --stack") == 0
    assert_array_equal(np.load("all.npy"), [plane, plane // 2, plane // 10])
    assert run(f"{COPY} all.npy -o x.webp") == 1
    assert not Path("x.webp").exists()


@pytest.mark.parametrize(
    "files",
    [
        {"cpu.max": "50000 100000", "memory.max": "1000"},
        {
            "cpu/cpu.cfs_quota_us": "50000",
            "cpu/cpu.cfs_period_us": "100000",
            "memory/memory.limit_in_bytes": "1000",
        },
    ],
)
def test_a_container_s_limits_count(tmp_path, monkeypatch, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "CGROUP", tmp_path)
    monkeypatch.setattr(jobs.os, "sched_getaffinity", lambda _: range(8), raising=False)
    assert (jobs.count_workers(None), memory.free_memory()) == (1, 1000)
