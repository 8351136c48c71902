"""Zarr arrays and OME-Zarr images. Neither is ever held in memory."""

import base64
import math
import struct
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import zarr

from .._arrays.alerts import warn
from .._arrays.source import as_dask
from . import ngff
from .stack import Stack, letters_of

_OWN_FILES = {"zarr.json", ".zarray", ".zgroup", ".zattrs", ".zmetadata"}
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini", ".directory"}  # of file managers
_MOST_CHUNKS, _LEAST_CHUNK = 10**6, 1024  # more chunks than that must have this many pixels


def holds_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def holds_one_zarr_image(path: Path) -> bool:
    """Whether there is nothing but an array, or the levels of an image."""
    children = path.iterdir() if path.is_dir() else ()
    names = {child.name for child in children if not child.name.startswith("._")} - _LITTER
    if not holds_zarr(path):
        return not names
    node: Any = zarr.open(path, mode="r")
    if isinstance(node, zarr.Array):
        return True
    images = node.attrs.get("ome", node.attrs).get("multiscales") or [{"datasets": []}]
    return names <= {level["path"] for level in images[0]["datasets"]} | _OWN_FILES


def read_zarr(path: Path) -> list[Stack]:
    node: Any = zarr.open(path.resolve(), mode="r")  # a cluster's workers run in other folders
    record = {"call": node.attrs.get(ngff.CALL, ""), "recipe": node.attrs.get(ngff.RECIPE, "")}
    if isinstance(node, zarr.Array):
        names: Any = getattr(node.metadata, "dimension_names", None)
        names = names or node.attrs.get("_ARRAY_DIMENSIONS", ())
        return [Stack(_checked(node), letters_of(names), **record).unpacked(_packing(node))]
    metadata = node.attrs.get("ome", node.attrs)
    if members := _members(node, metadata):
        return [
            replace(
                stack,
                name=stack.name if "plate" not in metadata else f"{name} {stack.name}".strip(),
            )
            for name in members
            for stack in read_zarr(path / name)
        ]
    if not metadata.get("multiscales"):
        raise ValueError("it is a Zarr group but no OME-Zarr image. Give an array within it.")
    image, *others = metadata["multiscales"]
    if others:
        warn(f"only the first of its {1 + len(others)} pyramids is read.")
    if (path / "labels").is_dir():
        warn("its labels are left out.")
    facts = ngff.facts_of(image, node.attrs.asdict()) | record
    return [_level(node, [level["path"] for level in image["datasets"]], facts, 0)]


def _members(group: Any, metadata: Any) -> list[str]:
    """The images of a collection: a plate's wells, a well's fields, or converted series."""
    listed = metadata.get("plate", {}).get("wells") or metadata.get("well", {}).get("images")
    if listed:
        return [member["path"] for member in listed]
    if "bioformats2raw.layout" in metadata:
        return sorted((name for name in group.group_keys() if name.isdigit()), key=int)
    return []


def _level(group: Any, paths: list[str], facts: dict[str, Any], level: int) -> Stack:
    array, others = _checked(group[paths[level]]), partial(_level, group, paths, facts)
    stack = Stack(array, flavour="ome-zarr", levels=len(paths), level=others, **facts)
    return stack.unpacked(array.attrs)


def _checked(array: Any) -> Any:
    if array.nchunks > _MOST_CHUNKS and math.prod(array.chunks) < _LEAST_CHUNK:
        raise ValueError(f"it has {array.nchunks:,} chunks of {array.chunks}. Make them larger.")
    return array


def _packing(array: Any) -> dict[str, Any]:
    """The attributes, with `_FillValue` as a number wherever it was put."""
    attributes, fill = array.attrs.asdict(), array.fill_value
    if isinstance(text := attributes.get("_FillValue"), str):  # xarray's way for floats
        with suppress(ValueError, struct.error):
            (attributes["_FillValue"],) = struct.unpack("<d", base64.b64decode(text))
    # Zarr's own fill value is that of unwritten chunks: often a plain black or white. It marks
    # missing data for xarray in Zarr 2, and wherever it could be no brightness.
    numeric = fill and array.dtype.kind in "iuf"
    if numeric and ("_ARRAY_DIMENSIONS" in attributes or fill < 0 or float(fill) > 1e30):
        attributes.setdefault("_FillValue", fill)
    return attributes


def write_zarr(path: Path, stack: Stack) -> None:
    """An OME-Zarr image, if there is metadata to keep. Else a bare array."""
    place, blank = path.resolve(), {}
    if stack.blank is not None and stack.data.dtype.kind in "iu" and math.isfinite(stack.blank):
        blank = {"_FillValue": int(stack.blank)}
    if not (stack.steps or stack.known_channels or ".ome." in path.name):
        attributes = ngff.record_of(stack) | blank
        _store(zarr.create_array, stack.data, stack.layout, store=place, attributes=attributes)
        return
    stack = stack.ordered(sorted(stack.layout, key="TCSZYX".index))
    data = stack.data
    group = zarr.create_group(place, attributes=ngff.describe(stack))
    for level in range(stack.levels):
        written = _store(group.create_array, data, stack.layout, name=str(level), attributes=blank)
        data = as_dask(written)[stack.halving].rechunk(written.chunks)


def create_zarr(path: Path, like: Stack, dtype: Any) -> Any:
    """An empty array to fill, in chunks of single planes, which a viewer reads quickly."""
    layout = like.layout
    array: Any = {
        "shape": like.data.shape,
        "dtype": dtype,
        "chunks": like.plane_chunks,
        "dimension_names": [*layout.lower()],
    }
    if like.steps and layout == "".join(letter for letter in "TCZYX" if letter in layout):
        group = zarr.create_group(path.resolve(), attributes=ngff.describe(like))
        return group.create_array("0", **array)
    return zarr.create_array(path.resolve(), attributes=ngff.record_of(like), **array)


def _store(create: Any, data: Any, layout: str, **where: Any) -> Any:
    # Tasks must write whole chunks, and Zarr's are all of one size.
    data = as_dask(data)
    chunks, names = tuple(sizes[0] for sizes in data.chunks), list(layout.lower())
    target = create(
        shape=data.shape, dtype=data.dtype, chunks=chunks, dimension_names=names, **where
    )
    da.store(data.rechunk(chunks), target, lock=False)
    return target
