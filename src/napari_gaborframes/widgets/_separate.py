"""The Cartoon and texture widget."""

from typing import Any

from napari import Viewer
from napari.layers import Image

from ..restoration._separate import plan_separate
from ._shared.calls import Call
from ._shared.restore import RestorePanel, strength_slider


class SeparateWidget(RestorePanel):
    _function, _plan, _names = "separate", plan_separate, ("cartoon", "texture")

    def __init__(self, napari_viewer: Viewer) -> None:
        self.strength = strength_slider("More moves more detail from the cartoon to the texture.")
        super().__init__(napari_viewer, [self.strength])

    def _arguments(self, layer: Image) -> dict[str, Any]:
        return {"strength": round(self.strength.value, 3)}

    def _add_result(self, layer: Image, call: Call, result: Any) -> None:
        super()._add_result(layer, call, result[0])
        cartoon: Any = self._result
        self._add_removed(layer, cartoon)
        self._record(self._removed, call.code() + "[1]")
        self._record(cartoon, call.code() + "[0]")
        self._apply_view()
