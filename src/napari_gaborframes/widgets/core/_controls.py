"""Controls that several widgets share. Qt is imported late: the manifest must load without it."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, Container, Label, PushButton, RadioButtons, Widget
from napari import Viewer

from ..._arrays.checks import Array
from ._layers import is_aid

_LEAST_WIDTH = 320  # pixels: enough for the longest title of a dock


def form(*widgets: Widget, **options: Any) -> Container:
    container = Container(widgets=widgets, **options)
    container.margins = (0, 0, 0, 0)
    return container


def row(*widgets: Widget) -> Container:
    return form(*widgets, layout="horizontal", labels=False)


def align_labels(box: Container) -> None:
    """Give the labels of all forms within it one width. magicgui does so for each form alone."""
    labels = list(_labels_in(box))
    for label in labels:
        label.ensurePolished()  # napari's font comes with the dock
    width = max((x.fontMetrics().horizontalAdvance(x.text()) for x in labels), default=0) + 10
    for label in labels:
        label.setFixedWidth(width)


def _labels_in(box: Container) -> Iterator[Any]:
    for widget in box:
        line = widget.native.parentWidget()
        if box.labels and line is not None and line is not box.native:
            yield line.layout().itemAt(0).widget()
        if isinstance(widget, Container):
            yield from _labels_in(widget)


def button(text: str, tooltip: str, action: Callable[[], object]) -> PushButton:
    widget = PushButton(text=text, tooltip=tooltip)
    widget.native.clicked.connect(lambda: action())
    return widget


def menu(label: str, tooltip: str, choices: Any) -> Any:
    """A drop-down list that long entries do not widen."""
    widget = ComboBox(label=label, tooltip=tooltip, choices=choices)
    native = widget.native
    native.setSizeAdjustPolicy(native.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    return widget


def offer(control: Any, choices: list[tuple[str, Any]], chosen: Any) -> None:
    """Bring a menu up to date, without its taking that for the user's choice."""
    native = control.native
    shown = [native.itemText(index) for index in range(native.count())]
    with control.changed.blocked():
        if list(zip(shown, control.choices, strict=True)) != choices:
            native.clear()
            control.choices = choices
        values = [value for _, value in choices]
        native.setCurrentIndex(values.index(chosen) if chosen in values else -1)


def scrolling(body: Container) -> Any:
    from qtpy.QtWidgets import QScrollArea

    body.native.layout().addStretch()
    area = QScrollArea()
    area.setWidget(body.native)
    area.setWidgetResizable(True)
    area.setFrameShape(QScrollArea.Shape.NoFrame)
    area.setMinimumWidth(_LEAST_WIDTH)
    return area


def ask_for_file(parent: Widget, name: str, kinds: str) -> Path | None:
    """The dialog asks before it names a file that exists."""
    from qtpy.QtWidgets import QFileDialog

    path, _ = QFileDialog.getSaveFileName(parent.native, "Save", name, kinds)
    return Path(path) if path else None


def ask_to_open(parent: Widget, kinds: str) -> Path | None:
    from qtpy.QtWidgets import QFileDialog

    path, _ = QFileDialog.getOpenFileName(parent.native, "Open", "", kinds)
    return Path(path) if path else None


def ask_for_folder(parent: Widget, title: str) -> Path | None:
    from qtpy.QtWidgets import QFileDialog

    path = QFileDialog.getExistingDirectory(parent.native, title)
    return Path(path) if path else None


def layers_of(viewer: Viewer, *kinds: Any) -> list[tuple[str, Any]]:
    layers: list[Any] = [x for x in viewer.layers if isinstance(x, kinds) and not is_aid(x)]
    return [(layer.name, layer) for layer in layers]


class Note(Label):
    """Wrapped text, which takes no room while it is empty."""

    def __init__(self) -> None:
        super().__init__(visible=False)
        native, policy = self.native, self.native.sizePolicy().Policy
        native.setMinimumWidth(1)  # or a long path would widen the dock
        native.setSizePolicy(policy.Preferred, policy.Preferred)
        native.setWordWrap(True)

    def set_value(self, value: str) -> None:
        super().set_value(value)
        self.native.setVisible(bool(value))


class Switch(RadioButtons):
    def reset_choices(self, *_: Any) -> None:
        """Stay as is. napari calls this for each new layer, and radio buttons would signal."""
        if not self.choices:
            super().reset_choices()


class Picture(Label):
    """Shows an array of RGB or RGBA values from 0 to 255, and reports clicks as (row, column)."""

    def __init__(self, tooltip: str, on_click: Callable[[int, int], None] | None = None) -> None:
        super().__init__(tooltip=tooltip)
        if on_click:
            self.native.mousePressEvent = lambda event: on_click(event.pos().y(), event.pos().x())

    def draw(self, colours: Array) -> None:
        from qtpy.QtGui import QImage, QPixmap

        height, width, depth = colours.shape
        data = np.ascontiguousarray(colours, np.uint8).tobytes()
        kind = QImage.Format.Format_RGBA8888 if depth == 4 else QImage.Format.Format_RGB888
        self.native.setPixmap(QPixmap.fromImage(QImage(data, width, height, depth * width, kind)))
        self.native.setFixedSize(width, height)

    def draw_grey(self, values: Array, side: int) -> None:
        """Stretch the values from black to white, and enlarge them to fit a square."""
        zoom = side / max(values.shape)
        rows, columns = (
            (np.arange(max(int(n * zoom), 1)) / zoom).astype(int) for n in values.shape
        )
        grey = 255 * (values - values.min()) / (np.ptp(values) or 1)
        self.draw(np.dstack([grey[np.ix_(rows, columns)]] * 3))
