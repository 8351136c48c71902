"""What every widget has: a model, controls that write to it, Run and Cancel, and a worker thread.

Whatever happens only wakes the panel. `_update` then compares the model with what is shown.
"""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, Container, ProgressBar, Widget
from napari import Viewer
from napari.layers import Image, Layer
from napari.utils.notifications import show_error

from ..._kernels.compiling import NOTICE, compiling
from ._calls import Call, data_of
from ._controls import Note, align_labels, button, form, row, scrolling
from ._model import Model, Settings
from ._runner import Runner, Show, Work
from ._source import SourceChoice

Turns = Iterator[Work | None]
_WARNING_STYLE = "background: #ffd54f; color: black; padding: 4px; border-radius: 3px"


class Panel(Container):
    _function: str  # of the library
    _joinable = "Z"  # the roles that may join the plane, of which the first that exists does

    def __init__(self, viewer: Viewer) -> None:
        from qtpy.QtCore import QTimer

        super().__init__(labels=False)
        # napari's proxy of the viewer wraps a layer anew each time, so none would be itself.
        viewer = getattr(viewer, "__wrapped__", viewer)
        self._viewer, self._model = viewer, Model(viewer)
        self._runner, self._code = Runner(self._wake), ""
        self._subject: Layer | None = None  # of the last run
        self._alarm = QTimer(self.native)
        self._alarm.setSingleShot(True)
        self._alarm.timeout.connect(self._on_wake)
        self.source = SourceChoice(self._model)
        self.layer = self.source.layer
        self.more = CheckBox(text="More options", tooltip="The defaults suit most images.")
        self.run = button("Run", "Work on the whole layer. It is never changed.", self._run)
        self.cancel = button("Cancel", "Stop the work.", self._runner.cancel)
        self.copy = button("Copy call", "Copy the Python call that does this.", self._copy)
        self.progress = ProgressBar(max=100, tooltip="How much of the work is done.")
        self.status, self.warning = Note(), Note()
        self._notes: list[Note] = []  # on the basic controls
        self.warning.native.setStyleSheet(_WARNING_STYLE)

    def _lay_out(
        self,
        basic: Sequence[Widget] = (),
        folded: Sequence[Widget] = (),
        extras: Sequence[Widget] = (),
    ) -> None:
        """All scrolls but the buttons, so that they stay in reach."""
        self._folded = form(*folded, labels=False)
        self._folded.hide()
        self.more.changed.connect(lambda unfolded: setattr(self._folded, "visible", unfolded))
        body = [form(*basic), *self._notes, self.warning, self.status, *extras]
        more = [self.more, self._folded] if folded else []
        self._body = form(self.source.box, *body, *more, labels=False)
        self.extend([row(self.run, self.cancel, self.copy), self.progress])
        self._area = scrolling(self._body)
        self.native.layout().insertWidget(0, self._area)
        self.native_parent_changed.connect(self._on_docking)
        self.native.destroyed.connect(self._runner.cancel)
        self._model.listeners.append(self._on_model)
        self._on_model()
        self._show_state()
        self._on_compiling = self._wake  # lives as long as the panel does
        compiling.listeners.add(self._on_compiling)
        _compile_ahead(self._function)

    def _bind(self, **controls: Any) -> list[Any]:
        """Let each control set the option of its name."""
        for name, control in controls.items():
            setattr(self, name, control)
            self._model.options[name] = control.value
            control.changed.connect(lambda value, name=name: self._set(name, value))
        return list(controls.values())

    def _set(self, option: str, value: Any) -> None:
        self._model.set(option, value)

    def _prepare(self, settings: Settings) -> tuple[Work, Show]:
        """The work for the thread, and what to do with its result."""
        raise NotImplementedError

    def _together(self, settings: Settings) -> str:
        return settings.together(settings.options.get("join", self._joinable))

    def _axes(self, settings: Settings) -> tuple[int, ...]:
        axes = settings.roles.axes(self._together(settings))
        return axes if len(axes) > 3 else tuple(sorted(axes))  # a series of volumes has T first

    def _call(self, settings: Settings, layer: Image, **arguments: Any) -> Call:
        # Only RGB is restored jointly: stains must never leak into each other.
        layout = {"channel_axis": -1 if layer.rgb else None, "axes": self._axes(settings)}
        return Call(self._function, image=data_of(layer), **layout | arguments)

    def _record(self, layer: Layer, code: str) -> None:
        self._code = layer.metadata["call"] = code

    def _settings(self) -> Settings:
        if self._model.layer is None:
            raise ValueError("Open an image first, for example from File > Open Sample.")
        return self._model.settings

    def _run(self) -> None:
        with self._reporting():
            settings, self._subject = self._settings(), self._model.layer
            self._start(*self._prepare(settings))

    def _start(self, work: Work, show: Show) -> None:
        self.status.value = ""

        def warn_and_show(result: Any) -> None:
            self._on_warnings(self._runner.warnings)
            show(result)

        self._runner.start(work, warn_and_show)
        self._show_state()

    def _in_turns(self, turns: Turns) -> None:
        """Take one step here, and the work that it yields on the thread, until there are no more.

        napari takes a while over each new layer, so they are added one at a time.
        """
        for work in turns:
            self._runner.start(work or (lambda _: None), lambda _: self._in_turns(turns))
            return

    def _on_warnings(self, warnings: Sequence[str]) -> None:
        """Those of the work that has just finished."""
        self._warn(warnings)

    def _warn(self, warnings: Sequence[str]) -> None:
        self.warning.value = "\n".join(f"⚠ {warning}" for warning in dict.fromkeys(warnings))

    def _scroll_to(self, *notes: Note) -> None:
        """Scroll to those that say something. If not all fit, the last wins."""
        from qtpy.QtCore import QCoreApplication, QEvent

        for _ in range(3):  # a new text resizes its label, then the body, then the scroll bar
            QCoreApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
        for note in (note for note in notes if note.value):
            self._area.ensureWidgetVisible(note.native, 0, 0)

    def _wake(self) -> None:
        """Any thread may call this."""
        from qtpy.QtCore import QMetaObject, Qt

        with suppress(RuntimeError):  # Qt has deleted the widget
            QMetaObject.invokeMethod(self._alarm, "start", Qt.ConnectionType.QueuedConnection)

    def _on_model(self) -> None:
        with suppress(RuntimeError):  # likewise
            self._show_model()
            self._wake()

    def _show_model(self) -> None:
        self.source.show()

    def _on_wake(self) -> None:
        if self._on_model in self._model.listeners:
            with self._reporting():
                self._update()
            align_labels(self._body)
            self._show_state()

    def _update(self) -> None:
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
        self._show_progress(self._runner, "Working")

    def _show_progress(self, runner: Runner, doing: str) -> None:
        self.progress.value = runner.percent
        text = f"{doing}… %p%" if runner.busy else ""
        self.progress.native.setFormat(f"{NOTICE}…" if compiling.is_on else text)

    def _on_docking(self) -> None:
        listeners = self._model.listeners
        self._wake()  # the dock brings napari's font
        if self.native.parent() is None and self._on_model in listeners:  # the dock was closed
            self._closed_with, listeners[:] = list(listeners), []
            self._close()
        elif self.native.parent() is not None and not listeners:
            listeners += self._closed_with
            self._on_model()

    def _close(self) -> None:
        self._forget()

    def _python(self) -> str:
        if not self._code:
            raise ValueError(f"Press {self.run.text} first.")
        return f"result = {self._code}"

    def _copy(self) -> None:
        with self._reporting():
            code = self._python()
            numpy = "import numpy as np\n" * ("np.concatenate(" in code)
            self._to_clipboard(f"{numpy}import napari_gaborframes as gf\n{code}")

    def _to_clipboard(self, text: str) -> None:
        from qtpy.QtWidgets import QApplication

        self.status.value = ""
        if clipboard := QApplication.clipboard():
            clipboard.setText(text)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            logging.getLogger(__name__).debug("The work failed.", exc_info=True)
            self.status.value = str(error) or type(error).__name__
            show_error(self.status.value)
            self._wake()


@cache
def _compile_ahead(function: str) -> None:
    image = np.random.default_rng(0).random((48, 48), np.float32)
    needs: dict[str, Any] = {"deblur": {"psf": np.ones((1, 3))}, "inpaint": {"mask": image > 0.9}}
    call = Call(function, image=image, workers=1, **needs.get(function, {}))
    threading.Thread(target=call, daemon=True).start()
