"""OME-XML: what it says of an image, and what is to be said of one."""

import json
import math
import re
from typing import Any
from xml.etree import ElementTree

from .channels import MODES, Channel, index_of, modality_of, number_in, number_record, positive
from .stack import Stack
from .units import unit_of

_STEPS = {"T": "TimeIncrement", **{axis: f"PhysicalSize{axis}" for axis in "ZYX"}}
_OURS = "napari-gaborframes"  # the namespace of our annotations
_PINHOLE = "pinhole in Airy units"  # OME's own is a length, in a plane that it does not name
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def parsed(xml: str | bytes) -> Any:
    try:
        return ElementTree.fromstring(xml)
    except ElementTree.ParseError as error:
        raise ValueError(f"its OME-XML is damaged ({error}).") from None


def files_of(images: list[Any]) -> set[str]:
    links = (link for image in images for link in image.iterfind(".//{*}UUID"))
    return {link.get("FileName") for link in links} - {None}


def planes_of(image: Any) -> int:
    pixels, channel = image.find("{*}Pixels"), image.find(".//{*}Channel")
    samples = 1 if channel is None else int(channel.get("SamplesPerPixel", 1))
    return math.prod(int(pixels.get(f"Size{axis}", 1)) for axis in "ZCT") // max(samples, 1)


def facts_of(image: Any, root: Any) -> dict[str, Any]:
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
    lens, notes = _objective(image, root), _notes(image, root)
    described = image.findtext("{*}Description") or ""  # earlier releases have the call only here
    each = image.iterfind(".//{*}Channel")
    return {
        "steps": steps,
        "name": image.get("Name", ""),
        "origin": origin,
        "shift": json.loads(notes.get("shift", "{}")),
        "channels": tuple(_channel(c, lens, _notes(c, root)) for c in each),
        "date": image.findtext("{*}AcquisitionDate"),
        "call": notes.get("call") or (described if described.startswith(_OURS) else ""),
        "recipe": notes.get("recipe", ""),
    }


def _objective(image: Any, root: Any) -> Channel:
    used, lenses = image.find("{*}ObjectiveSettings"), root.findall("{*}Instrument/{*}Objective")
    settings = {} if used is None else used.attrib
    lenses = [each for each in lenses if each.get("ID") == settings.get("ID", each.get("ID"))]
    lens = lenses[0].attrib if len(lenses) == 1 else {}
    index = positive(settings.get("RefractiveIndex")) or index_of(lens.get("Immersion"))
    return Channel(na=positive(lens.get("LensNA")), immersion_index=index)


def _notes(element: Any, root: Any) -> dict[str, str]:
    linked = {link.get("ID") for link in element.iterfind("{*}AnnotationRef")}
    maps = root.iterfind(f"{{*}}StructuredAnnotations/{{*}}MapAnnotation[@Namespace='{_OURS}']")
    pairs = (m for each in maps if each.get("ID") in linked for m in each.iterfind(".//{*}M"))
    return {pair.get("K"): pair.text or "" for pair in pairs}


def describe(stack: Stack) -> dict[str, Any]:
    """The metadata from which tifffile writes the XML."""
    metadata: dict[str, Any] = {"axes": stack.layout}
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
        for axis in sorted(stack.origin.keys() & {*"ZYX"}):
            value, word = stack.origin[axis]
            unit, key = unit_of(word), f"Position{axis}"
            place |= {key: value, f"{key}Unit": unit.symbol if unit else "reference frame"}
        metadata["Plane"] = _planes(stack, place)
    return metadata


