"""A restoration as a dask graph: one task plans each scene, and one restores each tile."""

import itertools
import uuid
from collections.abc import Callable, Mapping
from functools import partial
from operator import getitem
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef

from ..._arrays.checks import Array, float_type
from ..._arrays.dask_internals import store_behind
from ..._arrays.jobs import Job, count_workers, running
from ..._arrays.layout import Layout
from ..._arrays.sample import Find, search, search_regions
from ..._arrays.source import Index, Piece, Source, as_dask, unpack
from ..._arrays.tiles import Tiling, Window
from ._audit import Audit
from ._plan import Plan
from ._report import Ledger, Scene

_MakePlan = Callable[[list[Piece], list[Find | None], Job], Plan]


class Graph(NamedTuple):
    result: da.Array
    # If it is audited, these share its tasks.
    residual: Any = None
    gather: Callable[[], list[Scene]] = list


def tiled_graph(
    verb: str,
    source: Source,
    tiling: Tiling,
    *,
    windows: list[Window],
    make_plan: _MakePlan,
    plans: Mapping[Index, Plan],
    workers: int | None,
    audits: bool,
) -> Graph:
    """`make_plan` gets the `windows` and the finds of each scene whose plan is not in `plans`."""
    layout, name, dtype = source.layout, f"{verb}-{uuid.uuid4().hex}", float_type(source.dtype)
    graph: dict[Any, Any] = {}
    image = _Reader(source.image, f"image-{name}", graph)
    beside = [
        None if array is None else _Reader(array, f"{role}-{name}", graph)
        for role, array in source.maps.items()
    ]
    planner = f"planner-{name}"  # one copy for all scenes, since it may hold a large PSF
    graph[planner] = DataNode(planner, make_plan)

    def read(index: Index, window: Window) -> Task:
        key = layout.key(index, window)
        return Task(None, unpack, layout, image[key], *(r and r[key] for r in beside))

    wanted = tiling.following([image.array.chunksize[axis] for axis in layout.axes])
    tiling = tiling if tiling.proportions else wanted
    chunks = [(1,) * n if axis in layout.looped else (n,) for axis, n in enumerate(layout.shape)]
    for axis, edges in zip(layout.axes, tiling.edges(), strict=True):
        chunks[axis] = tuple(np.diff(edges).tolist())
    places = list(np.ndindex(*(len(chunks[axis]) for axis in layout.axes)))
    regions = search_regions(source)
    if workers is None:  # dask runs several tasks at once, if there are enough
        workers = max(count_workers(None) // (len(places) * len(layout.scene_indices())), 1)

    ledger, checks = Ledger(), []
    for index in layout.scene_indices():
        plan: Any = (f"plan-{name}", 0, *index)
        if index in plans:
            graph[plan] = DataNode(plan, plans[index])
        else:
            pieces = List(*(read(index, window) for window in windows))
            keys: list[Any] = [(f"search-{name}", n, *index) for n in range(len(regions))]
            for key, region in zip(keys, regions, strict=True):
                graph[key] = Task(key, search, read(index, region))
            finds = List(*map(TaskRef, keys))
            graph[plan] = Task(plan, _plan_scene, TaskRef(planner), pieces, finds, workers)
        for place, tile in zip(places, tiling.windows(), strict=True):
            at = dict(zip((*layout.looped, *layout.axes), (*index, *place), strict=True))
            block = [at.get(axis, 0) for axis in range(len(chunks))]
            shape = tuple(sizes[i] for sizes, i in zip(chunks, block, strict=True))
            outer, inner = tiling.around(tile)
            inputs = TaskRef(plan), read(index, outer), outer, inner, layout, shape, dtype, workers
            if not audits:
                graph[name, *block] = Task((name, *block), _restore_block, *inputs)
                continue
            both: Any = (f"audit-{name}", *block)
            graph[both] = Task(both, _audited_block, ledger, both, index, *inputs)
            for n, part in enumerate([name, f"residual-{name}", f"checks-{name}"]):
                graph[part, *block] = Task((part, *block), getitem, TaskRef(both), n)
            checks.append(TaskRef((f"checks-{name}", *block)))
    if audits:
        graph[f"scenes-{name}"] = Task(f"scenes-{name}", list, List(*checks))

    needed = [reader.array for reader in (image, *beside) if reader and not reader.stored]

    def layers(key: str) -> HighLevelGraph:
        return HighLevelGraph.from_collections(key, graph, needed)

    def array(key: str, dtype: Any) -> da.Array:
        made = da.Array(layers(key), key, tuple(chunks), meta=np.empty((0,) * len(chunks), dtype))
        # Where a tile spans a whole axis, the result is still cut as the image's chunks suggest.
        finer = zip(layout.axes, wanted.edges(), strict=True)
        return made.rechunk(
            {a: tuple(np.diff(e).tolist()) for a, e in finer if len(chunks[a]) == 1}
        )

    if not audits:
        return Graph(array(name, dtype))
    every = Delayed(f"scenes-{name}", layers(f"scenes-{name}"))
    gather = partial(_scenes, ledger, len(checks), every)
    return Graph(array(name, dtype), array(f"residual-{name}", np.float32), gather)


def _plan_scene(
    make_plan: _MakePlan, pieces: list[Piece], finds: list[Find | None], workers: int
) -> Plan:
    with running(workers) as job:
        return make_plan(pieces, finds, job)


def _restore_block(
    plan: Plan,
    piece: Piece,
    outer: Window,
    inner: Window,
    layout: Layout,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    workers: int,
    audit: Audit | None = None,
) -> Array:
    block = np.empty(shape, dtype)
    with running(workers) as job:
        plan.carry_out(
            piece, outer, inner, layout.arrange(block)[(0,) * len(layout.looped)], job, audit
        )
    return block


def _audited_block(
    ledger: Ledger, key: Any, index: Index, plan: Plan, *inputs: Any
) -> tuple[Array, Array, Scene]:
    piece, outer, inner, layout, shape, dtype, workers = inputs
    residual = np.empty(shape, np.float32)
    audit = Audit(layout.arrange(residual)[(0,) * len(layout.looped)])
    block = _restore_block(plan, piece, outer, inner, layout, shape, dtype, workers, audit)
    ledger.tiles[key] = Scene.of(index, plan, audit)
    return block, residual, ledger.tiles[key]


def _scenes(ledger: Ledger, count: int, every: Any) -> list[Scene]:
    """If this process has computed the result, the checks are there already."""
    if len(ledger.tiles) == count:
        return [ledger.tiles[key] for key in sorted(ledger.tiles)]
    return list(every.compute())


class _Reader:
    """Makes the tasks that read windows of an array. An axis of length 1 is broadcast."""

    def __init__(self, array: Any, name: str, graph: dict[Any, Any]) -> None:
        self.array, self.name = as_dask(array), name
        self.edges = [np.cumsum((0, *sizes)) for sizes in self.array.chunks]
        # Chunks that neighbouring tiles share would pile up in memory. Reading them anew does not.
        store = store_behind(self.array)
        self.stored = store is not None
        if self.stored:
            graph[name] = DataNode(name, store)

    def __getitem__(self, key: Window) -> Task:
        spans = [
            (0, 1) if n == 1 else part.indices(n)[:2]
            for part, n in zip(key, self.array.shape, strict=True)
        ]
        if self.stored:
            return Task(None, getitem, TaskRef(self.name), tuple(slice(*span) for span in spans))
        touched = [_overlaps(edges, *span) for edges, span in zip(self.edges, spans, strict=True)]
        blocks, cuts, places = zip(
            *(zip(*parts, strict=True) for parts in itertools.product(*touched)), strict=True
        )
        chunks = List(*(TaskRef((self.array.name, *block)) for block in blocks))
        return Task(None, _gather, chunks, cuts, places)


def _overlaps(edges: Array, start: int, stop: int) -> list[tuple[int, slice, slice]]:
    """Each chunk that a span touches, with their overlap within the chunk and within the span."""
    overlaps = []
    for i in range(int(edges.searchsorted(start, "right")) - 1, int(edges.searchsorted(stop))):
        low, high = max(start, edges[i]), min(stop, edges[i + 1])
        overlaps.append(
            (i, slice(low - edges[i], high - edges[i]), slice(low - start, high - start))
        )
    return overlaps


def _gather(chunks: list[Array], cuts: tuple[Window, ...], places: tuple[Window, ...]) -> Array:
    empty: Any = np.ma.empty if any(map(np.ma.is_masked, chunks)) else np.empty
    joined = empty([part.stop for part in places[-1]], chunks[0].dtype)
    for chunk, cut, place in zip(chunks, cuts, places, strict=True):
        joined[place] = chunk[cut]
    return joined
