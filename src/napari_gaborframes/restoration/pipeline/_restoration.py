"""One call of a verb: each scene is planned once, and restored whole, in tiles, or in part."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._arrays.alerts import warn
from ..._arrays.checks import Array, float_type
from ..._arrays.jobs import Job, Progress, count_workers, running
from ..._arrays.memory import require_memory
from ..._arrays.rounding import round_up
from ..._arrays.sample import Find, sample_windows, search, search_regions, stack_sample, with_finds
from ..._arrays.source import Index, Piece, Source
from ..._arrays.tiles import Tiling, Window
from ...noise._camera import Camera, noise_of, steadied
from ...noise._sigma import Given
from ._audit import Audit
from ._plan import Plan
from ._planner import Planner
from ._planning import make_plan
from ._report import Ledger, Report, Scene

_WORKING_BYTES = 450e6
_PREVIEW_PIXELS = 2**22
_LEAST_TILE = 600**2  # pixels, however much memory they take: smaller tiles are mostly overlap

# If set, it runs each restoration in place of `run`: see `Repeats`.
runner: ContextVar[Callable[..., Any] | None] = ContextVar("runner", default=None)


@dataclass(frozen=True)
class Restoration:
    source: Source
    planner: Planner
    noise: Given  # None to estimate it for each scene
    plans: Mapping[Index, Plan] = field(default_factory=dict)  # of scenes that already have one
    warnings: tuple[str, ...] = ()  # that the arguments drew

    def run(self, workers: int | None, progress: Progress | None, report: bool = False) -> Any:
        """The result: a dask array for a lazy source, else a NumPy array. Then any report."""
        if self.source.lazy:
            return self._graph(None if workers is None else count_workers(workers), report)
        if (other := runner.get()) is not None:
            return other(self, workers, report)
        with running(workers, progress) as job:
            return self.computed(job, report)

    def computed(self, job: Job, report: bool = False) -> Any:
        layout, dtype = self.source.layout, float_type(self.source.dtype)
        require_memory(math.prod(layout.shape) * (dtype.itemsize + 4 * report), "The result")
        result = np.empty(layout.shape, dtype)
        ledger = Ledger(np.empty(layout.shape, np.float32)) if report else None
        for index, tile, fill in self._tiles(job, ledger):
            fill(layout.arrange(result)[index][:, *tile])
        return result if ledger is None else (result, self.report(ledger))

    def report(self, ledger: Ledger) -> Report:
        """Of the tiles that are done. Making it issues its warning."""
        name, layout = self.planner.name, self.source.layout
        report = Report(
            name, layout, list(ledger.tiles.values()).copy, ledger.residual, _said=self.warnings
        )
        report._warn()
        return report

    @cached_property
    def tiling(self) -> Tiling:
        layout = self.source.layout
        if (halo := self.planner.halo(len(layout.axes))) is None:
            return Tiling.whole(layout.extent)
        margins = list(map(round_up, halo.pixels, halo.steps))
        most = max(_WORKING_BYTES / self.planner.footprint(len(layout.axes)), _LEAST_TILE)
        proportions = self.planner.proportions(len(layout.axes))
        return Tiling.within(
            most / layout.channels, layout.extent, margins, halo.steps, proportions
        )

    def plan(self, index: Index, job: Job) -> Plan:
        """The plan of a scene. Making it issues its warnings."""
        if index in self.plans:
            return self.plans[index]
        read = partial(self.source.read, index)
        finds = (search(read(region)) for region in search_regions(self.source))
        return self._plan_from(list(map(read, self._windows)), finds, job)

    def restore_window(
        self,
        index: Index,
        window: Window,
        plan: Plan,
        output: Array,
        job: Job,
        audit: Audit | None = None,
        *,
        is_preview: bool = False,
    ) -> None:
        """Restore a part of a scene, reading as far around it as matters.

        A preview's window is no tile. Of a series, it reads more frames if it can.
        """
        pixels = _PREVIEW_PIXELS if is_preview and plan.is_series else 0
        outer, inner = self.tiling.around(window, pixels)
        plan.carry_out(self.source.read(index, outer), outer, inner, output, job, audit)

    def blocks(self, job: Job, ledger: Ledger | None = None) -> Iterator[tuple[Window, Array]]:
        """The result a tile at a time, each with its place. Even a lazy source is read here."""
        layout, dtype = self.source.layout, float_type(self.source.dtype)
        for index, tile, fill in self._tiles(job, ledger):
            key = layout.key(index, tile)
            shape = [len(range(n)[part]) for n, part in zip(layout.shape, key, strict=True)]
            block = np.empty(shape, dtype)
            fill(layout.arrange(block)[(0,) * len(index)])
            yield key, block

    def _tiles(
        self, job: Job, ledger: Ledger | None
    ) -> Iterator[tuple[Index, Window, Callable[[Array], None]]]:
        """Each tile of each scene, with a function that writes its result to an output."""
        layout, tiles = self.source.layout, self.tiling.windows()
        for index, scene_job in job.each(layout.scene_indices()):
            if tiles == self._windows and len(tiles) == 1:  # the sample is the tile: read it once
                (whole,) = tiles
                piece = self.source.read(index, whole)
                plan = self.plans.get(index) or self._plan_from([piece], (), job)
                fill = partial(plan.carry_out, piece, whole, whole, job=scene_job)
                yield index, whole, self._audited(fill, ledger, index, whole, plan)
                continue
            plan = self.plan(index, job)
            for tile, share in scene_job.each(tiles):
                fill = partial(self.restore_window, index, tile, plan, job=share)
                yield index, tile, self._audited(fill, ledger, index, tile, plan)

    def _audited(
        self,
        fill: Callable[..., None],
        ledger: Ledger | None,
        index: Index,
        tile: Window,
        plan: Plan,
    ) -> Callable[[Array], None]:
        if ledger is None:
            return fill

        def fill_and_check(output: Array) -> None:
            whole, arrange = ledger.residual, self.source.layout.arrange
            fill(
                output,
                audit=(audit := Audit(None if whole is None else arrange(whole)[index][:, *tile])),
            )
            ledger.tiles[len(ledger.tiles)] = Scene.of(index, plan, audit)

        return fill_and_check

    def _graph(self, workers: int | None, report: bool) -> Any:
        from ._lazy import tiled_graph

        # What is sent to the tasks that plan must not hold the data.
        empty = Source(np.empty(0, self.source.dtype), self.source.layout)
        bare = replace(self, source=empty, plans={})
        graph = tiled_graph(
            self.planner.name,
            self.source,
            self.tiling,
            windows=self._windows,
            make_plan=bare._plan_from,
            plans=self.plans,
            workers=workers,
            audits=report,
        )
        if not report:
            return graph.result
        gather, name = graph.gather, self.planner.name
        lazy = Report(name, self.source.layout, gather, graph.residual, True, _said=self.warnings)
        return graph.result, lazy

    @cached_property
    def _patches(self) -> list[Window]:
        return sample_windows(self.source.layout.extent)

    @property
    def _is_sampled_whole(self) -> bool:
        return self._patches == [tuple(slice(0, n) for n in self.source.layout.extent)]

    @cached_property
    def _windows(self) -> list[Window]:
        """The fixed places that a plan is made from."""
        if self._is_sampled_whole:
            return self._patches
        return [*self._patches, *self.planner.wide_windows(self.source.layout.extent)]

    def _plan_from(self, pieces: list[Piece], finds: Iterable[Find | None], job: Job) -> Plan:
        """There is a piece for each of `_windows`, and a find for each region that is searched."""
        count, complete = len(self._patches), self._is_sampled_whole
        sample, wide = with_finds(pieces[:count], finds), pieces[count:]
        cameras = [each for each in self.noise or () if isinstance(each, Camera)]
        if cameras:  # the planner would take a map of the read noise for one of all the noise
            sample, wide = (
                [steadied(cameras, piece)._replace(sigma=None) for piece in each]
                for each in (sample, wide)
            )
        patches = stack_sample(sample)
        known = patches.known
        empty = known is not None and not known.reshape(len(known), -1).any(axis=1).all()
        if self.planner.fills_holes and complete and empty:
            raise ValueError(
                "mask must leave some pixels known (false) in every channel and in every part of "
                f"the image along axes {self.source.layout.axes}, but one is all missing or NaN."
            )
        noise: Any = noise_of(cameras, patches) if cameras else self.noise
        plan = make_plan(self.planner, patches, wide, noise, job, complete=complete)
        for message in plan.warnings:
            warn(message)
        return plan.with_cameras(cameras) if cameras else plan
