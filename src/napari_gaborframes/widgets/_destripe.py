"""The Destripe widget."""

from typing import Any

from magicgui.widgets import FloatSpinBox
from napari import Viewer
from napari.layers import Image

from ..restoration._destripe import plan_destripe
from ._shared.calls import Call
from ._shared.restore import RestorePanel, strength_slider


class DestripeWidget(RestorePanel):
    _function, _plan, _names = "destripe", plan_destripe, ("destriped", "removed stripes")

    def __init__(self, napari_viewer: Viewer) -> None:
        self.strength = strength_slider("1 suits the stripes that were found. More removes more.")
        self.angle = FloatSpinBox(
            value=-1, min=-1, max=180, label="Angle (°)", tooltip="Anticlockwise from horizontal."
        )
        self.angle.native.setSpecialValueText("find it")
        super().__init__(napari_viewer, [self.angle, self.strength])
        self.axes.together.hide()

    def _arguments(self, layer: Image) -> dict[str, Any]:
        angle = None if self.angle.value == self.angle.min else self.angle.value
        return {"angle": angle, "strength": round(self.strength.value, 3)}

    def _call(self, layer: Image, **arguments: Any) -> Call:
        call = super()._call(layer, **arguments)
        call.arguments["axes"] = call.arguments["axes"][-2:]  # always plane by plane
        return call
