"""Which files a batch reads, and where it may write."""

import glob
import re
import shutil
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from PIL import Image

from .._arrays.memory import gigabytes
from .._io.formats import FORMATS, ZARR, Format, format_named, format_of, suffix_of

_OTHER_IMAGES = {".raw", ".dm3", ".dm4", ".oib", ".oir", ".vsi", ".nrrd", ".exr"}


class Input(NamedTuple):
    path: Path
    name: Path  # within the output folder


def inputs_in(given: Path, recursive: bool, skipped: Callable[[Path, str], None]) -> list[Input]:
    """A file, the images of a folder, or what matches a wildcard that the shell left alone."""
    matches = [] if given.exists() else map(Path, glob.glob(str(given), recursive=True))
    found = []
    for path in sorted(matches, key=in_numeric_order) or [given]:
        if not path.is_dir() or format_of(path) is ZARR:
            found.append(Input(path, Path(path.resolve().name)))
        elif files := list(_images_in(path, recursive, skipped)):
            found += [Input(file, file.relative_to(path)) for file in files]
        else:
            raise ValueError(f"{path} holds no file that ends in {', '.join(FORMATS)}.")
    return found


def _images_in(
    folder: Path, recursive: bool, skipped: Callable[[Path, str], None]
) -> Iterator[Path]:
    for path in sorted(folder.iterdir(), key=in_numeric_order):
        if path.name.startswith(".") or path.suffix == ".toml":  # a recipe may lie among results
            continue
        if format_of(path):
            yield path
        elif path.is_dir() and recursive and not path.is_symlink():
            yield from _images_in(path, recursive, skipped)
        else:
            why = "a folder: see --recursive" if path.is_dir() else "of no known format"
            skipped(path, f"it is {why}")


def in_numeric_order(path: Path) -> list[tuple[int, str]]:
    return [(int(p) if p.isdecimal() else -1, p) for p in re.split(r"(\d+)", str(path))]


class Targets:
    """Gives each image a place in `output` that harms no input, and that no other image has."""

    def __init__(self, output: Path, count: int, inputs: Iterable[Path]) -> None:
        kind, suffix = format_named(output), output.suffix.lower()
        foreign = kind is None and suffix in {*Image.registered_extensions(), *_OTHER_IMAGES}
        if (foreign and not output.is_dir()) or (kind and not kind.write and kind.name != "JPEG"):
            writable = ", ".join(suffix for suffix, kind in FORMATS.items() if kind.write)
            raise ValueError(f"-o cannot end in {suffix}. Give a folder, or one of {writable}.")
        if kind and count > 1:
            raise ValueError(
                f"-o must be a folder for {count} inputs, got {output}. Or see --stack."
            )
        self._output, self._single = output, kind is not None
        self._inputs = {path.resolve() for path in inputs}
        self._claimed: dict[Path, Path] = {}

    def protect(self, paths: Iterable[Path]) -> None:
        self._inputs |= {path.resolve() for path in paths}

    def claim(self, source: Input, number: int | None = None) -> tuple[Path, Format]:
        """`number` tells apart the images of one file."""
        target = self._output if self._single else self._output / source.name
        named = format_named(target)
        if (kind := named or format_of(source.path)) is None:
            raise ValueError(f"its extension must be one of {', '.join(FORMATS)}.")
        suffix = suffix_of(target) if named else ""
        stem = target.name.removesuffix(suffix) + ("" if number is None else f"_{number}")
        if not kind.write:
            suffix, kind = kind.instead, FORMATS[kind.instead.removeprefix(".ome")]
        target = target.with_name(stem + suffix)
        place, inputs = target.resolve(), self._inputs
        same = target.exists() and any(p.exists() and target.samefile(p) for p in inputs)
        if same or inputs & {place, *place.parents} or any(place in p.parents for p in inputs):
            raise ValueError(f"{target} would replace or alter an input. Choose another output.")
        if (rival := self._claimed.setdefault(target, source.path)) != source.path:
            raise ValueError(f"{target} is also the output of {rival}. Rename one of them.")
        return target, kind


def require_disk(size: int, target: Path) -> None:
    free = shutil.disk_usage(next(p for p in target.resolve().parents if p.exists())).free
    if size > free:
        raise ValueError(
            f"the result needs {gigabytes(size)}, but the disk has {gigabytes(free)} free. "
            "Write to another disk, or crop the input."
        )
