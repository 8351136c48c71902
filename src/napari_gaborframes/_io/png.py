"""PNG files. Pillow would drop the low byte of 16-bit colour, so it is not used."""

from pathlib import Path

import imagecodecs
import numpy as np

from .._arrays.memory import require_memory
from .stack import Stack


def read_png(path: Path) -> Stack:
    encoded = path.read_bytes()
    if not imagecodecs.png_check(encoded) or b"IEND" not in encoded:
        raise ValueError("it is no PNG, or is cut short.")
    width, height = (int.from_bytes(encoded[i : i + 4]) for i in (16, 20))
    require_memory(8 * width * height, "Reading it")
    data = imagecodecs.png_decode(encoded)
    return Stack(data, "YXS"[: data.ndim])


def write_png(path: Path, stack: Stack) -> None:
    path.write_bytes(imagecodecs.png_encode(np.ascontiguousarray(stack.data)))
