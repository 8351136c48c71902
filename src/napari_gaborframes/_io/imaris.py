"""Imaris files since version 5.5: HDF5, with a padded volume for each level, time and channel."""

import re
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.alerts import warn
from .channels import Channel, positive
from .hdf5 import opened, require_filters
from .libraries import library
from .stack import Stack
from .stored import Boxes, stored
from .units import mean_step

_MODALITIES = {
    "spinning": "spinning_disk",
    "photon": "two_photon",
    "confocal": "confocal",
    "widefield": "widefield",
    "sheet": "light_sheet",
}


def read_imaris(path: Path) -> list[Stack]:
    h5py = library("h5py")
    if not h5py.is_hdf5(path):
        raise ValueError("it is damaged, or older than Imaris 5.5. Convert it with Imaris.")
    with h5py.File(path) as file:
        numbers = [name[7:] for name in file if re.fullmatch(r"DataSet\d*", name)]
        if any(len(file.get(f"{scene}/Content", ())) for scene in ("Scene", "Scene8")):
            warn("its spots, surfaces and other objects are left out.")
    return [_read(path.resolve(), n, 0) for n in sorted(numbers, key=lambda n: int(n or 0))]


def _read(path: Path, number: str, level: int) -> Stack:
    name = f"DataSet{number}/ResolutionLevel {level}"
    with library("h5py").File(path) as file:
        info = {key: _texts(group) for key, group in file.get(f"DataSetInfo{number}", {}).items()}
        image, first = info.get("Image", {}), file[f"{name}/TimePoint 0/Channel 0"]
        sizes = _texts(first)
        require_filters(first["Data"])
        volume = [int(sizes.get(f"ImageSize{axis}") or image[axis]) for axis in "ZYX"]
        shape = (len(file[name]), len(file[f"{name}/TimePoint 0"]), *volume)
        dtype, levels = first["Data"].dtype, len(file[f"DataSet{number}"])
    layout = "".join(a for a, n in zip("TCZYX", shape, strict=True) if n > 1 or a in "YX")
    kept = tuple(shape["TCZYX".index(axis)] for axis in layout)
    boxes = Boxes(partial(_window, path, name, layout, dtype), kept)
    steps: dict[str, Any] = {}
    origin, unit = {}, image.get("Unit") or "um"
    for i, axis in enumerate("XYZ"):
        if f"ExtMax{i}" in image:  # these are the outer edges of the voxels
            low, high = float(image.get(f"ExtMin{i}", 0)), float(image[f"ExtMax{i}"])
            step = (high - low) / volume[2 - i]
            steps[axis], origin[axis] = (abs(step), unit), (low + step / 2, unit)
    if "T" in layout and not level:
        steps["T"] = _period(info.get("TimeInfo", {}), shape[0]), "s"
    recorded = _time(image.get("RecordingDate"))
    return Stack(
        stored(boxes.opened, kept, dtype),
        layout,
        steps,
        name=_stated(image.get("Name")) or "",
        origin=origin,
        channels=tuple(_channel(image, info.get(f"Channel {c}", {})) for c in range(shape[1])),
        date=recorded.isoformat() if recorded else None,
        levels=levels,
        level=partial(_read, path, number),
    )


def _window(path: Path, name: str, layout: str, dtype: Any, start: Any, stop: Any) -> Any:
    spans = dict(zip(layout, map(range, start, stop), strict=True))
    times, channels, *space = (spans.get(axis, range(1)) for axis in "TCZYX")
    window = np.empty([len(span) for span in (times, channels, *space)], dtype)
    with opened(path, name) as level:
        for t, c in np.ndindex(window.shape[:2]):
            volume = level[f"TimePoint {times[t]}/Channel {channels[c]}/Data"]
            require_filters(volume)
            window[t, c] = volume[*(slice(span.start, span.stop) for span in space)]
    return window.reshape(stop - start)


def _texts(node: Any) -> dict[str, str]:
    """Imaris stores each attribute as an array of single characters."""
    texts = {}
    for key, value in node.attrs.items():
        letters = np.ravel(value).tolist()
        whole = b"".join(c if isinstance(c, bytes) else str(c).encode() for c in letters)
        texts[key] = whole.decode(errors="replace").strip("\0 ")
    return texts


def _stated(text: str | None) -> str | None:
    return None if not text or "not specified" in text else text


def _time(text: str | None) -> datetime | None:
    try:
        return datetime.fromisoformat(text or "")
    except ValueError:
        return None


def _period(info: dict[str, str], count: int) -> float:
    times = [time for t in range(count) if (time := _time(info.get(f"TimePoint{t + 1}")))]
    if len(times) < count:
        return 0
    return mean_step([(time - times[0]).total_seconds() for time in times], "frames")


def _channel(image: dict[str, str], own: dict[str, str]) -> Channel:
    def number(key: str) -> float | None:  # some are followed by their unit
        return next(
            filter(None, (positive(s.get(key, "").split(" ")[0]) for s in (own, image))), None
        )

    mode = re.sub(
        "[^a-z]", "", (own.get("MicroscopeMode") or image.get("MicroscopeMode", "")).lower()
    )
    colour = tuple(round(255 * min(positive(c) or 0, 1)) for c in own.get("Color", "").split())
    return Channel(
        _stated(own.get("Name")),
        colour if len(colour) == 3 else None,
        number("LSMEmissionWavelength"),
        number("LSMExcitationWavelength"),
        number("NumericalAperture"),
        number("RefractionIndexImmersion"),
        next((ours for word, ours in _MODALITIES.items() if word in mode), None),
    )
