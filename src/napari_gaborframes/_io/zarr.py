"""Zarr arrays and OME-Zarr images. Neither is ever held in memory."""

import math
from pathlib import Path
from typing import Any

import dask.array as da
import zarr

from .._arrays.source import as_dask
from .channels import Channel
from .stack import Stack, letters_of
from .units import unit_of

_KINDS = {"T": "time", "C": "channel", "S": "channel"}
_MOVES = "coordinateTransformations"
_OWN_FILES = {"zarr.json", ".zarray", ".zgroup", ".zattrs", ".zmetadata"}
_MOST_CHUNKS, _LEAST_CHUNK = 10**6, 1024  # more chunks than that must have this many pixels


def holds_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def holds_one_zarr_image(path: Path) -> bool:
    """Whether there is nothing but an array, or the levels of an image."""
    if not holds_zarr(path):
        return not path.is_dir() or not any(path.iterdir())
    node: Any = zarr.open(path, mode="r")
    if isinstance(node, zarr.Array):
        return True
    images = node.attrs.get("ome", node.attrs).get("multiscales") or [{"datasets": []}]
    levels = {level["path"] for level in images[0]["datasets"]}
    return {child.name for child in path.iterdir()} <= levels | _OWN_FILES


def read_zarr(path: Path) -> list[Stack]:
    node: Any = zarr.open(path.resolve(), mode="r")  # a cluster's workers run in other folders
    if isinstance(node, zarr.Array):
        names: Any = getattr(node.metadata, "dimension_names", None)
        names = names or node.attrs.get("_ARRAY_DIMENSIONS", ())
        stack = Stack(_checked(node), letters_of(names))
        return [stack.unpacked(node.attrs)]
    metadata = node.attrs.get("ome", node.attrs)
    if "bioformats2raw.layout" in metadata:
        series = sorted((name for name in node.group_keys() if name.isdigit()), key=int)
        return [stack for name in series for stack in read_zarr(path / name)]
    if not metadata.get("multiscales"):
        raise ValueError("it is a Zarr group but no OME-Zarr image. Give an array within it.")
    return [
        _read_image(node, image, metadata.get("omero")) for image in metadata["multiscales"][:1]
    ]


def _checked(array: Any) -> Any:
    if array.nchunks > _MOST_CHUNKS and math.prod(array.chunks) < _LEAST_CHUNK:
        raise ValueError(f"it has {array.nchunks:,} chunks of {array.chunks}. Make them larger.")
    return array


def _read_image(group: Any, image: Any, omero: Any) -> Stack:
    finest = image["datasets"][0]
    axes = [a if isinstance(a, dict) else {"name": a} for a in image.get("axes", "tczyx")]
    space = [i for i, axis in enumerate(axes) if axis.get("type") == "space"]
    letters = list(letters_of([axis["name"] for axis in axes]).ljust(len(axes), "Q"))
    if not {"Y", "X"} <= {letters[i] for i in space} <= set("ZYX"):
        for i, letter in zip(reversed(space), "XYZ", strict=False):
            letters[i] = letter
    for i, axis in enumerate(axes):
        if axis.get("type") in ("time", "channel") and axis["name"] != "s":
            letters[i] = axis["type"][0].upper()
    sizes, places = [1.0] * len(axes), [0.0] * len(axes)
    for move in (*finest.get(_MOVES, ()), *image.get(_MOVES, ())):
        scale, shift = move.get("scale", [1] * len(axes)), move.get("translation", [0] * len(axes))
        sizes = [size * factor for size, factor in zip(sizes, scale, strict=True)]
        places = [p * factor + by for p, factor, by in zip(places, scale, shift, strict=True)]
    each = list(zip(letters, sizes, places, (axis.get("unit") for axis in axes), strict=True))
    shown = (omero or {}).get("channels", ())
    return Stack(
        _checked(group[finest["path"]]),
        "".join(letters),
        {letter: (size, unit) for letter, size, _, unit in each if letter not in "CS"},
        "ome-zarr",
        origin={letter: (at, unit) for letter, _, at, unit in each if at and letter in "ZYX"},
        channels=tuple(
            Channel(c.get("label"), tuple(bytes.fromhex(c.get("color", ""))[:3]) or None)
            for c in shown
        ),
        levels=len(image["datasets"]),
        header={"omero": omero} if omero else {},
    )


def write_zarr(path: Path, stack: Stack) -> None:
    """An OME-Zarr image, if there is metadata to keep. Else a bare array."""
    place, record = path.resolve(), {"napari-gaborframes": stack.call}
    if not (stack.steps or stack.known_channels or ".ome." in path.name):
        _store(zarr.create_array, stack.data, stack.layout, store=place, attributes=record)
        return
    stack = stack.ordered(sorted(stack.layout, key="TCSZYX".index))
    data = stack.data
    group = zarr.create_group(place, attributes={"ome": _describe(stack), **record})
    halved = tuple(slice(None, None, 2 if letter in "YX" else 1) for letter in stack.layout)
    for level in range(stack.levels):
        written = _store(group.create_array, data, stack.layout, name=str(level))
        data = as_dask(written)[halved].rechunk(written.chunks)


def create_zarr(path: Path, like: Stack, dtype: Any) -> Any:
    """An empty array to fill, in chunks of single planes, which a viewer reads quickly."""
    layout, shape = like.layout, like.data.shape
    record: dict[str, Any] = {"napari-gaborframes": like.call}
    chunks = [min(n, 1024) if a in "YXS" else 1 for a, n in zip(layout, shape, strict=True)]
    array: Any = {
        "shape": shape,
        "dtype": dtype,
        "chunks": chunks,
        "dimension_names": [*layout.lower()],
    }
    if like.steps and layout == "".join(letter for letter in "TCZYX" if letter in layout):
        group = zarr.create_group(path.resolve(), attributes={"ome": _describe(like), **record})
        return group.create_array("0", **array)
    return zarr.create_array(path.resolve(), attributes=record, **array)


def _store(create: Any, data: Any, layout: str, **where: Any) -> Any:
    # Tasks must write whole chunks, and Zarr's are all of one size.
    data = as_dask(data)
    chunks, names = tuple(sizes[0] for sizes in data.chunks), list(layout.lower())
    target = create(
        shape=data.shape, dtype=data.dtype, chunks=chunks, dimension_names=names, **where
    )
    da.store(data.rechunk(chunks), target, lock=False)
    return target


def _describe(stack: Stack) -> dict[str, Any]:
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
    described = {"version": "0.5", "multiscales": [{"axes": axes, "datasets": levels}]}
    omero = stack.header.get("omero") or {
        "channels": [_shown(c, stack) for c in stack.known_channels]
    }
    return described | ({"omero": omero} if omero.get("channels") else {})


def _shown(channel: Channel, stack: Stack) -> dict[str, Any]:
    low, high = stack.limits
    window = {"min": low, "max": high, "start": low, "end": high}
    colour = bytes(channel.colour or (255, 255, 255)).hex().upper()
    return {"color": colour, "window": window} | ({"label": channel.name} if channel.name else {})
