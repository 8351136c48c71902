"""The Deblur widget."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Labels, Layer

from ..._arrays.checks import Array
from ..._arrays.source import is_lazy
from ...restoration.deblurring._deblur import prepare_deblur
from ..core._calls import Deferred
from ..core._controls import Note, button, offer
from ..core._history import is_derived
from ..core._layers import index_in_view, pixels, sample_of
from ..core._model import Settings, is_made_of
from ..core._runner import Runner
from ._blurs import NEEDS, blur, micrometres, voxel_of
from ._optics import PsfForm
from ._options import method_arguments, method_controls, number_box, strength_slider
from ._panel import RestorePanel
from ._psf_view import IS_PSF, PsfPictures, layers_of_psf, pictures_of

_DENOISED = (
    "This layer was denoised, and deblurring it can bring up false detail. Choose the raw layer: "
    "Deblur removes noise too."
)


class DeblurWidget(RestorePanel):
    _function, _restoration = "deblur", prepare_deblur

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self._form, self._pictures = PsfForm(), PsfPictures()
        self.calibrate = button(
            "Give the layer this voxel size",
            "Set the scale of the layer and its results, so that they are saved with it.",
            self._calibrate,
        )
        strength = strength_slider("More gives a smoother result, less a sharper one.")
        basic = [*self._bind(**self._form.fields), self.calibrate, *self._bind(strength=strength)]
        background = number_box(
            "Background", 0, 0, 1e9, "The value where there is no specimen.", "estimate"
        )
        folded = self._bind(background=background, **self._form.folded, **method_controls())
        self.psf_origin, self.psf_remark = Note(), Note()
        self.add_psf = button("Add PSF as a layer", "To look at it, or save it.", self._add_psf)
        self._drawer = Runner(self._wake)
        self._drawn: Settings | None = None
        self._made: dict[Any, Deferred] = {}  # some PSFs take seconds
        self._viewer.layers.events.inserted.connect(self._take_as_psf)
        self._notes = [self.psf_origin, self.psf_remark]
        self._lay_out(basic, folded, [self._pictures.box, self.add_psf])

    def _take_as_psf(self, event: Any) -> None:
        """An image that is opened while the widget asks for a PSF is that PSF."""
        options = self._model.options
        if "psf_layer" in NEEDS[options["blur"]] and options["psf_layer"] in (None, event.value):
            self._model.pass_over(event.value)

    def _adopt(self, channels: Sequence[Image]) -> None:
        super()._adopt(channels)
        self._form.turn_to(channels, self._space(self._model.settings))

    def _set(self, option: str, value: Any) -> None:
        before = self._model.options[option]
        super()._set(option, value)
        if option == "blur" and not self._is_adopting:
            self._form.is_chosen = True
            if "two-photon" in (before, value) and self._model.channels:  # it means the laser
                self._form.fill(self._model.channels, value, only="wavelength")

    def _show_model(self) -> None:
        super()._show_model()
        model, options = self._model, self._model.options
        channels, needs = model.channels, NEEDS[options["blur"]]
        others = [
            x
            for x in model.images
            if x not in channels and (IS_PSF in x.metadata or not is_derived(x))
        ]
        if options["psf_layer"] not in others:
            options["psf_layer"] = others[-1] if others and "psf_layer" in needs else None
        offer(self._form.fields["psf_layer"], [(x.name, x) for x in others], options["psf_layer"])
        self._form.show(channels, self._space(model.settings) if channels else ())
        self.psf_origin.value = self._form.origin(channels)
        self.calibrate.visible = bool(channels and "pixel" in needs and self._new_sizes())

    def _new_sizes(self) -> dict[int, float]:
        """By axis, the sizes in µm that were typed, and that the layer does not have."""
        settings = self._model.settings
        layer, space = settings.layers[0], self._space(settings)
        sizes = zip(space, voxel_of(settings, layer, space), strict=True)
        return {a: n for a, n in sizes if n and not np.isclose(n, micrometres(layer, a) or 0)}

    def _calibrate(self) -> None:
        """Labels that lie on the layer go along, or they would come apart from it."""
        sizes, first = self._new_sizes(), self._model.channels[0]
        shape = pixels(first).shape[: first.ndim]

        def lies_on_it(x: Layer) -> bool:
            fits = isinstance(x, Labels) and pixels(x).shape == shape[-x.ndim :]
            return fits and np.array_equal(x.scale, first.scale[-x.ndim :])

        layers = [*self._model.channels, *filter(lies_on_it, self._viewer.layers)]
        layers += [x for x in self._viewer.layers if is_made_of(x, self._model.channels)]
        was_current = self._results.settings == self._model.settings
        index = index_in_view(self._viewer, first)
        self._live.drop()
        factors = {axis - first.ndim: size / abs(first.scale[axis]) for axis, size in sizes.items()}
        for layer in dict.fromkeys(layers):
            scale, shift, units = layer.scale.copy(), layer.translate.copy(), list(layer.units)
            for axis in (axis for axis in factors if axis >= -layer.ndim):
                scale[axis], shift[axis] = factors[axis] * scale[axis], factors[axis] * shift[axis]
                units[axis] = "um"
            layer.scale, layer.translate, layer.units = scale, shift, units
        self._slide_to(first, index)
        self._viewer.fit_to_view()
        if was_current:  # the PSF is the same, so the result still holds
            self._results.settings = self._model.settings

    def _slide_to(self, layer: Image, index: Sequence[int]) -> None:
        self._viewer.dims.set_point(range(-layer.ndim, 0), layer.data_to_world(index))

    def _space(self, settings: Settings) -> tuple[int, ...]:
        """Nothing is blurred along time."""
        return settings.roles.axes(self._together(settings).replace("T", ""))

    def _axes(self, settings: Settings) -> tuple[int, ...]:
        return settings.roles.axes(self._together(settings))  # in the order of the PSF's

    def _arguments(self, settings: Settings, layer: Image) -> dict[str, Any]:
        options = settings.options
        psf, stains = blur(settings, layer, self._model.channels, self._space(settings))
        self._made = {key: made for key, made in self._made.items() if key[0] == settings.editions}
        if len(self._made) > 2 * len(settings.layers):
            del self._made[next(iter(self._made))]
        made = self._made.setdefault(
            (settings.editions, layer, options["psf_layer"], psf.code), psf
        )
        return {
            "psf": replace(psf, make=lambda: made.value),
            "strength": round(options["strength"], 3),
            "background": options["background"] or None,
            **method_arguments(options),
            **({} if stains is None else {"channel_axis": stains}),
        }

    def _look(self, layer: Image, sample: Array) -> dict[str, Any]:
        """Without its haze, a specimen is many times as bright. No more of it turns white."""
        look, (low, high) = super()._look(layer, sample), layer.contrast_limits
        source, values = pixels(layer), sample[np.isfinite(sample)]
        white = 0 if is_lazy(source) else np.mean(sample_of(source) > high)
        if values.size and not layer.rgb:
            look["contrast_limits"] = low, max(high, float(np.quantile(values, 1 - white)))
        return look

    def _warn(self, warnings: Sequence[str]) -> None:
        made = getattr(self._model.layer, "metadata", {})
        denoised = 'do = "denoise"' in made.get("recipe", "") or "gf.denoise(" in made.get(
            "call", ""
        )
        super()._warn([_DENOISED, *warnings] if denoised else warnings)

    def _update(self) -> None:
        super()._update()
        if (settings := self._model.settings.without("strength")) != self._drawn:
            self._drawn = settings
            try:
                settings = self._settings()
                layer, space = self._model.layer, self._space(settings)
                psf = self._arguments(settings, layer)["psf"]
                voxel = [micrometres(layer, axis) for axis in space]
                if "pixel" in NEEDS[settings.options["blur"]]:
                    voxel = list(voxel_of(settings, layer, space))
                self.psf_remark.value = psf.remark
                self._drawer.start(lambda _: pictures_of(psf, voxel), self._pictures.draw)
            except ValueError:  # the preview and Run explain it
                self.psf_remark.value = ""
                self._drawer.cancel()
                self._pictures.draw([])
        self._drawer.poll()

    def _show_state(self) -> None:
        super()._show_state()
        self.add_psf.enabled = self.calibrate.enabled = self.run.enabled

    def _add_psf(self) -> None:
        with self._reporting():
            settings, self._subject = self._settings(), self._model.layer
            psfs = {x: self._arguments(settings, x)["psf"] for x in settings.layers}
            distinct = {psf.code: (x, psf) for x, psf in psfs.items()}

            def present(values: list[Any]) -> None:
                for (source, psf), value in zip(distinct.values(), values, strict=True):
                    for layer in layers_of_psf(value, str(psf.code), source, self._space(settings)):
                        self._model.add(layer, source)
                        self._slide_to(layer, [n // 2 for n in layer.data.shape])

            self._start(lambda _: [psf.value for _, psf in distinct.values()], present)
