"""Reading any supported file, and writing one whole or not at all."""

from pathlib import Path

import imagecodecs
import imageio.v3 as iio
import numpy as np

from .._arrays.drafts import drafting
from .._arrays.memory import require_memory
from ._stack import FORMATS, Stack, format_of
from ._tiff import read_tiff, write_tiff
from ._zarr import read_zarr, write_zarr


def read(path: Path) -> Stack:
    path.stat()  # the plainest error for a missing file
    match format_of(path):
        case "tiff":
            return read_tiff(path)
        case "zarr":
            return read_zarr(path)
        case "npy":
            return Stack(np.load(path, mmap_mode="r"))
        case "png":
            data = _read_png(path)
        case "jpeg":
            data = iio.imread(
                path,
                plugin="pillow",
                mode=None if iio.improps(path).shape[2:] == () else "RGB",
                rotate=True,
            )
        case _:
            raise ValueError(f"its extension must be one of {', '.join(FORMATS)}.")
    return Stack(data, "YXS"[: data.ndim])


def _read_png(path: Path) -> np.ndarray:
    """Pillow would drop the low byte of 16-bit colour."""
    encoded = path.read_bytes()
    if not imagecodecs.png_check(encoded) or b"IEND" not in encoded:
        raise ValueError("it is no PNG, or is cut short.")
    width, height = (int.from_bytes(encoded[i : i + 4]) for i in (16, 20))
    require_memory(8 * width * height, "Reading it")
    return imagecodecs.png_decode(encoded)


def write(path: Path, stack: Stack, kind: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with drafting(path) as draft:
        match kind:
            case "zarr":
                write_zarr(draft, stack)
            case "tiff":
                write_tiff(draft, stack)
            case "npy":
                with draft.open("wb") as file:
                    np.save(file, np.asarray(stack.data))
            case "png":
                draft.write_bytes(imagecodecs.png_encode(np.ascontiguousarray(stack.data)))
