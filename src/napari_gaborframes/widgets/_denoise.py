"""The Denoise widget."""

from typing import Any

from napari import Viewer
from napari.layers import Image

from ..restoration._denoise import plan_denoise
from ._shared.restore import MethodChoice, RestorePanel, strength_slider


class DenoiseWidget(RestorePanel):
    _function, _plan, _names = "denoise", plan_denoise, ("denoised", "removed noise")

    def __init__(self, napari_viewer: Viewer) -> None:
        self.strength = strength_slider("1 suits the noise that was found. More is smoother.")
        self.how = MethodChoice()
        super().__init__(napari_viewer, [self.strength], self.how.controls)

    def _arguments(self, layer: Image) -> dict[str, Any]:
        return {"strength": round(self.strength.value, 3), **self.how.arguments()}
