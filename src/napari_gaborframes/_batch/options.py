"""The options of a step. They are the flags of the command, and the keys of a recipe."""

import difflib
import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from .._io.channels import IMMERSIONS
from .._io.stack import Stack
from ..frames._named import FRAMES
from ..psf._optics import MICROSCOPES
from ..restoration._methods import METHODS

CAMERA = ("gain", "offset", "read_noise")
BLURS = ("psf", "beads", "microscope", "estimate_psf", "gaussian", "disk", "motion")
OPTICS = (
    *("na", "wavelength", "immersion", "excitation"),
    *("pinhole", "sample_index", "depth", "sheet"),
)
PINHOLED = ("confocal", "spinning-disk")
_METHOD = ("sigma", *CAMERA, "method", "frame")
_PLACE = ("layout", "axes", "channels", "dtype")
VERBS = {
    "denoise": ("strength", "outliers", *_METHOD, *_PLACE),
    "deblur": (*BLURS, *OPTICS, "voxel_size", "strength", "background", *_METHOD, *_PLACE),
    "destripe": ("angle", "strength", *_PLACE),
    "inpaint": ("mask", *_METHOD, *_PLACE),
    "separate": ("strength", *_PLACE),
}


class Mistake(ValueError):
    """Its message names options as flags. `key` is the one at fault, if any is."""

    def __init__(self, key: str | None, message: str) -> None:
        super().__init__(message)
        self.key = key


@dataclass(frozen=True)
class File:
    path: Path
    # What is only in a viewer so far, and is written beside the recipe when that is saved.
    unsaved: Stack | None = field(default=None, compare=False, repr=False)


class _Kind(NamedTuple):
    words: str
    parse: Callable[[Any], Any]  # gives None for a value that is not of this kind
    default: Any = None


def _number(words: str, holds: Callable[[float], bool], default: float | None = None) -> _Kind:
    def parse(value: Any) -> float | None:
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        return float(value) if is_number and abs(value) < 1e300 and holds(value) else None

    return _Kind(words, parse, default)


def _several(kind: _Kind, words: str, least: int = 1, most: float = math.inf) -> _Kind:
    def parse(value: Any) -> tuple[Any, ...] | None:
        each = tuple(map(kind.parse, value if isinstance(value, list | tuple) else [value]))
        return each if None not in each and least <= len(each) <= most else None

    return _Kind(words, parse)


def _choice(names: Collection[str], default: str | None = None) -> _Kind:
    def parse(value: Any) -> str | None:
        return next((name for name in names if plain(name) == plain(str(value))), None)

    return _Kind(f"one of {', '.join(names)}", parse, default)


def plain(name: str) -> str:
    return re.sub("[- ]", "_", name.strip().lower())


def _letters(value: Any) -> str | None:
    letters = value.upper() if isinstance(value, str) else ""
    return letters if letters and len(set(letters) & set("TCZYXS")) == len(letters) else None


def _file(value: Any) -> File | None:
    if isinstance(value, File):
        return value
    return File(Path(value)) if isinstance(value, str | Path) and value else None


def _channels(value: Any) -> tuple[int, ...] | None:
    each = tuple(value) if isinstance(value, list | tuple) else (value,)
    are_indices = each and all(type(n) is int and n >= 0 for n in each)
    return each if are_indices and len(set(each)) == len(each) else None


