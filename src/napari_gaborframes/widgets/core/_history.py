"""What a result remembers of the chain that made it."""

from collections.abc import Sequence
from typing import NamedTuple

from napari.layers import Layer

from ..._batch.recipe import Recipe, to_toml
from ._layers import pixels

_KEY = "gaborframes_history"


class History(NamedTuple):
    codes: tuple[str, ...]  # of each step, as Python. Each holds the one before
    recipe: Recipe  # empty if none can repeat the chain
    channel: int | None  # of the file, if the chain was for some channels alone
    shape: tuple[int, ...]  # napari copies metadata to the planes and projections of a layer


def history_of(layer: Layer) -> History | None:
    history: History | None = layer.metadata.get(_KEY)
    return history if history and history.shape == pixels(layer).shape else None


def is_derived(layer: Layer) -> bool:
    """Whether it was computed in this viewer."""
    return _KEY in layer.metadata or bool(layer.metadata.get("call") and not layer.source.path)


def remember(layer: Layer, codes: Sequence[str], recipe: Recipe, channel: int | None) -> None:
    layer.metadata[_KEY] = History(tuple(codes), recipe, channel, pixels(layer).shape)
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
