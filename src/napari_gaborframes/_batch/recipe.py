"""A chain of steps, and its form as TOML. It is only ever data: names are looked up in tables."""

import json
import re
import shlex
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from .._arrays.drafts import drafting
from .._io.formats import TIFF, write
from .options import VERBS, File, Mistake, as_keys, checked, did_you_mean, flag, plain

VERSION = 1
_HEAD = "# A recipe of napari-gaborframes"
_MOST_BYTES = 2**16
_SYNTAX = (
    'A line is [[step]], or of the form do = "denoise", strength = 1.5 or wavelength = [460, 520].'
)


@dataclass(frozen=True)
class Step:
    verb: str
    options: Mapping[str, Any]
    place: str = field(default="", compare=False)  # in a recipe's file, if it is from one

    @classmethod
    def of(cls, verb: str, given: Mapping[str, Any], place: str = "") -> "Step":
        return cls(verb, checked(verb, given), place)

    @property
    def files(self) -> dict[str, File]:
        return {key: value for key, value in self.options.items() if isinstance(value, File)}

    def command(self) -> str | None:
        """With words in capitals for the files. None if only a recipe can say this."""
        unsaved = any(file.unsaved for file in self.files.values())
        if unsaved or self.verb == "separate" or "estimate_psf" in self.options:
            return None
        words = ["gaborframes", self.verb, "IN", "-o", "OUT"]
        for key, value in self.options.items():
            values = [value.path] if isinstance(value, File) else value
            words += [flag(key), *map(str, values if isinstance(values, list | tuple) else [value])]
        return shlex.join(words)


Recipe = Sequence[Step]


def to_toml(recipe: Recipe, folder: Path | None = None) -> str:
    """Files within `folder` are named relative to it, so that they can move with the recipe."""

    def spell(value: Any) -> str:
        if isinstance(value, File):
            within = folder is not None and value.path.is_relative_to(folder)
            value = (value.path.relative_to(folder or "") if within else value.path).as_posix()
        if isinstance(value, tuple):
            return f"[{', '.join(map(spell, value))}]" if value[1:] else spell(value[0])
        if isinstance(value, float):
            return repr(value).removesuffix(".0")
        # TOML's strings and Booleans are JSON's. A file's name need not be Unicode.
        text = json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
        return text.encode(errors="replace").decode()

    lines = [_HEAD, f"version = {VERSION}"]
    for step in recipe:
        lines += ["", "[[step]]", f'do = "{step.verb}"']
        lines += [f"{key} = {spell(value)}" for key, value in step.options.items()]
    return "\n".join(lines) + "\n"


def save(recipe: Recipe, path: Path) -> None:
    """With the arrays that have no file yet. Their names come from their values, so none clash."""
    folder = path.resolve().parent
    for step in recipe:
        for key, file in step.files.items():
            if (place := folder / file.path).exists():
                continue
            if file.unsaved is None:
                raise ValueError(
                    f"The recipe's {key} is {file.path}, which is missing. Open the recipe that "
                    "was saved with that file, or name another."
                )
            write(place, file.unsaved, TIFF)
    folder.mkdir(parents=True, exist_ok=True)
    with drafting(path) as draft:
        draft.write_text(to_toml(recipe, folder), "utf-8")


def text_of(path: Path) -> str:
    if path.is_dir() or path.stat().st_size > _MOST_BYTES:
        raise ValueError(f"{path} is no recipe, which is a small text file in TOML.")
    try:
        return path.read_text("utf-8-sig")
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise ValueError(f"{path}, line {line}: this is not UTF-8. Save it as that.") from None


def load(path: Path, name: str = "") -> Recipe:
    return from_toml(text_of(path), name or str(path), path.resolve().parent)


def from_toml(text: str, name: str, folder: Path | None = None) -> Recipe:
    """`name` is for messages. Relative names of files start from `folder`."""
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name}, {_syntax_error(text, str(error))}") from None
    lines, steps = dict(_lines(text)), list[Step]()
    number: int | None = None
    try:
        for number, entry in enumerate(_entries(table)):
            steps.append(_step(entry, f"{name}, line {lines[number, None]}", folder))
    except Mistake as error:
        own = {key: at for (n, key), at in lines.items() if n == number and key}
        keys = (at for key, at in own.items() if error.key in (key, plain(key)))
        line = next(keys, lines.get((number, None), 1))
        raise ValueError(f"{name}, line {line}: {as_keys(str(error))}") from None
    return tuple(steps)


def _entries(table: Mapping[str, Any]) -> list[dict[str, Any]]:
    version, entries = table.get("version"), table.get("step")
    if type(version) is int and version > VERSION:
        raise Mistake(
            "version",
            f"this recipe is of version {version}, and this napari-gaborframes reads up to "
            f"{VERSION}. Upgrade it.",
        )
    for key in (key for key in table if key not in ("version", "step")):
        raise Mistake(
            key, f"{key} is out of place. After the version, each step begins with [[step]]."
        )
    if isinstance(version, bool) or version != VERSION:
        raise Mistake("version", f"a recipe must begin with version = {VERSION}, without quotes.")
    if not (isinstance(entries, list) and entries and all(isinstance(e, dict) for e in entries)):
        raise Mistake(
            "step", "a recipe needs steps. Each begins with [[step]], in double brackets."
        )
    return entries


def _step(entry: Mapping[str, Any], place: str, folder: Path | None) -> Step:
    given = dict(entry)
    if (verb := given.pop("do", None)) is None:
        raise Mistake(None, f'this step needs a line such as do = "denoise": {", ".join(VERBS)}.')
    if (known := str(verb).strip().lower()) not in VERBS:
        raise Mistake("do", f"do cannot be {verb!r}. {did_you_mean(known, VERBS)}")
    step = Step.of(known, given, place)
    for key, file in step.files.items():
        if re.search(r"[\0-\x1f]", str(file.path)):  # as \t or \n in a path of Windows become
            raise Mistake(key, f"write the name of the {key} with / in place of \\.")
    if folder is None:
        return step
    found = {key: File((folder / file.path).resolve()) for key, file in step.files.items()}
    return replace(step, options={**step.options, **found})


def _syntax_error(text: str, message: str) -> str:
    lines, found = text.rstrip().split("\n"), re.search(r"\(at line (\d+),", message)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line, hint = lines[number - 1].strip(), _SYNTAX
    if "overwrite" in message:
        hint = "This is given twice. Is a line [[step]] missing above it?"
    elif odd := re.search(r"[^\s\w -~]|[^\S \t]", line):
        hint = f"Type {odd[0]!r} again as a plain space or quote. {_SYNTAX}"
    elif "\\" in line:
        hint = "Write the name of a file with / in place of \\."
    return f"line {number}: cannot read {line[:60]!r}. {hint}"


def _lines(text: str) -> Iterator[tuple[tuple[int | None, str | None], int]]:
    """The line of each step and key, which tomllib does not tell: where it first sees them.

    A step of None is the top of the file, and a key of None the start of a step.
    """
    lines, start, seen = text.split("\n"), 1, set[Any]()
    for end, line in enumerate(lines, 1):
        try:
            table = tomllib.loads("\n".join(lines[:end]) + "\n") if line.strip() else {}
        except ValueError:  # within a value that takes several lines
            continue
        names: list[tuple[int | None, str | None]] = [(None, key) for key in table]
        for n, entry in enumerate(steps if isinstance(steps := table.get("step"), list) else ()):
            names += [(n, key) for key in (None, *(entry if isinstance(entry, dict) else ()))]
        yield from ((name, start) for name in names if name not in seen)
        seen.update(names)
        start = end + 1
