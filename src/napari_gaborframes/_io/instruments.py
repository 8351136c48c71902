"""The files of Nikon's, Leica's and Zeiss's microscopes. They are written back as OME-TIFF."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from .._arrays.memory import require_memory
from .libraries import library
from .stack import Channel, Stack
from .stored import is_large


def read_nd2(path: Path) -> list[Stack]:
    with library("nd2").ND2File(path.resolve()) as file:
        return [from_nd2(file)]


def from_nd2(file: Any) -> Stack:
    data = file.to_dask() if is_large(file.shape, file.dtype) else np.array(file.asarray())
    layout = "".join(name if name in "TCZYXS" else "P" for name in file.sizes)
    each = getattr(file.metadata, "channels", None) or ()
    known = each[0].volume.axesCalibrated if each else ()
    sizes = zip("XYZ", file.voxel_size(), known, strict=False)
    steps: dict[str, Any] = {axis: (size, "µm") for axis, size, calibrated in sizes if calibrated}
    for loop in file.experiment:
        if loop.type == "TimeLoop":
            steps["T"] = loop.parameters.periodMs or loop.parameters.periodDiff.avg, "ms"
    channels = tuple(
        Channel(c.name, tuple(c.color[:3]), c.emissionLambdaNm, c.excitationLambdaNm)
        for c in (entry.channel for entry in each)
    )
    if "S" in layout:  # stored as BGR
        data = np.flip(data, layout.index("S"))
    origin = {}
    if each and "P" not in layout:
        stage = file.frame_metadata(0).channels[0].position.stagePositionUm
        origin = {axis: (place, "µm") for axis, place in zip("XYZ", stage, strict=True)}
    return Stack(data, layout, steps, origin=origin, channels=channels)


def read_lif(path: Path) -> list[Stack]:
    with library("liffile").LifFile(path) as file:
        return [from_lif(image) for image in file.images if {"Y", "X"} <= set(image.sizes)]


def from_lif(image: Any) -> Stack:
    require_memory(image.nbytes, "Reading it")
    layout = "".join(n if n in "TCZYXS" else "E" if n in "λΛ" else "P" for n in image.sizes)
    steps, origin = {}, {}
    for axis, places in image.coords.items():  # in metres and seconds
        if axis in "TZYX" and len(places) > 1:
            scale, unit = (1, "s") if axis == "T" else (1e6, "µm")
            steps[axis] = scale * abs(float(places[1] - places[0])), unit
            origin[axis] = scale * float(places[0]), unit
    origin = {axis: place for axis, place in origin.items() if axis != "T" and place[0]}
    names = (
        c.get("LUTName") for c in image.xml_element.iterfind("./Data/Image//ChannelDescription")
    )
    channels = tuple(Channel(colour=_COLOURS.get(name)) for name in names)
    return Stack(image.asarray(), layout, steps, origin=origin, channels=channels)


_COLOURS = {
    "Red": (255, 0, 0), "Green": (0, 255, 0), "Blue": (0, 0, 255), "Gray": (255, 255, 255),
    "Cyan": (0, 255, 255), "Magenta": (255, 0, 255), "Yellow": (255, 255, 0),
}  # fmt: skip


def read_czi(path: Path) -> list[Stack]:
    with library("czifile").CziFile(str(path)) as file:
        try:
            return from_czi(file)
        except (KeyError, NotImplementedError) as error:
            raise ValueError(
                f"this czifile cannot decode it ({error}). Export it as OME-TIFF, or without Zstd."
            ) from None


def from_czi(file: Any) -> list[Stack]:
    """czifile has joined the tiles, and turned BGR into RGB. Its S is a scene, and 0 a sample."""
    tree = ElementTree.fromstring(file.metadata() or "<none/>")
    steps: dict[str, Any] = {
        distance.get("Id", ""): (1e6 * float(distance.findtext("Value") or 0), "µm")
        for distance in tree.iterfind(".//Scaling/Items/Distance")
    }
    steps["T"] = float(tree.findtext(".//Dimensions/T/Positions/Interval/Increment") or 0), "s"
    channels = tuple(
        Channel(
            c.get("Name"),
            tuple(bytes.fromhex((c.findtext("Color") or "")[1:])[-3:]) or None,
            *(float(c.findtext(f"{kind}Wavelength") or 0) for kind in ("Emission", "Excitation")),
        )
        for c in tree.iterfind(".//Information/Image/Dimensions/Channels/Channel")
    )
    if hasattr(file, "scenes"):  # since 2026, a scene at a time, with S for samples
        parts = [(scene.asarray(), "".join(scene.dims)) for scene in file.scenes.values()]
    else:
        require_memory(
            np.prod(file.shape, dtype=float) * np.dtype(file.dtype).itemsize, "Reading it"
        )
        parts = [(file.asarray(max_workers=1), file.axes.replace("S", "P").replace("0", "S"))]
    stacks = []
    for data, axes in parts:
        long = [(a, n) for a, n in zip(axes, data.shape, strict=True) if n > 1 or a in "YX"]
        layout = "".join(axis if axis in "TCZYXS" else "P" for axis, _ in long)
        shaped, alpha = data.reshape([n for _, n in long]), ("S", 4) in long
        stacks.append(Stack(shaped, layout, steps, channels=channels, alpha=alpha))
    return stacks
