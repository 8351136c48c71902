"""From layers to the parts of a recipe: their earlier steps, their channels and their files."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image

from ..._batch.options import File
from ..._batch.recipe import Recipe, Step, from_toml
from ..._io.channels import NUMBER
from ..._io.formats import TIFF, read
from ..._io.stack import Stack
from ..core._calls import Deferred
from ..core._history import history_of, is_derived
from ..core._model import Settings

DATA = "recipe-data"  # the folder for the masks and PSFs of a recipe
_OF_THE_FILE = ("image", "axes", "channel_axis")  # arguments that no recipe holds


def recipe_of(
    verb: str,
    arguments: dict[str, Any],
    settings: Settings,
    group: Sequence[Image],
    axes: str | None,
) -> Deferred:
    """The steps that made the layers, and then this one. `group` is all of their channels."""
    past, roles = past_of(settings.layers), settings.roles
    # A file's own axes count, unless the user has had to name them.
    named = roles.origin == "hand" or (roles.origin == "guess" and "C" in roles.letters)
    options = {
        "layout": settings.layout if named and "Q" not in roles.letters else None,
        "axes": axes,
        "channels": channels_of(settings.layers, group),
        "dtype": "same" if settings.options["keep_type"] else None,
    }
    for name, value in arguments.items():
        if name not in _OF_THE_FILE:
            options |= value.options if isinstance(value, Deferred) else {name: value}

    def make() -> Recipe:
        given = {k: v.value if isinstance(v, Deferred) else v for k, v in options.items()}
        return (*past, Step.of(verb, given))

    return Deferred(make)


def past_of(layers: Sequence[Image]) -> Recipe:
    """The steps that made these channels from a raw file."""
    each = [_past(layer) for layer in layers]
    pasts = [past for n, past in enumerate(each) if past not in each[:n]]
    if not pasts[1:]:
        return pasts[0]
    steps = [step for past in pasts for step in past]
    named = [c for past in pasts for c in {c for s in past for c in s.options.get("channels", ())}]
    if len(set(named)) < len(named) or not all("channels" in step.options for step in steps):
        raise ValueError("These channels were made in different ways. Work on one at a time.")
    return tuple(steps)


def _past(layer: Image) -> Recipe:
    if (history := history_of(layer)) and history.recipe:
        return history.recipe
    if is_derived(layer):
        raise ValueError(
            f"{layer.name!r} was made or changed by a step that no recipe can hold, so a batch "
            "would differ from what you see. Start from the raw layer, or use Copy call."
        )
    if not (text := layer.metadata.get("recipe")):
        return ()
    return from_toml(text, f"The recipe of {layer.name!r}", folder_of(layer))


def folder_of(layer: Image) -> Path | None:
    return Path(layer.source.path).resolve().parent if layer.source.path else None


def channels_of(layers: Sequence[Image], group: Sequence[Image]) -> tuple[int, ...] | None:
    """Their numbers in the raw file, unless they are all of its channels in order."""
    numbers, is_all, has_past = [], True, any(map(_past, layers))
    for layer in layers:
        index, count = layer.metadata.get("channel_index") or (group.index(layer), len(group))
        if history := history_of(layer):
            own = history.channel
        elif has_past and NUMBER in layer.metadata:
            own = layer.metadata[NUMBER]
        else:  # the result of some channels may have been saved without the others
            named = next((step.options.get("channels", ()) for step in _past(layer)[-1:]), ())
            own = named[index] if len(named) == count else None
        numbers.append(index if own is None else own)
        is_all &= own is None and count == len(layers)
    return None if is_all and numbers == sorted(numbers) else tuple(numbers)


def _holds(path: Path, stack: Stack) -> bool:
    with suppress(Exception):  # another plugin may have read it
        (own,) = read(path)
        ours, theirs = ([(x.micrometres(a) or [0])[0] for a in "ZYX"] for x in (stack, own))
        return np.array_equal(own.data, stack.data) and np.allclose(ours, theirs)
    return False


def file_of(role: str, stack: Stack, path: str | None = None) -> File:
    """The file that a layer came from, if it still holds the same. Else one that is yet to be."""
    if path and _holds(Path(path), stack):
        return File(Path(path).resolve())
    data = np.array(stack.data, order="C")
    data = data if data.dtype.str[1:] in TIFF.types.split() else data.astype(float)
    digest = hashlib.sha256(repr((data.shape, data.dtype, stack.layout, stack.steps)).encode())
    digest.update(data.data)
    name = Path(DATA, f"{role}-{digest.hexdigest()[:10]}.ome.tif")
    return File(name, Stack(data, stack.layout, stack.steps, "ome"))
