"""Take the screenshots of the README and the tutorial: python docs/scripts/screenshots.py"""

import time
from pathlib import Path

import napari
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication
from skimage import io

IMAGES = Path(__file__).parents[1] / "images"


def wait(until):
    start = time.monotonic()
    while time.monotonic() < start + 0.5 or not until():
        QApplication.processEvents()
        time.sleep(0.005)
        if time.monotonic() > start + 60:
            raise TimeoutError


def shoot(name, sample, title, use, theme="dark"):
    viewer = napari.Viewer()
    viewer.theme = theme
    viewer.window.resize(1200, 860)
    viewer.open_sample("napari-gaborframes", sample)
    dock, widget = viewer.window.add_plugin_dock_widget("napari-gaborframes", title)
    dock.parent().resizeDocks([dock], [350], Qt.Orientation.Horizontal)
    wait(lambda: True)
    viewer.fit_to_view()
    use(viewer, widget)
    wait(lambda: widget.run.enabled)
    io.imsave(IMAGES / f"{name}.png", viewer.screenshot(canvas_only=False, flash=False)[..., :3])
    viewer.close()


def preview(viewer, widget):
    wait(lambda: len(viewer.layers) == 2)


def run(viewer, widget):
    widget.run.native.click()
    wait(lambda: widget.run.enabled)


def explore(viewer, widget):
    run(viewer, widget)
    widget.montage.native.click()
    wait(lambda: widget.run.enabled)
    viewer.dims.ndisplay = 3
    viewer.scene.camera.angles = (15, 20, 10)
    viewer.fit_to_view()


def render(viewer, widget):
    run(viewer, widget)
    viewer.dims.ndisplay = 3
    viewer.scene.camera.angles = (20, 25, 10)
    viewer.scene.camera.zoom *= 0.75


if __name__ == "__main__":
    shoot("denoise", "photograph", "Denoise", preview)
    shoot("explorer", "crossing", "Subband explorer", explore)
    shoot("orientation", "fibres", "Orientation", render, "light")
