"""Zarr arrays and OME-Zarr images. Neither is ever held in memory."""

import math
from pathlib import Path
from typing import Any

import dask.array as da
import zarr

from .._arrays.source import as_dask
from .stack import Stack

_KINDS = {"T": "time", "C": "channel", "S": "channel"}
_NAMES = {"µm": "micrometer", "um": "micrometer", "micron": "micrometer", "nm": "nanometer"}
_NAMES |= {
    "mm": "millimeter",
    "cm": "centimeter",
    "s": "second",
    "sec": "second",
    "ms": "millisecond",
}


def holds_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def read_zarr(path: Path) -> Stack:
    node: Any = zarr.open(path, mode="r")
    if isinstance(node, zarr.Array):
        names: Any = getattr(node.metadata, "dimension_names", None) or node.attrs.get(
            "_ARRAY_DIMENSIONS", ()
        )
        return Stack(node, "".join(str(name) for name in names).upper())
    images = node.attrs.get("ome", node.attrs).get("multiscales")
    if not images:
        raise ValueError("it is a Zarr group but no OME-Zarr image. Give an array within it.")
    image, finest = images[0], images[0]["datasets"][0]
    axes = [a if isinstance(a, dict) else {"name": a} for a in image.get("axes", "tczyx")]
    moves = [
        *finest.get("coordinateTransformations", ()),
        *image.get("coordinateTransformations", ()),
    ]
    scales = [move["scale"] for move in moves if move["type"] == "scale"]
    layout = "".join(axis["name"][0] for axis in axes).upper()
    steps = {
        letter: (math.prod(scale[i] for scale in scales), axes[i].get("unit"))
        for i, letter in enumerate(layout)
        if letter != "C"
    }
    return Stack(node[finest["path"]], layout, steps, "ome-zarr")


def write_zarr(path: Path, stack: Stack) -> None:
    """An OME-Zarr image of one level, if there are voxel sizes to keep. Else a bare array."""
    data, names = as_dask(stack.data), list(stack.layout.lower())
    # Tasks must write whole chunks, and Zarr's are all of one size.
    chunks = tuple(sizes[0] for sizes in data.chunks)
    options = {"shape": data.shape, "dtype": data.dtype, "chunks": chunks, "dimension_names": names}
    if stack.steps:
        group = zarr.create_group(path.resolve(), attributes={"ome": _describe(stack)})
        target = group.create_array("0", **options)
    else:
        target = zarr.create_array(path.resolve(), **options)
    da.store(data.rechunk(chunks), target, lock=False)  # type: ignore[arg-type]


def _describe(stack: Stack) -> dict[str, Any]:
    steps = [stack.steps.get(letter, (1.0, None)) for letter in stack.layout]
    axes = [
        {"name": letter.lower(), "type": _KINDS.get(letter, "space")}
        | ({"unit": _NAMES.get(unit, unit)} if unit else {})
        for letter, (_, unit) in zip(stack.layout, steps, strict=True)
    ]
    scale = {"type": "scale", "scale": [size for size, _ in steps]}
    level = {"path": "0", "coordinateTransformations": [scale]}
    return {"version": "0.5", "multiscales": [{"axes": axes, "datasets": [level]}]}
