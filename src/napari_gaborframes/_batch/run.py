"""Restoring a list of files, each on its own."""

import math
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._arrays.alerts import collected, collecting, warn
from .._arrays.checks import float_type
from .._arrays.jobs import Progress, running
from .._arrays.memory import require_memory
from .._arrays.source import is_lazy
from .._io.formats import HDF5, ZARR, Format, read, write
from .._io.stack import Stack
from ..restoration.pipeline._plan import Plan
from ..restoration.pipeline._report import REPORTING, Report
from .blurs import given_voxel
from .clipping import Clipping
from .options import as_keys
from .paths import Input, Targets, inputs_in, require_disk
from .recipe import Recipe, Step, from_toml, to_toml
from .reports import Checked, Reports
from .slices import joined
from .steps import Part, Stage

_UNCLIPPED = "Write floats instead: leave out --dtype, and choose a format such as TIFF."


class Started(NamedTuple):
    """An image on which a step is about to begin."""

    source: Path
    step: Step
    number: int  # of the step, from 0
    steps: int
    origin: str  # of the layout


class Found(NamedTuple):
    """What is known of it by then."""

    stack: Stack
    together: str  # the axes that are processed together
    apart: str  # and those along which each entry is a scene of its own
    plan: Plan  # of the first scene


class Reporter(Protocol):
    """Hears of all that happens in a batch, and puts it into words of its own."""

    def begin(self, done: int, count: int) -> None: ...

    def started(self, image: Started, found: Found) -> None: ...

    def say(self, text: str) -> None: ...

    def wrote(self, target: Path) -> None: ...

    def skipped(self, path: Path, reason: str) -> None: ...

    def warned(self, path: Path, message: str) -> None: ...

    def failed(self, path: Path, cause: str) -> None: ...

    def progress(self, *, lazy: bool) -> AbstractContextManager[Progress | None]: ...


@dataclass(frozen=True, kw_only=True)
class Batch:
    recipe: Recipe
    reporter: Reporter
    overwrite: bool = False
    cluster: bool = False  # whether dask does the work, even for a file that is in memory
    recursive: bool = False
    stack: bool = False  # whether the inputs are the slices of one image
    dataset: str | None = None  # within an HDF5 file
    call: str = ""  # to record in the results
    reports: Reports | None = None
    checks: bool = False  # whether to warn of a result that does not explain its data, even so

    def run(self, given: Sequence[Path], output: Path) -> bool:
        """Return whether every file succeeded."""
        skipped = self.reporter.skipped
        also_read = [file.path for stage in self._stages for file in stage.step.files.values()]
        inputs = [i for path in given for i in inputs_in(path, self.recursive, skipped)]
        if self.recursive:  # an earlier run's results may lie within the tree
            inputs = [
                i for i in inputs if output.resolve() not in i.path.resolve().parents
            ] or inputs
        paths, succeeded, done = [each.path for each in inputs], True, set[Path]()
        inputs = inputs[:1] if self.stack else inputs
        targets = Targets(output, len(inputs), [*paths, *also_read])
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

    @cached_property
    def _stages(self) -> list[Stage]:
        stages = []
        for step in self.recipe:
            with _within(step):
                stages.append(Stage(step, self.reporter.say))
        return stages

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
        past, stages = self._history(source, stack)
        if self.reports:
            self.reports.claim(target)
        with _within(stages[0].step):
            final = _final_type(stack.data.dtype, stages, kind)
            _require_room(stages[0].laid_out(stack)[0], final, target, kind)
        recipe = to_toml([*past, *(stage.step for stage in stages)])
        stack = replace(stack, call=self.call, recipe=recipe)
        of_file, checks = collected(), list[Checked]()
        with ExitStack() as scratch:
            for number, stage in enumerate(stages):
                is_last = stage is stages[-1]
                with _within(stage.step):
                    stack, origin = stage.laid_out(stack)
                    dtype = final if is_last else _type_after(stack.data.dtype, stage.step)
                    channels = _places(stage.step, stack, len(stages) < len(self._stages))
                    part = stage.part(stack, dtype, channels, lazy=self.cluster)
                    start = Started(source, stage.step, number, len(stages), origin)
                    clipping = Clipping(dtype, stack.blank or 0)
                    with self._restored(stage, part, start) as (result, report):
                        data = clipping(part.completed(result))
                        # A later step reads its input several times. And only this process can
                        # write HDF5, so a cluster must have done its work by then.
                        if not is_last or (self.cluster and kind is HDF5):
                            data = _settled(data, is_lazy(stack.data), target, scratch)
                        stack = _with_voxel(replace(stack, data=data), stage.step)
                        if is_last:
                            write(target, replace(stack, limits=_limits(part.image)), kind)
                    clipping.warn(stage.step.verb, _UNCLIPPED)
                    if report is not None:
                        report._warn()  # a lazy result has only now been checked
                    if report is not None and self.reports:
                        after = _stored(target, stack) if is_last and is_lazy(data) else stack
                        report = report._with(None, [*of_file, *collected()])
                        checks.append(_checked(report, part, after))
        self.reporter.wrote(target)
        if self.reports and checks:
            self.reports.add(source, target, checks)

    @contextmanager
    def _restored(self, stage: Stage, part: Part, start: Started) -> Iterator[tuple[Any, Any]]:
        """The result and any report. A lazy result's progress is shown until this ends."""
        stack = part.stack
        restoration = stage.restoration(stack)
        layout = restoration.source.layout
        first = layout.scene_indices()[0]
        apart = "".join(stack.layout[axis] for axis in layout.looped if layout.shape[axis] > 1)
        with running(None) as job:
            plan = restoration.plan(first, job)
        self.reporter.started(start, Found(stack, stage.together(stack), apart, plan))
        with self.reporter.progress(lazy=is_lazy(stack.data)) as progress:
            # What a cluster's workers find would have to be computed a second time.
            wanted = self.reports is not None or (self.checks and not self.cluster)
            reports = wanted and stage.step.verb in REPORTING
            result = replace(restoration, plans={first: plan}).run(None, progress, reports)
            yield result if reports else (result, None)

    def _history(self, source: Path, stack: Stack) -> tuple[Recipe, list[Stage]]:
        """The steps that the file has been through, and those that are left to do."""
        try:
            past = _past_of(stack, self.recipe)
        except ValueError as error:
            warn(f"The result will not record the file's earlier steps: {error}")
            past = ()
        if past and past == tuple(self.recipe):
            warn("It was made by these very steps, and now goes through them a second time.")
        elif past and past == tuple(self.recipe[: len(past)]):
            done = ", ".join(step.verb for step in past)
            self.reporter.say(f"{source} has been through {done} already, so that is left out.")
            return past, self._stages[len(past) :]
        return past, self._stages


