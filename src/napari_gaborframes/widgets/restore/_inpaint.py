"""The Inpaint widget."""

from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Labels, Layer, Shapes

from ..._arrays.checks import Array
from ..._arrays.source import as_dask
from ..._batch.options import File
from ..._io.stack import Stack
from ...noise._camera import Camera
from ...restoration.inpainting._inpaint import prepare_inpaint
from ...restoration.pipeline._restoration import Restoration
from ..core._calls import Deferred
from ..core._controls import button, layers_of, menu, offer
from ..core._layers import geometry, pixels
from ..core._masks import labels_on
from ..core._model import Settings
from ._chain import file_of
from ._options import method_arguments, method_controls
from ._panel import RestorePanel

_NANS = "NaN pixels"


class InpaintWidget(RestorePanel):
    _function, _restoration = "inpaint", prepare_inpaint

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.mask = menu(
            "Pixels to fill",
            "A Labels or Shapes layer that covers what to replace. NaN pixels are always filled.",
            [(_NANS, _NANS)],
        )
        self.paint = button("Paint a mask", "Add a Labels layer and pick its brush.", self._paint)
        self._noticed: tuple[Any, int] = (None, 0)
        basic = [*self._bind(mask=self.mask), self.paint]
        self._lay_out(basic, self._bind(**method_controls("leave the noise")))

    def _show_model(self) -> None:
        super()._show_model()
        covers, options = layers_of(self._viewer, Labels, Shapes), self._model.options
        if not any(options["mask"] is layer for _, layer in covers):
            options["mask"] = _NANS
        active = self._viewer.layers.selection.active
        if isinstance(active, Labels | Shapes):
            # What the user draws is meant as the mask. A segmentation that was opened is not.
            noticed, self._noticed = self._noticed, (active, self._model.edition(active))
            drawn = active.nshapes if isinstance(active, Shapes) else self._noticed[1]
            if drawn and noticed != self._noticed and options["mask"] is _NANS:
                options["mask"] = active
        offer(self.mask, [(_NANS, _NANS), *covers], options["mask"])

    def _paint(self) -> None:
        with self._reporting():
            layer = self._settings().layers[0]
            blank = np.zeros(pixels(layer).shape[: layer.ndim], np.uint8)
            mask = self._viewer.add_labels(blank, name=f"{layer.name} mask", **geometry(layer))
            mask.mode, mask.opacity = "paint", 0.3
            self.mask.value = mask

    def _arguments(self, settings: Settings, layer: Image) -> dict[str, Any]:
        options = settings.options
        mask = None
        if isinstance(options["mask"], Layer):
            mask = _mask_on(layer, options["mask"], settings.layout)
        arguments = method_arguments(options)
        return {"mask": mask, **arguments, "sigma": arguments["sigma"] or 0.0}

    def _check(self, restoration: Restoration) -> None:
        image, mask = restoration.source.image, restoration.source.mask
        denoises = any(isinstance(n, Camera) or n.sigma for n in restoration.noise or ())
        if (mask is not None and mask.any()) or denoises:
            return
        if image.dtype.kind != "f" or np.isfinite(as_dask(image)).all().compute():
            raise ValueError(
                "There is nothing to fill. Press Paint a mask, or draw a shape, over the defects."
            )


def _mask_on(image: Image, cover: Layer, layout: str) -> Deferred:
    labels, rgb, ndim = labels_on(image, cover), image.rgb, image.ndim

    def make() -> Array:
        covered = labels() != 0
        covered = covered.reshape(*[1] * (ndim - covered.ndim), *covered.shape)
        return covered[..., np.newaxis] if rgb else covered

    def file() -> File:
        mask = make()
        kept = {a: n for a, n in zip(layout, mask.shape, strict=True) if n > 1 or a in "YX"}
        if "Q" in kept:
            raise ValueError("Say which of T, Z and C each axis of the mask is.")
        values = mask.reshape(*kept.values()).astype(np.uint8)
        return file_of("mask", Stack(values, "".join(kept)))

    return Deferred(make, options={"mask": Deferred(file)})
