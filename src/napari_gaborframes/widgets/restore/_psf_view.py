"""Showing a PSF: as pictures in the dock, and as a layer."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from magicgui.widgets import Label
from napari.layers import Image

from ..._arrays.checks import Array
from ..core._calls import Deferred
from ..core._controls import Picture, form, row
from ..core._layers import pixels

IS_PSF = "gaborframes_psf"  # in the metadata
_SIDE = 140  # pixels of the screen: two fit the narrowest dock
_FAINT = 0.004  # of the peak. The pictures end where all is darker


class PsfPictures:
    def __init__(self) -> None:
        self.views = [
            form(Label(), Picture(f"The PSF from {side}, by its cube root."), labels=False)
            for side in ("above", "the side")
        ]
        for view in self.views:
            view.native.layout().addStretch()
        self.box = row(*self.views)

    def draw(self, pictures: Sequence[tuple[str, Array]]) -> None:
        for n, view in enumerate(self.views):
            view.visible = n < len(pictures)
            if n < len(pictures):
                view[0].value = pictures[n][0]
                view[1].draw_grey(pictures[n][1], _SIDE)


def pictures_of(psf: Deferred, voxel: Sequence[float | None]) -> list[tuple[str, Array]]:
    """Its bright part, projected along Z and Y, in true proportions up to 2:1, with captions."""
    try:
        kernel = psf.value[0] if isinstance(psf.value, dict) else psf.value
    except ValueError:  # the preview and Run explain it
        return []
    values = abs(np.nan_to_num(np.atleast_2d(np.asarray(kernel, np.float32))))
    values = values.reshape(-1, *values.shape[-2:])
    bright = np.nonzero(values >= _FAINT * values.max())
    values = values[tuple(slice(max(at.min() - 2, 0), at.max() + 3) for at in bright)]
    unit, sizes = ("µm", np.array([0, 0, *voxel], float)[-3:]) if all(voxel) else ("px", np.ones(3))
    pictures = []
    for name, along, down in [("XY", 0, 1), ("XZ", 1, 0)][: 1 + (len(values) > 1)]:
        plane = np.cbrt(values.max(along))
        extent = np.multiply(plane.shape, (sizes[down] or sizes[2], sizes[2]))
        counts = np.maximum(_SIDE * extent / extent.max(), _SIDE / 2).astype(int)
        places = (np.arange(k) * n // k for k, n in zip(counts, plane.shape, strict=True))
        pictures.append(
            (f"{name}, {extent[1]:.3g} × {extent[0]:.3g} {unit}", plane[np.ix_(*places)])
        )
    return pictures


def layers_of_psf(psf: Any, code: str, source: Image, space: Sequence[int]) -> list[Image]:
    """One for each kernel, on the source's voxels and in its middle."""
    kernels: dict[Any, Array] = psf if isinstance(psf, dict) else {None: psf}
    middle, layers = source.data_to_world(np.array(pixels(source).shape[: source.ndim]) // 2), []
    for key, kernel in kernels.items():
        kernel = np.atleast_2d(np.array(kernel))
        kernel = kernel.reshape(kernel.shape[-len(space) :])
        axes = list(space[-kernel.ndim :])
        scale, suffix = source.scale[axes], "" if key is None else f" {key}"
        layer = Image(
            kernel,
            name=f"{source.name} PSF{suffix}",
            rgb=False,
            scale=scale,
            translate=np.array(middle)[axes] - scale * (np.array(kernel.shape) // 2),
            units=[source.units[axis] for axis in axes],
            axis_labels=[source.axis_labels[axis] for axis in axes],
            colormap="magma",
            contrast_limits=(0, float(kernel.max()) or 1),
            gamma=0.4,
            metadata={"call": f"{code}{'' if key is None else f'[{key}]'}", IS_PSF: True},
        )
        layers.append(layer)
    return layers
