"""The Deblur widget."""

from typing import Any

import numpy as np
from magicgui.widgets import FloatSpinBox, Label
from napari import Viewer
from napari.layers import Image

from .._arrays.source import is_lazy
from ..psf._optics import MICROSCOPES
from ..restoration._deblur import plan_deblur
from ._shared.calls import Call, Deferred, data_of
from ._shared.controls import Picture, form, layers_of, menu, row
from ._shared.layers import pixels, typical_peak
from ._shared.restore import MethodChoice, RestorePanel, strength_slider
from ._shared.runner import Runner

_OPTICS = ("aperture", "wavelength", "immersion", "pixel", "step")
_NEEDS = {
    "gaussian": ("size",),
    "disk": ("size",),
    "motion": ("size", "angle"),
    **dict.fromkeys(MICROSCOPES, _OPTICS),
    "light-sheet": (*_OPTICS, "sheet"),
    "from a layer": ("psf_layer",),
    "from beads": ("psf_layer",),
    "estimate": (),
}
_SHOWN = 32  # pixels on either side of a PSF's centre


def _number(
    label: str, value: float, least: float, most: float, tooltip: str, unset: str = ""
) -> FloatSpinBox:
    step = 1 if most > 100 else 0.005 if most <= 2 else 0.05
    box = FloatSpinBox(value=value, min=least, max=most, step=step, label=label, tooltip=tooltip)
    box.native.setSpecialValueText(unset)
    return box


