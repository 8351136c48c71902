"""A restoration as a dask graph: one survey for each scene, and one task for each tile."""

import itertools
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from operator import getitem
from typing import Any, Generic, TypeVar

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef

from ..._arrays.checks import Array, float_type
from ..._arrays.dask_internals import store_behind
from ..._arrays.layout import Layout
from ..._arrays.sample import sample_windows
from ..._arrays.source import Index, Piece, Source, as_dask, unpack
from ..._arrays.tiles import Tiling, Window

Findings = TypeVar("Findings")


def tiled_graph(
    verb: str,
    source: Source,
    tiling: Tiling,
    survey: Callable[[list[Piece]], Findings],
    solve: Callable[[Piece, Findings, Window, Array], None],
) -> da.Array:
    """`survey` gets a sample of each scene. `solve` writes a window of a piece to an output."""
    layout, name, dtype = source.layout, f"{verb}-{uuid.uuid4().hex}", float_type(source.dtype)
    graph: dict[Any, Any] = {}
    image = _Reader(source.image, f"image-{name}", graph)
    beside = [
        None if array is None else _Reader(array, f"{role}-{name}", graph)
        for role, array in (("mask", source.mask), ("sigma", source.sigma))
    ]
    plan = f"plan-{name}"  # one copy for all tasks, since it may hold a large PSF
    graph[plan] = DataNode(plan, _Plan(layout, dtype, survey, solve))

    def read(index: Index, window: Window) -> Task:
        key = layout.key(index, window)
        return Task(None, unpack, layout, image[key], *(r and r[key] for r in beside))

    tiling = tiling.following([image.array.chunksize[axis] for axis in layout.axes])
    chunks = [(1,) * n if axis in layout.looped else (n,) for axis, n in enumerate(layout.shape)]
    for axis, edges in zip(layout.axes, tiling.edges(), strict=True):
        chunks[axis] = tuple(np.diff(edges).tolist())
    places = list(np.ndindex(*(len(chunks[axis]) for axis in layout.axes)))

    for index in layout.scene_indices():
        findings: Any = (f"survey-{name}", 0, *index)
        pieces = List(*(read(index, window) for window in sample_windows(layout.extent)))
        graph[findings] = Task(findings, _Plan.findings, TaskRef(plan), pieces)
        for place, tile in zip(places, tiling.windows(), strict=True):
            at = dict(zip((*layout.looped, *layout.axes), (*index, *place), strict=True))
            block = [at.get(axis, 0) for axis in range(len(chunks))]
            shape = tuple(sizes[i] for sizes, i in zip(chunks, block, strict=True))
            outer, inner = tiling.around(tile)
            inputs = TaskRef(plan), read(index, outer), TaskRef(findings), inner, shape
            graph[name, *block] = Task((name, *block), _Plan.block, *inputs)

    needed = [reader.array for reader in (image, *beside) if reader and not reader.stored]
    layers = HighLevelGraph.from_collections(name, graph, needed)
    return da.Array(layers, name, tuple(chunks), meta=np.empty((0,) * len(chunks), dtype))


@dataclass(frozen=True)
class _Plan(Generic[Findings]):
    layout: Layout
    dtype: np.dtype[Any]
    survey: Callable[[list[Piece]], Findings]
    solve: Callable[[Piece, Findings, Window, Array], None]

    def findings(self, pieces: list[Piece]) -> Findings:
        return self.survey(pieces)

    def block(self, piece: Piece, found: Findings, inner: Window, shape: tuple[int, ...]) -> Array:
        block = np.empty(shape, self.dtype)
        self.solve(piece, found, inner, self.layout.arrange(block)[(0,) * len(self.layout.looped)])
        return block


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
