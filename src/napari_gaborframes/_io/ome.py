"""OME-XML: what it says of an image, and what is to be said of one."""

import math
import re
from typing import Any
from xml.etree import ElementTree

from .stack import Channel, Stack
from .units import unit_of

_STEPS = {"T": "TimeIncrement", **{axis: f"PhysicalSize{axis}" for axis in "ZYX"}}
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def images_in(xml: str) -> list[Any]:
    try:
        return ElementTree.fromstring(xml).findall("{*}Image")
    except ElementTree.ParseError as error:
        raise ValueError(f"its OME-XML is damaged ({error}).") from None


def files_of(images: list[Any]) -> set[str]:
    links = (link for image in images for link in image.iterfind(".//{*}UUID"))
    return {link.get("FileName") for link in links} - {None}


def planes_of(image: Any) -> int:
    pixels, channel = image.find("{*}Pixels"), image.find(".//{*}Channel")
    samples = 1 if channel is None else int(channel.get("SamplesPerPixel", 1))
    return math.prod(int(pixels.get(f"Size{axis}", 1)) for axis in "ZCT") // max(samples, 1)


def facts_of(image: Any) -> dict[str, Any]:
    """Fields of a `Stack`."""
    pixels, plane = image.find("{*}Pixels").attrib, image.find(".//{*}Plane")
    steps = {
        axis: (float(pixels[key]), pixels.get(f"{key}Unit", "s" if axis == "T" else "µm"))
        for axis, key in _STEPS.items()
        if key in pixels
    }
    places = {} if plane is None else plane.attrib
    origin = {
        axis: (float(places[key]), places.get(f"{key}Unit"))
        for axis in "ZYX"
        if (key := f"Position{axis}") in places
    }
    channels = tuple(map(_channel, image.iterfind(".//{*}Channel")))
    date = image.findtext("{*}AcquisitionDate")
    return {"steps": steps, "origin": origin, "channels": channels, "date": date}


def describe(stack: Stack) -> dict[str, Any]:
    """The metadata from which tifffile writes the XML."""
    metadata: dict[str, Any] = {"axes": stack.layout, "Description": _text(stack.call)}
    for axis, (step, word) in stack.steps.items():
        unit = unit_of(word, axis)
        if axis in _STEPS and 0 < step < math.inf and (unit or axis != "T"):
            key = _STEPS[axis]
            metadata |= {key: step, f"{key}Unit": unit.symbol if unit else "pixel"}
    if stack.date:
        metadata["AcquisitionDate"] = _text(stack.date)
    if channels := stack.known_channels:
        metadata["Channel"] = list(map(_attributes, channels))
    if stack.origin:
        place: dict[str, Any] = {}
        for axis, (value, word) in stack.origin.items():
            unit, key = unit_of(word), f"Position{axis}"
            place |= {key: value, f"{key}Unit": unit.symbol if unit else "reference frame"}
        metadata["Plane"] = _planes(stack, place)
    return metadata


def _planes(stack: Stack, place: dict[str, Any]) -> list[dict[str, Any]]:
    """The first has the whole position. The others' follows from it."""
    count = math.prod(n for letter, n in stack.lengths.items() if letter not in "YXS")
    return [place, *[{key: v for key, v in place.items() if "Z" not in key}] * (count - 1)]


def _channel(element: Any) -> Channel:
    def nanometres(key: str) -> float | None:
        unit = unit_of(element.get(f"{key}Unit", "nm"))
        scale = 1000 * unit.micrometres if unit and unit.micrometres else 1
        return float(element.get(key)) * scale if key in element.attrib else None

    packed = element.get("Color")
    colour = None if packed is None else tuple((int(packed) % 2**32).to_bytes(4)[:3])
    waves = map(nanometres, ("EmissionWavelength", "ExcitationWavelength"))
    return Channel(element.get("Name"), colour, *waves)


def _attributes(channel: Channel) -> dict[str, Any]:
    found = {
        "Name": channel.name and _text(channel.name),
        "Color": channel.colour and int.from_bytes([*channel.colour, 255], signed=True),
        "EmissionWavelength": channel.emission or None,
        "ExcitationWavelength": channel.excitation or None,
    }
    return {key: value for key, value in found.items() if value is not None}


def _text(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text)
