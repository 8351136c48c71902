"""Reading TIFF files: plain, ImageJ, OME, Micro-Manager, LSM and GeoTIFF."""

import logging
import math
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from .._arrays.alerts import warn
from . import colours, ome
from .channels import Channel
from .ngff import CALL, RECIPE
from .stack import Stack
from .stored import raw, require_length, stored

GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737)
NO_DATA_TAG = 42113
_JPEG = (6, 7, 33007, 34892)  # compressions whose decoder turns YCbCr into RGB

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # the checks here speak instead


def read_tiff(path: Path) -> list[Stack]:
    with tifffile.TiffFile(path) as file:
        root = _ome_root(file)
        images = root.findall("{*}Image")
        _require_pages(file, images)
        stacks = [_read_series(path, file, index, root) for index in _images(file)]
        if root.find("{*}ROI") is not None or {"ROI", "Overlays"} & {*(file.imagej_metadata or ())}:
            warn("its regions of interest are left out.")
        alike = len({(s.data.shape, s.data.dtype, s.layout) for s in stacks}) == 1
        if stacks[1:] and alike and not images and stacks[0].layout in ("YX", "YXS"):  # appended
            joined = np.stack([stack.data for stack in stacks])
            return [replace(stacks[0], data=joined, layout="Q" + stacks[0].layout)]
        return stacks


def holds_one_image(path: Path) -> bool:
    try:
        with tifffile.TiffFile(path) as file:
            images = _ome_root(file).findall("{*}Image")
            return len(file.series) <= 1 and len(ome.files_of(images)) <= 1
    except (ValueError, IndexError, struct.error):  # nothing that could be lost
        return True


def _ome_root(file: tifffile.TiffFile) -> Any:
    return ome.parsed((file.ome_metadata or "") if file.is_ome else "<none/>")


def _require_pages(file: tifffile.TiffFile, images: list[Any]) -> None:
    """tifffile returns what there is of a file that was cut short, and pads it with zeros."""
    count, form = len(file.pages), file.tiff
    file.filehandle.seek(file.pages.next_page_offset or 0)
    link = file.filehandle.read(form.offsetsize)
    follows = len(link) < form.offsetsize or int.from_bytes(link) != 0
    contiguous = file.is_imagej and count == 1  # its other pages come last, and are not needed
    if not count or (follows and not contiguous):
        raise ValueError(f"it is cut short or damaged after {count} pages.")
    claimed, files = sum(map(ome.planes_of, images)), max(len(ome.files_of(images)), 1)
    if claimed > count * files * (1 if files == 1 else 2):
        raise ValueError(
            f"it is incomplete: its header claims {claimed} planes, and it has {count}."
        )


def _images(file: tifffile.TiffFile) -> list[int]:
    """The series that are no thumbnails, nor a slide's label."""
    if file.is_lsm:  # whose other pages are small copies
        return [0]
    every = dict(enumerate(file.series))
    small = {
        index: series.name or "preview"
        for index, series in every.items()
        if series.keyframe.is_reduced or (series.kind == "svs" and index)
    }
    if len(small) == len(every):
        return [*every]
    if small:
        warn(
            f"its small pictures are left out: {', '.join(dict.fromkeys(small.values())).lower()}."
        )
    return [index for index in every if index not in small]


def _read_level(path: Path, index: int, level: int) -> Stack:
    with tifffile.TiffFile(path) as file:
        return _read_series(path, file, index, _ome_root(file), level)


