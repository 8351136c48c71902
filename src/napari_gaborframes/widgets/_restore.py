"""The Denoise, Deblur and Inpaint widgets."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, FloatSlider, FloatSpinBox, Widget, create_widget
from napari import Viewer
from napari.layers import Image, Labels

from .. import psf
from ..restoration._deblur import deblur
from ..restoration._denoise import denoise
from ..restoration._inpaint import inpaint
from ..restoration._methods import METHODS
from ._layers import appearance, channel_axis, geometry, pixels
from ._panel import Panel


class RestorePanel(Panel):
    _suffix: str

    def __init__(self, viewer: Viewer, controls: list[Widget]) -> None:
        self.method = ComboBox(choices=list(METHODS), label="Method")
        super().__init__(viewer, [*controls, self.method], "Run")

    def _function(self, layer: Image) -> Callable[..., Any]:
        raise NotImplementedError

    def _prepare(self, layer: Image) -> tuple[Callable[[], Any], Callable[[Any], None]]:
        options = {"method": self.method.value, "channel_axis": channel_axis(layer)}
        state = {"name": f"{layer.name} {self._suffix}", **geometry(layer), **appearance(layer)}
        show = partial(self._viewer.add_image, rgb=layer.rgb, **state)
        return partial(self._function(layer), pixels(layer), **options), show


class DenoiseWidget(RestorePanel):
    _suffix = "denoised"

    def __init__(self, napari_viewer: Viewer) -> None:
        self.strength = FloatSlider(value=1, max=3, label="Strength")
        super().__init__(napari_viewer, [self.strength])

    def _function(self, layer: Image) -> Callable[..., Any]:
        return partial(denoise, strength=self.strength.value)


class DeblurWidget(RestorePanel):
    _suffix = "deblurred"

    def __init__(self, napari_viewer: Viewer) -> None:
        self.blur = FloatSpinBox(value=1.5, min=0.1, max=50, step=0.1, label="Blur σ (px)")
        self.strength = FloatSlider(value=1, max=3, label="Strength")
        super().__init__(napari_viewer, [self.blur, self.strength])

    def _function(self, layer: Image) -> Callable[..., Any]:
        return partial(deblur, psf=psf.gaussian(self.blur.value), strength=self.strength.value)


class InpaintWidget(RestorePanel):
    _suffix = "inpainted"

    def __init__(self, napari_viewer: Viewer) -> None:
        self.mask: Any = create_widget(annotation=Labels, label="Mask", options={"nullable": True})
        super().__init__(napari_viewer, [self.mask])

    def _function(self, layer: Image) -> Callable[..., Any]:
        mask = None if self.mask.value is None else np.array(pixels(self.mask.value))
        return partial(inpaint, mask=mask)
