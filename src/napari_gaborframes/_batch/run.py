"""Restoring a list of files, each on its own."""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._arrays.alerts import collected, collecting
from .._arrays.jobs import Progress, running
from .._arrays.memory import require_memory
from .._arrays.rounding import converted
from .._arrays.source import as_dask, is_lazy
from .._io.formats import Format, read, write
from .._io.stack import Stack
from ..restoration.pipeline._plan import Plan
from ..restoration.pipeline._restoration import Restoration
from .paths import Input, Targets, inputs_in, require_disk
from .reports import Reports
from .slices import joined


class Started(NamedTuple):
    """An image whose restoration is about to begin."""

    source: Path
    layout: str
    shape: tuple[int, ...]
    origin: str  # of the layout
    together: str  # the axes that are processed together
    apart: str  # and those along which each entry is a scene of its own
    plan: Plan  # of the first scene


class Reporter(Protocol):
    """Hears of all that happens in a batch, and puts it into words of its own."""

    def begin(self, done: int, count: int) -> None: ...

    def started(self, image: Started) -> None: ...

    def wrote(self, target: Path) -> None: ...

    def skipped(self, path: Path, reason: str) -> None: ...

    def warned(self, path: Path, message: str) -> None: ...

    def failed(self, path: Path, cause: str) -> None: ...

    def progress(self, *, lazy: bool) -> AbstractContextManager[Progress | None]: ...


@dataclass(frozen=True, kw_only=True)
class Batch:
    prepare: Callable[..., Restoration]
    arguments: Callable[[Stack, str], dict[str, Any]]  # for a file, and the axes processed together
    reporter: Reporter
    layout: str | None = None
    axes: str | None = None
    keep_type: bool = False
    overwrite: bool = False
    lazy: bool = False  # whether dask does the work even for a file that is in memory
    recursive: bool = False
    stack: bool = False  # whether the inputs are the slices of one image
    dataset: str | None = None  # within an HDF5 file
    call: str = ""  # to record in the results
    also_read: Sequence[Path] = ()  # such as a PSF, which no output may replace
    reports: Reports | None = None

    def run(self, given: Sequence[Path], output: Path) -> bool:
        """Return whether every file succeeded."""
        skipped = self.reporter.skipped
        inputs = [i for path in given for i in inputs_in(path, self.recursive, skipped)]
        if self.recursive:  # an earlier run's results may lie within the tree
            inputs = [
                i for i in inputs if output.resolve() not in i.path.resolve().parents
            ] or inputs
        paths, succeeded, done = [each.path for each in inputs], True, set[Path]()
        inputs = inputs[:1] if self.stack else inputs
        targets = Targets(output, len(inputs), [*paths, *self.also_read])
        for number, source in enumerate(inputs):
            self.reporter.begin(number, len(inputs))
            if source.path.resolve() in done:
                skipped(source.path, "it is a part of an image that is done")
                continue
            try:
                with collecting() as warnings:
                    done |= self._restore_file(source, paths, targets)
                for warning in warnings:
                    self.reporter.warned(source.path, warning)
            except Exception as error:  # decoders raise all kinds, and the batch must go on
                cause = " ".join(str(error).split()) or type(error).__name__
                self.reporter.failed(source.path, cause)
                if self.reports:
                    self.reports.failed(source.path, cause)
                succeeded = False
        if self.reports:
            self.reports.write_page(output, self.reporter.wrote)
        return succeeded

    def _restore_file(self, source: Input, paths: list[Path], targets: Targets) -> set[Path]:
        """Return the files that were read."""
        path = source.path
        stacks = [joined(paths, self.dataset)] if self.stack else read(path, self.dataset)
        targets.protect(files := {file.resolve() for stack in stacks for file in stack.files})
        for number, stack in enumerate(stacks, 1):
            target, kind = targets.claim(source, number if stacks[1:] else None)
            if target.exists() and not self.overwrite:
                self.reporter.skipped(path, f"{target} exists. --overwrite replaces it")
            elif target.exists() and not kind.is_one_image(target):
                raise ValueError(f"{target} holds more than one image. Choose another output.")
            else:
                self._restore(path, stack, target, kind)
        return files

    def _restore(self, source: Path, stack: Stack, target: Path, kind: Format) -> None:
        stack, origin = stack.laid_out(self.layout)
        together, image = stack.together(self.axes), stack.masked()
        keep = self.keep_type or (kind.types and "f4" not in kind.types)
        dtype = np.dtype(stack.data.dtype if keep else np.float32).newbyteorder("=")
        kind.require(stack.layout, dtype)
        if self.reports:
            self.reports.claim(target)
        pixels = math.prod(image.shape)
        if not (kind.streams and is_lazy(image)):
            copy = 0 if dtype == np.float32 else dtype.itemsize
            require_memory(pixels * (4 + copy), "The result")
        require_disk(pixels * dtype.itemsize, target)
        if self.lazy or is_lazy(image):
            image = as_dask(image)
        if dtype.kind in "iu" and dtype.itemsize > 2:  # float32 would round them
            image = image.astype(np.float64)
        colour, alpha = stack.layout.index("S") if "S" in stack.layout else None, None
        stack = replace(stack, alpha=stack.alpha and colour is not None, call=self.call)
        if colour is not None and stack.alpha:
            before = (slice(None),) * colour
            image, alpha = image[*before, :-1], image[*before, -1:]
        arguments, axes = self.arguments(stack, together), tuple(map(stack.layout.index, together))
        restoration = self.prepare(image, **{"channel_axis": colour, **arguments}, axes=axes)

        layout = restoration.source.layout
        scenes = layout.scene_indices()
        apart = "".join(stack.layout[axis] for axis in layout.looped if image.shape[axis] > 1)
        with running(None) as job:
            plan = restoration.plan(scenes[0], job)
        self.reporter.started(
            Started(source, stack.layout, image.shape, origin, together, apart, plan)
        )
        with self.reporter.progress(lazy=is_lazy(image)) as progress:
            planned, report = replace(restoration, plans={scenes[0]: plan}), None
            result = planned.run(None, progress, self.reports is not None)
            if self.reports:
                result, report = result
            result = result if alpha is None else np.concatenate([result, alpha], colour)
            data, limits = converted(result, dtype, stack.blank or 0), _limits(image)
            write(target, replace(stack, data=data, limits=limits), kind)
        self.reporter.wrote(target)
        if self.reports and report:
            report = report._with(max(stack.micrometres("YX") or (), default=None), collected())
            after = _stored(target, result) if is_lazy(result) else result
            self.reports.add(source, target, report, stack.layout, image, after)


def _stored(target: Path, result: Any) -> Any:
    """Reading a part of a lazy result back is quicker than computing it again."""
    stack = read(target)[0]
    return stack.masked() if stack.data.shape == result.shape else result


def _limits(image: Any) -> tuple[float, float]:
    """The range of the values in the middle of an image."""
    middle = tuple(slice(n // 2, n // 2 + 1) for n in image.shape[:-3])
    last = (slice(max(n // 2 - 64, 0), n // 2 + 64) for n in image.shape[-3:])
    values = np.nan_to_num(np.asarray(image[*middle, *last], float))
    return float(values.min()), float(values.max())
