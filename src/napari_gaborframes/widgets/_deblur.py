"""The Deblur widget."""

from typing import Any

import numpy as np
from magicgui.widgets import FloatSpinBox
from napari import Viewer
from napari.layers import Image

from ..restoration._deblur import plan_deblur
from ._shared.calls import Call, Deferred, data_of
from ._shared.controls import Picture, layers_of, menu, row
from ._shared.restore import MethodChoice, RestorePanel, strength_slider
from ._shared.runner import Runner

_OPTICS = ("aperture", "wavelength", "immersion")
_NEEDS = {
    "gaussian": ("size",),
    "disk": ("size",),
    "motion": ("size", "angle"),
    "widefield": _OPTICS,
    "confocal": _OPTICS,
    "from a layer": ("psf_layer",),
}


def _number(label: str, value: float, least: float, most: float, tooltip: str) -> FloatSpinBox:
    step = 1 if most > 100 else 0.05
    return FloatSpinBox(value=value, min=least, max=most, step=step, label=label, tooltip=tooltip)


class DeblurWidget(RestorePanel):
    _function, _plan, _names = "deblur", plan_deblur, ("deblurred", "removed blur")

    def __init__(self, napari_viewer: Viewer) -> None:
        self.blur = menu("Blur", "The shape of the point spread function (PSF).", list(_NEEDS))
        self.size = _number(
            "Size (px)", 1.5, 0.1, 100, "A Gaussian's σ, a disk's radius or a motion's length."
        )
        self.angle = _number("Angle (°)", 0, -180, 180, "Anticlockwise from horizontal.")
        self.aperture = _number("NA", 1.2, 0.05, 1.7, "The objective's numerical aperture.")
        self.wavelength = _number(
            "Emission (nm)",
            520,
            200,
            2000,
            "The voxel size is the layer's scale, in its units or µm.",
        )
        self.immersion = _number("Immersion", 1.33, 1, 2, "The medium's refractive index.")
        self.psf_layer = menu(
            "PSF",
            "A measured PSF, centred in its layer.",
            lambda _: layers_of(napari_viewer, Image),
        )
        self.strength = strength_slider("More gives a smoother result, less a sharper one.")
        self.how = MethodChoice()
        self._views = [Picture(f"The PSF, seen from {side}.") for side in ("above", "the side")]
        self._drawer, self._drawn = Runner(), -1
        self._parameters = {name: getattr(self, name) for n in _NEEDS.values() for name in n}
        basic = [self.blur, *self._parameters.values(), self.strength]
        super().__init__(napari_viewer, basic, self.how.controls, [row(*self._views)])
        self.blur.changed.connect(self._offer_parameters)
        self._offer_parameters()

    def _offer_parameters(self) -> None:
        for name, control in self._parameters.items():
            control.visible = name in _NEEDS[self.blur.value]

    def _arguments(self, layer: Image) -> dict[str, Any]:
        strength = round(self.strength.value, 3)
        return {"psf": self._psf(layer), "strength": strength, **self.how.arguments()}

    def _psf(self, layer: Image) -> Deferred:
        kind, size, axes = self.blur.value, self.size.value, self.axes.together.value
        if kind == "from a layer":
            return data_of(self.psf_layer.value)
        voxel = _voxel_size(layer, axes)
        optics = {
            "numerical_aperture": self.aperture.value,
            "wavelength": self.wavelength.value / 1000,
            "refractive_index": self.immersion.value,
            "voxel_size": (voxel[-1], *voxel)[-3:],
        }
        parameters: dict[str, Any] = {
            "gaussian": {"sigma": tuple(size * (voxel[-1] / v) for v in voxel)},
            "disk": {"radius": size},
            "motion": {"length": size, "angle": self.angle.value},
        }
        call = Call(f"psf.{kind}", **parameters.get(kind, optics))
        if kind in parameters or len(axes) == 3:
            return Deferred(call, call.code())
        return Deferred(lambda: _focal_plane(call()))

    def _tick(self) -> None:
        super()._tick()
        if self._drawn != self._revision and self.layer.value is not None:
            self._drawn, psf = self._revision, self._psf(self.layer.value)
            self._drawer.start(lambda _: _projections(psf), self._draw)
        self._drawer.poll()

    def _draw(self, projections: list[Any]) -> None:
        for i, view in enumerate(self._views):
            view.visible = i < len(projections)
            if i < len(projections):
                view.draw_grey(projections[i], 72)


def _focal_plane(psf: Any) -> Any:
    return psf[len(psf) // 2]


def _projections(psf: Deferred) -> list[Any]:
    try:
        values = np.nan_to_num(np.asarray(psf.value, np.float32))
    except ValueError:  # the preview and Run explain it
        return []
    values = values.reshape(-1, *values.shape[-2:])
    return [np.sqrt(abs(values).max(axis)) for axis in range(1 + (len(values) > 1))]


def _voxel_size(layer: Image, axes: tuple[int, ...]) -> tuple[float, ...]:
    """In µm. A scale without a unit of length is taken to be in µm."""
    sizes = (abs(layer.scale[axis]) * layer.units[axis] for axis in axes)
    return tuple(float(s.m_as("um") if s.check("[length]") else s.magnitude) for s in sizes)
