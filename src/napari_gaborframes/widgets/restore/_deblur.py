"""The Deblur widget."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from magicgui.widgets import FloatSpinBox, Label, LineEdit
from napari import Viewer
from napari.layers import Image

from ..._arrays.checks import Array
from ...restoration.deblurring._deblur import prepare_deblur
from ..core._calls import Deferred
from ..core._controls import Note, Picture, form, menu, offer, row
from ..core._layers import typical_peak
from ..core._model import Settings
from ..core._runner import Runner
from ._blurs import NEEDS, blur, micrometres
from ._options import method_arguments, method_controls, strength_slider
from ._panel import RestorePanel

_SHOWN = 32  # pixels on either side of a PSF's centre
_DENOISED = (
    "This layer was denoised, and deblurring it can bring up false detail. Choose the raw layer: "
    "Deblur removes noise too."
)


def _number(
    label: str, value: float, least: float, most: float, tooltip: str, unset: str = ""
) -> FloatSpinBox:
    step = 1 if most > 100 else 0.005 if most <= 2 else 0.05
    box = FloatSpinBox(value=value, min=least, max=most, step=step, label=label, tooltip=tooltip)
    box.native.setSpecialValueText(unset)
    return box


class DeblurWidget(RestorePanel):
    _function, _restoration, _suffix = "deblur", prepare_deblur, "deblurred"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        unscaled = "The layer has no scale in a unit of length."
        self._parameters: dict[str, Any] = {
            "size": _number(
                "Size (px)", 1.5, 0.1, 100, "A Gaussian's σ, a disk's radius or a motion's length."
            ),
            "angle": _number("Angle (°)", 0, -180, 180, "Anticlockwise from horizontal."),
            "aperture": _number("NA", 1.2, 0.05, 1.7, "The objective's numerical aperture."),
            "wavelength": LineEdit(
                value="520",
                label="Light (nm)",
                tooltip="The wavelength of the emission, or of a two-photon laser. "
                "Give one for each channel, from the bottom layer up: 460, 520.",
            ),
            "immersion": _number("Immersion", 1.33, 1, 2, "The medium's refractive index."),
            "pixel": _number("Pixel (nm)", 0, 0, 1e5, unscaled, "enter it"),
            "step": _number("Z step (nm)", 0, 0, 1e5, unscaled, "enter it"),
            "sheet": _number("Sheet (µm)", 2, 0.2, 100, "Its full width at half maximum."),
            "psf_layer": menu("PSF", "A centred PSF, or a raw picture of beads.", ()),
        }
        basic = self._bind(
            blur=menu("Blur", "Where the point spread function (PSF) comes from.", list(NEEDS)),
            **self._parameters,
            strength=strength_slider("More gives a smoother result, less a sharper one."),
        )
        folded = self._bind(
            background=_number(
                "Background", 0, 0, 1e9, "The value where there is no specimen.", "estimate"
            ),
            sample_index=_number(
                "Sample index", 1, 1, 2, "The sample's refractive index.", "as immersion"
            ),
            depth=_number("Depth (µm)", 0, 0, 5000, "Of the specimen below the coverslip."),
            **method_controls(),
        )
        self._views = [
            form(Label(value=plane), Picture(f"The PSF, seen from {side}."), labels=False)
            for plane, side in (("XY", "above"), ("XZ", "the side"))
        ]
        self.psf_remark = Note()
        self._drawer = Runner(self._wake)
        self._drawn: Settings | None = None
        self._made: dict[Any, Deferred] = {}  # some PSFs take seconds
        self._viewer.layers.events.inserted.connect(self._take_as_psf)
        self._lay_out(basic, folded, [self.psf_remark, row(*self._views)])

    def _take_as_psf(self, event: Any) -> None:
        """An image that is opened while the widget asks for a PSF is that PSF."""
        options = self._model.options
        if "psf_layer" in NEEDS[options["blur"]] and options["psf_layer"] in (None, event.value):
            self._model.pass_over(event.value)

    def _adopt(self, layer: Image) -> None:
        """A scale without a unit is most likely in µm. It is offered where it can be seen."""
        super()._adopt(layer)
        axes = self._space(self._model.settings)
        for name, axis in (("pixel", axes[-1]), ("step", axes[0])):
            if (layer.scale != 1).any():
                box = self._parameters[name]
                box.value = min(1000 * abs(layer.scale[axis]), box.max)

    def _show_model(self) -> None:
        super()._show_model()
        model, options = self._model, self._model.options
        needs, channels = set(NEEDS[options["blur"]]), model.channels
        others = [x for x in model.images if x not in channels and "call" not in x.metadata]
        if options["psf_layer"] not in others:
            options["psf_layer"] = others[-1] if others and "psf_layer" in needs else None
        offer(self._parameters["psf_layer"], [(x.name, x) for x in others], options["psf_layer"])
        axes = self._space(model.settings) if channels else ()
        if not axes or micrometres(channels[0], axes[-1]):
            needs.discard("pixel")
        if len(axes) < 3 or micrometres(channels[0], axes[0]):
            needs.discard("step")
        for name, control in self._parameters.items():
            control.visible = name in needs

    def _space(self, settings: Settings) -> tuple[int, ...]:
        """Nothing is blurred along time."""
        return settings.roles.axes(self._together(settings).replace("T", ""))

    def _axes(self, settings: Settings) -> tuple[int, ...]:
        return settings.roles.axes(self._together(settings))  # in the order of the PSF's

    def _arguments(self, settings: Settings, layer: Image) -> dict[str, Any]:
        options, (psf, stains) = settings.options, blur(settings, layer, self._space(settings))
        self._made = {key: made for key, made in self._made.items() if key[0] == settings.editions}
        if len(self._made) > 2 * len(settings.layers):
            del self._made[next(iter(self._made))]
        key = settings.editions, layer, options["psf_layer"], psf.code, psf.flags
        return {
            "psf": self._made.setdefault(key, psf),
            "strength": round(options["strength"], 3),
            "background": options["background"] or None,
            **method_arguments(options),
            **({} if stains is None else {"channel_axis": stains}),
        }

    def _look(self, layer: Image, sample: Array) -> dict[str, Any]:
        """Without its haze, a specimen is many times as bright, and would be all white."""
        look, (low, high) = super()._look(layer, sample), layer.contrast_limits
        if (top := typical_peak(sample - np.float32(low))) > 1.5 * (high - low):
            look["contrast_limits"] = low, low + top
        return look

    def _warn(self, warnings: Sequence[str]) -> None:
        layer = self._model.layer
        denoised = layer is not None and layer.metadata.get("call", "").startswith("gf.denoise(")
        super()._warn([_DENOISED, *warnings] if denoised else warnings)

    def _update(self) -> None:
        super()._update()
        if (settings := self._model.settings.without("strength")) != self._drawn:
            self._drawn = settings
            try:
                psf = self._arguments(self._settings(), self._model.layer)["psf"]
                self.psf_remark.value = psf.remark
                self._drawer.start(lambda _: _projections(psf), self._draw)
            except ValueError:  # the preview and Run explain it
                self.psf_remark.value = ""
                self._draw([])
        self._drawer.poll()

    def _draw(self, projections: list[Any]) -> None:
        for i, view in enumerate(self._views):
            view.visible = i < len(projections)
            if i < len(projections):
                view[1].draw_grey(projections[i], 96)


def _projections(psf: Deferred) -> list[Any]:
    try:
        kernel = psf.value[0] if isinstance(psf.value, dict) else psf.value
    except ValueError:
        return []
    middle = tuple(slice(max(n // 2 - _SHOWN, 0), n // 2 + _SHOWN + 1) for n in kernel.shape)
    values = abs(np.nan_to_num(np.asarray(kernel[middle], np.float32)))
    values = values.reshape(-1, *values.shape[-2:])
    return [np.cbrt(values.max(axis)) for axis in ((0, 1) if len(values) > 1 else (0,))]
