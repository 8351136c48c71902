"""What every widget has: a source layer, a Run button and a worker thread."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import Container, PushButton, Widget, create_widget
from napari import Viewer
from napari.layers import Image
from napari.utils.notifications import show_error


class Panel(Container):
    def __init__(self, viewer: Viewer, controls: list[Widget], action: str) -> None:
        self._viewer = viewer
        self.layer: Any = create_widget(annotation=Image, label="Image")
        self.run = PushButton(text=action)
        super().__init__(widgets=[self.layer, *controls, self.run])
        self.native.layout().addStretch()
        self.run.clicked.connect(self._start)

    def _prepare(self, layer: Image) -> tuple[Callable[[], Any], Callable[[Any], None]]:
        """The work for the thread, and what to do with its result."""
        raise NotImplementedError

    def _start(self) -> None:
        try:
            if self.layer.value is None:
                raise ValueError("Open an image first, for example from File > Open Sample.")
            work, show = self._prepare(self.layer.value)
        except ValueError as error:
            show_error(str(error))
            return
        from napari.qt.threading import create_worker  # here, so the manifest validates without Qt

        self.run.enabled = False
        create_worker(
            work,
            _progress={"desc": self.run.text},
            _connect={
                "returned": show,
                "errored": lambda error: show_error(str(error)),
                "finished": lambda: setattr(self.run, "enabled", True),
            },
        )