def _read_series(
    path: Path, file: tifffile.TiffFile, index: int, root: Any, level: int = 0
) -> Stack:
    series: Any = file.series[index].levels[level]
    images, page, imagej = root.findall("{*}Image"), series.keyframe, file.imagej_metadata or {}
    planes = math.prod(series.shape) // math.prod(page.shape)
    if not images and planes < imagej.get("images", 0) // page.samplesperpixel:
        raise ValueError(f"it is cut short: its header claims {imagej['images']} planes.")
    members = {path}
    if series.dataoffset is not None and not series.is_multifile:
        data = raw(path, series.dataoffset, series.shape, file.byteorder + series.dtype.char)
    else:
        for each in series:
            if each is None:
                raise ValueError("it is incomplete: planes that its header lists are missing.")
            members.add(member := Path(each.parent.filehandle.path))
            ends = map(sum, zip(each.dataoffsets, each.databytecounts, strict=True))
            require_length(member, max(ends))
        data = stored(partial(_opened, path.resolve(), index, level), series.shape, series.dtype)
    described = ome.facts_of(images[min(index, len(images) - 1)], root) if images else _facts(file)
    tags = {tag.code: tag for tag in page.tags.values()}
    geo = [(c, tags[c].dtype, tags[c].count, tags[c].value, True) for c in GEO_TAGS if c in tags]
    stack = Stack(
        data,
        series.axes,
        flavour="ome" if file.is_ome else "imagej" if file.is_imagej else "",
        files=tuple(members),
        levels=len(file.series[index].levels),
        level=partial(_read_level, path.resolve(), index),
        profile=page.iccprofile,
        blank=_no_data(tags[NO_DATA_TAG].value, series.dtype) if NO_DATA_TAG in tags else None,
        header={
            "imagej": {
                key: imagej[key] for key in ("LUTs", "mode", "Labels", "Info") if key in imagej
            },
            **({"geo": geo} if geo else {}),
        },
        **described,
    )
    stack = _calibrated(_coloured(stack, page, keep_indices=file.is_imagej or file.is_lsm), imagej)
    return stack.with_rows().upright(int(tags[274].value) if 274 in tags else 1)