_ANY = _number("a number", lambda _: True)
_SIZE = _number("a number of 0 or more", lambda n: n >= 0)
_POSITIVE = _number("a number above 0", lambda n: n > 0)
_MEDIUM = _Kind(
    f"a refractive index, or one of {', '.join(IMMERSIONS)}",
    lambda value: IMMERSIONS.get(plain(str(value))) or _POSITIVE.parse(value),
)
_FILE = _Kind("the name of a file", _file)
_LETTERS = _Kind("different letters of TCZYXS, such as ZYX", _letters)
_KINDS = {
    **dict.fromkeys(("psf", "beads", "mask"), _FILE),
    **dict.fromkeys(("sigma", "gain", "read_noise", "disk"), _SIZE),
    **dict.fromkeys(("na", "sheet"), _POSITIVE),
    **dict.fromkeys(("offset", "angle"), _ANY),
    **dict.fromkeys(("immersion", "sample_index"), _MEDIUM),
    **dict.fromkeys(("layout", "axes"), _LETTERS),
    **dict.fromkeys(
        ("wavelength", "excitation"), _several(_POSITIVE, "a wavelength, or one for each channel")
    ),
    "pinhole": _several(_POSITIVE, "a diameter in Airy units, or one for each channel"),
    "strength": _SIZE._replace(default=1),
    "depth": _SIZE._replace(default=0),
    "gaussian": _several(_SIZE, "a width in pixels, or one for each axis", most=3),
    "motion": _several(_ANY, "two numbers: a length in pixels, and an angle", 2, 2),
    "voxel_size": _several(_POSITIVE, "the sizes along Z, Y and X, or Y and X, in µm", most=3),
    "background": _several(_ANY, "a level, or one for each channel"),
    "estimate_psf": _Kind(
        'true, or "first"', lambda v: v if isinstance(v, bool) or v == "first" else None, False
    ),
    "channels": _Kind("the numbers of different channels, counted from 0", _channels),
    "microscope": _choice(MICROSCOPES),
    "outliers": _choice(("keep", "remove"), "keep"),
    "method": _choice(METHODS, "auto"),
    "frame": _choice(FRAMES),
    "dtype": _choice(("float32", "same"), "float32"),
}


def flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def as_keys(message: str) -> str:
    """A message for those who wrote a recipe, and no flags."""
    return re.sub(r"--([a-z-]+)", lambda m: plain(m[1]) if plain(m[1]) in _KINDS else m[0], message)


def did_you_mean(word: str, names: Collection[str]) -> str:
    close = difflib.get_close_matches(plain(word), names, 1)
    return f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(names)}."


def checked(verb: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The options in one form and order, without those that are at their defaults."""
    options = {}
    for written, value in given.items():
        if (key := plain(written)) not in VERBS[verb]:
            hint = did_you_mean(key, VERBS[verb])
            if owners := [other for other, keys in VERBS.items() if key in keys]:
                hint = f"It belongs in a step of {' or '.join(owners)}."
            raise Mistake(written, f"{verb} has no option {written}. {hint}")
        if key in options:
            raise Mistake(written, f"{flag(key)} is given twice.")
        if value is not None:
            options[key] = _KINDS[key].parse(value)
            if options[key] is None:
                raise Mistake(written, _wrong(key, value))
    options = {
        k: options[k] for k in VERBS[verb] if k in options and options[k] != _KINDS[k].default
    }
    _check_camera(options)
    if verb == "deblur":
        _check_blur(options)
    if verb == "destripe" and options.get("axes") == "YX":
        del options["axes"]
    if verb == "inpaint" and options.get("sigma") == 0:
        del options["sigma"]
    return options


def _wrong(key: str, value: Any) -> str:
    is_quoted = isinstance(value, str) and re.fullmatch(r"[-+\d., ]+", value)
    hint = " Write numbers as in 1.5 or [1.5, 2], without quotes." if is_quoted else ""
    return f"{flag(key)} must be {_KINDS[key].words}, got {value!r}.{hint}"


def _check_camera(options: Mapping[str, Any]) -> None:
    given = [key for key in CAMERA if key in options]
    if given and "sigma" in options:
        raise Mistake(
            "sigma", "give either --sigma, or --gain, --offset and --read-noise, but not both."
        )
    if given and (missing := [flag(key) for key in CAMERA if key not in given]):
        raise Mistake(
            given[0],
            f"--gain, --offset and --read-noise go together. Give {' and '.join(missing)} too.",
        )


def _check_blur(options: Mapping[str, Any]) -> None:
    sources, microscope = [key for key in BLURS if key in options], options.get("microscope")
    if not sources:
        raise Mistake(None, f"deblur needs one of {', '.join(map(flag, BLURS))}.")
    if sources[1:]:
        raise Mistake(sources[1], f"give only one of {' and '.join(map(flag, sources))}.")
    for key in (key for key in OPTICS if key in options):
        if not microscope:
            raise Mistake(key, f"{flag(key)} needs --microscope.")
        if key in ("excitation", "pinhole") and microscope not in PINHOLED:
            raise Mistake(key, f"{flag(key)} needs --microscope {' or '.join(PINHOLED)}.")
    if (microscope == "light-sheet") != ("sheet" in options):
        raise Mistake("microscope", "--microscope light-sheet and --sheet need each other.")
