"""What every widget has: a source layer, folded options, Run and Cancel, and a worker thread."""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, Container, ProgressBar, Widget
from napari import Viewer
from napari.layers import Image, Layer
from napari.utils.notifications import show_error

from .calls import Call, data_of
from .controls import AxesChoice, button, form, layers_of, menu, note, row
from .runner import Runner, Show, Work

_TICK_MS = 20


class Panel(Container):
    _function: str  # of the library

    def __init__(
        self,
        viewer: Viewer,
        basic: Sequence[Widget] = (),
        folded: Sequence[Widget] = (),
        extras: Sequence[Widget] = (),
        action: str = "Run",
    ) -> None:
        from qtpy.QtCore import QTimer

        super().__init__(labels=False)
        self._viewer, self._runner, self._code = viewer, Runner(), ""
        self._subject: Layer | None = None  # of the last run
        self.layer = menu("Image", "The layer to work on.", lambda _: layers_of(viewer, Image))
        if viewer.layers.selection.active in self.layer.choices:
            self.layer.value = viewer.layers.selection.active
        self.axes = AxesChoice(self.layer)
        self.more = CheckBox(text="More options", tooltip="The defaults suit most images.")
        self.run = button(action, "Work on the whole layer. It is never changed.", self._run)
        self.cancel = button("Cancel", "Stop the work.", self._runner.cancel)
        self.copy = button("Copy call", "Copy the Python call of the last result.", self._copy)
        self.progress = ProgressBar(max=100, tooltip="How much of the work is done.")
        self.status, self.warning = note(), note()
        self._basic = form(self.layer, *basic)
        self._folded = form(self.axes.together, self.axes.channels, *folded)
        actions = row(self.run, self.cancel, self.copy)
        self.extend([self._basic, self.more, self._folded, actions, self.progress, *extras])
        self.extend([self.warning, self.status])
        self.native.layout().addStretch()
        self._folded.hide()
        self.more.changed.connect(self._unfold)
        self._show_state()

        self._timer = QTimer(self.native)
        self._timer.timeout.connect(self._on_tick)
        self._timer.start(_TICK_MS)
        self.native.destroyed.connect(self._runner.cancel)
        self.native_parent_changed.connect(self._on_docking)
        _compile_ahead(self._function)

    def _prepare(self, layer: Image) -> tuple[Work, Show]:
        """The work for the thread, and what to do with its result."""
        raise NotImplementedError

    def _call(self, layer: Image, **arguments: Any) -> Call:
        return Call(self._function, image=data_of(layer), **arguments, **self.axes.arguments())

    def _record(self, layer: Layer, code: str) -> None:
        self._code = layer.metadata["call"] = code

    def _run(self) -> None:
        with self._reporting():
            if self.layer.value is None:
                raise ValueError("Open an image first, for example from File > Open Sample.")
            self._subject = self.layer.value
            self._start(*self._prepare(self._subject))

    def _start(self, work: Work, show: Show) -> None:
        self.status.value = ""

        def show_and_warn(result: Any) -> None:
            show(result)
            self._warn(self._runner.warnings)

        self._runner.start(work, show_and_warn)
        self._show_state()

    def _warn(self, warnings: Sequence[str]) -> None:
        self.warning.value = "\n".join(f"⚠ {warning}" for warning in dict.fromkeys(warnings))

    def _on_tick(self) -> None:
        with self._reporting():
            self._tick()
        self._show_state()

    def _tick(self) -> None:
        if self._subject is not None and not self._holds(self._subject):
            self._forget()
        self._runner.poll()

    def _forget(self) -> None:
        """Let go of the layer of the last run."""
        self._runner.cancel()
        self._subject = None

    def _holds(self, layer: Layer | None) -> bool:
        return layer is not None and layer in self._viewer.layers

    def _show_state(self) -> None:
        self.run.enabled, self.cancel.enabled = not self._runner.busy, self._runner.busy
        self.copy.enabled = bool(self._code)
        self.progress.value = round(100 * self._runner.fraction)

    def _unfold(self, unfolded: bool) -> None:
        self._folded.visible = unfolded

    def _on_docking(self) -> None:
        if self.native.parent() is None:  # napari has closed the dock
            self._timer.stop()
            self._close()
        else:
            self._timer.start()

    def _close(self) -> None:
        self._forget()

    def _copy(self) -> None:
        from qtpy.QtWidgets import QApplication

        if clipboard := QApplication.clipboard():
            clipboard.setText(f"import napari_gaborframes as gf\nresult = {self._code}")

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            logging.getLogger(__name__).debug("The work failed.", exc_info=True)
            self.status.value = str(error) or type(error).__name__
            show_error(self.status.value)


@cache
def _compile_ahead(function: str) -> None:
    image = np.random.default_rng(0).random((48, 48), np.float32)
    needs: dict[str, Any] = {"deblur": {"psf": np.ones((1, 3))}, "inpaint": {"mask": image > 0.9}}
    call = Call(function, image=image, workers=1, **needs.get(function, {}))
    threading.Thread(target=call, daemon=True).start()
