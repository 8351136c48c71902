"""How quickly the widgets answer, in a real viewer: python benchmarks/viewer.py"""

import threading
import time
from functools import partial

import dask.array as da
import napari
import numpy as np
import psutil
from qtpy.QtCore import QEventLoop, QTimer
from qtpy.QtWidgets import QApplication

from napari_gaborframes import _samples

held = [0.0]  # how long each action, and each round of Qt's events, took


def timed(action):
    start = time.perf_counter()
    action()
    held.append(time.perf_counter() - start)


def seconds(action, done):
    start = time.perf_counter()
    timed(action)
    while not done():
        timed(QApplication.processEvents)
        time.sleep(0.002)
    return time.perf_counter() - start


def _is_working():
    return any("_execute" in thread.name for thread in threading.enumerate())  # a widget's


def settle(wait=1):
    end = time.perf_counter() + wait
    seconds(lambda: None, lambda: time.perf_counter() > end and not _is_working())


def explorer(viewer):
    volume = _samples.add_noise(np.tile(_samples.fibres((64, 128, 128)), (2, 2, 2)), 25)
    viewer.add_image(volume)
    spare = viewer.add_image(np.ones((8, 8, 8)))
    settle()
    print(f"napari alone removes a layer: {longest_hold(partial(viewer.layers.remove, spare))}")
    _, widget = viewer.window.add_plugin_dock_widget("napari-gaborframes", "Subband explorer")
    settle(3)
    steps = {
        "Explore": widget.run.native.click,
        "One direction": partial(setattr, widget.structures.direction, "index", 2),
        "Another scale": partial(setattr, widget.structures.scale, "index", 2),
        "Montage": widget.montage.native.click,
        "Keep": widget.keep.native.click,
        "Undo, which removes a layer": widget.undo.native.click,
        "Subbands, which removes a layer": partial(widget.tabs.setCurrentIndex, 1),
        "Another band": partial(setattr, widget.bands.band, "value", 5),
        "A second frame": partial(setattr, widget.bands.other, "value", "ctf3"),
    }
    for name, action in steps.items():
        print(f"{name}: {longest_hold(action, lambda: widget.run.enabled)}")
    print(f"{psutil.Process().memory_info().rss / 1e9:.1f} GB in use")


def longest_hold(action, done=lambda: True):
    """The longest gap between the ticks of a fast timer, so drawing counts too."""
    loop, timer, ticks = QEventLoop(), QTimer(), [time.perf_counter()]
    busy = [ticks[0]]

    def tick():
        ticks.append(time.perf_counter())
        if not done() or len(ticks) < 4:
            busy.append(ticks[-1])
        elif ticks[-1] > busy[-1] + 0.5:
            loop.quit()

    timer.timeout.connect(tick)
    timer.start(2)
    QTimer.singleShot(0, action)
    loop.exec()
    timer.stop()
    return f"{busy[-1] - ticks[0]:.1f} s. GUI thread held at most {np.diff(ticks).max():.2f} s"


def preview(viewer):
    viewer.add_image(_samples.add_noise(np.tile(_samples.photograph(), (8, 8)), 25))
    _, widget = viewer.window.add_plugin_dock_widget("napari-gaborframes", "Denoise")
    settle()
    viewer.scene.camera.zoom = max(viewer.canvas.size) / 512
    settle()
    layer, times = viewer.layers[-1], []
    del held[1:]
    for strength in np.linspace(0.5, 2, 8):
        old = layer.data
        move = lambda s=strength: setattr(widget.strength, "value", s)  # noqa: E731
        times.append(seconds(move, lambda old=old: layer.data is not old))
        settle(0.3)
    print(f"Preview {layer.data.shape}: median {np.median(times):.3f} s, most {max(times):.3f} s")
    print(f"GUI thread held at most {max(held):.3f} s")


def lazy(viewer):
    frames = np.tile(_samples.photograph(), (64, 1, 1))
    viewer.add_image(da.from_array(_samples.add_noise(frames, 25), (8, 256, 256)))
    _, widget = viewer.window.add_plugin_dock_widget("napari-gaborframes", "Denoise")
    settle()
    del held[1:]
    run = seconds(widget.run.native.click, lambda: widget.run.enabled)
    for frame in (3, 40):
        seconds(partial(viewer.dims.set_point, 0, frame), lambda: True)
        settle(0.3)
    print(f"Lazy {frames.shape}: {run:.1f} s. GUI thread held at most {max(held):.3f} s")


if __name__ == "__main__":
    for measure in (explorer, preview, lazy):
        viewer = napari.Viewer()
        viewer.window.resize(1400, 850)
        measure(viewer)
        viewer.close()
