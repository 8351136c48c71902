"""The Cartoon and texture widget."""

from functools import partial
from typing import Any

from napari import Viewer
from napari.layers import Image

from ...restoration.separating._separate import prepare_separate
from ..core._calls import Call, Deferred
from ..core._layers import pixels, signed_appearance
from ..core._model import Settings
from ..core._panel import Turns
from ._alpha import colours
from ._options import strength_slider
from ._panel import RestorePanel
from ._results import Made, difference_of


class SeparateWidget(RestorePanel):
    _function, _restoration = "separate", prepare_separate

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        strength = strength_slider("More moves more detail from the cartoon to the texture.")
        self._lay_out(self._bind(strength=strength))

    def _arguments(self, settings: Settings, layer: Image) -> dict[str, Any]:
        return {"strength": round(settings.options["strength"], 3)}

    def _code_of(self, call: Call, result: str) -> str:
        return f"{call.code()}[0]"

    def _present(self, settings: Settings, calls: dict[Image, Call], made: Made) -> Turns:
        yield from super()._present(settings, calls, made)
        for (layer, call), (cartoon, _) in zip(calls.items(), made.results, strict=True):
            texture = Deferred(
                partial(difference_of, colours(layer, pixels(layer)), colours(layer, cartoon))
            )
            yield partial(lambda made, _: made.value, texture)
            values, sample = texture.value
            look = signed_appearance(sample) | {"visible": False}
            self._record(self._add(layer, values, "texture", look), f"{call.code()}[1]")
