"""Write docs/reference.md from the docstrings: python docs/scripts/reference.py"""

import inspect
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import napari_gaborframes as gf

PAGE = Path(__file__).resolve().parents[1] / "reference.md"
_INTRODUCTION = """# Reference

Every public name, with `gf` for `napari_gaborframes`. `help(gf.denoise)` and the like describe each
argument and give an example. `python docs/scripts/reference.py` writes this page.
"""
_RESULTS = {"Band", "Frame", "Noise", "Orientation", "Subbands"}  # callers never construct these


def _arguments(member: Any) -> str:
    kept = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(member).parameters.values()
        if parameter.name != "self"
    ]
    return str(inspect.Signature(kept))


def _row(name: str, member: Any) -> str:
    called = callable(member) and name not in _RESULTS
    summary = " ".join((inspect.getdoc(member) or "").split("\n\n")[0].split())
    summary = summary.replace(" [1]_", "").replace("``", "`").replace("|", "\\|")
    return f"| `{name}{_arguments(member) if called else ''}` | {summary} |"


def _rows(module: ModuleType) -> Iterator[str]:
    for name in sorted(module.__all__, key=str.lower):
        member = getattr(module, name)
        if inspect.ismodule(member):
            continue
        yield _row(name, member)
        for key, part in vars(member).items() if inspect.isclass(member) else ():
            if key[0] != "_" and (
                inspect.isfunction(part) or isinstance(part, property | cached_property)
            ):
                yield _row(f"{name}.{key}", part)


def page() -> str:
    lines = [_INTRODUCTION]
    for title in ("gf", "gf.psf", "gf.frames", "gf.design"):
        module = getattr(gf, title[3:], gf)
        lines += [f"## `{title}`\n", "| Name | Summary |", "|---|---|", *_rows(module), ""]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
