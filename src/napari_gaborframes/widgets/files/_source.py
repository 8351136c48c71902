"""What a layer remembers of its file, for the day that it is saved."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ..._io.channels import Channel
from ..._io.stack import Measure
from ..._io.units import unit_of

SOURCE = "source"  # in the metadata


@dataclass(frozen=True)
class Source:
    layer: str = ""  # the name that it was given
    stage: Mapping[str, Measure] = field(default_factory=dict, repr=False)  # beyond its translate
    date: str | None = None
    profile: bytes | None = field(default=None, repr=False)
    alpha: bool = False
    channels: tuple[Channel, ...] = field(default=(), repr=False)  # if they lie along an axis
    unsaved: tuple[str, ...] = ()  # what its file holds, and OME cannot
    needs: tuple[Path, ...] = ()  # the files that a lazy layer still reads


def source_of(metadata: Mapping[str, object]) -> Source:
    source = metadata.get(SOURCE)
    return source if isinstance(source, Source) else Source()


def in_viewer_units(measures: Mapping[str, Measure]) -> dict[str, Measure]:
    """In µm and seconds. napari compares layers best if all have the same units."""
    converted: dict[str, Measure] = {}
    for letter, (value, word) in measures.items():
        unit = unit_of(word, letter)
        factor = (unit.seconds or unit.micrometres or 1) if unit else 1
        name = None if unit is None else "s" if letter == "T" else "µm"
        converted[letter] = float(f"{value * factor:.15g}"), name
    return converted
