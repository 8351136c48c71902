"""Computing whole results, into memory or a Zarr, and showing them in place of their sources."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
from napari import Viewer
from napari.layers import Image

from ..._arrays.checks import Array, float_type
from ..._arrays.drafts import drafting
from ..._arrays.jobs import Job
from ..._arrays.memory import require_memory
from ..._arrays.source import as_dask, is_lazy
from ..._batch.clipping import Clipping
from ..._batch.paths import require_disk
from ..._batch.recipe import Recipe
from ..._io.stack import Stack
from ..._io.zarr import create_zarr, read_zarr
from ...restoration.pipeline._report import Ledger
from ...restoration.pipeline._restoration import Restoration
from ...restoration.separating._separate import removed
from ..core._controls import ask_for_file
from ..core._layers import pixels, sample_of
from ..core._model import Settings

UNCLIPPED = "Untick Keep data type to keep them."


class Made(NamedTuple):
    results: list[tuple[Any, Array]]  # of each channel, with a sample of its values
    recipe: Recipe  # empty if none can repeat this
    channels: tuple[int, ...] | None  # their numbers in the file, if they are not all


class Filling(NamedTuple):
    restoration: Restoration
    keep_type: bool
    job: Job
    ledger: Ledger | None
    with_alpha: Any  # the whole source, if the restoration lacks its alpha

    @property
    def kind(self) -> tuple[tuple[int, ...], np.dtype[Any]]:
        source = self.restoration.source
        shape = source.layout.shape if self.with_alpha is None else self.with_alpha.shape
        return shape, source.dtype if self.keep_type else float_type(source.dtype)

    def fill(self, result: Any) -> Array:
        """Return a sample of its values, with the least and the greatest."""
        clipping, ends = Clipping(np.dtype(result.dtype)), []
        for key, values in self.restoration.blocks(self.job, self.ledger):
            block = clipping(values)
            ends += [end.reduce(block, None) for end in (np.fmin, np.fmax)]
            if self.with_alpha is not None:
                block = np.concatenate([block, np.asarray(self.with_alpha[key])[..., 3:]], -1)
            result[key] = block
        clipping.warn(self.restoration.planner.name, UNCLIPPED)
        return np.append(sample_of(result), [end.reduce(ends) for end in (np.fmin, np.fmax)])


def computed(filling: Filling) -> tuple[Array, Array]:
    """The result, and a sample of it."""
    shape, dtype = filling.kind
    require_memory(math.prod(shape) * dtype.itemsize, "The result")
    result = np.empty(shape, dtype)
    return result, filling.fill(result)


def stored(filling: Filling, path: Path, like: Stack) -> tuple[Any, Array]:
    """Likewise, but in a new Zarr, with the axes and the voxel size of `like`."""
    shape, dtype = filling.kind
    require_disk(math.prod(shape) * dtype.itemsize, path)
    with drafting(path) as draft:
        sample = filling.fill(create_zarr(draft, like, dtype))
    return read_zarr(path)[0].array, sample


def difference_of(image: Any, result: Any) -> tuple[Any, Array]:
    """The image less the result, and a sample of that."""
    result = as_dask(result) if is_lazy(result) else result
    image = image if is_lazy(result) else image[...]
    difference = removed(image, result.astype(float_type(result.dtype), copy=False))
    return difference, sample_of(difference)


class Results:
    """The layers that a widget has made. Each channel shows as its source, or its last result."""

    def __init__(self, viewer: Viewer) -> None:
        self._layers = viewer.layers
        self._made: dict[Image, list[Image]] = {}
        self.settings: Settings | None = None  # of the last run
        self.last: dict[Image, Image] = {}  # by source
        self._shown = False

    def keep(self, settings: Settings, results: dict[Image, Image]) -> None:
        self.settings, self.last, self._shown = settings, results, False
        for source, result in results.items():
            self._made.setdefault(source, []).append(result)

    def prune(self) -> None:
        """Forget deleted layers. A source comes back when the result in its place has gone."""
        for source, results in list(self._made.items()):
            left = [result for result in results if result in self._layers]
            if any(result.visible for result in results if result not in left):
                source.visible = True
            self._made[source] = left
            if source not in self._layers:
                del self._made[source]
        if any(result not in self._made.get(source, ()) for source, result in self.last.items()):
            self.settings, self.last = None, {}

    def show(self, shown: bool) -> None:
        """Only a change is acted on, so that the user stays free to show and hide layers."""
        if shown == self._shown:
            return
        self._shown = shown
        for source, last in self.last.items():
            versions = [source, *self._made[source]]
            chosen = (last if shown else source) if any(x.visible for x in versions) else None
            for layer in versions:
                if layer.visible != (layer is chosen):
                    layer.visible = layer is chosen


def places_for(
    layers: Sequence[Image], suffix: str, prefers_memory: bool, parent: Any
) -> dict[Image, Path]:
    """Where the results go, if not into memory."""
    data = pixels(layers[0])
    fits = 4 * math.prod(data.shape) * len(layers) < psutil.virtual_memory().available / 2
    if not is_lazy(data) or (fits and prefers_memory):
        return {}
    path = ask_for_file(parent, f"{layers[0].name} {suffix}.zarr", "Zarr (*.zarr)")
    if path is None:
        raise ValueError("Nothing was run: the result needs a place on disk.")
    stem = path.name.removesuffix(".zarr")
    paths = [f"{stem}_{n}" if layers[1:] else stem for n in range(1, len(layers) + 1)]
    places = {x: path.with_name(f"{p}.zarr") for x, p in zip(layers, paths, strict=True)}
    if taken := next((place for place in places.values() if place.exists()), None):
        raise ValueError(f"{taken} exists. Choose another name.")
    return places
