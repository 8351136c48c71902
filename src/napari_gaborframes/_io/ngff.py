"""OME-Zarr's metadata: what versions 0.1 to 0.6 say of an image, and what 0.5 is to say of one."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._arrays.alerts import warn
from .channels import Channel, colour_of, number_in, number_record
from .stack import Stack, letters_of
from .units import unit_of

_KINDS = {"T": "time", "C": "channel", "S": "channel"}
_MOVES = "coordinateTransformations"
# The standard has no place for these, so they are attributes beside its own.
CALL = "napari-gaborframes"
RECIPE, _CHANNELS, _SHIFT = f"{CALL}:recipe", f"{CALL}:channels", f"{CALL}:shift"


def facts_of(image: Mapping[str, Any], attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Fields of a `Stack`, from an entry of `multiscales` and the attributes of its group."""
    axes, moves = _system(image)
    letters, sizes, places = _letters(axes), np.ones(len(axes)), np.zeros(len(axes))
    for move in _flattened(moves):
        if not (move.get("type") == "identity" or move.keys() & {"scale", "translation"}):
            warn(f"its transformation of type {move.get('type')} is left out.")
        sizes, places = sizes * move.get("scale", 1), places * move.get("scale", 1)
        places = places + move.get("translation", 0)
    units = (axis.get("unit") for axis in axes)
    each = list(zip(letters, sizes.tolist(), places.tolist(), units, strict=True))
    omero = attributes.get("ome", attributes).get("omero")
    shown, ours = (omero or {}).get("channels", ()), attributes.get(_CHANNELS, ())
    channels = [Channel(c.get("label"), colour_of(c.get("color"))) for c in shown]
    if len(ours) == len(channels):
        channels = [
            channel.with_optics(more)._replace(
                call=more.get("call", ""), recipe=more.get("recipe", ""), number=number_in(more)
            )
            for channel, more in zip(channels, ours, strict=True)
        ]
    origin = {letter: (at, unit) for letter, _, at, unit in each if at and letter in "TZYX"}
    return {
        "layout": letters,
        "steps": {letter: (size, unit) for letter, size, _, unit in each if letter not in "CS"},
        "name": str(image.get("name") or "").strip("/"),
        "origin": origin,
        "shift": attributes.get(_SHIFT, {}) if CALL in attributes else origin,
        "channels": tuple(channels),
        "header": {"omero": omero} if omero else {},
    }


def _system(image: Mapping[str, Any]) -> tuple[list[Any], list[Any]]:
    """The axes, and the transformations that lead the finest level to them."""
    moves, further = image["datasets"][0].get(_MOVES, []), image.get(_MOVES) or []
    if "coordinateSystems" not in image:
        axes = [a if isinstance(a, dict) else {"name": a} for a in image.get("axes", "tczyx")]
        return axes, [*moves, *further]
    # Since 0.6, levels lead to a named system, and further transformations from there to others.
    systems = {system["name"]: system["axes"] for system in image["coordinateSystems"]}
    own = _end(moves[0], "output") if moves else None
    axes = systems.get(own) or next(iter(systems.values()))
    onward = [move for move in further if _end(move, "input") == own]
    if onward and not any(axis.get("unit") for axis in axes):
        other = systems.get(_end(onward[0], "output"), [])
        if len(other) == len(axes):
            axes, moves, further = other, [*moves, onward[0]], further[1:]
    if further:
        warn("its transformations to further coordinate systems are left out.")
    return axes, moves


def _end(move: Any, which: str) -> str | None:
    end = move.get(which)
    return end.get("name") if isinstance(end, dict) else end


def _flattened(moves: Any) -> Iterator[Any]:
    for move in moves:
        yield from _flattened(move["transformations"]) if move.get("type") == "sequence" else [move]


def _letters(axes: list[Any]) -> str:
    space = [i for i, axis in enumerate(axes) if axis.get("type") == "space"]
    letters = list(letters_of([axis.get("name") for axis in axes]).ljust(len(axes), "Q"))
    if not {"Y", "X"} <= {letters[i] for i in space} <= set("ZYX"):
        for i, letter in zip(reversed(space), "XYZ", strict=False):
            letters[i] = letter
    for i, axis in enumerate(axes):
        if axis.get("type") in ("time", "channel") and axis.get("name") != "s":
            letters[i] = axis["type"][0].upper()
    return "".join(letters)


def record_of(stack: Stack) -> dict[str, Any]:
    return {CALL: stack.call} | ({RECIPE: stack.recipe} if stack.recipe else {})


def describe(stack: Stack) -> dict[str, Any]:
    """The attributes of the image's group."""
    axes, sizes, places = [], [], []
    for letter in stack.layout:
        size, word = stack.steps.get(letter, (1.0, None))
        (place, own), unit = stack.origin.get(letter, (0.0, None)), unit_of(word, letter)
        if (given := unit_of(own)) and given.micrometres and unit and unit.micrometres:
            place *= given.micrometres / unit.micrometres
        axis = {"name": letter.lower(), "type": _KINDS.get(letter, "space")}
        axes.append(axis | ({"unit": unit.name} if unit else {}))
        sizes.append(float(size))
        places.append(float(place))
    levels = []
    for level in range(stack.levels):
        scale = [s * 2**level if a in "YX" else s for s, a in zip(sizes, stack.layout, strict=True)]
        moves: list[Any] = [{"type": "scale", "scale": scale}]
        if any(places):
            moves.append({"type": "translation", "translation": places})
        levels.append({"path": str(level), _MOVES: moves})
    image = {"axes": axes, "datasets": levels} | ({"name": stack.name} if stack.name else {})
    ome: dict[str, Any] = {"version": "0.5", "multiscales": [image]}
    omero = stack.header.get("omero") or {}
    if shown := omero.get("channels") or [_shown(c, stack) for c in stack.known_channels]:
        colours = (bytes(colour_of(c.get("color")) or (255,) * 3).hex().upper() for c in shown)
        shown = [c | {"color": colour} for c, colour in zip(shown, colours, strict=True)]
        ome["omero"] = omero | {"channels": shown}
    ours = [channel.optics | _own_record(channel, stack) for channel in stack.known_channels]
    more = {_CHANNELS: ours if any(ours) else [], _SHIFT: dict(stack.shift)}
    return {"ome": ome, **record_of(stack)} | {key: value for key, value in more.items() if value}


def _own_record(channel: Channel, stack: Stack) -> dict[str, str]:
    record = {} if stack.call or stack.recipe else {"call": channel.call, "recipe": channel.recipe}
    return {key: text for key, text in record.items() if text} | number_record(channel)


def _shown(channel: Channel, stack: Stack) -> dict[str, Any]:
    low, high = channel.limits or stack.limits
    window = {"min": low, "max": high, "start": low, "end": high}
    colour = bytes(channel.colour or (255, 255, 255)).hex()
    return {"color": colour, "window": window} | ({"label": channel.name} if channel.name else {})
