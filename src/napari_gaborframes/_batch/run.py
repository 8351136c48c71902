"""Restoring a list of files, each on its own."""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from .._arrays.alerts import collecting, warn
from .._arrays.jobs import Progress
from .._arrays.memory import require_memory
from .._arrays.source import as_dask, is_lazy
from .._io.formats import PNG, ZARR, format_of, read, write
from .._io.stack import Stack
from ..restoration.pipeline._restoration import Restoration
from .paths import Targets, files_in, require_disk


class Reporter(Protocol):
    def say(self, text: str) -> None: ...

    def complain(self, text: str) -> None: ...

    def progress(self, *, lazy: bool) -> AbstractContextManager[Progress | None]: ...


@dataclass(frozen=True, kw_only=True)
class Batch:
    plan: Callable[..., Restoration]
    arguments: Callable[[Stack, str], dict[str, Any]]  # for a file, and the axes processed together
    reporter: Reporter
    layout: str | None = None
    axes: str | None = None
    keep_type: bool = False
    overwrite: bool = False
    lazy: bool = False  # whether dask does the work even for a file that is in memory
    also_read: Sequence[Path] = ()  # such as a PSF, which no output may replace

    def run(self, inputs: Sequence[Path], output: Path) -> bool:
        """Return whether every file succeeded."""
        sources = [file for path in inputs for file in files_in(path)]
        targets, succeeded = Targets(output, sources, self.also_read), True
        for source in sources:
            try:
                target = targets.claim(source)
                if target.exists() and not self.overwrite:
                    self.reporter.say(
                        f"{source}: skipped, as {target} exists. --overwrite replaces it."
                    )
                else:
                    with collecting() as warnings:
                        self._restore(source, target)
                    for warning in warnings:
                        self.reporter.complain(f"{source}: warning: {warning}")
            except Exception as error:  # decoders raise all kinds, and the batch must go on
                cause = " ".join(str(error).split()) or type(error).__name__
                self.reporter.complain(f"{source}: failed: {cause}")
                succeeded = False
        return succeeded

    def _restore(self, source: Path, target: Path) -> None:
        stack, origin = read(source).laid_out(self.layout)
        kind: Any = format_of(target) or format_of(source)
        together, image, say = stack.together(self.axes), stack.data, self.reporter.say
        dtype = np.dtype(image.dtype if self.keep_type or kind is PNG else np.float32)
        dtype = dtype.newbyteorder("=")
        if kind is PNG and (dtype.char not in "BH" or stack.layout not in ("YX", "YXS")):
            raise ValueError("PNG holds only one plane of 8 or 16 bits. Write a .tif instead.")
        pixels = math.prod(image.shape)
        if kind is not ZARR:
            require_memory(pixels * (4 + dtype.itemsize * (dtype != np.float32)), "The result")
        require_disk(pixels * dtype.itemsize, target)
        if self.lazy or is_lazy(image):
            image = as_dask(image)
        colour = stack.layout.index("S") if "S" in stack.layout else None
        alpha = None
        if colour is not None and image.shape[colour] in (2, 4):
            before = (slice(None),) * colour
            image, alpha = image[*before, :-1], image[*before, -1:]
        arguments, axes = self.arguments(stack, together), tuple(map(stack.layout.index, together))
        restoration = self.plan(image, **{"channel_axis": colour, **arguments}, axes=axes)

        found = f"axes {stack.layout} {image.shape} ({origin})"
        say(f"{source}: {found}, processing {together} together")
        scenes = restoration.source.layout.scene_indices()
        survey, part = (
            restoration.survey(scenes[0]),
            f" (first of {len(scenes)} parts)" * (len(scenes) > 1),
        )
        for noise in survey.noise if restoration.noise is None else ():
            say(f"  noise{part}: {noise}")
        for summary in survey.summaries:
            say(f"  found{part}: {summary}")
        for warning in survey.warnings:  # a cluster's workers would keep them to themselves
            warn(warning)
        with self.reporter.progress(lazy=is_lazy(image)) as progress:
            result = restoration.run(None, progress)
            result = result if alpha is None else np.concatenate([result, alpha], colour)
            write(target, replace(stack, data=_convert(result, dtype)), kind)
        say(f"  wrote {target}")


def _convert(result: Any, dtype: np.dtype[Any]) -> Any:
    if dtype.kind in "iub":
        least, most = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
        top = result.dtype.type(most)  # which may have been rounded up
        result = result.round().clip(least, top if int(top) <= most else np.nextafter(top, 0 * top))
    return result.astype(dtype, copy=False)
