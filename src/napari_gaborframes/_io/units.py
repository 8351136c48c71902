"""Units, in the words of each format."""

from typing import Any, NamedTuple

import numpy as np

from .._arrays.alerts import warn

_UNEVEN = 0.25  # steps by which a place may miss the even grid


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


def mean_step(places: Any, things: str, numbers: Any = None) -> float:
    """From the first place to the last. `numbers` are their indices, if some were skipped."""
    numbers = np.arange(len(places)) if numbers is None else np.asarray(numbers)
    if len(places) < 2:
        return 0
    step = (places[-1] - places[0]) / (numbers[-1] - numbers[0])
    if step and abs(np.subtract(places, places[0]) / step - (numbers - numbers[0])).max() > _UNEVEN:
        warn(f"its {things} are unevenly spaced, and only their mean step is kept.")
    return float(step)
