"""napari's reader."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..._io.formats import FORMATS, format_of

_LEFT_TO_NAPARI = ("PNG", "JPEG", "BMP", "GIF", "NumPy")
_DICOM = FORMATS[".dcm"]


def get_reader(path: str | list[str]) -> Callable[[Any], list[Any]] | None:
    paths = _paths(path)
    kinds = {format_of(each) if each.exists() else None for each in paths}
    known = kinds and all(kind and kind.name not in _LEFT_TO_NAPARI for kind in kinds)
    return read_layers if known else None


def read_layers(path: str | list[str]) -> list[Any]:
    """The first image. If there are more, a list in the window offers them."""
    from ..._batch.slices import joined
    from ..._io.formats import browse, suffix_of
    from ._opening import layers_of, telling
    from ._series import offer

    paths = _paths(path)
    first = paths[0].resolve()
    title = first.parent.name if paths[1:] else first.name.removesuffix(suffix_of(first))
    with telling(first):
        stacks = [joined(paths, None)] if paths[1:] else browse(first)
        if stacks[1:]:
            return offer(first, title, stacks)
        return layers_of(stacks[0], title, first)


def _paths(path: str | list[str]) -> list[Path]:
    """A folder that is no Zarr stands for the DICOM slices in it."""
    paths = [Path(each) for each in (path if isinstance(path, list) else [path])]
    if len(paths) == 1 and paths[0].is_dir() and format_of(paths[0]) is None:
        files = (f for f in paths[0].iterdir() if f.name[0] != "." and f.name != "DICOMDIR")
        return sorted(file for file in files if format_of(file) is _DICOM)
    return paths
