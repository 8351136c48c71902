"""The Destripe widget."""

from typing import Any

from magicgui.widgets import FloatSpinBox
from napari import Viewer
from napari.layers import Image

from ...restoration.destriping._destripe import prepare_destripe
from ..core._model import Settings
from ._options import strength_slider
from ._panel import RestorePanel


class DestripeWidget(RestorePanel):
    _function, _restoration = "destripe", prepare_destripe
    _joinable = ""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        angle = FloatSpinBox(
            value=-1,
            min=-1,
            max=180,
            label="Stripe angle (°)",
            tooltip="Anticlockwise from horizontal.",
        )
        angle.native.setSpecialValueText("find it")
        strength = strength_slider("1 suits the stripes that were found. More removes more.")
        self._lay_out(self._bind(angle=angle, strength=strength))

    def _arguments(self, settings: Settings, layer: Image) -> dict[str, Any]:
        angle, strength = settings.options["angle"], settings.options["strength"]
        return {"angle": None if angle < 0 else angle, "strength": round(strength, 3)}
