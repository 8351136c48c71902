"""A restoration as a dask graph: one survey for each scene, and one task for each tile."""

import itertools
import uuid
from dataclasses import replace
from operator import getitem
from typing import Any

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef

from .._arrays.checks import Array, float_type
from .._arrays.jobs import running
from .._arrays.source import Index, Source, as_dask, is_lazy, unpack
from .._arrays.tiles import Window
from ._restoration import Restoration
from ._sample import sample_windows
from ._survey import Survey


def restore_lazily(restoration: Restoration, workers: int | None) -> Any:
    """Each task has one thread unless `workers` says otherwise: dask runs several at once."""
    source, layout = restoration.source, restoration.source.layout
    name, dtype = f"{restoration.task.name}-{uuid.uuid4().hex}", float_type(source.dtype)
    graph: dict[Any, Any] = {}
    image = _Reader(source.image, f"image-{name}", graph)
    mask = None if source.mask is None else _Reader(source.mask, f"mask-{name}", graph)
    bare = replace(restoration, source=Source(np.empty(0, source.dtype), layout))
    plan = f"plan-{name}"
    graph[plan] = DataNode(plan, bare)

    def read(index: Index, window: Window) -> Task:
        key = layout.key(index, window)
        return Task(None, unpack, layout, image[key], None if mask is None else mask[key])

    tiling = restoration.tiling
    if restoration.task.boundary != "wrap":
        tiling = tiling.following([image.array.chunksize[axis] for axis in layout.axes])
    chunks = [(1,) * n if axis in layout.looped else (n,) for axis, n in enumerate(layout.shape)]
    for axis, edges in zip(layout.axes, tiling.edges(), strict=True):
        chunks[axis] = tuple(np.diff(edges).tolist())
    places = list(np.ndindex(*(len(chunks[axis]) for axis in layout.axes)))

    for index in layout.scene_indices():
        survey: Any = (f"survey-{name}", 0, *index)
        pieces = List(*(read(index, window) for window in sample_windows(layout.extent)))
        graph[survey] = Task(survey, Restoration.survey_pieces, TaskRef(plan), pieces)
        for place, tile in zip(places, tiling.windows(), strict=True):
            at = dict(zip((*layout.looped, *layout.axes), (*index, *place), strict=True))
            block = [at.get(axis, 0) for axis in range(len(chunks))]
            shape = tuple(sizes[i] for sizes, i in zip(chunks, block, strict=True))
            outer, inner = tiling.around(tile)
            inputs = TaskRef(plan), TaskRef(survey), read(index, outer)
            graph[name, *block] = Task((name, *block), _solve, *inputs, inner, shape, workers or 1)

    needed = [reader.array for reader in (image, mask) if reader and not reader.stored]
    layers = HighLevelGraph.from_collections(name, graph, needed)
    return da.Array(layers, name, tuple(chunks), meta=np.empty((0,) * len(chunks), dtype))


class _Reader:
    """Makes the tasks that read windows of an array. An axis of length 1 is broadcast."""

    def __init__(self, array: Any, name: str, graph: dict[Any, Any]) -> None:
        self.array, self.name = as_dask(array), name
        self.edges = [np.cumsum((0, *sizes)) for sizes in self.array.chunks]
        # Chunks that neighbouring tiles share would pile up in memory. Reading them anew does not.
        original = f"original-{self.array.name}"
        store = self.array.dask.layers.get(original, {}).get(original)
        self.stored = is_lazy(store)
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


def _solve(
    restoration: Restoration,
    survey: Survey,
    piece: tuple[Array, Array | None],
    inner: Window,
    shape: tuple[int, ...],
    workers: int,
) -> Array:
    layout = restoration.source.layout
    block = np.empty(shape, float_type(restoration.source.dtype))
    with running(workers, None) as job:
        restoration.solve(
            *piece, survey, inner, layout.arrange(block)[(0,) * len(layout.looped)], job
        )
    return block
