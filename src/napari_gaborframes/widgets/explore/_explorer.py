"""The Subband explorer: two tabs, and the buttons that their tools share."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from napari import Viewer

from ..._arrays.jobs import Job
from ...features._directional import STRUCTURES
from ..core._controls import Note, Switch, button, form, row
from ..core._model import Settings
from ..core._panel import Panel
from ..core._runner import Runner, Show, Work
from ._bands import Bands
from ._montage import Montage, open_montage
from ._motion import Motion
from ._stage import Drawing, Stage, View, as_work, pause, put
from ._structures import Structures
from ._tool import Edit, Task, Tool

_LEAST_WIDTH = 360  # pixels: for the dock's title, and the menus beside the map
_TABS = {
    "Directions": "Press Explore to see which way structures run or move.",
    "Subbands": "Press Explore to see the bands of a frame, one at a time.",
}
_EDITS = {
    "Keep": "Take all other detail out of the image.",
    "Mute": "Take the chosen detail out of the image.",
    "Amplify": "Double the chosen detail.",
}


class SubbandWidget(Panel):
    _function = "directional"

    def __init__(self, napari_viewer: Viewer) -> None:
        from qtpy.QtWidgets import QTabBar

        super().__init__(napari_viewer)
        self._stage = Stage(self._viewer, self._wake)
        self._writer = Runner(self._wake)  # its own, so that looking on does not cancel a file
        self._shown: Any = None  # the tool and the choice of the view
        self._suited: Any = None  # the layer and roles that "Look for" was set for
        self._montage: Any = None
        self.tabs = QTabBar()
        self.tabs.setDrawBase(False)
        self.tabs.setToolTip("A few directions in physical space, or all the bands of a frame.")
        for name in _TABS:
            self.tabs.addTab(name)
        self.structure = Switch(
            choices=(*STRUCTURES, "motion"),
            label="Look for",
            orientation="horizontal",
            tooltip="A direction is a fibre's axis, a sheet's normal, or a velocity in a movie.",
        )
        self.structure.value = STRUCTURES[0]
        self.structures = Structures(self._viewer, self._wake, self.structure)
        self.motion, self.bands = Motion(self._viewer, self._wake), Bands(self._viewer, self._wake)
        self._tools = self.structures, self.motion, self.bands
        self.keep, self.mute, self.amplify = (
            button(action, tooltip, partial(self._edit, action))
            for action, tooltip in _EDITS.items()
        )
        self.undo = button("Undo", "Take back the last Keep, Mute or Amplify.", self._undo)
        self.montage = button("Montage", "Show all as small pictures.", self._show_montage)
        self.save = button("Save…", "Directions as CSV, subbands as OME-TIFF.", self._save)
        self._hint, self._look_for = Note(), form(self.structure)
        self._edits = row(self.keep, self.mute, self.amplify, self.undo)
        self._outputs = row(self.montage, self.save)
        boxes = (tool.box for tool in self._tools)
        page = form(self._look_for, self.bands.choices, self._hint, *boxes, labels=False)
        page.native.layout().insertWidget(0, self.tabs)
        self.run.text = "Explore"
        self.run.tooltip = "Analyse the image. It is never changed."
        self._lay_out(extras=[page, self._outputs])
        self.native.setMinimumWidth(_LEAST_WIDTH)
        self.native.layout().insertWidget(1, self._edits.native)
        self.tabs.currentChanged.connect(lambda _: self._wake())
        self.structure.changed.connect(lambda: self._wake())
        for runner in (self._stage.runner, self._writer):
            self.cancel.native.clicked.connect(lambda *_, runner=runner: runner.cancel())

    @property
    def _tool(self) -> Tool:
        if self.tabs.currentIndex():
            return self.bands
        return self.motion if self.structure.value == "motion" else self.structures

    def _show_model(self) -> None:
        """A movie opens on its motion."""
        super()._show_model()
        layer, roles = self._model.layer, self._model.roles
        if layer is not None and self._suited != (id(layer), roles):
            self._suited = id(layer), roles
            if self._model.settings.together("ZT") == "TYX":
                self.structure.value = "motion"
            elif self.structure.value == "motion":
                self.structure.value = STRUCTURES[0]

    def _prepare(self, settings: Settings) -> tuple[Work, Show]:
        tool = self._tool
        self._stage.runner.cancel()
        self._close_montage()
        tool.forget()
        tool.settled, self._shown = (settings, tool.options), None

        def show(found: Any) -> None:
            tool.adopt(found)
            tool.found = found
            if self._on_mouse not in self._viewer.mouse_drag_callbacks:
                self._viewer.mouse_drag_callbacks.append(self._on_mouse)

        return as_work(tool.analyse(settings)), show

    def _update(self) -> None:
        super()._update()
        self._writer.poll()
        tool, settings = self._tool, self._model.settings
        if self._subject is None:
            return
        if self._shown is None or self._shown[0] is not tool:
            self._stage.runner.cancel()
            self._close_montage()
        for other in self._tools:
            if other is not tool and (other.found is None or other.settled[0] != settings):
                other.forget()  # its analysis was cut short, or is out of date
        if tool.settled != (settings, tool.options):
            self._run()
        if tool.found is None:
            if not self._runner.busy:  # it has failed, or was cancelled
                self._stage.clear()
            return
        if self._shown != (tool, tool.choice):
            self._draw()
        self._stage.runner.poll()
        tool.follow()

    def _draw(self) -> None:
        self._shown, drawing = (self._tool, self._tool.choice), self._tool.draw()
        before = len(self._stage.layers)

        def task(job: Job) -> Drawing:
            views, describe = drawing(job)

            def then() -> None:
                self._code = views[0].code
                describe()
                if (before > 1) != (len(views) > 1):  # a second frame has come or gone
                    self._viewer.fit_to_view()

            return views, then

        self._stage.draw(task)

    def _show_state(self) -> None:
        super()._show_state()
        tool = self._tool
        if self._stage.runner.busy or self._writer.busy:
            self.run.enabled, self.cancel.enabled = False, True
        ready, on_bands = tool.found is not None, tool is self.bands
        for each in self._tools:
            each.box.native.setVisible(each is tool and ready)
        self._look_for.native.setVisible(not on_bands)
        self.bands.choices.native.setVisible(on_bands)
        hint = _TABS[self.tabs.tabText(self.tabs.currentIndex())]
        self._hint.value = "" if ready or self._runner.busy else hint
        for buttons in (self._edits, self._outputs):
            buttons.native.setEnabled(ready)
        self.undo.enabled, self.save.enabled = bool(tool.edits), not self._writer.busy

    def _show_progress(self, runner: Runner, doing: str) -> None:
        busy = (each for each in (self._writer, runner, self._stage.runner) if each.busy)
        super()._show_progress(next(busy, runner), "Saving" if self._writer.busy else doing)

    def _on_mouse(self, _: Viewer, event: Any) -> Iterator[None]:
        start = np.array(event.pos)
        yield
        while event.type == "mouse_move":
            yield
        if self._tool.found and abs(event.pos - start).max() < 3:  # a click, and no drag
            self._tool.click(event)
            self._wake()

    def _do(self, prepare: Callable[[], Task], show: Show) -> None:
        with self._reporting():
            if self._tool.found:
                self._start(as_work(prepare()), show)

    def _edit(self, action: str) -> None:
        tool, target = self._tool, self._tool.target

        def show(result: View) -> None:
            tool.edits.append(Edit(action, target, result))
            self._show_edits(tool)

        self._do(partial(tool.edit, action), show)

    def _undo(self) -> None:
        self._runner.cancel()
        del self._tool.edits[-1:]
        self._show_edits(self._tool)

    def _show_edits(self, tool: Tool) -> None:
        """The result hides the view, until the user chooses another."""
        if tool.edits:
            result = tool.edits[-1].result
            self._stage.runner.cancel()
            put(self._viewer, tool.filtered, result)
            self._code = result.code
            self._model.pass_over(tool.filtered.layer)
            tool.filtered.release()
            self._runner.start(pause, partial(self._reveal, tool.filtered.layer))
        else:
            tool.filtered.remove()
            self._draw()
        self._show_state()
        self._wake()

    def _reveal(self, layer: Any, _: None) -> None:
        self._stage.hide()
        layer.visible = True

    def _show_montage(self) -> None:
        def show(montage: Montage) -> None:
            self._close_montage()
            self._montage = open_montage(self.native, montage)

        self._do(self._tool.montage, show)

    def _save(self) -> None:
        with self._reporting():
            if self._tool.found and (task := self._tool.save()):
                self._writer.start(as_work(task), lambda _: None)
                self._show_state()

    def _close_montage(self) -> None:
        if self._montage is not None:
            self._montage.close()
            self._montage.deleteLater()
        self._montage = None

    def _forget(self) -> None:
        super()._forget()
        if self._on_mouse in self._viewer.mouse_drag_callbacks:
            self._viewer.mouse_drag_callbacks.remove(self._on_mouse)
        for tool in self._tools:
            tool.forget()
        self._shown = None
        self._close_montage()
        self._stage.clear()
