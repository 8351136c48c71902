"""The Denoise widget."""

from typing import Any

from magicgui.widgets import CheckBox
from napari import Viewer
from napari.layers import Image

from ..restoration._denoise import plan_denoise
from ._shared.restore import MethodChoice, RestorePanel, strength_slider


class DenoiseWidget(RestorePanel):
    _function, _plan, _names = "denoise", plan_denoise, ("denoised", "removed noise")

    def __init__(self, napari_viewer: Viewer) -> None:
        self.strength = strength_slider("1 suits the noise that was found. More is smoother.")
        self.outliers = CheckBox(
            text="Remove hot pixels",
            tooltip="And cosmic rays. Otherwise lone pixels are kept: one can be a molecule.",
        )
        self.how = MethodChoice()
        super().__init__(napari_viewer, [self.strength, self.outliers], self.how.controls)

    def _arguments(self, layer: Image) -> dict[str, Any]:
        outliers = "remove" if self.outliers.value else "keep"
        return {
            "strength": round(self.strength.value, 3),
            "outliers": outliers,
            **self.how.arguments(),
        }
