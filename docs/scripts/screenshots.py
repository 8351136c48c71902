"""Take the screenshots of the restoration widgets: python docs/scripts/screenshots.py

It goes through the tutorial, on stacks that it generates.
"""

import tempfile
import time
from contextlib import chdir
from pathlib import Path
from unittest.mock import patch

import napari
import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QFileDialog, QScrollArea
from scipy import signal
from skimage import io

import napari_gaborframes as gf
from napari_gaborframes._io.channels import Channel
from napari_gaborframes._io.formats import TIFF, write
from napari_gaborframes._io.stack import Stack

IMAGES = Path(__file__).resolve().parents[1] / "images"
PLUGIN = "napari-gaborframes"


def wait(until=lambda: True):
    start = time.monotonic()
    while time.monotonic() < start + 0.5 or not until():
        QApplication.processEvents()
        time.sleep(0.005)
        if time.monotonic() > start + 600:
            raise TimeoutError


def new_viewer():
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    return viewer


def dock(viewer, title):
    dock, widget = viewer.window.add_plugin_dock_widget(PLUGIN, title)
    dock.parent().resizeDocks([dock], [370], Qt.Orientation.Horizontal)
    wait()
    viewer.fit_to_view()
    wait(lambda: not widget.progress.native.format())
    return widget


def run(widget):
    widget.run.native.click()
    wait(lambda: widget.run.enabled)


def shoot(viewer, name):
    wait()
    picture = viewer.screenshot(canvas_only=False, flash=False)[..., :3]
    io.imsave(IMAGES / f"{name}.png", picture)


def denoise():
    viewer = new_viewer()
    viewer.open_sample(PLUGIN, "photograph")
    dock(viewer, "Denoise")
    shoot(viewer, "denoise")
    viewer.close()


def write_stack(path, seed):
    """Hollow spheres and small dots, through a widefield microscope."""
    rng, shape, voxel = np.random.default_rng(seed), (24, 160, 160), (0.2, 0.08, 0.08)
    places = np.indices(shape) * np.reshape(voxel, (3, 1, 1, 1))

    def shell(centre, radius):
        distance = np.linalg.norm(places - np.reshape(centre, (3, 1, 1, 1)), axis=0)
        return np.exp(-(((distance - radius) / 0.13) ** 2))

    grid = [(2.3, y, x) for y in (2.4, 6.4, 10.4) for x in (2.4, 6.4, 10.4)]
    spheres = sum(600 * shell(rng.normal(at, 0.3), rng.uniform(0.7, 1.5)) for at in grid)
    dots = sum(3e3 * shell(rng.uniform((1.6, 1, 1), (3, 12, 12)), 0) for _ in range(150))
    optics = {"na": 1.4, "immersion_index": 1.515, "modality": "widefield"}
    channels = (
        Channel("GFP", (0, 255, 0), 520, **optics),
        Channel("mCherry", (255, 0, 255), 610, **optics),
    )
    stains = []
    for specimen, channel in zip((spheres, dots), channels, strict=True):
        psf = gf.psf.widefield(1.4, channel.emission / 1000, 1.515, voxel, covering=shape)
        light = rng.poisson(5 + signal.fftconvolve(specimen, psf, "same").clip(0))
        stains.append(rng.normal(100 + 2 * light, 3).round().astype(np.uint16))
    steps = {axis: (size, "µm") for axis, size in zip("ZYX", voxel, strict=True)}
    write(path, Stack(np.array(stains), "CZYX", steps, channels=channels), TIFF)


def tutorial(stack):
    viewer = new_viewer()
    count = len(viewer.open(stack, plugin=PLUGIN))
    widget = dock(viewer, "Deblur")
    widget.view.value = "Before"
    shoot(viewer, "tutorial-optics")

    run(widget)
    area = widget.native.findChild(QScrollArea)
    area.verticalScrollBar().setValue(widget.view.native.y())
    shoot(viewer, "tutorial-report")
    viewer.layers.selection = viewer.layers[-count:]
    viewer.layers.save("sharp.ome.tif", selected=True, plugin=PLUGIN)
    viewer.close()

    viewer = new_viewer()
    viewer.open("sharp.ome.tif", plugin=PLUGIN)
    viewer.canvas.overlays.scale_bar.visible = True
    widget = dock(viewer, "Recipe")
    with patch.object(QFileDialog, "getExistingDirectory", return_value=str(stack.parent)):
        run(widget)
    shoot(viewer, "tutorial-recipe")
    viewer.close()


if __name__ == "__main__":
    denoise()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for number in (1, 2, 3):
            write_stack(Path(f"raw/cells{number}.ome.tif"), number)
        tutorial(Path("raw/cells1.ome.tif"))
