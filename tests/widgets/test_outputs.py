"""Results that leave the viewer, or never fit in it."""

import shlex
import threading

import dask.array as da
import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtWidgets import QApplication

import napari_gaborframes as gf
from napari_gaborframes._io.zarr import read_zarr
from napari_gaborframes.cli.__main__ import main
from tests.released import record, widget_files


def test_a_kept_type_can_be_saved_as_png(viewer, noisy, open_widget, press, replay, tmp_path):
    image = noisy.clip(0, 255).astype(np.uint8)
    viewer.add_image(image)
    result = press(open_widget("Denoise", preview=False, keep_type=True))
    iio.imwrite(tmp_path / "result.png", result.data)
    assert_allclose(iio.imread(tmp_path / "result.png"), gf.denoise(image).clip(0, 255), atol=0.501)
    assert_array_equal(replay(result), result.data)


@pytest.mark.parametrize("place", ["memory", "zarr"])
def test_a_lazy_layer_is_restored_off_the_gui_thread(
    viewer, noisy, open_widget, press, answer, tmp_path, place
):
    movie, threads = noisy.reshape(16, 32, 32), set()

    def read(block):
        threads.add(threading.current_thread())
        return block

    lazy = da.from_array(movie, (1, 32, 32)).map_blocks(read, meta=movie[:0])
    viewer.add_image(lazy, axis_labels="tyx", scale=(1, 2, 2), units=("s", "um", "um"))
    widget, path = open_widget("Denoise", preview=False, place=place), answer(tmp_path / "a.zarr")
    threads.clear()
    result = press(widget)
    assert_allclose(result.data, gf.denoise(movie), atol=0.5)
    assert threads
    assert threading.main_thread() not in threads
    assert path.exists() == (place == "zarr")
    if place == "zarr":
        assert_array_equal(zarr.open(path)["0"], result.data)
        assert read_zarr(path)[0].recipe == result.metadata["recipe"]
        widget.run.native.click()
        assert "exists" in widget.status.value


def test_a_folder_gets_what_the_command_gives(viewer, qtbot, noisy, open_widget, answer, tmp_path):
    folder = answer(tmp_path / "in")
    folder.mkdir()
    stack = noisy.reshape(2, 64, 128).astype(np.float32)
    tifffile.imwrite(folder / "good.tif", stack)
    (folder / "bad.tif").write_text("no image")
    viewer.add_image(stack)
    widget = open_widget("Denoise", preview=False, strength=1.5)
    widget.folder.native.click()
    qtbot.waitUntil(lambda: "Wrote 1 image from 2 files" in widget.status.value)
    assert "bad.tif" in widget.failures.value
    (written,) = (folder / "denoised").glob("*.tif")
    assert_allclose(tifffile.imread(written)[1], gf.denoise(stack[1], strength=1.5), atol=1e-3)

    widget.command.native.click()
    files = {"IN": str(folder / "good.tif"), "OUT": str(tmp_path / "out.tif")}
    main([files.get(word, word) for word in shlex.split(QApplication.clipboard().text())[1:]])
    assert_array_equal(tifffile.imread(files["OUT"]), tifffile.imread(written))


def test_a_folder_can_be_cancelled(viewer, qtbot, noisy, open_widget, answer, tmp_path):
    for number in range(60):
        tifffile.imwrite(answer(tmp_path) / f"{number}.tif", noisy)
    viewer.add_image(noisy)
    widget = open_widget("Denoise", preview=False)
    widget.folder.native.click()
    qtbot.waitUntil(lambda: widget.progress.value > 3)
    widget.cancel.native.click()
    qtbot.waitUntil(lambda: not widget._runner._turn.locked())
    written = [tifffile.imread(path).shape for path in (tmp_path / "denoised").glob("*.tif")]
    assert 0 < len(written) < 60
    assert set(written) == {noisy.shape}


def test_saved_tables_keep_the_columns_of_each_release(viewer, tmp_path):
    widget_files.save_tables(viewer, tmp_path)
    released = list(record.HERE.glob("*/*.csv"))
    assert released
    for path in released:
        old, new = (
            np.genfromtxt(each, delimiter=",", names=True) for each in (path, tmp_path / path.name)
        )
        assert set(old.dtype.names) <= set(new.dtype.names)
        assert not np.isnan(old.tolist()).any()
