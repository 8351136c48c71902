"""From an image of a file to napari's layers."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.utils import Colormap
from napari.utils.notifications import show_warning

from ..._arrays.alerts import collecting
from ..._arrays.source import is_lazy
from ..._io.channels import NUMBER
from ..._io.stack import Stack
from ..._io.stored import browsing, is_large
from ._source import SOURCE, Source, in_viewer_units

_COLORMAPS = {
    (0, 255, 0): "green", (255, 0, 255): "magenta", (0, 255, 255): "cyan", (255, 255, 0): "yellow",
    (255, 0, 0): "red", (0, 0, 255): "blue", (255, 255, 255): "gray",
}  # fmt: skip
_HEADERS = {
    "geo": "GeoTIFF tags",
    "mrc": "MRC header",
    "nifti": "NIfTI header",
    "fits": "FITS header",
    "affine": "place in the scanner",
}
_MOST_LAYERS = 64  # more channels than that are a spectrum, and get a slider
_FEW = 3  # of more channels than there are colours, these are shown. All would add up to white
_MOST_AT_ONCE = 2**28  # bytes. The window stands still while they are read
_SAMPLE = 1024  # pixels along each side, for the contrast


@contextmanager
def telling(path: Path) -> Iterator[None]:
    """Show what a reader says, with the name of its file."""
    try:
        with collecting() as messages:
            yield
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from error
    for message in messages:
        show_warning(f"{path.name}: {message}")


def layers_of(stack: Stack, title: str, path: Path) -> list[tuple[Any, dict[str, Any], str]]:
    levels = _levels(stack)
    stack, data = levels[0], [replace(level, data=level.masked()).array for level in levels]
    lazy = data[0].nbytes > _MOST_AT_ONCE or is_large(data[0].shape, data[0].dtype)
    if not lazy:
        data = [np.asarray(level) for level in data]
    data = [level.astype(level.dtype.newbyteorder("="), copy=False) for level in data]
    split = "C" in stack.layout and stack.lengths["C"] <= _MOST_LAYERS
    count, rgb = stack.lengths["C"] if split else 1, "S" in stack.layout
    whole = "C" in stack.layout and not split
    geometry, stage = _geometry(stack, stack.layout[split:].removesuffix("S"))
    source = Source(
        stage=stage,
        date=stack.date,
        profile=stack.profile,
        alpha=stack.alpha,
        channels=stack.known_channels if whole else (),
        unsaved=tuple(name for key, name in _HEADERS.items() if key in stack.header),
        needs=tuple({p.resolve() for p in (path, *stack.files)}) if is_lazy(data[0]) else (),
    )
    voxel = {a: size[0] for a in "ZYX" if a in stack.layout and (size := stack.micrometres(a))}
    layers, colormaps = [], _colormaps(stack, count)
    shown = 1 if rgb else count if count <= len(_COLORMAPS) else _FEW
    for index in range(count):
        own = [level[index] for level in data] if split else data
        channel = stack.channel(index)
        if whole:
            channel = channel._replace(name=None, emission=None, excitation=None)
        name = f"{title}: {channel.name or f'channel {index + 1}'}" if count > 1 else title
        metadata: dict[str, Any] = {
            "call": channel.call,
            "recipe": channel.recipe,
            "optics": channel.optics,
            "channel": channel.name,
            "channel_index": (index, count),
            "voxel_size": dict(voxel),
            SOURCE: replace(source, layer=name),
        }
        metadata = {key: value for key, value in metadata.items() if value}
        if channel.number is not None and not whole:
            metadata[NUMBER] = channel.number
        options = geometry | {
            "name": name,
            "metadata": metadata,
            "rgb": rgb,
            "multiscale": len(own) > 1,
            "contrast_limits": _limits(own[-1], rgb),
            "visible": index < shown,
        }
        if not rgb:
            options["colormap"] = colormaps[index]
            options["blending"] = "additive" if count > 1 else "translucent"
        layers.append((own if own[1:] else own[0], options, "image"))
    return layers


def _levels(stack: Stack) -> list[Stack]:
    """Of its pyramid, each smaller than the last, with channels first and colour last."""
    levels = [_arranged(stack)]
    with browsing():
        for number in range(1, stack.levels if stack.level else 1):
            assert stack.level is not None
            level, last = _arranged(stack.level(number)), levels[-1]
            if missing := [a for a in last.layout if a not in level.layout]:  # such as a thin Z
                data, layout = level.array[*[None] * len(missing)], "".join(missing) + level.layout
                level = _arranged(replace(level, data=data, layout=layout))
            alike = level.layout == last.layout and level.lengths.get("C") == last.lengths.get("C")
            if alike and math.prod(level.data.shape) < math.prod(last.data.shape):
                levels.append(level)
    return levels


def _arranged(stack: Stack) -> Stack:
    """Axes without a name get Q. Only the plane is guessed: the widgets show their own guess."""
    shape, layout = stack.data.shape, stack.full_layout.replace("I", "Q")
    if len(shape) < 2 or stack.data.dtype.kind not in "biuf":
        raise ValueError(f"it is no image that can be shown: {stack.data.dtype}, of shape {shape}.")
    if "S" in layout and shape[layout.index("S")] not in (3, 4):  # grey with alpha
        layout = layout.replace("S", "Q" if "C" in layout else "C")
    for letter in "XY":
        if letter not in layout and "Q" in layout:
            layout = letter.join(layout.rsplit("Q", 1))
    # A section or a line scan is one row high. Its other axis is what there is to see.
    flat = "Y" in layout and shape[layout.index("Y")] == 1
    order = sorted(
        range(len(shape)), key=lambda i: ("CQYTZXS" if flat else "CQTZYXS").find(layout[i])
    )
    data = stack.data if order == sorted(order) else stack.array.transpose(order)
    return replace(stack, data=data, layout="".join(layout[i] for i in order))


def _geometry(stack: Stack, letters: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """And the rest of the origin. Two files that lay apart on the stage should open in one view."""
    steps, origin, shift = map(in_viewer_units, (stack.steps, stack.origin, stack.shift))
    sizes, units = zip(*(steps.get(letter, (1.0, None)) for letter in letters), strict=True)
    shown = {a: shift[a][0] for a in letters if a in shift}
    labels = [str(i) if a == "Q" else a.lower() for i, a in enumerate(letters, -len(letters))]
    geometry = {
        "scale": sizes,
        "units": [unit or "pixel" for unit in units],
        "translate": [shown.get(letter, 0.0) for letter in letters],
        "axis_labels": labels,
    }
    return geometry, {a: (at - shown.get(a, 0), unit) for a, (at, unit) in origin.items()}


def _colormaps(stack: Stack, count: int) -> list[Any]:
    """No two have one name, since the widgets tell one file's channels by that."""
    stated = [stack.channel(index).colour for index in range(count)]
    colours = [colour if colour and any(colour) else None for colour in stated]
    spare = [c for c in _COLORMAPS if c not in colours] if count > 1 else [(255, 255, 255)]
    colormaps, names = [], list[str]()
    for index, given in enumerate(colours):
        colour: Any = given or (spare.pop(0) if spare else [*_COLORMAPS][index % len(_COLORMAPS)])
        name = _COLORMAPS.get(colour, f"#{bytes(colour).hex()}")
        names.append(name)
        if name.startswith("#") or names.count(name) > 1:
            name += f" {names.count(name)}" * (names.count(name) > 1)
            colormaps.append(Colormap([[0, 0, 0], np.divide(colour, 255)], name=name))
        else:
            colormaps.append(name)
    return colormaps


def _limits(data: Any, rgb: bool) -> tuple[float, float] | None:
    """napari would take them from the first slice, which is often empty."""
    if data.dtype == bool or (rgb and data.dtype == np.uint8):
        return None
    if is_lazy(data):
        *others, height, width = data.shape[: data.ndim - rgb]
        plane = (slice(max((n - _SAMPLE) // 2, 0), (n + _SAMPLE) // 2) for n in (height, width))
        data = np.asarray(data[*(n // 2 for n in others), *plane])
    values = data[np.isfinite(data)] if data.dtype.kind == "f" else data
    low, high = (float(values.min()), float(values.max())) if values.size else (0, 1)
    low = min(low, 0) if rgb else low
    return low, high if high > low else low + max(abs(low), 1)