def _no_data(text: str, dtype: Any) -> float | None:
    """tifffile gives 0 for a number that it cannot cast, such as the lowest float, rounded."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        warn(f"its value for missing data, {text}, is no number, and is ignored.")
        return None
    if dtype.kind == "f":
        most = float(np.finfo(dtype).max)
        return math.copysign(most, value) if abs(abs(value) / most - 1) < 1e-5 else value
    fits = dtype.kind in "iu" and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max
    return value if fits else None


@contextmanager
def _opened(path: Path, index: int, level: int) -> Iterator[Any]:
    with tifffile.TiffFile(path) as file:
        yield _Pages(file.series[index], level)


class _Pages:
    def __init__(self, series: Any, level: int) -> None:
        self._series, self._level = series, level

    def __getitem__(self, key: Any) -> Any:
        import zarr

        if key is ...:
            return self._series.asarray(level=self._level)
        with self._series.aszarr(level=self._level) as store:
            return zarr.open_array(store, mode="r")[key]


def _facts(file: tifffile.TiffFile) -> dict[str, Any]:
    page, imagej = file.pages.first, file.imagej_metadata or {}
    if lsm := file.lsm_metadata:
        steps: dict[str, Any] = {a: (1e6 * lsm[f"VoxelSize{a}"], "µm") for a in "ZYX"}
        steps["T"] = lsm.get("TimeIntervall", 0), "s"
        known = lsm.get("ChannelColors") or {}
        each = zip(known.get("ColorNames", ()), known.get("Colors", ()), strict=False)
        channels = tuple(Channel(name, tuple(colour[:3])) for name, colour in each)
        return {"steps": {a: step for a, step in steps.items() if step[0]}, "channels": channels}
    if page.is_svs:
        size = re.search(r"\|\s*MPP\s*=\s*([\d.]+)", page.description)
        return {"steps": dict.fromkeys("YX", (float(size[1]), "µm")) if size else {}}
    # A resolution in inches is for print.
    unit, steps = imagej.get("unit") or {3: "cm"}.get(page.resolutionunit), {}
    if "XResolution" in page.tags and (unit or page.resolutionunit == 1):
        sides = zip("XY", page.resolution, (unit, imagej.get("yunit", unit)), strict=True)
        steps = {axis: (1 / n, word) for axis, n, word in sides if n}
    if "spacing" in imagej or ("unit" in imagej and "slices" in imagej):  # it omits a spacing of 1
        steps["Z"] = imagej.get("spacing", 1), imagej.get("zunit", unit)
    if "finterval" in imagej:
        steps["T"] = imagej["finterval"], imagej.get("tunit", "sec")
    tables = np.reshape(imagej.get("LUTs", []), (-1, 3, 256))
    return {
        "steps": {axis: step for axis, step in steps.items() if step != (1, None)},
        "channels": tuple(Channel(colour=tuple(table[:, -1].tolist())) for table in tables),
        "call": imagej.get("Properties", {}).get(CALL, ""),
        "recipe": imagej.get("Properties", {}).get(RECIPE, ""),
    }


def _coloured(stack: Stack, page: Any, *, keep_indices: bool) -> Stack:
    """As grey or RGB, with alpha only where a sample is marked so."""
    data, layout, kind = stack.data, stack.layout, page.photometric
    full = 1 if data.dtype.kind == "f" else 2 ** int(np.max(page.bitspersample)) - 1
    if kind == PHOTOMETRIC.PALETTE and not keep_indices:
        table = np.asarray(page.colormap)
        if (table == table[0]).all():
            greys = table[0] >> 8 if full <= 255 < table.max() else table[0]
            return replace(
                stack, data=greys.astype(np.result_type(data, "u1"))[np.asarray(data, int)]
            )
        return replace(stack, data=table.T[np.asarray(data, int)], layout=layout + "S")
    if "S" not in layout:
        if kind == PHOTOMETRIC.MINISWHITE and not keep_indices:  # for ImageJ, that is only a look
            return replace(stack, data=~data[...] if data.dtype == bool else full - data[...])
        return stack
    marks, axis = page.extrasamples, layout.index("S")
    alpha = bool(marks) and marks[-1] != EXTRASAMPLE.UNSPECIFIED
    convert: Any = {
        PHOTOMETRIC.SEPARATED: colours.from_inks,
        PHOTOMETRIC.YCBCR: None if page.compression in _JPEG else colours.from_ycbcr,
        PHOTOMETRIC.CIELAB: partial(colours.from_lab, signed=True),
        PHOTOMETRIC.ICCLAB: partial(colours.from_lab, signed=False),
    }.get(kind)
    if convert or EXTRASAMPLE.ASSOCALPHA in marks[-1:]:
        values = np.moveaxis(np.asarray(data), axis, -1)
        if convert:
            values = np.concatenate([convert(values, full), values[..., -1:][..., :alpha]], -1)
            stack = replace(stack, profile=None)  # it described the old colours
        if alpha and marks[-1] == EXTRASAMPLE.ASSOCALPHA:
            values = colours.without_premultiplying(values, full)
        data = np.moveaxis(values, -1, axis)
    grey = kind in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE)
    if data.shape[axis] - alpha != (1 if grey else 3) and "C" not in layout:  # stains, or bands
        return replace(stack, data=data, layout=layout.replace("S", "C"))
    return replace(stack, data=data, alpha=alpha)


def _calibrated(stack: Stack, imagej: dict[str, Any]) -> Stack:
    """With the values that ImageJ shows, if its calibration is a straight line."""
    if imagej.get("cf", 0) != 0:
        warn("its ImageJ calibration is a curve, which is not applied. The result has raw values.")
    if imagej.get("cf") != 0 or stack.data.dtype.kind != "u":
        return stack
    offset, gain = float(imagej.get("c0", 0)), float(imagej.get("c1", 1))
    signed = (offset, gain, stack.data.dtype.itemsize) == (-32768, 1, 2)
    stack = stack.rescaled(gain, offset)
    return replace(stack, data=stack.data.astype(np.int16)) if signed else stack
