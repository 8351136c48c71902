"""Take the screenshots of docs/directions.md: python docs/scripts/explorer_screenshots.py"""

import time
from pathlib import Path

import napari
from qtpy.QtWidgets import QApplication
from skimage import io

IMAGES = Path(__file__).parents[1] / "images"
LAPTOP = (1366, 700)  # what a title bar and a task bar leave of 768 rows


def settle(widget):
    start = time.monotonic()
    while time.monotonic() < start + 0.7 or not widget.run.enabled:
        QApplication.processEvents()
        time.sleep(0.005)
        if time.monotonic() > start + 120:
            raise TimeoutError


def shoot(name, sample, title, use, theme="dark"):
    viewer = napari.Viewer()
    viewer.theme = theme
    viewer.window.resize(*LAPTOP)
    viewer.open_sample("napari-gaborframes", sample)
    _, widget = viewer.window.add_plugin_dock_widget("napari-gaborframes", title)
    settle(widget)
    viewer.fit_to_view()
    widget.run.native.click()
    settle(widget)
    use(viewer, widget)
    settle(widget)
    settle(widget)  # for Qt to lay out what came last
    io.imsave(IMAGES / f"{name}.png", viewer.screenshot(canvas_only=False, flash=False)[..., :3])
    viewer.close()


def turn(viewer, widget):
    viewer.dims.ndisplay = 3
    viewer.scene.camera.angles = (15, 20, 10)
    viewer.fit_to_view()


def directions(viewer, widget):
    widget.montage.native.click()
    settle(widget)
    widget._montage.grab().save(str(IMAGES / "montage.png"))
    widget._montage.close()
    turn(viewer, widget)


def arrows(viewer, widget):
    widget.motion.show.value = "arrows"


def compare(viewer, widget):
    widget.bands.other.value = "ctf6"
    widget.tabs.setCurrentIndex(1)


if __name__ == "__main__":
    shoot("explorer", "crossing", "Subband explorer", directions)
    shoot("motion", "video", "Subband explorer", arrows)
    shoot("subbands", "photograph", "Subband explorer", compare)
    shoot("orientation", "fibres", "Orientation", turn, "light")
