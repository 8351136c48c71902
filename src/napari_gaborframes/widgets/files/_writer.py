"""napari's writers. Layers become the channels of one OME image."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.utils.notifications import show_warning

from ..._arrays.alerts import collecting, warn
from ..._arrays.source import as_dask, is_lazy
from ..._batch.paths import require_disk
from ..._io.channels import Channel
from ..._io.formats import TIFF, ZARR, Format, format_named, write
from ..._io.stack import Measure, Stack, guess_layout, letters_of
from ..core._history import number_of
from ._source import in_viewer_units, source_of

Layers = list[tuple[Any, dict[str, Any], str]]
_PLACE = ("scale", "translate")


def write_ome_tiff(path: str, layers: Layers) -> list[str]:
    return _save(Path(path), layers, TIFF, ".ome.tif")


def write_ome_zarr(path: str, layers: Layers) -> list[str]:
    return _save(Path(path), layers, ZARR, ".ome.zarr")


def _save(given: Path, layers: Layers, kind: Format, suffix: str) -> list[str]:
    path = given if format_named(given) is kind else given.with_name(given.name + suffix)
    try:
        with collecting() as messages:
            if (named := format_named(given)) and named is not kind:
                raise ValueError(f"{suffix} was chosen, but the name ends in {given.suffix}.")
            _require_room(path, path == given, layers, kind)
            stack = _stack_of(layers)
            kind.require(stack.layout, stack.data.dtype)
            if kind is ZARR and {"C", "S"} <= {*stack.layout}:
                raise ValueError(
                    "OME-Zarr cannot hold several channels in colour. Choose OME-TIFF."
                )
            if kind is TIFF and stack.steps.get("T", (1, "s"))[1] is None:
                warn("the scale of t is not saved, because it has no unit. Give the layer units.")
            require_disk(stack.data.nbytes, path)
            if kind is ZARR and not is_lazy(stack.data):
                stack = replace(stack, data=as_dask(stack.data).rechunk(stack.plane_chunks))
            write(path, stack, kind)
    except ValueError as error:  # napari would swallow that kind
        raise OSError(f"{given.name} was not saved: {error}") from error
    for message in messages:
        show_warning(f"{path.name}: {message}")
    return [str(path)]


def _require_room(path: Path, asked: bool, layers: Layers, kind: Format) -> None:
    if not path.exists():
        return
    if not asked:
        raise ValueError("it exists. To replace it, give its whole name.")
    if path.resolve() in _in_use(layers):
        raise ValueError("layers are still being read from it. Choose another name.")
    if not kind.is_one_image(path):
        raise ValueError("it holds something other than one image. Choose another name.")


def _in_use(layers: Layers) -> set[Path]:
    """The files that these layers, or any others in the window, read as they go."""
    paths = {path for _, state, _ in layers for path in source_of(state["metadata"]).needs}
    viewer = napari.current_viewer()
    for layer in viewer.layers if viewer else ():
        paths.update(source_of(layer.metadata).needs)
        data = layer.data[0] if layer.multiscale else layer.data
        if layer.source.path and (is_lazy(data) or isinstance(data, np.memmap)):
            paths.add(Path(layer.source.path).resolve())  # another plugin has opened it
    return paths


def _stack_of(layers: Layers) -> Stack:
    states = [state for _, state, _ in layers]
    arrays = [data[0] if state["multiscale"] else data for data, state, _ in layers]
    first, source = states[0], source_of(states[0]["metadata"])
    for array, state in zip(arrays, states, strict=True):
        same = all(
            array.shape == arrays[0].shape and np.allclose(state[k], first[k]) for k in _PLACE
        )
        if not (same and state["units"] == first["units"] and state["rgb"] == first["rgb"]):
            raise ValueError(
                f"{first['name']} and {state['name']} differ in shape, scale or place, so they are "
                "not the channels of one image. Select those that are, or save them one by one."
            )
        for what in source_of(state["metadata"]).unsaved:
            warn(f"it lacks the {what} of the file that was opened. The command can keep that.")
        if _is_warped(state):
            warn(f"the rotation, shear, flip or affine transform of {state['name']} is not saved.")
    letters = _letters(first["axis_labels"], arrays[0].shape, len(layers) > 1)
    layout = letters + "S" * first["rgb"]
    lazy = any(map(is_lazy, arrays))
    arrays = [as_dask(array) if lazy else np.asarray(array) for array in arrays]
    data, channels = arrays[0], _channels(states)
    if arrays[1:]:
        data, layout = np.stack(arrays), "C" + layout
    elif "C" in letters and data.shape[letters.index("C")] > 1:
        channels = source.channels
    steps = _measures(first, letters, "scale")
    shift = {a: at for a, at in _measures(first, letters, "translate").items() if at[0]}
    origin = dict(source.stage)
    for letter, (at, unit) in shift.items():
        before, own = origin.get(letter, (0, unit))
        origin[letter] = (at + before, unit) if own == unit else (at, unit)
    records = {_record(state) for state in states}
    call, recipe = records.pop() if len(records) == 1 else ("", "")
    stack = Stack(
        data,
        layout,
        {a: (abs(size), unit) for a, (size, unit) in steps.items() if unit or size != 1},
        "ome",
        origin=origin,
        shift=shift,
        channels=channels,
        alpha=first["rgb"] and data.shape[-1] == 4,
        profile=source.profile if first["rgb"] else None,
        date=source.date,
        levels=len(layers[0][0]) if first["multiscale"] else 1,
        call=call,
        recipe=recipe,
    )
    return stack.ordered(sorted(layout, key="TCZYXS".index))


def _letters(labels: Any, shape: tuple[int, ...], stacked: bool) -> str:
    known = letters_of(labels).ljust(len(labels), "Q")
    # Positions and the like have no axis in OME, so they are guessed like axes without a name.
    known = "".join(a if a in "TCZYX" and a not in known[:i] else "Q" for i, a in enumerate(known))
    letters = guess_layout("C" * stacked + known, (1,) * stacked + shape)[stacked:]
    if "Q" in letters or not {"Y", "X"} <= {*letters} or (stacked and "C" in letters):
        raise ValueError(
            f"its axes {', '.join(labels)} do not fit the t, c, z, y and x of OME. Label them so, "
            "or save fewer layers at once."
        )
    if any(a != was and a not in "YX" for a, was in zip(letters, known, strict=True)):
        warn(f"its axes are saved as {', '.join(letters.lower())}. Axis labels can say otherwise.")
    return letters


def _measures(state: dict[str, Any], letters: str, key: str) -> dict[str, Measure]:
    measures: dict[str, Measure] = {}
    for letter, value, unit in zip(letters, state[key], state["units"], strict=True):
        wanted = "s" if letter == "T" else "µm"
        if unit.is_compatible_with(wanted):
            measures[letter] = float((value * unit).m_as(wanted)), wanted
        else:
            if not unit.is_compatible_with("pixel"):
                warn(f"the unit {unit} does not fit the axis {letter.lower()}, and is not saved.")
            measures[letter] = float(value), None
    return in_viewer_units({a: measure for a, measure in measures.items() if a != "C"})


def _is_warped(state: dict[str, Any]) -> bool:
    matrices = (np.asarray(state[key]) for key in ("rotate", "affine"))
    straight = all(np.allclose(matrix, np.eye(len(matrix))) for matrix in matrices)
    return not (straight and np.allclose(state["shear"], 0) and min(state["scale"]) > 0)


def _record(state: dict[str, Any]) -> tuple[str, str]:
    call, recipe = (state["metadata"].get(key) for key in ("call", "recipe"))
    return call if isinstance(call, str) else "", recipe if isinstance(recipe, str) else ""


def _channels(states: list[dict[str, Any]]) -> tuple[Channel, ...]:
    """Each keeps its name in the file, unless its layer was renamed, or two would share one."""
    names = [
        state["metadata"].get("channel")
        if source_of(state["metadata"]).layer in state["name"]
        else None
        for state in states
    ]
    channels = []
    numbers = [number_of(state["metadata"]) for state in states]
    if numbers == list(range(len(states))) or not any(_record(state)[1] for state in states):
        numbers = [None] * len(states)
    for name, number, state in zip(names, numbers, states, strict=True):
        call, recipe = _record(state)
        channel = Channel(
            name if isinstance(name, str) and names.count(name) == 1 else state["name"],
            None if state["rgb"] else _colour(state),
            call=call,
            recipe=recipe,
            number=number,
            limits=tuple(map(float, state["contrast_limits"])),
        )
        optics = state["metadata"].get("optics")
        channels.append(channel.with_optics(optics if isinstance(optics, dict) else {}))
    return tuple(channels)


def _colour(state: dict[str, Any]) -> tuple[int, ...] | None:
    """OME gives a channel one colour, which stands for a ramp from black."""
    colours = np.asarray(state["colormap"]["colors"])[:, :3]
    if np.allclose(colours, np.linspace(0, colours[-1], len(colours)), atol=0.1):
        return tuple(np.round(255 * colours[-1]).astype(int).tolist())
    warn(f"the colormap of {state['name']} is not saved, since OME holds only a plain colour.")
    return None
