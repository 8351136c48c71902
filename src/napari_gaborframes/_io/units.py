"""Units, in the words of each format."""

from typing import NamedTuple


class Unit(NamedTuple):
    symbol: str  # in OME-XML
    name: str  # in OME-Zarr
    micrometres: float | None = None
    seconds: float | None = None


_UNITS = {
    Unit("Å", "angstrom", 1e-4): "\u212b \\u00C5 a",
    Unit("pm", "picometer", 1e-6): "",
    Unit("nm", "nanometer", 1e-3): "",
    Unit("µm", "micrometer", 1): "\u03bcm \\u00B5m um micron",
    Unit("mm", "millimeter", 1e3): "",
    Unit("cm", "centimeter", 1e4): "",
    Unit("m", "meter", 1e6): "",
    Unit("km", "kilometer", 1e9): "",
    Unit("in", "inch", 25400): "inches",
    Unit("ns", "nanosecond", seconds=1e-9): "",
    Unit("µs", "microsecond", seconds=1e-6): "us usec",
    Unit("ms", "millisecond", seconds=1e-3): "msec",
    Unit("s", "second", seconds=1): "sec",
    Unit("min", "minute", seconds=60): "",
    Unit("h", "hour", seconds=3600): "hr",
    Unit("d", "day", seconds=86400): "",
}
_SPELLINGS = {
    word.lower(): unit
    for unit, more in _UNITS.items()
    for word in (unit.symbol, unit.name, unit.name.replace("ter", "tre"), *more.split())
}


def unit_of(word: object, letter: str = "X") -> Unit | None:
    """None for a word that is no unit, or none for that axis."""
    text = str(word or "").strip().lower()
    unit = _SPELLINGS.get(text) or _SPELLINGS.get(text.removesuffix("s"))
    return unit if unit and (unit.seconds is None) != (letter == "T") else None
