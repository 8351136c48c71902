"""Controls that several widgets share. Qt is imported late: the manifest must load without it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, Container, Label, PushButton, RadioButtons, Widget
from napari import Viewer

from ..._arrays.checks import Array
from .layers import is_aid, pixels


def form(*widgets: Widget, **options: Any) -> Container:
    container = Container(widgets=widgets, **options)
    container.margins = (0, 0, 0, 0)
    return container


def row(*widgets: Widget) -> Container:
    return form(*widgets, layout="horizontal", labels=False)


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


def note() -> Label:
    widget = Label()
    native = widget.native
    native.setWordWrap(True)
    native.setSizePolicy(native.sizePolicy().Policy.Preferred, native.sizePolicy().Policy.Minimum)
    # napari's dock does not ask wrapped text for its height.
    widget.changed.connect(lambda: _fit_height(native))
    return widget


def _fit_height(label: Any) -> None:
    label.setMinimumHeight(0)
    label.setMinimumHeight(max(label.heightForWidth(label.width()), 0))


def layers_of(viewer: Viewer, *kinds: Any) -> list[tuple[str, Any]]:
    layers: list[Any] = [x for x in viewer.layers if isinstance(x, kinds) and not is_aid(x)]
    return [(layer.name, layer) for layer in layers]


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


class AxesChoice:
    """Which axes of a layer are processed together, and which holds channels."""

    def __init__(self, source: ComboBox) -> None:
        self._source = source
        self.channels = menu(
            "Channels", "The axis that holds colours or stains, if any.", self._channel_choices
        )
        self.together = menu(
            "Process",
            "Slices or time points that resemble their neighbours do best together.",
            self._axes_choices,
        )
        source.changed.connect(self._reset)
        self.channels.changed.connect(self._reset_axes)

    def arguments(self) -> dict[str, Any]:
        # Only RGB is restored jointly: stains must never leak into each other.
        return {"channel_axis": -1 if self._source.value.rgb else None, "axes": self.together.value}

    def _reset(self) -> None:
        self.channels.reset_choices()
        self.channels.value = self.channels.choices[0]
        self._reset_axes()

    def _reset_axes(self) -> None:
        self.together.reset_choices()
        self.together.value = self.together.choices[0]

    def _describe(self, axis: int) -> str:
        layer = self._source.value
        return f"axis {layer.axis_labels[axis]} ({pixels(layer).shape[axis]} long)"

    def _channel_choices(self, _: Widget) -> list[tuple[str, Any]]:
        layer = self._source.value
        if layer is not None and layer.rgb:
            return [("red, green, blue", -1)]
        axes = range(layer.ndim) if layer is not None and layer.ndim > 2 else ()
        return [("none", "none"), *((f"along {self._describe(a)}", a) for a in axes)]

    def _axes_choices(self, _: Widget) -> list[tuple[str, Any]]:
        layer = self._source.value
        ndim = 2 if layer is None else layer.ndim
        *others, y, x = (axis for axis in range(ndim) if axis != self.channels.value or ndim == 2)
        stacks = [a for a in reversed(others) if pixels(layer).shape[a] > 1]
        return [
            *((f"in 3D, with {self._describe(a)}", (a, y, x)) for a in stacks),
            ("each plane alone", (y, x)),
        ]