def completed(xml: str | bytes, stack: Stack) -> bytes:
    """With the objective and annotations, which tifffile lacks, and texts, which it may garble."""
    root = parsed(xml)
    space = root.tag[1:].partition("}")[0]
    for element in root.iter():  # so that the namespace stays the default one
        element.tag = element.tag.partition("}")[2]
    root.set("xmlns", space)
    image, annotations = root.find("Image"), ElementTree.Element("StructuredAnnotations")

    def annotate(element: Any, place: int, notes: dict[str, Any]) -> None:
        if any(notes.values()):
            name = f"Annotation:{len(annotations)}"
            holder = ElementTree.SubElement(annotations, "MapAnnotation", ID=name, Namespace=_OURS)
            pairs = ElementTree.SubElement(holder, "Value")
            for key in filter(notes.get, notes):
                ElementTree.SubElement(pairs, "M", K=key).text = _text(str(notes[key]))
            element.insert(place, ElementTree.Element("AnnotationRef", ID=name))

    if stack.name:
        image.set("Name", _text(stack.name))
    if stack.call:
        image.insert(-1, description := ElementTree.Element("Description"))  # before its pixels
        description.text = _text(stack.call)
    lenses = {(channel.na, channel.immersion_index) for channel in stack.known_channels}
    if len(lenses) == 1:
        _add_objective(root, image, *lenses.pop())
    shift = json.dumps(dict(stack.shift)) if stack.shift else ""
    annotate(image, len(image), {"call": stack.call, "recipe": stack.recipe, "shift": shift})
    for element, channel in zip(image.iter("Channel"), stack.known_channels, strict=False):
        if channel.name:
            element.set("Name", _text(channel.name))
        notes: dict[str, Any] = {_PINHOLE: channel.pinhole, **number_record(channel)}
        if not (stack.call or stack.recipe):
            notes |= {"call": channel.call, "recipe": channel.recipe}
        if lenses:  # an image has room for only one
            notes |= {"na": channel.na, "immersion_index": channel.immersion_index}
        annotate(element, 0, notes)
    if len(annotations):
        root.append(annotations)
    return ElementTree.tostring(root, "UTF-8", xml_declaration=True)


def _add_objective(root: Any, image: Any, na: float | None, index: float | None) -> None:
    if not (na or index):
        return
    root.insert(0, instrument := ElementTree.Element("Instrument", ID="Instrument:0"))
    lens = {"ID": "Objective:0"}
    ElementTree.SubElement(instrument, "Objective", lens | ({"LensNA": str(na)} if na else {}))
    settings = lens | ({"RefractiveIndex": str(index)} if index else {})
    image[-1:-1] = [  # before its pixels
        ElementTree.Element("InstrumentRef", ID="Instrument:0"),
        ElementTree.Element("ObjectiveSettings", settings),
    ]


def _planes(stack: Stack, place: dict[str, Any]) -> list[dict[str, Any]]:
    """The first has the whole position. The others' follows from it."""
    count = math.prod(n for letter, n in stack.lengths.items() if letter not in "YXS")
    return [place, *[{key: v for key, v in place.items() if "Z" not in key}] * (count - 1)]


def _channel(element: Any, lens: Channel, notes: dict[str, str]) -> Channel:
    def nanometres(key: str) -> float | None:
        unit = unit_of(element.get(f"{key}Unit", "nm"))
        scale = 1000 * unit.micrometres if unit and unit.micrometres else 1
        return float(element.get(key)) * scale if key in element.attrib else None

    packed = element.get("Color")
    colour = None if packed is None else tuple((int(packed) % 2**32).to_bytes(4)[:3])
    waves = map(nanometres, ("EmissionWavelength", "ExcitationWavelength"))
    return Channel(
        element.get("Name"),
        colour,
        next(waves),
        next(waves),
        positive(notes.get("na")) or lens.na,
        positive(notes.get("immersion_index")) or lens.immersion_index,
        modality_of(element.get("AcquisitionMode"), element.get("IlluminationType")),
        positive(notes.get(_PINHOLE)),
        call=notes.get("call", ""),
        recipe=notes.get("recipe", ""),
        number=number_in(notes),
    )


def _attributes(channel: Channel) -> dict[str, Any]:
    found = {
        "Color": channel.colour and int.from_bytes([*channel.colour, 255], signed=True),
        "EmissionWavelength": channel.emission or None,
        "ExcitationWavelength": channel.excitation or None,
        "AcquisitionMode": MODES.get(channel.modality or ""),
    }
    return {key: value for key, value in found.items() if value is not None}


def _text(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text)
