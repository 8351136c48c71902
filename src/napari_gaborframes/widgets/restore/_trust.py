"""The controls that say how far a result can be trusted: what was removed, and error bars."""

import csv
import io
from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import Table
from napari import Viewer
from napari.layers import Image, Labels
from scipy import ndimage

from ..._arrays.alerts import warn
from ..._arrays.checks import Array
from ..._arrays.drafts import drafting
from ..._arrays.jobs import Progress
from ...noise.defects._plateaus import Saturation
from ...restoration._uncertainty import uncertainty
from ..core._calls import Call, Deferred
from ..core._controls import ask_for_file, button, form, layers_of, menu, offer, row
from ..core._layers import pixels
from ._alpha import colours

COLUMNS = ("layer", "label", "pixels", "raw", "restored", "error")
Row = tuple[str, int, int, float, float, float]


class TrustControls:
    def __init__(
        self,
        viewer: Viewer,
        removed: Callable[[], None],
        errors: Callable[[], None],
        measure: Callable[[], None],
        save: Callable[[], None],
    ) -> None:
        self._viewer, self.rows = viewer, list[Row]()
        self.removed = button("Add removed", "Add the source less the result as a layer.", removed)
        self.errors = button(
            "Add uncertainty",
            "Add each pixel's standard deviation over repeated exposures. It takes 17 runs.",
            errors,
        )
        self.regions = menu("Regions", "A Labels layer, whose regions are to be measured.", ())
        self.measure = button("Measure", "Give each region's mean, with an error bar.", measure)
        self.table = Table(
            visible=False, tooltip="The error is one standard deviation. It does not show bias."
        )
        self.table.read_only = True
        self.table.native.verticalHeader().hide()
        self.table.native.setMinimumHeight(140)
        self.save = button("Save CSV…", "Save the table.", save)
        self.save.visible = False
        self._of_regions = row(self.regions, self.measure)
        self.box = form(
            row(self.removed, self.errors), self._of_regions, self.table, self.save, labels=False
        )

    def show(self, *, enabled: bool) -> None:
        choices = layers_of(self._viewer, Labels)
        layers = [layer for _, layer in choices]
        chosen = (
            self.regions.value if self.regions.value in layers else next(reversed(layers), None)
        )
        offer(self.regions, choices, chosen)
        self._of_regions.visible = bool(choices)
        for control in (self.removed, self.errors, self.measure):
            control.enabled = enabled

    def fill(self, rows: list[Row]) -> None:
        self.rows, skipped = rows, len({each[0] for each in rows}) == 1
        spelled = [
            [f"{n:.5g}" if isinstance(n, float) else str(n) for n in each[skipped:]]
            for each in rows
        ]
        self.table.value = {
            "data": spelled,
            "index": range(len(rows)),
            "columns": COLUMNS[skipped:],
        }
        self.table.native.resizeColumnsToContents()
        self.table.visible = self.save.visible = True

    def clear(self) -> None:
        if self.rows:
            self.rows, self.table.visible, self.save.visible = [], False, False

    def write(self) -> None:
        if (path := ask_for_file(self.table, "regions.csv", "CSV (*.csv)")) is not None:
            text = io.StringIO()
            # A spreadsheet would run a name that begins as a formula does.
            rows = [(f"'{name}" if name[0] in "=+-@" else name, *rest) for name, *rest in self.rows]
            csv.writer(text, lineterminator="\n").writerows([COLUMNS, *rows])
            with drafting(path) as draft:
                draft.write_text(text.getvalue(), "utf-8")


def scatter(call: Call, progress: Progress, measure: Any = None) -> Any:
    """The uncertainty of what a call returns."""
    others, described = _repeated(call)
    image = call.values()["image"]
    return uncertainty(
        image, lambda raw: others(image=raw), measure, progress=progress, **described
    )


def scatter_code(call: Call) -> str:
    others, described = _repeated(call)
    again = Call(call.function, image=Deferred(tuple, "raw"), **others.arguments).code()
    restore = Deferred(tuple, f"lambda raw: {again}")
    return Call("uncertainty", image=call.arguments["image"], restore=restore, **described).code()


def _repeated(call: Call) -> tuple[Call, dict[str, Any]]:
    """The call without its image, and what `uncertainty` is told of the axes."""
    others = Call(call.function, **{k: v for k, v in call.arguments.items() if k != "image"})
    layout = {name: call.arguments[name] for name in ("channel_axis", "axes")}
    return others, {} if call.function != "destripe" else layout  # it has no model of the noise


def regions_of(labels: Any, layer: Image) -> Array:
    """The labels, in the shape of the image. Those of one plane hold for all."""
    if not isinstance(labels, Labels):
        raise ValueError("Add a Labels layer, and paint the regions to measure.")
    regions, shape = np.asarray(pixels(labels)), colours(layer, pixels(layer)).shape
    space = shape[: len(shape) - layer.rgb]
    if regions.shape != space[-regions.ndim :]:
        raise ValueError(
            f"The labels must have the image's shape {space}, or that of its last axes, but "
            f"have {regions.shape}."
        )
    ours, theirs = (x.translate[-regions.ndim :] for x in (layer, labels))
    if not np.allclose(ours, theirs):
        raise ValueError(
            "The labels are shifted against the image. Give both the same translation."
        )
    if not regions.any():
        raise ValueError("The Labels layer is empty. Paint the regions to measure.")
    return np.broadcast_to(regions[..., np.newaxis] if layer.rgb else regions, shape)


def measured(call: Call, name: str, regions: Array, progress: Progress) -> list[Row]:
    raw: Array = np.ma.filled(
        np.ma.asarray(np.asanyarray(call.values()["image"][...]), float), np.nan
    )
    regions = np.where(np.isfinite(raw), regions, 0)
    labels, counts = np.unique(regions[regions != 0], return_counts=True)
    clipped = Saturation.of(raw, np.isfinite(raw)).find(raw, None)
    if clipped is not None and (hit := np.intersect1d(regions[clipped], labels)).size:
        listed = ", ".join(map(str, hit[:10])) + ", …" * (hit.size > 10)
        warn(f"These regions hold saturated pixels, so their means may be too low: {listed}.")
    means: list[Array] = []

    def measure(image: Array) -> Array:
        means.append(np.asarray(ndimage.mean(np.nan_to_num(image), regions, labels), float))
        return means[-1]

    measure(raw)
    errors = scatter(call, progress, measure)  # which first measures the result itself
    columns = (each.tolist() for each in (labels, counts, means[0], means[1], errors))
    return list(zip([name] * len(labels), *columns, strict=True))
