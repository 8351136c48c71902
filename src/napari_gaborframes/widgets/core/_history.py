"""What a result remembers of the chain that made it."""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Layer

from ..._batch.recipe import Recipe, to_toml
from ..._io.channels import NUMBER
from ._layers import pixels

_KEY = "gaborframes_history"
_SAMPLES = 4096


class History(NamedTuple):
    codes: tuple[str, ...]  # of each step, as Python. Each holds the one before
    recipe: Recipe  # empty if none can repeat the chain
    channel: int | None  # of the file, if the chain was for some channels alone
    # napari copies metadata to the planes and projections of a layer, and data can be edited.
    digest: tuple[tuple[int, ...], int]


def history_of(layer: Layer) -> History | None:
    history: History | None = layer.metadata.get(_KEY)
    return history if history and history.digest == _digest(layer) else None


def _digest(layer: Layer) -> tuple[tuple[int, ...], int]:
    """Its shape, and a checksum of some pixels from all over it."""
    data = pixels(layer)
    sample = data.flat[:: data.size // _SAMPLES | 1] if isinstance(data, np.ndarray) else b""
    return data.shape, zlib.crc32(bytes(sample))


def number_of(metadata: Mapping[str, Any]) -> int | None:
    """By which a recipe names a layer's channel."""
    history, (index, _) = metadata.get(_KEY), metadata.get("channel_index") or (None, None)
    own = history.channel if history else metadata.get(NUMBER)
    return index if own is None else own


def is_derived(layer: Layer) -> bool:
    """Whether it was computed in this viewer."""
    return _KEY in layer.metadata or bool(layer.metadata.get("call") and not layer.source.path)


def remember(layer: Layer, codes: Sequence[str], recipe: Recipe, channel: int | None) -> None:
    layer.metadata[_KEY] = History(tuple(codes), recipe, channel, _digest(layer))
    layer.metadata.update(call=codes[-1], **{"recipe": to_toml(recipe)} if recipe else {})


def codes_of(layer: Layer) -> tuple[str, ...]:
    return history.codes if (history := history_of(layer)) else ()


def as_script(chains: Sequence[Sequence[str]]) -> str:
    """A line for each step of each channel."""
    names = [f"result_{n}" for n in range(len(chains))] if chains[1:] else ["result"]
    lines = [
        f"{name} = {code.replace(codes[n - 1], name) if n else code}"
        for name, codes in zip(names, chains, strict=True)
        for n, code in enumerate(codes)
    ]
    return "\n".join([*lines, f"results = [{', '.join(names)}]"] if chains[1:] else lines)
