"""The Inpaint widget."""

from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Labels, Layer, Shapes
from scipy import ndimage

from .._arrays.checks import Array
from ..restoration._inpaint import plan_inpaint
from ._shared.calls import Deferred
from ._shared.controls import button, layers_of, menu
from ._shared.layers import geometry, pixels
from ._shared.restore import MethodChoice, RestorePanel

_NANS = "NaN pixels"


class InpaintWidget(RestorePanel):
    _function, _plan, _names = "inpaint", plan_inpaint, ("inpainted", "removed defects")

    def __init__(self, napari_viewer: Viewer) -> None:
        self.mask = menu(
            "Fill",
            "A Labels or Shapes layer that covers what to replace. NaN pixels are always filled.",
            lambda _: [(_NANS, _NANS), *layers_of(napari_viewer, Labels, Shapes)],
        )
        self.paint = button("Paint a mask", "Add a Labels layer and pick its brush.", self._paint)
        self.how = MethodChoice(no_sigma="leave the noise")
        super().__init__(napari_viewer, [self.mask, self.paint], self.how.controls)
        self.mask.changed.connect(self._follow_mask)

    def _follow_mask(self, mask: Any) -> None:
        if isinstance(mask, Layer):
            mask.events.data.connect(self._revise)
        if isinstance(mask, Labels):
            mask.events.paint.connect(self._revise)

    def _paint(self) -> None:
        with self._reporting():
            if (layer := self.layer.value) is None:
                raise ValueError("Open an image first, for example from File > Open Sample.")
            blank = np.zeros(pixels(layer).shape[: layer.ndim], np.uint8)
            mask = self._viewer.add_labels(blank, name=f"{layer.name} mask", **geometry(layer))
            mask.mode, mask.opacity = "paint", 0.3
            self.mask.reset_choices()
            self.mask.value = mask

    def _arguments(self, layer: Image) -> dict[str, Any]:
        mask = self.mask.value
        chosen = _mask_on(layer, mask) if isinstance(mask, Layer) else None
        return {"mask": chosen, **self.how.arguments(), "sigma": self.how.sigma.value}


def _mask_on(image: Image, mask: Layer) -> Deferred:
    """The pixels of the image that a layer covers in world space."""
    if mask.ndim > image.ndim:
        raise ValueError(f"Choose a mask with at most the {image.ndim} axes of {image.name!r}.")
    shape = pixels(image).shape[image.ndim - mask.ndim : image.ndim]
    probes = np.vstack([np.zeros(image.ndim), np.eye(image.ndim)[-mask.ndim :]])
    offset, *ends = (np.array(mask.world_to_data(image.data_to_world(p))) for p in probes)
    matrix = np.transpose(ends - offset)  # from the image's pixels to the mask's
    aligned = np.allclose(matrix, np.eye(mask.ndim)) and np.allclose(offset, 0)

    def all_axes(covered: Array) -> Array:
        covered = covered[(np.newaxis,) * (image.ndim - mask.ndim)]
        return covered[..., np.newaxis] if image.rgb else covered

    if isinstance(mask, Shapes):
        outlines = [np.linalg.solve(matrix, (vertices - offset).T).T for vertices in mask.data]
        outlines = [np.hstack([v[:, :-2].round(), v[:, -2:]]) for v in outlines]
        kinds = mask.shape_type

        def fill() -> Array:
            covered = (
                Shapes(outlines, shape_type=kinds).to_labels(shape) if kinds else np.zeros(shape)
            )
            return all_axes(covered != 0)

        return Deferred(fill)
    labels = pixels(mask)

    def resample() -> Array:
        covered = labels[...] != 0
        if not aligned or covered.shape != shape:
            covered = ndimage.affine_transform(
                np.asarray(covered), matrix, offset, shape, order=0, mode="grid-constant"
            )
        return all_axes(covered)

    return Deferred(resample)
