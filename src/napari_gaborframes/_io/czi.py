"""Zeiss's CZI files."""

from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from .._arrays.alerts import warn
from .channels import Channel, colour_of, index_of, modality_of, positive
from .czi_tiles import Mosaic, Tile, by_level, tiles_in
from .libraries import library
from .stack import Stack
from .stored import Boxes, stored

_IMAGE = ".//Information/Image"


def read_czi(path: Path) -> list[Stack]:
    with library("czifile").CziFile(str(path)) as file:
        tree, tiles = ElementTree.fromstring(file.metadata() or "<none/>"), tiles_in(file)
        attached = {entry.name for entry in _attachments(file)} & {"Label", "SlidePreview"}
    if attached:
        warn("its pictures of the slide and its label are left out.")
    steps: dict[str, Any] = {
        distance.get("Id", ""): (1e6 * float(distance.findtext("Value") or 0), "µm")
        for distance in tree.iterfind(".//Scaling/Items/Distance")
    }
    steps["T"] = float(tree.findtext(".//Dimensions/T/Positions/Interval/Increment") or 0), "s"
    channels = [_channel(c, tree) for c in tree.iterfind(f"{_IMAGE}/Dimensions/Channels/Channel")]
    names = {s.get("Index"): s.get("Name", "") for s in tree.iterfind(f"{_IMAGE}//Scenes/Scene")}
    # Channels of one scene may come from cameras in grey and in colour.
    groups: dict[tuple[int, int], list[Tile]] = {}
    for tile in tiles:
        groups.setdefault((tile.scene, tile.samples), []).append(tile)
    stacks = []
    for (scene, _), group in sorted(groups.items()):
        levels = by_level(path.resolve(), group)
        if levels[0].has_gaps():
            warn("its tiles leave gaps, which are filled with 0.")
        own = tuple(channels[i] for i in levels[0].entries.get("C", [0]) if i < len(channels))
        corner = {a: (at * steps[a][0], "µm") for a, at in levels[0].corner.items() if a in steps}
        facts = {"name": names.get(str(scene), ""), "channels": own, "levels": len(levels)}
        facts["origin"] = corner if len(groups) > 1 else {}
        stacks.append(_level(levels, steps, facts, 0))
    return stacks


def _attachments(file: Any) -> Any:
    return file.attachment_directory if file.header.attachment_directory_position else ()


def _level(levels: list[Mosaic], steps: Any, facts: dict[str, Any], level: int) -> Stack:
    mosaic = levels[level]
    data = stored(Boxes(mosaic.window, mosaic.shape).opened, mosaic.shape, mosaic.dtype)
    layout = "".join(axis if axis in "TCZYXS" else "P" for axis in mosaic.axes)
    alpha = layout[-1] == "S" and mosaic.shape[-1] == 4
    return Stack(
        data, layout, steps, alpha=alpha, level=partial(_level, levels, steps, facts), **facts
    )


def _channel(element: Any, tree: Any) -> Channel:
    used = tree.find(f"{_IMAGE}/ObjectiveSettings/ObjectiveRef")
    lenses = tree.findall(".//Information/Instrument/Objectives/Objective")
    lenses = [e for e in lenses if used is not None and e.get("Id") == used.get("Id")] or lenses
    lens = lenses[0] if len(lenses) == 1 else ElementTree.Element("none")
    aperture = positive(lens.findtext("LensNA"))
    return Channel(
        element.get("Name"),
        colour_of((element.findtext("Color") or "")[-6:]),  # after its alpha
        positive(element.findtext("EmissionWavelength")),
        positive(element.findtext("ExcitationWavelength")),
        aperture and round(aperture, 6),
        positive(tree.findtext(f"{_IMAGE}/ObjectiveSettings/RefractiveIndex"))
        or positive(lens.findtext("ImmersionRefractiveIndex"))
        or index_of(lens.findtext("Immersion")),
        modality_of(element.findtext("AcquisitionMode"), element.findtext("IlluminationType")),
        positive(element.findtext("PinholeSizeAiry")),
    )
