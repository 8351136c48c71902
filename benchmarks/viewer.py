"""How quickly the widgets answer, in a real viewer: python benchmarks/viewer.py"""

import itertools
import threading
import time
from functools import partial

import dask.array as da
import napari
import numpy as np
import psutil
from qtpy.QtWidgets import QApplication

import napari_gaborframes as gf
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
    gf.denoise(volume[:16, :64, :64])
    peer = seconds(lambda: gf.denoise(volume), lambda: True)
    viewer.add_image(volume)
    _, widget = viewer.window.add_plugin_dock_widget("napari-gaborframes", "Subband explorer")
    settle()
    del held[1:]
    process, memory = psutil.Process(), []

    def watching(done):
        return lambda: memory.append(process.memory_info().rss) or done()

    first = seconds(widget.run.native.click, watching(lambda: len(viewer.layers) > 3))
    seconds(lambda: None, lambda: widget.run.enabled)
    seconds(lambda: None, watching(lambda: not widget._painter.busy))
    steps = []
    for band in itertools.product(range(4), (1, 5, 12)):
        steps.append(seconds(partial(viewer.dims.set_point, (0, 1), band), lambda: True))
        settle(0.1)
    print(f"denoise {peer:.2f} s. First picture {first / peer:.2f} of that")
    print(f"A slider step at most {max(steps) / peer:.3f} of it. {max(memory) / 1e9:.2f} GB")
    print(f"GUI thread held longest for {np.sort(held)[:-4:-1].round(2)} s")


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
