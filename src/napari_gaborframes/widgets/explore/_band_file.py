"""Subbands as one OME-TIFF: a channel for each band, on the pixels of the image."""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ..._io.channels import Channel
from ..._io.formats import TIFF, write
from ..._io.stack import Stack
from ...features._band_pictures import on_image
from ._band_map import BandMap


def write_bands(
    path: Path, bands: BandMap, indices: Sequence[int], part: str, like: Stack, job: Job
) -> None:
    """`like` is the image. Each of its own channels gets a channel for each band."""
    import dask.array as da
    from dask import delayed

    extra = [axis for axis, letter in enumerate(like.layout) if letter not in "TZYX"]
    layout = "C" + "".join(letter for letter in like.layout if letter in "TZYX")
    count = math.prod(like.data.shape[axis] for axis in extra)
    shape = (count, *(like.lengths[letter] for letter in layout[1:]))
    done = itertools.count(1)

    def planes(index: int) -> Array:
        job.part(0, next(done) / len(indices)).finish()
        values = np.moveaxis(on_image(bands.subbands[index], part), extra, range(len(extra)))
        return values.reshape(shape).astype(np.float32)

    def channel(index: int, entry: int) -> Channel:
        name = f"band {index}, level {bands.levels[index]}, {', '.join(bands.caption(index))}"
        return Channel(name if count == 1 else f"{name}, channel {entry}")

    parts: list[Any] = [da.from_delayed(delayed(planes)(i), shape, np.float32) for i in indices]
    channels = tuple(channel(index, entry) for index in indices for entry in range(count))
    facts: dict[str, Any] = {"origin": like.origin, "channels": channels, "call": like.call}
    write(path, Stack(da.concatenate(parts), layout, like.steps, "ome", **facts), TIFF)
