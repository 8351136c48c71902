"""The Orientation widget."""

from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import FloatSpinBox
from napari import Viewer
from napari.layers import Image

from .._arrays.checks import Array
from .._arrays.drafts import drafting
from .._arrays.jobs import Progress
from ..features import _pictures as pictures
from ._shared.controls import Picture, button, form, note, row
from ._shared.layers import geometry
from ._shared.panel import Panel
from ._shared.runner import Show, Work

_LEGENDS = {
    2: "The wheel gives the colour of each direction. The histogram runs from 0° to 180°.",
    3: "Red runs along x, green along y and blue along z. The histogram shows the angle within "
    "the plane, from 0° to 180°.",
}


class OrientationWidget(Panel):
    _function = "orientation"

    def __init__(self, napari_viewer: Viewer) -> None:
        self.legend = Picture("The colour of a structure that runs from the centre to each point.")
        self.histogram = Picture("How much oriented structure there is at each angle.")
        self.caption = note()
        self.save = button("Save histogram…", "Write the histogram as CSV.", self._save)
        self._tools = form(row(self.legend, self.histogram), self.caption, self.save, labels=False)
        self.scale = FloatSpinBox(
            max=1e6,
            step=0.5,
            label="Scale",
            tooltip="The σ of the neighbourhood, in the layer's units.",
        )
        self.scale.native.setSpecialValueText("a few pixels")
        super().__init__(napari_viewer, [self.scale], extras=[self._tools])
        self._tools.hide()

    def _prepare(self, layer: Image) -> tuple[Work, Show]:
        axes = self.axes.together.value
        spacing = tuple(abs(float(layer.scale[axis])) for axis in axes)
        call = self._call(layer, spacing=spacing, scale=self.scale.value or None)

        def work(progress: Progress) -> tuple[Any, ...]:
            field = call(progress=progress)
            lines = pictures.vectors(field, axes, spacing)
            return pictures.orientation_colours(field), lines, pictures.histograms(field)

        def show(result: tuple[Any, ...]) -> None:
            colours, lines, self._histograms = result
            name, placed, add = f"{layer.name} orientation", geometry(layer), self._viewer.add_image
            if len(axes) == 2:
                added = [add(colours, name=name, rgb=True, **placed)]
            else:  # napari renders no RGB volumes
                look = {"rgb": False, "blending": "additive", "contrast_limits": (0, 255), **placed}
                added = [
                    add(colours[..., i], name=f"{name} {axis}", colormap=colour, **look)
                    for i, (axis, colour) in enumerate(
                        zip("xyz", ("red", "green", "blue"), strict=True)
                    )
                ]
                added[0].blending = "translucent_no_depth"  # the source would wash the colours out
            style = {"edge_color": "white", "edge_width": 0.5, "vector_style": "line"}
            added.append(
                self._viewer.add_vectors(
                    lines,
                    name=f"{layer.name} directions",
                    visible=len(axes) == 2,
                    **style,
                    **placed,
                )
            )
            for new in added:
                self._record(new, call.code())
            self.legend.draw(pictures.legend(len(axes), 110))
            self.histogram.draw(_bars(self._histograms["in_plane"], coloured=len(axes) == 2))
            self.caption.value = _LEGENDS[len(axes)]
            self._tools.show()

        return work, show

    def _save(self) -> None:
        from qtpy.QtWidgets import QFileDialog

        path, _ = QFileDialog.getSaveFileName(self.native, "Save", "angles.csv", "CSV (*.csv)")
        if path:  # the dialog has asked before it names an existing file
            with self._reporting():
                _write_csv(Path(path), self._histograms)


def _centres(shares: Array) -> Array:
    return (np.arange(len(shares)) + 0.5) * 180 / len(shares)


def _bars(shares: Array, coloured: bool, height: int = 110) -> Array:
    angles = np.radians(_centres(shares))
    hues = pictures.direction_colours(np.stack([-np.sin(angles), np.cos(angles)], axis=-1))
    picture = np.zeros((height, len(shares), 3))
    filled = np.arange(height)[::-1, np.newaxis] <= (height - 4) * shares / (shares.max() or 1)
    picture += 255 * filled[..., np.newaxis] * (hues if coloured else 0.8)
    return picture.repeat(2, axis=1)


def _write_csv(path: Path, histograms: dict[str, Array]) -> None:
    table = np.column_stack([_centres(histograms["in_plane"]), *histograms.values()])
    with drafting(path) as draft:
        np.savetxt(
            draft, table, "%.6g", ",", header=",".join(["degrees", *histograms]), comments=""
        )
