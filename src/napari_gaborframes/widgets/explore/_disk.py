"""The explorer's round pictures: of directions as the camera sees them, or of velocities."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from napari import Viewer

from ..._arrays.checks import Array
from ...features._pictures import disk_grid
from ..core._controls import Picture

SIDE, _RIM = 120, 14
GRID, _INSIDE = disk_grid(SIDE)


def screen_basis(viewer: Viewer, axes: Sequence[int]) -> Array:
    """Towards the viewer (in 3D), down and right, along some axes of the world."""
    shown, basis = list(viewer.dims.displayed), np.eye(len(axes))
    if not set(shown) <= set(axes):
        return basis
    places = [list(axes).index(axis) for axis in shown]
    if len(shown) == 2:
        return basis[[*(i for i in range(len(axes)) if i not in places), *places]]
    camera = viewer.scene.camera
    towards, down = -np.array(camera.view_direction), -np.array(camera.up_direction)
    right = np.cross(towards, down) * (-1 if camera.handedness == "left" else 1)
    return np.array([towards, down, right]) @ basis[places]


class Disk(Picture):
    """With labelled axes. It reports a click as (down, right) within the unit disk."""

    def __init__(self, tooltip: str, on_pick: Callable[[Array], None]) -> None:
        super().__init__(tooltip, self._click)
        self._on_pick = on_pick

    def _click(self, y: int, x: int) -> None:
        y, x = y - _RIM, x - _RIM
        if 0 <= min(y, x) <= max(y, x) < SIDE and _INSIDE[y, x]:
            self._on_pick(GRID[y, x])

    def paint(self, colours: Array, basis: Array, marks: Sequence[Array] = ()) -> None:
        """`colours` are those at `GRID`. The rows of `basis` are as `screen_basis` gives them."""
        from qtpy.QtCore import QPointF, QRectF, QSizeF, Qt
        from qtpy.QtGui import QColor, QPainter, QPen

        self.draw(np.pad(np.dstack([colours, 255 * _INSIDE]), [(_RIM, _RIM), (_RIM, _RIM), (0, 0)]))
        pixmap = self.native.pixmap()

        def place(vector: Array, radius: float) -> Any:
            down, right = (basis @ vector)[-2:] * radius + SIDE / 2 + _RIM
            return QPointF(right, down)

        with QPainter(pixmap) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(QColor("white"), 1))
            for name, axis in zip("zyx"[-len(basis) :], np.eye(len(basis)), strict=True):
                behind = bool(len(basis) == 3 and basis[0] @ axis < -1e-6)
                near = -axis if behind else axis
                painter.drawLine(place(near, 0), place(near, SIDE / 2))
                label = QRectF(place(near, SIDE / 2 + 6) - QPointF(9, 8), QSizeF(18, 16))
                painter.fillRect(label, QColor(0, 0, 0, 170))
                text = f"-{name}" if behind else name
                painter.drawText(label, Qt.AlignmentFlag.AlignCenter, text)
            painter.setPen(QPen(QColor("cyan"), 2))
            for end in marks:
                if len(basis) == 2 or basis[0] @ end > -1e-6:
                    painter.drawEllipse(place(end, SIDE / 2 - 3), 6, 6)
        self.native.setPixmap(pixmap)
