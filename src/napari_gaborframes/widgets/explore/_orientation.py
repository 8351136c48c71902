"""The Orientation widget."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from magicgui.widgets import FloatSpinBox, Table
from napari import Viewer
from napari.layers import Image, Labels, Layer, Shapes, Vectors

from ..._arrays.checks import Array
from ..._arrays.jobs import Progress
from ...features import _pictures as pictures
from ...features._directional_pictures import lightness
from ...features._orientation import Orientation
from ...features._regions import by_region, measures
from ..core._controls import Note, Picture, ask_for_file, button, form, layers_of, menu, offer, row
from ..core._layers import geometry, typical_peak
from ..core._masks import labels_on
from ..core._model import Settings
from ..core._panel import Panel, Turns
from ..core._runner import Runner, Show, Work
from ._menu import Menu
from ._region import Region
from ._stage import Stage, View, opaque
from ._tool import write_table

_WHOLE = "the whole image"
_MOST_ROWS = 100  # on screen. The file has all
_LOOKS = {"angle": ((0, 180), "hsv"), "tilt": ((-90, 90), "PiYG"), "coherence": ((0, 1), "viridis")}
_LEGENDS = {
    2: "Left: how much structure runs each way. Right: the key.",
    3: "Left: how much runs each way. Right: red runs along x, green along y, blue along z.",
}


class _Found(NamedTuple):
    layer: Image
    axes: tuple[int, ...]
    letters: str
    field: Orientation
    view: Callable[[str], View]


class OrientationWidget(Panel):
    _function = "orientation"

    def __init__(self, napari_viewer: Viewer) -> None:
        from qtpy.QtWidgets import QStyledItemDelegate

        super().__init__(napari_viewer)
        self._stage, self._counter = Stage(self._viewer, self._wake), Runner(self._wake)
        self._found: _Found | None = None
        self._settled: Any = None  # the settings of the field
        self._shown: str | None = None
        self._counted: Any = None  # the regions of the table, and their edition
        self.show_as = Menu("Show", "What the layer shows.")
        self.show_as.changed.connect(lambda: self._wake())
        self.add = button(
            "Add layers of numbers",
            "Add the angle, coherence and energy of each pixel as layers that stay.",
            self._add,
        )
        self.legend = Picture("The colour of a structure that runs from the centre to each point.")
        self.histogram = Picture("How much oriented structure there is at each angle.")
        self.caption = Note()
        self.table = Table(
            tooltip="Degrees anticlockwise from horizontal. Coherence is 1 for parallel lines."
        )
        self.table.read_only = True
        self.table.native.setFixedHeight(115)
        self.table.native.verticalHeader().hide()
        # magicgui's own would write 786432 as 7.864e+05.
        self.table.native.setItemDelegate(QStyledItemDelegate(self.table.native))
        self._tables: dict[str, dict[str, Array]] = {}
        self.save, self.save_table = (
            button(f"Save {name}…", f"Write the {name} as CSV.", partial(self._save, name))
            for name in ("histogram", "table")
        )
        self._tools = form(
            form(self.show_as),
            row(self.histogram, self.legend),
            self.caption,
            self.table,
            row(self.save, self.save_table),
            self.add,
            labels=False,
        )
        self._tools.hide()
        scale = FloatSpinBox(
            max=1e6,
            step=0.5,
            label="Scale",
            tooltip="The σ of the neighbourhood, in the layer's units.",
        )
        scale.native.setSpecialValueText("5 pixels, or 3.5 in 3D")
        self.regions = menu(
            "Regions", "Each label or shape gets a row of the table.", [(_WHOLE, _WHOLE)]
        )
        self._lay_out(self._bind(scale=scale, regions=self.regions), extras=[self._tools])
        self.regions.reset_choices = lambda *_: None  # napari would empty it for each new layer

    def _show_model(self) -> None:
        super()._show_model()
        covers, options = layers_of(self._viewer, Labels, Shapes), self._model.options
        if not any(options["regions"] is layer for _, layer in covers):
            options["regions"] = _WHOLE
        offer(self.regions, [(_WHOLE, _WHOLE), *covers], options["regions"])

    def _of_field(self, settings: Settings) -> Any:
        return settings.layers, settings.roles, settings.options["scale"], settings.editions[:1]

    def _prepare(self, settings: Settings) -> tuple[Work, Show]:
        self._drop()
        (layer,), axes, self._settled = (
            settings.layers,
            self._axes(settings),
            self._of_field(settings),
        )
        spacing, letters = Region(layer, axes, ()).spacing, settings.roles.letters
        call = self._call(settings, layer, spacing=spacing, scale=settings.options["scale"] or None)
        code, placed, name = call.code(), geometry(layer), layer.name
        limits = layer.contrast_limits

        def work(progress: Progress) -> _Found:
            field = call(progress=progress)
            numbers = cache(partial(measures, field, axes, letters))

            @cache
            def view(what: str) -> View:
                state = {"name": f"{name} {'orientation' if what == 'colours' else what}", **placed}
                if what == "colours":
                    given = call.values()
                    grey = np.asarray(given["image"])
                    if (channels := given.get("channel_axis")) is not None:
                        grey = grey.mean(axis=channels)
                    colours = pictures.orientation_colours(field, lightness(grey, limits))
                    return View(colours, state | opaque(), code)
                if what == "lines":
                    width = max(field.energy.shape[axes[-1]] / 400, 0.5)
                    style = {"edge_color": "yellow", "edge_width": width, "vector_style": "line"}
                    return View(
                        pictures.vectors(field, axes, spacing), state | style, code, Vectors
                    )
                values = numbers()[what]
                look = _LOOKS.get(what) or ((0, typical_peak(values)), "magma")
                return View(values, state | opaque(*look), code)

            return _Found(layer, axes, letters, field, view)

        def show(found: _Found) -> None:
            self._found, self._code = found, code
            views = ["colours", "lines", *_numbers(found)]
            self.show_as.offer(views, views.index(v) if (v := self.show_as.value) in views else 0)
            self.legend.draw(pictures.legend(len(axes), 130))
            self.caption.value = _LEGENDS[len(axes)]
            self._tools.show()

        return work, show

    def _update(self) -> None:
        super()._update()
        settings = self._model.settings
        if self._subject is not None and self._settled != self._of_field(settings):
            self._run()
        if (found := self._found) is None:
            if not self._runner.busy:
                self._stage.clear()
            return
        if self._shown != (what := self.show_as.value):
            self._shown = what
            self._stage.draw(lambda _: ([found.view(what)], lambda: None))
        if self._counted != (now := (settings.options["regions"], settings.editions)):
            self._counted = now
            self._count(found, now[0])
        self._stage.runner.poll()
        self._counter.poll()

    def _show_state(self) -> None:
        super()._show_state()
        self.run.enabled &= not (self._stage.runner.busy or self._counter.busy)
        self.add.enabled = not self._runner.busy
        self.save.enabled = self.save_table.enabled = bool(self._tables)

    def _count(self, found: _Found, cover: Any) -> None:
        """The table and the histogram follow the regions, with no new run."""
        self._tables, self.status.value = {}, ""
        whole = partial(np.ones, (), int)
        regions = labels_on(found.layer, cover) if isinstance(cover, Layer) else whole

        def work(_: Progress) -> dict[str, dict[str, Array]]:
            labels = regions()
            shares = pictures.histograms(found.field, labels)
            degrees = (np.arange(len(shares["in_plane"])) + 0.5) * 180 / len(shares["in_plane"])
            table = by_region(found.field, labels, found.axes, found.letters)
            return {"histogram": {"degrees": degrees, **shares}, "table": table}

        def show(tables: dict[str, dict[str, Array]]) -> None:
            self._tables, flat = tables, len(found.axes) == 2
            self.histogram.draw(pictures.rose(tables["histogram"]["in_plane"], flat, 130))
            self.table.value = {
                heading: [
                    f"{value:.{2 if heading == 'coherence' else 1}f}".removesuffix(".0")
                    for value in column[:_MOST_ROWS]
                ]
                for heading, column in tables["table"].items()
            }
            self.table.native.resizeColumnsToContents()
            if not len(tables["table"]["region"]):
                self.status.value = "The regions cover no pixel of the image. Draw or paint some."

        self._counter.start(work, show)

    def _add(self) -> None:
        self._in_turns(self._add_numbers())
        self._show_state()

    def _add_numbers(self) -> Turns:
        if (found := self._found) is None:
            return
        views: list[View] = []
        yield lambda _: views.extend(map(found.view, _numbers(found)))
        if self.show_as.value in _numbers(found):  # it would take the new layer's name
            self._stage.clear()
            yield None
        for view in views:
            state = view.state | {"rgb": False, "visible": view is views[0]}
            layer = self._model.add(Image(view.data.copy(), **state), found.layer)
            self._record(layer, view.code)
            yield None

    def _save(self, name: str) -> None:
        if path := ask_for_file(self, f"{name}.csv", "CSV (*.csv)"):
            with self._reporting():
                write_table(path, self._tables[name])

    def _drop(self) -> None:
        self._stage.runner.cancel()
        self._counter.cancel()
        self._found = self._shown = self._counted = None
        self._tables = {}
        self._tools.hide()

    def _forget(self) -> None:
        super()._forget()
        self._drop()
        self._stage.clear()


def _numbers(found: _Found) -> list[str]:
    return ["angle", *["tilt"] * (len(found.axes) == 3), "coherence", "energy"]