class DeblurWidget(RestorePanel):
    _function, _plan, _names = "deblur", plan_deblur, ("deblurred", "removed blur")

    def __init__(self, napari_viewer: Viewer) -> None:
        self.blur = menu("Blur", "Where the point spread function (PSF) comes from.", list(_NEEDS))
        self.size = _number(
            "Size (px)", 1.5, 0.1, 100, "A Gaussian's σ, a disk's radius or a motion's length."
        )
        self.angle = _number("Angle (°)", 0, -180, 180, "Anticlockwise from horizontal.")
        self.aperture = _number("NA", 1.2, 0.05, 1.7, "The objective's numerical aperture.")
        self.wavelength = _number(
            "Wavelength (nm)", 520, 200, 2000, "Of the emitted light, or of a two-photon laser."
        )
        self.immersion = _number("Immersion", 1.33, 1, 2, "The medium's refractive index.")
        self.pixel, self.step = (
            _number(label, 0, 0, 1e5, "The layer has no scale in a unit of length.", "enter it")
            for label in ("Pixel (nm)", "Z step (nm)")
        )
        self.sheet = _number("Sheet (µm)", 2, 0.2, 100, "Its full width at half maximum.")
        self.psf_layer = menu("PSF", "A centred PSF, or a raw picture of beads.", ())
        self.background = _number(
            "Background", 0, 0, 1e9, "The value where there is no specimen.", "estimate"
        )
        self.sample_index = _number(
            "Sample index", 1, 1, 2, "The sample's refractive index.", "as immersion"
        )
        self.depth = _number("Depth (µm)", 0, 0, 5000, "Of the specimen below the coverslip.")
        self.strength = strength_slider("More gives a smoother result, less a sharper one.")
        self.how = MethodChoice()
        self._views = [
            form(Label(value=plane), Picture(f"The PSF, seen from {side}."), labels=False)
            for plane, side in (("XY", "above"), ("XZ", "the side"))
        ]
        self._drawer, self._drawn = Runner(), -1
        self._made: tuple[Any, Deferred] | None = None  # some PSFs take seconds
        self._parameters = {name: getattr(self, name) for n in _NEEDS.values() for name in n}
        basic = [self.blur, *self._parameters.values(), self.strength]
        folded = [self.background, self.sample_index, self.depth, *self.how.controls]
        super().__init__(napari_viewer, basic, folded, [row(*self._views)])
        self.psf_layer.choices = lambda _: [
            choice
            for choice in layers_of(napari_viewer, Image)
            if choice[1] is not self.layer.value
        ]
        self.layer.changed.connect(self._adopt_layer)
        self._adopt_layer()
        for control in (self.blur, self.axes.together):
            control.changed.connect(self._offer_parameters)

    def _adopt_layer(self) -> None:
        """A scale without a unit is most likely in µm. It is offered where it can be seen."""
        self.psf_layer.reset_choices()
        layer, axes = self.layer.value, self.axes.together.value
        scaled = layer is not None and (layer.scale != 1).any()
        for box, axis in ((self.pixel, axes[-1]), (self.step, axes[0])):
            box.value = min(1000 * abs(layer.scale[axis]), box.max) if scaled else 0
        self._offer_parameters()

    def _offer_parameters(self) -> None:
        needs, layer, axes = (
            set(_NEEDS[self.blur.value]),
            self.layer.value,
            self.axes.together.value,
        )
        if layer is None or _micrometres(layer, axes[-1]):
            needs.discard("pixel")
        if layer is None or len(axes) < 3 or _micrometres(layer, axes[0]):
            needs.discard("step")
        for name, control in self._parameters.items():
            control.visible = name in needs

    def _arguments(self, layer: Image) -> dict[str, Any]:
        return {
            "psf": self._psf(layer),
            "strength": round(self.strength.value, 3),
            "background": self.background.value or None,
            **self.how.arguments(),
        }

    def _look(self, layer: Image, result: Any) -> dict[str, Any]:
        """Without its haze, a specimen is many times as bright, and would be all white."""
        look, (low, high) = super()._look(layer, result), layer.contrast_limits
        if not is_lazy(result) and (top := typical_peak(np.nan_to_num(result - low))) > 1.5 * (
            high - low
        ):
            look["contrast_limits"] = low, low + top
        return look

    def _psf(self, layer: Image) -> Deferred:
        psf, source = self._describe_psf(layer), self.psf_layer.value
        key = psf.code, id(pixels(layer)), source and id(pixels(source))
        if self._made is None or self._made[0] != key:
            self._made = key, psf
        return self._made[1]

    def _describe_psf(self, layer: Image) -> Deferred:
        kind, size, axes = self.blur.value, self.size.value, self.axes.together.value
        if "psf_layer" in _NEEDS[kind] and self.psf_layer.value is None:
            raise ValueError("Open the PSF, or the picture of beads, as a layer of its own.")
        if kind == "from a layer":
            return data_of(self.psf_layer.value)
        if kind == "from beads":
            call = Call("psf.from_beads", stack=data_of(self.psf_layer.value))
            if self.psf_layer.value.ndim > len(axes):
                code = f"(lambda psf: psf[len(psf) // 2])({call.code()})"
                return Deferred(lambda: _focal_plane(call()), code)
        elif kind == "estimate":
            call = Call("psf.estimate", image=data_of(layer), **self.axes.arguments())
        elif kind in MICROSCOPES:
            call = Call(f"psf.{MICROSCOPES[kind].__name__}", **self._optics(layer, axes))
        else:
            voxel = [_micrometres(layer, axis) or abs(float(layer.scale[axis])) for axis in axes]
            parameters: dict[str, Any] = {
                "gaussian": {"sigma": tuple(size * (voxel[-1] / v) for v in voxel)},
                "disk": {"radius": size},
                "motion": {"length": size, "angle": self.angle.value},
            }
            call = Call(f"psf.{kind}", **parameters[kind])
        return Deferred(call, call.code())

    def _optics(self, layer: Image, axes: tuple[int, ...]) -> dict[str, Any]:
        boxes = (self.step, self.pixel, self.pixel)[-len(axes) :]
        voxel = [
            _micrometres(layer, a) or box.value / 1000 for a, box in zip(axes, boxes, strict=True)
        ]
        if not all(voxel):
            raise ValueError("Enter the voxel size, since the layer has none.")
        optics = {
            "numerical_aperture": self.aperture.value,
            "wavelength": self.wavelength.value / 1000,
            "refractive_index": self.immersion.value,
            "voxel_size": tuple(voxel),
            "covering": tuple(int(pixels(layer).shape[axis]) for axis in axes),
        }
        if self.sample_index.value > 1:
            optics |= {"sample_index": self.sample_index.value, "depth": self.depth.value}
        return optics | (
            {"thickness": self.sheet.value} if "sheet" in _NEEDS[self.blur.value] else {}
        )

    def _tick(self) -> None:
        super()._tick()
        if self._drawn != self._revision and self.layer.value is not None:
            self._drawn = self._revision
            try:
                psf = self._psf(self.layer.value)
                self._drawer.start(lambda _: _projections(psf), self._draw)
            except ValueError:  # the preview and Run explain it
                self._draw([])
        self._drawer.poll()

    def _draw(self, projections: list[Any]) -> None:
        for i, view in enumerate(self._views):
            view.visible = i < len(projections)
            if i < len(projections):
                view[1].draw_grey(projections[i], 96)


def _focal_plane(psf: Any) -> Any:
    return psf[len(psf) // 2]


def _projections(psf: Deferred) -> list[Any]:
    try:
        kernel = psf.value[0] if isinstance(psf.value, dict) else psf.value
    except ValueError:
        return []
    middle = tuple(slice(max(n // 2 - _SHOWN, 0), n // 2 + _SHOWN + 1) for n in kernel.shape)
    values = abs(np.nan_to_num(np.asarray(kernel[middle], np.float32)))
    values = values.reshape(-1, *values.shape[-2:])
    return [np.cbrt(values.max(axis)) for axis in range(1 + (len(values) > 1))]


def _micrometres(layer: Image, axis: int) -> float | None:
    size = abs(layer.scale[axis]) * layer.units[axis]
    return float(size.m_as("um")) if size.check("[length]") else None
