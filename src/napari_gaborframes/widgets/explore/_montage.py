"""A window of small pictures, each with its caption, of which the user picks one."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from skimage.transform import resize

from ..._arrays.checks import Array
from ..._arrays.rounding import ceil_div

_SIDE, _CAPTION, _GAP = 80, 32, 6  # pixels


class Tile(NamedTuple):
    colours: Array  # RGB bytes
    caption: str  # of two lines
    pick: Callable[[], object]


class Montage(NamedTuple):
    title: str
    tiles: Sequence[Tile]
    columns: int = 13  # which fit a laptop's screen


def thumbnail(values: Array, lengths: Array, side: int = _SIDE) -> Array:
    """A plane that fits a tile, in its physical proportions."""
    shape = np.maximum(side * np.divide(lengths, max(lengths)), 1).astype(int)
    steps = np.maximum(values.shape // (3 * shape), 1)
    return resize(values[:: steps[0], :: steps[1]], shape, order=1)


def open_montage(parent: Any, montage: Montage) -> Any:
    """Docked, it would leave a small screen no room for the image. So a click closes it."""
    from qtpy.QtCore import QSize, Qt
    from qtpy.QtGui import QIcon, QImage, QPixmap
    from qtpy.QtWidgets import QListWidget, QListWidgetItem

    title, tiles, columns = montage
    window = QListWidget(parent)
    window.setWindowFlags(Qt.WindowType.Dialog)
    window.setWindowTitle(f"{title}. Click one to open it")
    window.setViewMode(QListWidget.ViewMode.IconMode)
    window.setResizeMode(QListWidget.ResizeMode.Adjust)
    window.setMovement(QListWidget.Movement.Static)
    window.setStyleSheet("font-size: 11px")
    height, width = tiles[0].colours.shape[:2]
    cell = QSize(max(width, _SIDE) + 2 * _GAP, height + _CAPTION + _GAP)
    window.setIconSize(QSize(width, height))
    window.setGridSize(cell)
    for tile in tiles:
        data = tile.colours.tobytes()
        picture = QImage(data, width, height, 3 * width, QImage.Format.Format_RGB888)
        item = QListWidgetItem(QIcon(QPixmap.fromImage(picture)), tile.caption, window)
        item.setSizeHint(cell)

    def pick(item: Any) -> None:
        window.close()
        tiles[window.row(item)].pick()

    window.itemClicked.connect(pick)
    columns = min(columns, len(tiles))
    size = QSize(columns * cell.width() + 32, ceil_div(len(tiles), columns) * cell.height() + 12)
    window.resize(size.boundedTo(parent.screen().availableSize() * 0.92))
    window.show()
    return window
