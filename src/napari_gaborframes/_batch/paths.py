"""Which files a batch reads, and where it may write."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from .._arrays.memory import gigabytes
from .._io.formats import FORMATS, ZARR, format_of
from .._io.zarr import holds_zarr


def files_in(path: Path) -> list[Path]:
    if not path.is_dir() or format_of(path) is ZARR:
        return [path]
    files = sorted(p for p in path.iterdir() if not p.name.startswith(".") and format_of(p))
    if not files:
        raise ValueError(f"{path} holds no file that ends in {', '.join(FORMATS)}.")
    return files


class Targets:
    """Gives each source a place in `output` that harms no input, and that no other source has."""

    def __init__(self, output: Path, sources: list[Path], also_read: Iterable[Path]) -> None:
        self._output, self._single = output, output.suffix.lower() in FORMATS
        if self._single and len(sources) > 1:
            raise ValueError(f"-o must be a folder for {len(sources)} inputs, got {output}.")
        self._inputs = {path.resolve() for path in (*sources, *also_read)}
        self._claimed: dict[Path, Path] = {}

    def claim(self, source: Path) -> Path:
        target = self._output if self._single else self._output / source.resolve().name
        if (kind := format_of(target)) and not kind.write:
            target = target.with_suffix(".png")
        place, inputs = target.resolve(), self._inputs
        same = target.exists() and any(p.exists() and target.samefile(p) for p in inputs)
        if same or inputs & {place, *place.parents} or any(place in p.parents for p in inputs):
            raise ValueError(f"{target} would replace or alter an input. Choose another output.")
        if target.is_dir() and any(target.iterdir()) and not holds_zarr(target):
            raise ValueError(f"{target} is a folder of other files. Choose another output.")
        if (rival := self._claimed.setdefault(target, source)) != source:
            raise ValueError(f"{target} is also the output of {rival}. Rename one of them.")
        return target


def require_disk(size: int, target: Path) -> None:
    free = shutil.disk_usage(next(p for p in target.resolve().parents if p.exists())).free
    if size > free:
        raise ValueError(
            f"the result needs {gigabytes(size)}, but the disk has {gigabytes(free)} free. "
            "Write to another disk, or crop the input."
        )
