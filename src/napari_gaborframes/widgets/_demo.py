"""The viewer that the sample run opens."""

import napari

from .._arrays.checks import Array


def show(noisy: Array, restored: Array) -> None:
    viewer = napari.Viewer()
    viewer.add_image(noisy, name="noisy photograph", contrast_limits=(0, 255))
    viewer.window.add_plugin_dock_widget("napari-gaborframes", "Denoise")
    viewer.add_image(restored, name="noisy photograph denoised", contrast_limits=(0, 255))
    viewer.canvas.grid.enabled = True
    viewer.fit_to_view()
    napari.run()
