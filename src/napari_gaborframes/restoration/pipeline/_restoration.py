"""One call of a restoration function: surveyed once, and solved whole, in tiles, or in part."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._arrays.alerts import warn
from ..._arrays.checks import Array, float_type
from ..._arrays.jobs import Job, Progress, count_workers, running
from ..._arrays.memory import require_memory
from ..._arrays.rounding import round_up
from ..._arrays.sample import sample_windows, stack_sample
from ..._arrays.source import Index, Piece, Source
from ..._arrays.tiles import Tiling, Window
from ...noise._model import ChannelNoise
from ..solvers._task import Task
from ._survey import Survey, screened

_WORKING_BYTES = 450e6
_LEAST_TILE = 600**2  # pixels, however much memory they take: smaller tiles are mostly overlap


@dataclass(frozen=True)
class Restoration:
    source: Source
    task: Task
    noise: list[ChannelNoise] | None  # None to estimate it for each scene

    def run(self, workers: int | None, progress: Progress | None) -> Any:
        """The result: a dask array for a lazy source, else a NumPy array."""
        if self.source.lazy:
            return self._graph(1 if workers is None else count_workers(workers))
        with running(workers, progress) as job:
            return self._compute(job)

    @cached_property
    def tiling(self) -> Tiling:
        layout = self.source.layout
        if (reach := self.task.reach(len(layout.axes))) is None:
            return Tiling.whole(layout.extent)
        halos = list(map(round_up, reach.pixels, reach.steps))
        most = max(_WORKING_BYTES / self.task.footprint(len(layout.axes)), _LEAST_TILE)
        return Tiling.within(most / layout.channels, layout.extent, halos, reach.steps)

    def survey(self, index: Index) -> Survey:
        return self._survey(self._sample(index))

    def restore_window(
        self, index: Index, window: Window, survey: Survey, output: Array, job: Job
    ) -> None:
        """Restore a part of a scene, reading as far around it as matters."""
        outer, inner = self.tiling.around(window)
        self._solve(self.source.read(index, outer), survey, inner, output, job)

    def blocks(self, job: Job) -> Iterator[tuple[Window, Array]]:
        """The result a tile at a time, each with its place. Even a lazy source is read here."""
        layout, dtype = self.source.layout, float_type(self.source.dtype)
        for index, tile, fill in self._tiles(job):
            key = layout.key(index, tile)
            shape = [len(range(n)[part]) for n, part in zip(layout.shape, key, strict=True)]
            block = np.empty(shape, dtype)
            fill(layout.arrange(block)[(0,) * len(index)])
            yield key, block

    def _compute(self, job: Job) -> Array:
        layout, dtype = self.source.layout, float_type(self.source.dtype)
        require_memory(math.prod(layout.shape) * dtype.itemsize, "The result")
        result = np.empty(layout.shape, dtype)
        for index, tile, fill in self._tiles(job):
            fill(layout.arrange(result)[index][:, *tile])
        return result

    def _tiles(self, job: Job) -> Iterator[tuple[Index, Window, Callable[[Array], None]]]:
        """Each tile of each scene, with a function that writes its result to an output."""
        layout, tiles = self.source.layout, self.tiling.windows()
        for index, scene_job in job.each(layout.scene_indices()):
            if len(tiles) == 1 and len(sample_windows(layout.extent)) == 1:  # read it only once
                piece = self.source.read(index, tiles[0])
                survey = self._announced([piece])
                yield index, tiles[0], partial(self._solve, piece, survey, tiles[0], job=scene_job)
                continue
            survey = self._announced(self._sample(index))
            for tile, share in scene_job.each(tiles):
                yield index, tile, partial(self.restore_window, index, tile, survey, job=share)

    def _graph(self, workers: int) -> Any:
        """Each task has one thread unless the caller says otherwise: dask runs several at once."""
        from ._lazy import tiled_graph

        # What is sent to every task must not hold the data.
        bare = replace(self, source=Source(np.empty(0, self.source.dtype), self.source.layout))
        solve = partial(bare._solve_alone, workers)
        return tiled_graph(self.task.name, self.source, self.tiling, bare._announced, solve)

    def _sample(self, index: Index) -> list[Piece]:
        windows = sample_windows(self.source.layout.extent)
        return [self.source.read(index, window) for window in windows]

    def _announced(self, pieces: list[Piece]) -> Survey:
        survey = self._survey(pieces)
        for message in survey.warnings:
            warn(message)
        return survey

    def _survey(self, pieces: list[Piece]) -> Survey:
        sample, known, _ = stacked = stack_sample(pieces)
        whole = sample.shape[2:] == self.source.layout.extent
        empty = known is not None and not known.reshape(len(known), -1).any(axis=1).all()
        if self.task.fills_holes and whole and empty:
            raise ValueError(
                "mask must leave some pixels known (false) in every channel and in every part of "
                f"the image along axes {self.source.layout.axes}, but one is all missing or NaN."
            )
        return Survey.of(stacked, self.noise, self.task)

    def _solve_alone(
        self, workers: int, piece: Piece, survey: Survey, inner: Window, output: Array
    ) -> None:
        with running(workers) as job:
            self._solve(piece, survey, inner, output, job)

    def _solve(self, piece: Piece, survey: Survey, inner: Window, output: Array, job: Job) -> None:
        """Restore a piece, and write its `inner` window to `output`."""
        task, (part, known, sigma) = self.task, piece
        sound, kept = screened(task, part, known, survey.noise)
        for group, share in job.each(survey.groups):
            problem = group.pose(Piece(part, sound, sigma))
            if task.needs_contrast and problem.contrast == 0:  # the sample may have missed it
                problem = replace(problem, contrast=float(problem.observed.std()))
            solved = problem.observed if task.is_idle(problem) else task.solve(problem, share)
            group.unscale(solved[:, *inner], output)
            for c in problem.channels if task.keeps_known(problem) else ():
                where = True if sound is None else sound[c][inner]
                np.copyto(output[c], part[c][inner], casting="same_kind", where=where)
        if kept is not None:
            np.copyto(output, part[:, *inner], casting="same_kind", where=kept[:, *inner])
        task.constrain(output)
        if known is not None and not task.fills_holes:
            output[~known[:, *inner]] = np.nan
