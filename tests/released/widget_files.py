"""The files that only the widgets write: tables, layers, a recipe and a lazy result."""

import time
from unittest.mock import patch

import dask.array as da
import numpy as np


def save_from_widgets(folder, series):
    """Press the buttons as a user would. `series` has the axes TZYX."""
    import napari

    viewer = napari.Viewer(show=False)
    save_tables(viewer, folder)
    placed = {"scale": (2, 0.5, 0.25, 0.25), "units": ("s", "um", "um", "um")}
    viewer.layers.clear()
    viewer.add_image(da.from_array(series), axis_labels="tzyx", **placed)
    denoise = _open(viewer, "Denoise")
    denoise.preview.value, denoise.strength.value, denoise.place.value = False, 0, "zarr"
    _press(denoise, denoise.run, folder / "widget.zarr")
    save_layers(viewer, folder, series, denoise, placed)
    viewer.close()


def save_layers(viewer, folder, series, denoise, placed):
    viewer.layers.clear()
    optics = {"na": 1.2, "emission": 0.52, "modality": "confocal", "pinhole": 0.8}
    viewer.add_image(series, axis_labels="tzyx", metadata={"optics": optics}, **placed)
    _press(denoise, denoise.run)
    _press(denoise, denoise.many.save, folder / "recipe.toml")
    for name in ("layer.ome.tif", "layer.ome.zarr"):
        viewer.layers[-1].save(str(folder / name), plugin="napari-gaborframes")


def save_tables(viewer, folder):
    y, x = np.mgrid[:48, :48]
    viewer.add_image(np.sin(x + y / 2))
    orientation, explorer = _open(viewer, "Orientation"), _open(viewer, "Subband explorer")
    _press(explorer, explorer.run)
    _press(explorer, explorer.save, folder / "energies.csv")
    _press(orientation, orientation.run)
    _press(orientation, orientation.save, folder / "histogram.csv")
    _press(orientation, orientation.save_table, folder / "regions.csv")


def _open(viewer, name):
    return viewer.window.add_plugin_dock_widget("napari-gaborframes", name)[1]


def _press(widget, button, answer=None):
    from qtpy.QtWidgets import QApplication, QFileDialog

    with patch.object(QFileDialog, "getSaveFileName", return_value=(str(answer), "")):
        button.native.click()
    while not widget.run.enabled:
        QApplication.processEvents()
        time.sleep(0.01)
    assert not widget.status.value
