"""The widget that shows a subband."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox, SpinBox
from napari import Viewer
from napari.layers import Image

from ..frames._named import FRAMES
from ..frames._subbands import decompose
from ._layers import channel_axis, lattice_geometry, pixels
from ._panel import Panel


class SubbandWidget(Panel):
    def __init__(self, napari_viewer: Viewer) -> None:
        self.frame = ComboBox(choices=list(FRAMES), label="Frame")
        self.band = SpinBox(value=1, max=9999, label="Band")
        super().__init__(napari_viewer, [self.frame, self.band], "Show")

    def _prepare(self, layer: Image) -> tuple[Callable[[], Any], Callable[[Any], None]]:
        image, frame, index = pixels(layer), self.frame.value, self.band.value

        def work() -> Any:
            subbands = decompose(image, frame, channel_axis=channel_axis(layer))
            if index >= len(subbands):
                raise ValueError(f"Choose a band from 0 to {len(subbands) - 1}.")
            magnitude = abs(subbands[index].data)
            return subbands[index], magnitude.mean(axis=-1) if layer.rgb else magnitude

        def show(result: Any) -> None:
            band, magnitude = result
            placed = lattice_geometry(layer, band.step[: layer.ndim], band.origin[: layer.ndim])
            name = f"{layer.name} band {index}"
            self._viewer.add_image(magnitude, name=name, rgb=False, colormap="magma", **placed)

        return work, show
