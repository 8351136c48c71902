"""The Denoise widget."""

from typing import Any

from magicgui.widgets import CheckBox
from napari import Viewer
from napari.layers import Image

from ...restoration.denoising._denoise import prepare_denoise
from ..core._model import Settings
from ._options import method_arguments, method_controls, strength_slider
from ._panel import JOINS, RestorePanel


class DenoiseWidget(RestorePanel):
    _function, _restoration = "denoise", prepare_denoise
    _joins = (JOINS[0], ("T and Z: a series of volumes", "T+Z"), *JOINS[1:])

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        basic = self._bind(
            strength=strength_slider("1 suits the noise that was found. More is smoother."),
            outliers=CheckBox(
                text="Remove hot pixels",
                tooltip="And cosmic rays. Otherwise lone pixels are kept: one can be a molecule.",
            ),
        )
        self._lay_out(basic, self._bind(**method_controls()))

    def _arguments(self, settings: Settings, layer: Image) -> dict[str, Any]:
        options = settings.options
        return {
            "strength": round(options["strength"], 3),
            "outliers": "remove" if options["outliers"] else "keep",
            **method_arguments(options),
        }
