"""JPEG files. They are never written: that would lose what was restored."""

from pathlib import Path

import imageio.v3 as iio

from .stack import Stack


def read_jpeg(path: Path) -> Stack:
    grey = iio.improps(path).shape[2:] == ()
    data = iio.imread(path, plugin="pillow", mode=None if grey else "RGB", rotate=True)
    return Stack(data, "YXS"[: data.ndim])
