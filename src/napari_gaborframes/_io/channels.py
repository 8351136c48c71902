"""What a file says of a channel: how it looks, and the optics that formed it."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

# Each microscope's PSF, and its name in OME-XML. Zeiss uses the same names.
MODES = {
    "widefield": "WideField",
    "confocal": "LaserScanningConfocalMicroscopy",
    "spinning_disk": "SpinningDiskConfocal",
    "two_photon": "MultiPhotonMicroscopy",
    "light_sheet": "SPIM",
}
IMMERSIONS = {"air": 1.0, "water": 1.333, "silicone": 1.405, "glycerol": 1.47, "oil": 1.515}
NUMBER = "raw_channel"  # in a record, and in a layer's metadata
_WAVES = ("emission", "excitation")
_NUMBERS = ("na", "immersion_index", *_WAVES, "pinhole")


class Channel(NamedTuple):
    name: str | None = None
    colour: tuple[int, ...] | None = None  # red, green and blue, up to 255
    emission: float | None = None  # nm
    excitation: float | None = None
    na: float | None = None
    immersion_index: float | None = None
    modality: str | None = None  # one of MODES
    pinhole: float | None = None  # Airy units
    limits: tuple[float, ...] = ()  # for showing it, if the stack's do not serve
    call: str = ""  # that made it, if the stack has none for all its channels
    recipe: str = ""
    number: int | None = None  # that its recipe knows it by, if it was saved in another place

    @property
    def optics(self) -> dict[str, Any]:
        """What is known, with wavelengths in µm."""
        known: dict[str, Any] = {
            key: round(value / 1000 if key in _WAVES else value, 9)
            for key in _NUMBERS
            if (value := positive(getattr(self, key)))
        }
        return known | ({"modality": self.modality} if self.modality in MODES else {})

    def with_optics(self, optics: Mapping[str, Any]) -> "Channel":
        known: dict[str, Any] = {
            key: round(value * 1000, 6) if key in _WAVES else value
            for key in _NUMBERS
            if (value := positive(optics.get(key)))
        }
        if optics.get("modality") in MODES:
            known["modality"] = optics["modality"]
        return self._replace(**known)


def positive(value: Any) -> float | None:
    """Instruments write nothing, 0, -1 or a word for what they do not know."""
    try:
        return float(value) if 0 < float(value) < math.inf else None
    except (TypeError, ValueError):
        return None


def modality_of(mode: str | None, illumination: str | None = None) -> str | None:
    """From the words of OME-XML. The PSFs are those of fluorescence."""
    found = (ours for ours, theirs in MODES.items() if theirs == mode)
    return None if illumination == "Transmitted" else next(found, None)


def index_of(medium: str | None) -> float | None:
    return IMMERSIONS.get((medium or "").lower())


def colour_of(digits: object) -> tuple[int, ...] | None:
    """From RRGGBB, with or without a hash."""
    try:
        colour = tuple(bytes.fromhex(str(digits).removeprefix("#"))[:3])
    except ValueError:
        return None
    return colour if len(colour) == 3 else None


def number_in(record: Mapping[str, Any]) -> int | None:
    text = str(record.get(NUMBER))
    return int(text) if text.isdecimal() else None


def number_record(channel: Channel) -> dict[str, str]:
    return {} if channel.number is None else {NUMBER: str(channel.number)}