def _past_of(stack: Stack, recipe: Recipe) -> Recipe:
    """A saved layer records only its own steps. Those that name channels add up to one recipe."""
    texts = dict.fromkeys(stack.channel(c).recipe for c in range(stack.lengths.get("C", 1)))
    pasts = [from_toml(text, "its own recipe") if text else () for text in texts]
    if not pasts[1:]:
        return pasts[0]
    steps = tuple(step for past in pasts for step in past)
    if not all("channels" in step.options for step in steps):
        return ()
    begun = tuple(recipe[: len(steps)])  # the channels may have taken their turns in any order
    return begun if all(step in begun for step in steps) else steps


def _places(step: Step, stack: Stack, continues: bool) -> tuple[int, ...] | None:
    """Of the channels that a step names. A recipe that a file has begun counts as it did before."""
    named = step.options.get("channels")
    numbers = [stack.channel(c).number for c in range(stack.lengths.get("C", 1))]
    if not named or all(number is None for number in numbers):
        return named
    if not continues:
        if step.place:
            warn(
                "Its channels were saved in another order than the raw file's. They count as saved."
            )
        return named
    if absent := [number for number in named if numbers.count(number) != 1]:
        raise ValueError(f"it was saved without channel {absent[0]} of its raw file.")
    return tuple(map(numbers.index, named))


@contextmanager
def _within(step: Step) -> Iterator[None]:
    """Let errors and warnings speak of a recipe's step in the recipe's words."""
    messages: list[str] = []
    try:
        with collecting() as messages:
            yield
    except ValueError as error:
        if not step.place:
            raise
        raise ValueError(f"{step.verb} ({step.place}): {as_keys(str(error))}") from error
    finally:
        for message in messages:
            warn(f"{step.verb}: {as_keys(message)}" if step.place else message)


def _type_after(dtype: np.dtype[Any], step: Step) -> np.dtype[Any]:
    return (dtype if "dtype" in step.options else float_type(dtype)).newbyteorder("=")


def _final_type(dtype: np.dtype[Any], stages: Sequence[Stage], kind: Format) -> np.dtype[Any]:
    if kind.types and "f4" not in kind.types:
        return dtype.newbyteorder("=")
    for stage in stages:
        dtype = _type_after(dtype, stage.step)
    return dtype if "dtype" in stages[-1].step.options else np.dtype(np.float32)


def _require_room(stack: Stack, dtype: np.dtype[Any], target: Path, kind: Format) -> None:
    kind.require(stack.layout, dtype)
    pixels = math.prod(stack.data.shape)
    if not (kind.streams and is_lazy(stack.data)):
        require_memory(pixels * (4 + (0 if dtype == np.float32 else dtype.itemsize)), "The result")
    require_disk(pixels * dtype.itemsize, target)


def _settled(data: Any, is_large: bool, target: Path, scratch: ExitStack) -> Any:
    """Computed once: into memory, or into a hidden Zarr that lasts as long as `scratch`."""
    if not is_lazy(data):
        return data
    if not is_large:
        return data.compute()
    require_disk(2 * data.nbytes, target)  # what is made of it needs room too
    target.parent.mkdir(parents=True, exist_ok=True)
    folder = tempfile.TemporaryDirectory(".partial", ".", target.parent, True)
    path = Path(scratch.enter_context(folder), "step.zarr")
    write(path, Stack(data, "TCZYXS"[-data.ndim :]), ZARR)
    return read(path)[0].data


def _with_voxel(stack: Stack, step: Step) -> Stack:
    """A voxel size that the user gave is the one that was used, so the result has it."""
    new = {a: (size, "µm") for a, size in given_voxel(step.options).items() if a in stack.layout}
    return replace(stack, steps={**stack.steps, **new})


def _checked(report: Report, part: Part, after: Stack) -> Checked:
    result = replace(part, image=after.masked()).stack.data
    return Checked.of(report, part.stack, result, part.channels)


def _stored(target: Path, written: Stack) -> Stack:
    """Reading a part of a lazy result back is quicker than computing it again."""
    stack = read(target)[0]
    return stack if stack.data.shape == written.data.shape else written


def _limits(image: Any) -> tuple[float, float]:
    """The range of the values in the middle of an image."""
    middle = tuple(slice(n // 2, n // 2 + 1) for n in image.shape[:-3])
    last = (slice(max(n // 2 - 64, 0), n // 2 + 64) for n in image.shape[-3:])
    values = np.nan_to_num(np.asarray(image[*middle, *last], float))
    return float(values.min()), float(values.max())
