"""TIFF files: plain, ImageJ and OME."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .._arrays.memory import require_memory
from .stack import Stack

_OME_STEPS = {"T": "TimeIncrement", **{axis: f"PhysicalSize{axis}" for axis in "ZYX"}}
_SYMBOLS = {"micrometer": "µm", "micron": "µm", "um": "µm", "\\u00B5m": "µm", "nanometer": "nm"}
_SYMBOLS |= {"millimeter": "mm", "second": "s", "sec": "s", "millisecond": "ms", "inch": "in"}


def read_tiff(path: Path) -> Stack:
    with _strictly(), tifffile.TiffFile(path) as file:
        if len(file.series) != 1:
            raise ValueError(f"it holds {len(file.series)} images. Save each in a file of its own.")
        series, page = file.series[0], file.pages.first
        require_memory(math.prod(series.shape) * series.dtype.itemsize, "Reading it")
        data, layout = series.asarray(), series.axes
        if page.photometric == tifffile.PHOTOMETRIC.PALETTE and not file.is_imagej:
            data, layout = np.asarray(page.colormap).T[data], layout + "S"
        flavour = "ome" if file.is_ome else "imagej" if file.is_imagej else ""
        return Stack(data, layout, _ome_steps(file) if file.is_ome else _steps(file), flavour)


@contextmanager
def _strictly() -> Iterator[None]:
    """tifffile only logs that a file is cut short, and returns what there is."""
    logger, log = logging.getLogger("tifffile"), BufferingHandler(10**6)
    logger.addHandler(log)
    try:
        yield
    finally:
        logger.removeHandler(log)
    for record in log.buffer:
        if record.levelno >= logging.ERROR or "missing" in record.getMessage().lower():
            raise ValueError(f"it is damaged or cut short ({record.getMessage()}).")


def _ome_steps(file: tifffile.TiffFile) -> dict[str, Any]:
    pixels = tifffile.xml2dict(file.ome_metadata or "")["OME"]["Image"]["Pixels"]
    return {
        axis: (float(pixels[key]), pixels.get(f"{key}Unit", "s" if axis == "T" else "µm"))
        for axis, key in _OME_STEPS.items()
        if key in pixels
    }


def _steps(file: tifffile.TiffFile) -> dict[str, Any]:
    page, imagej = file.pages.first, file.imagej_metadata or {}
    unit = imagej.get("unit") or {2: "inch", 3: "cm"}.get(page.resolutionunit)
    sizes = zip("XY", page.resolution, strict=True)
    steps = {axis: (1 / n, unit) for axis, n in sizes if n and "XResolution" in page.tags}
    if "spacing" in imagej:
        steps["Z"] = imagej["spacing"], imagej.get("zunit", unit)
    if "finterval" in imagej:
        steps["T"] = imagej["finterval"], imagej.get("tunit", "sec")
    return {axis: step for axis, step in steps.items() if step != (1, None)}


def write_tiff(path: Path, stack: Stack) -> None:
    """ImageJ stays ImageJ where that format can hold the data. All else is OME."""
    data, layout, steps = np.asarray(stack.data), stack.layout, stack.steps
    metadata: dict[str, Any] = {"axes": layout}
    colour = "S" in layout and data.shape[layout.index("S")] in (3, 4)
    options: dict[str, Any] = {"photometric": "rgb" if colour else "minisblack"}
    if "S" in layout:
        options["planarconfig"] = "contig" if layout[-1] == "S" else "separate"
    ordered = list(layout) == sorted(layout, key="TZCYXS".index)
    if (
        stack.flavour == "imagej"
        and ordered
        and data.dtype.char in ("B" if "S" in layout else "BHhf")
    ):
        for axis, size, unit in (
            ("Z", "spacing", "zunit"),
            ("T", "finterval", "tunit"),
            ("X", None, "unit"),
        ):
            given = zip((size, unit), steps.get(axis, ()), strict=False)
            metadata |= {key: value for key, value in given if key and value}
        resolution: Any = [1 / steps.get(axis, (1,))[0] for axis in "XY"]
        tifffile.imwrite(
            path, data, imagej=True, resolution=resolution, metadata=metadata, **options
        )
        return
    for axis, (step, name) in steps.items():
        if axis in _OME_STEPS:
            name = name or ("s" if axis == "T" else "pixel")
            metadata |= {
                _OME_STEPS[axis]: step,
                f"{_OME_STEPS[axis]}Unit": _SYMBOLS.get(name, name),
            }
    if not layout.endswith(("YX", "YXS")):  # TIFF stores planes
        order = sorted(range(len(layout)), key=lambda i: "YXS".find(layout[i]))
        data, metadata["axes"] = data.transpose(order), "".join(layout[i] for i in order)
        options.pop("planarconfig", None)
    tifffile.imwrite(path, data, ome=True, metadata=metadata, **options)
