"""An array as a file holds it: with the meaning and the size of its axes."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.source import as_dask, is_lazy
from .channels import Channel
from .colours import upright
from .units import unit_of

_LETTERS = "TCZYXS"
_UNKNOWN = "QI"  # any other letter is an axis of separate images, such as positions
_NAMES = {
    "T": "t time times frame frames",
    "C": "c channel channels ch band bands stain wavelength",
    "Z": "z depth plane slice level",
    "Y": "y row rows lat latitude",
    "X": "x column columns col lon longitude",
    "S": "s rgb rgba",
    "P": "p position positions pos scene series tile well fov",
}
PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")  # NetCDF's
_USUAL_PACE = 0.04  # seconds

Measure = tuple[float, str | None]  # with its unit, in the file's own word


def letters_of(names: Iterable[object]) -> str:
    """A layout from the names of axes, or none if no name is known."""
    known = {name: letter for letter, words in _NAMES.items() for name in words.split()}
    letters = "".join(known.get(str(name).lower(), "Q") for name in names)
    if letters.endswith("QQ") and not set(letters) & set("YX"):
        letters = letters[:-2] + "YX" if letters.strip("Q") else ""
    return letters


def guess_layout(layout: str, shape: Sequence[int], most_channels: int | None = None) -> str:
    """Give a letter to each axis of a layout that has none, as far as there are letters left.

    From the last axis backwards, they are X, Y, Z and T. Channels are the shortest of these axes,
    if it has at most `most_channels` entries. Without that limit, they take the place before Z
    when there are enough axes for all letters, and else the last one that is left.
    """
    letters = list(layout)
    unknown = [axis for axis, letter in enumerate(layout) if letter in _UNKNOWN][::-1]
    plane = [letter for letter in "XY" if letter not in layout]
    spare = len(unknown) - len(plane)
    if most_channels is None:
        others = "ZTC" if spare < 3 else "ZCT"
    else:
        others, short = "ZT", [axis for axis in unknown if 1 < shape[axis] <= most_channels]
        if short and spare > 0 and "C" not in layout:
            channels = min(short, key=shape.__getitem__)
            letters[channels] = "C"
            unknown.remove(channels)
    free = [*plane, *(letter for letter in others if letter not in layout)]
    for axis, letter in zip(unknown, free, strict=False):
        letters[axis] = letter
    return "".join(letters)


@dataclass(frozen=True)
class Stack:
    data: Any
    layout: str = ""  # a letter for each axis, if the file says
    steps: Mapping[str, Measure] = field(default_factory=dict)
    flavour: str = ""  # "imagej", "ome" or "ome-zarr"
    _: KW_ONLY
    name: str = ""  # among the images of its file
    origin: Mapping[str, Measure] = field(default_factory=dict)  # on the stage
    shift: Mapping[str, Measure] = field(default_factory=dict)  # the part of it that is shown
    channels: tuple[Channel, ...] = ()
    alpha: bool = False  # whether the last sample is marked as that
    blank: float | None = None  # the value of pixels without data
    profile: bytes | None = None  # ICC
    date: str | None = None
    levels: int = 1  # of its pyramid
    level: Callable[[int], "Stack"] | None = None  # reads a coarser one
    header: dict[str, Any] = field(default_factory=dict)  # what only the same format can keep
    files: tuple[Path, ...] = ()  # all that it was read from
    call: str = ""  # that made it
    recipe: str = ""  # that makes it again, as TOML
    limits: tuple[float, float] = (0, 255)  # for showing it

    @property
    def known_channels(self) -> tuple[Channel, ...]:
        fit = len(self.channels) == self.lengths.get("C", 1)
        return self.channels if fit and any(map(any, self.channels)) else ()

    def channel(self, index: int = 0) -> Channel:
        """With the call and the recipe of the whole, if there is one."""
        channel = self.known_channels[index] if self.known_channels else Channel()
        whole = self.call or self.recipe
        return channel._replace(call=self.call, recipe=self.recipe) if whole else channel

    def optics(self, channel: int = 0) -> dict[str, Any]:
        return self.channel(channel).optics

    @property
    def pace(self) -> float:
        """The seconds between frames."""
        step, word = self.steps.get("T", (0, None))
        unit = unit_of(word, "T")
        return step * unit.seconds if step and unit and unit.seconds else _USUAL_PACE

    @property
    def array(self) -> Any:
        """The data in a form that computes: NumPy or dask."""
        return as_dask(self.data) if is_lazy(self.data) else self.data

    def ordered(self, letters: Sequence[str]) -> "Stack":
        if (layout := "".join(letters)) == self.layout:
            return self
        return replace(
            self, data=self.array.transpose(*map(self.layout.index, layout)), layout=layout
        )

    def with_rows(self) -> "Stack":
        """An XZ section or a line scan gets a Y of one pixel, so its axes keep their meaning."""
        if "Y" in self.layout or "X" not in self.layout:
            return self
        x = self.layout.index("X")
        return replace(
            self, data=self.array[*[slice(None)] * x, None], layout=self.layout.replace("X", "YX")
        )

    def upright(self, orientation: int) -> "Stack":
        if orientation not in range(2, 9):
            return self
        swapped = str.maketrans("YX", "XY" if orientation > 4 else "YX")
        steps = {axis.translate(swapped): step for axis, step in self.steps.items()}
        return replace(self, data=upright(self.array, self.layout, orientation), steps=steps)

    def rescaled(self, gain: float, offset: float) -> "Stack":
        if (gain, offset) == (1, 0):
            return self
        values = replace(self, data=self.masked()).array.astype(
            np.result_type(self.data.dtype, np.float32)
        )
        return replace(self, data=values * gain + offset, blank=None)

    def unpacked(self, attributes: Mapping[str, Any]) -> "Stack":
        gain, offset, *marks, unsigned = (np.ravel(attributes.get(key, [])) for key in PACKING)
        blanks = [n for mark in marks if mark.dtype.kind in "iuf" for n in mark.tolist()]
        data, dtype = self.data, self.data.dtype
        if dtype.kind == "i" and "true" in str(unsigned).lower():
            data = self.array.astype(dtype.str.replace("i", "u"))
            blanks = [n % 256**dtype.itemsize for n in blanks]
        blanks = [n for n in dict.fromkeys(blanks) if math.isfinite(n)]
        if blanks[1:]:
            data = replace(self, data=data).array
            first, *others = np.array(blanks).astype(data.dtype)
            data = np.where(np.isin(data, others), first, data)
        stack = replace(self, data=data, blank=float(blanks[0]) if blanks else None)
        return stack.rescaled(float([*gain, 1][0]), float([*offset, 0][0]))

    def masked(self) -> Any:
        """The data, with NaN for the pixels that have none."""
        if self.blank is None:
            return self.data
        values = self.array.astype(np.result_type(self.data.dtype, np.float32))
        return np.where(values == values.dtype.type(self.blank), values.dtype.type(np.nan), values)

    def parts(self) -> list["Stack"]:
        """One for each position or scene. Wavelengths are channels, if there are no others."""
        layout = self.layout if "C" in self.layout else self.layout.replace("E", "C", 1)
        apart = [i for i, letter in enumerate(layout) if letter not in _LETTERS + _UNKNOWN]
        rest = "".join(letter for i, letter in enumerate(layout) if i not in apart)
        steps = {a: step for a, step in self.steps.items() if 0 < step[0] < np.inf}
        if not apart:
            return [replace(self, layout=layout, steps=steps)]
        data = np.moveaxis(self.array, apart, range(len(apart)))
        return [
            replace(self, data=data[place], layout=rest, steps=steps, level=self._level_of(number))
            for number, place in enumerate(np.ndindex(data.shape[: len(apart)]))
        ]

    def _level_of(self, part: int) -> Callable[[int], "Stack"] | None:
        whole = self.level
        return None if whole is None else lambda level: whole(level).parts()[part]

    @property
    def lengths(self) -> dict[str, int]:
        return dict(zip(self.layout, self.data.shape, strict=False))

    @property
    def full_layout(self) -> str:
        """A letter for each axis: the file's, or else a plane, any colour, and Q for the rest."""
        shape = self.data.shape
        if len(self.layout) == len(shape):
            return self.layout
        plane = "YXS" if len(shape) > 2 and shape[-1] in (3, 4) else "YX"
        return plane.rjust(len(shape), "Q")

    @property
    def halving(self) -> tuple[slice, ...]:
        """The index that gives the next level of a pyramid."""
        return tuple(slice(None, None, 2 if letter in "YX" else 1) for letter in self.layout)

    @property
    def plane_chunks(self) -> tuple[int, ...]:
        each = zip(self.layout, self.data.shape, strict=True)
        return tuple(min(n, 1024) if letter in "YXS" else 1 for letter, n in each)

    def micrometres(self, letters: str) -> tuple[float, ...] | None:
        """The steps along these axes, if the file gives them all in a unit of length."""
        steps = [self.steps.get(letter, (0, None)) for letter in letters]
        sizes = tuple(size * getattr(unit_of(unit), "micrometres", 0) for size, unit in steps)
        return sizes if all(sizes) else None

    def laid_out(self, layout: str | None) -> tuple["Stack", str]:
        """With the caller's layout, else the file's, else a guess. Also says which it was."""
        shape = self.data.shape
        if layout:
            if not _is_layout(layout, len(shape)):
                raise ValueError(
                    f"--layout must have a different letter of {_LETTERS} for each axis of shape "
                    f"{shape}, among them Y and X, got {layout}."
                )
            return replace(self, layout=layout), "as given"
        if _is_layout(self.layout, len(shape)):
            return self, "from the file"
        guess = guess_layout(self.full_layout, shape)
        if not _is_layout(guess, len(shape)):
            raise ValueError(f"cannot tell the axes of shape {shape}. Give --layout.")
        return replace(self, layout=guess), "assumed; see --layout"

    def together(self, letters: str | None) -> str:
        if letters is None:
            long = [a for a, n in zip(self.layout, self.data.shape, strict=True) if n > 1]
            letters = next((a for a in "ZT" if a in long), "") + "YX"
        elif not set(letters) <= set(self.layout) - {"S"}:
            raise ValueError(
                f"--axes must be letters of {self.layout} other than S, got {letters}."
            )
        chosen = "".join(letter for letter in self.layout if letter in letters)
        # A series of volumes is cut into tiles that are long along its first axis.
        return "T" + chosen.replace("T", "") if len(chosen) > 3 and "T" in chosen else chosen


def _is_layout(letters: str, ndim: int) -> bool:
    return len(letters) == len(set(letters)) == ndim and {"Y", "X"} <= set(letters) <= set(_LETTERS)
