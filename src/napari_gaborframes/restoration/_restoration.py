"""One call of a restoration function: surveyed once, and solved whole, in tiles, or in part."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays.checks import Array, float_type
from .._arrays.jobs import Job, Progress, count_workers, running
from .._arrays.memory import require_memory
from .._arrays.source import Index, Source
from .._arrays.tiles import Tiling, Window
from ..frames._transform import routes_of
from ._noise_model import ChannelNoise
from ._problem import Problem, Solver, Task
from ._sample import sample_windows, stack_sample
from ._survey import Survey

_WORKING_BYTES = 450e6
_LEAST_TILE = 600**2  # pixels, however much memory they take: smaller tiles are mostly overlap


@dataclass(frozen=True)
class Restoration:
    source: Source
    task: Task
    solver: Solver
    noise: list[ChannelNoise] | None  # None to estimate it for each scene

    def __post_init__(self) -> None:
        # Tiles must not choose other levels than the whole would.
        frame = self.solver.frame._with_levels(None, self.source.layout.extent)
        if frame is not self.solver.frame:
            object.__setattr__(self, "solver", replace(self.solver, frame=frame))  # type: ignore[type-var]

    def run(self, workers: int | None, progress: Progress | None) -> Any:
        """The result: a dask array for a lazy source, else a NumPy array."""
        if self.source.lazy:
            from ._lazy import restore_lazily

            return restore_lazily(self, None if workers is None else count_workers(workers))
        with running(workers, progress) as job:
            return self.compute(job)

    def compute(self, job: Job) -> Array:
        layout, dtype = self.source.layout, float_type(self.source.dtype)
        require_memory(math.prod(layout.shape) * dtype.itemsize, "The result")
        result = np.empty(layout.shape, dtype)
        tiles = self.tiling.windows()
        for index, scene_job in job.each(layout.scene_indices()):
            output = layout.arrange(result)[index]
            if len(tiles) == 1 and len(sample_windows(layout.extent)) == 1:  # read it only once
                piece = self.source.read(index, tiles[0])
                self.solve(*piece, self.survey_pieces([piece]), tiles[0], output, scene_job)
                continue
            survey = self.survey(index)
            for tile, share in scene_job.each(tiles):
                self.restore_window(index, tile, survey, output[:, *tile], share)
        return result

    @cached_property
    def tiling(self) -> Tiling:
        layout, psf = self.source.layout, self.task.psf
        routes = routes_of(self.solver.frame, len(layout.axes))
        steps = [
            math.lcm(*along)
            for along in zip(*(route.step for route in (routes[0], routes[-1])), strict=True)
        ]
        halos = []
        for axis, step in enumerate(steps):
            first, last = routes[-1].support(axis)
            reach = min(last - first, 12 if len(steps) == 3 else 32) * (
                1 if self.task.name == "denoise" else 2
            )
            halos.append(-(-(reach + (0 if psf is None else psf.shape[axis])) // step) * step)
        if self.task.boundary == "wrap":  # a periodic blur joins opposite borders
            return Tiling(layout.extent, layout.extent, tuple(halos), tuple(steps))
        redundancy = len(routes) / math.prod(routes[len(routes) // 2].step)
        most = _WORKING_BYTES / self.solver.footprint(self.task, redundancy) / layout.channels
        return Tiling.within(max(most, _LEAST_TILE / layout.channels), layout.extent, halos, steps)

    def survey(self, index: Index) -> Survey:
        windows = sample_windows(self.source.layout.extent)
        return self.survey_pieces([self.source.read(index, window) for window in windows])

    def survey_pieces(self, pieces: list[tuple[Array, Array | None]]) -> Survey:
        sample, known = stack_sample(pieces)
        whole = sample.shape[2:] == self.source.layout.extent
        empty = known is not None and not known.reshape(len(known), -1).any(axis=1).all()
        if self.task.name == "inpaint" and whole and empty:
            raise ValueError(
                "mask must leave some pixels known (false) in every channel and in every part of "
                f"the image along axes {self.source.layout.axes}, but one is all missing or NaN."
            )
        return Survey.of(sample, known, self.noise, self.task.name != "denoise")

    def restore_window(
        self, index: Index, window: Window, survey: Survey, output: Array, job: Job
    ) -> None:
        """Restore a part of a scene, reading as far around it as matters."""
        outer, inner = self.tiling.around(window)
        self.solve(*self.source.read(index, outer), survey, inner, output, job)

    def solve(
        self,
        part: Array,
        known: Array | None,
        survey: Survey,
        inner: Window,
        output: Array,
        job: Job,
    ) -> None:
        """Restore a part of shape (channel, ...), and write its `inner` window to `output`."""
        task, given = self.task, part[:, *inner]
        missing = None if known is None else ~known[:, *inner]
        for scaling, share in job.each(survey.scalings):
            problem = scaling.pose(part, known)
            if task.name != "denoise" and problem.contrast == 0:  # the sample may have missed it
                problem = replace(problem, contrast=float(problem.observed.std()))
            channels = scaling.group.channels
            if _leaves_alone(problem, task):
                scaling.unscale(problem.observed[:, *inner], output)
                exact = True
            else:
                scaling.unscale(self.solver(problem, task, share)[:, *inner], output)
                exact = task.name == "inpaint" and problem.sigma == 0
            for c in channels if exact else ():
                np.copyto(
                    output[c], given[c], "same_kind", True if missing is None else ~missing[c]
                )
        if task.nonnegative:
            np.maximum(output, 0, out=output)  # undoing the scaling rounds
        if missing is not None and task.name != "inpaint":
            output[missing] = np.nan


def _leaves_alone(problem: Problem, task: Task) -> bool:
    if task.name == "denoise":
        return task.strength * problem.sigma == 0
    if task.name == "inpaint" and problem.known is None and problem.sigma == 0:
        return True
    return problem.contrast == 0 or (task.name == "separate" and task.strength == 0)
