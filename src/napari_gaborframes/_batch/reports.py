"""The reports of a batch: JSON beside each result, and one self-contained page for all."""

import base64
import io
import itertools
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from .. import __version__
from .._arrays.checks import Array
from .._arrays.drafts import drafting
from .._io.stack import Stack
from ..restoration.pipeline._report import Report

_SIDE = 320  # pixels of a picture
_REMOVED = 3  # times its RMS, the removed part is black or white
_DONE = {"denoise": "denoised", "deblur": "deconvolved", "destripe": "destriped"}
_STYLE = """
body { font: 15px/1.4 sans-serif; max-width: 64em; margin: 2em auto; padding: 0 1em }
section { border-top: 1px solid #aaa; margin-top: 2em }
.doubtful h2, .failed h2 { color: #b3261e }
figure { display: inline-block; margin: 0 8px 8px 0 }
img { width: 320px; image-rendering: pixelated }
th { padding-right: 1em; white-space: nowrap }
code { overflow-wrap: anywhere }
"""


class _Entry(NamedTuple):
    doubt: float  # above 1 if there is a warning
    html: str


class Checked(NamedTuple):
    """One step on one image. It holds no pixels, since a chain would keep those of every step."""

    summary: dict[str, Any]
    # For each stain: its number if there are several, its summary, its doubt and its HTML.
    stains: list[tuple[int | None, dict[str, Any], float, str]]

    @classmethod
    def of(
        cls, report: Report, before: Stack, after: Any, channels: Sequence[int] | None
    ) -> "Checked":
        report = report._with(max(before.micrometres("YX") or (), default=None))
        layout, stains = before.layout, list[Any]()
        axis = layout.find("C")
        each = report._along(axis) if axis in report._layout.looped else [report]
        for stain, own in enumerate(each):
            window = _window(own, layout, before.data.shape, stain)
            pictures = _pictures(*(_plane(x, window, layout) for x in (before.data, after)))
            spans = zip(layout, window, strict=True)
            shown = ", ".join(f"{a} {part.start}:{part.stop}" for a, part in spans if a != "S")
            body = f"{pictures}<p>Shown: {escape(shown)}.</p>{own._repr_html_()}"
            number = None if not each[1:] else channels[stain] if channels else stain
            stains.append((number, own.to_dict() | {"scenes": []}, own._doubt, body))
        return cls(report.to_dict() | ({"channels": channels} if channels else {}), stains)


@dataclass
class Reports:
    call: str
    recipe: str  # as TOML, if the call alone does not tell it
    overwrite: bool
    _entries: list[_Entry] = field(default_factory=list)
    _results: list[Path] = field(default_factory=list)
    _summaries: list[dict[str, Any]] = field(default_factory=list)

    def claim(self, target: Path) -> Path:
        """The place of a result's JSON, which must be free."""
        path = target.with_name(f"{target.name}.json")
        if path.exists() and not self.overwrite:
            raise ValueError(f"{path} exists. --overwrite replaces it.")
        return path

    def add(self, source: Path, target: Path, steps: Sequence[Checked]) -> None:
        *earlier, last = (step.summary for step in steps)
        summary = {"source": str(source), "result": str(target), "call": self.call, **last}
        if self.recipe:
            summary |= {"recipe": self.recipe, "earlier_steps": earlier}
        _write(self.claim(target), json.dumps(summary, indent=2) + "\n")
        self._results.append(target)
        for stain, own, doubt, body in (each for step in steps for each in step.stains):
            self._summaries.append(own)
            title = f"{source}{'' if stain is None else f', stain {stain}'}"
            title += f": {own['function']}" if earlier else ""
            body += f"<p>The result is <code>{escape(str(target))}</code>.</p>"
            warned = bool(own["warnings"])
            self._entries.append(_Entry(doubt + warned, _section(title, "doubtful" * warned, body)))

    def failed(self, source: Path, cause: str) -> None:
        self._entries.append(
            _Entry(np.inf, _section(source, "failed", f"<p>It failed: {escape(cause)}</p>"))
        )

    def write_page(self, output: Path, say: Callable[[Path], None]) -> None:
        """In the output folder, or beside the output file. The page of an earlier run stays."""
        if not self._summaries:
            return
        is_folder = output.is_dir() and output not in self._results
        stem = output / "report" if is_folder else output.with_name(f"{output.name}.report")
        names = (
            stem.with_name(f"{stem.name}{f'-{n}' if n > 1 else ''}.html")
            for n in itertools.count(1)
        )
        path = next(name for name in names if self.overwrite or not name.exists())
        entries = sorted(self._entries, key=lambda entry: -entry.doubt)
        doubtful = sum(entry.doubt > 1 for entry in entries)
        verbs = dict.fromkeys(each["function"] for each in self._summaries)
        methods = [_methods([s for s in self._summaries if s["function"] == v]) for v in verbs]
        methods.append(f"The command was: {self.call.partition(': ')[2]}.")
        recipe = f"<pre>{escape(self.recipe)}</pre>" if self.recipe else ""
        _write(
            path,
            f'<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><title>Report</title>'
            f"<style>{_STYLE}</style></head><body><h1>Report</h1>"
            f"<p>Images: {len(entries)}. In need of a look, and listed first: {doubtful}.</p>"
            f"<p><code>{escape(self.call)}</code></p>{recipe}"
            f"<h2>For a methods section</h2><p>{escape(' '.join(methods))}</p>"
            f"{''.join(entry.html for entry in entries)}</body></html>\n",
        )
        say(path)


def _write(path: Path, text: str) -> None:
    with drafting(path) as draft:
        draft.write_text(text, "utf-8", "backslashreplace")  # a file's name need not be Unicode


def _section(source: Path | str, kind: str, body: str) -> str:
    mark = "⚠ " if kind else ""
    return f'<section class="{kind}"><h2>{mark}{escape(str(source))}</h2>{body}</section>'


def _methods(summaries: list[dict[str, Any]]) -> str:
    def span(key: str, unit: str = "") -> str:
        values: list[float] = [n for each in summaries for n in np.ravel(each[key]) if n]
        ends = dict.fromkeys(f"{n:.3g}" for n in (min(values), max(values))) if values else ()
        return " to ".join(ends) + unit * bool(values)

    verb, choices = summaries[0]["function"], [c for each in summaries for c in each["choices"]]
    solvers = dict.fromkeys(
        c["value"] for c in choices if c["subject"].startswith("solver") and c["value"] != "none"
    )
    text = f"Images were {_DONE[verb]} with napari-gaborframes {__version__}"
    text += f", using {', or '.join(solvers)}." if solvers else ", which left them unchanged."
    for change in dict.fromkeys(c["value"] for c in choices if c["subject"].startswith("PSF")):
        text += f" In some or all images, the PSF was {change}."
    if sigma := span("sigma"):
        gain = span("gain", " counts a photon")
        text += f" The noise was taken to have a standard deviation of {sigma} grey levels"
        text += f", at a gain of {gain}." if gain else "."
    has_units = all(np.ravel(each["resolution_um"]).all() for each in summaries)
    if period := span("resolution_um", " µm") if has_units else span("resolution", " pixels"):
        text += f" The data stood above the noise down to a period of {period}."
    if verb != "destripe" and (residual := span("residual")):
        text += f" The residual was {residual} times the noise."
    return text


def _window(report: Report, layout: str, shape: tuple[int, ...], stain: int) -> tuple[slice, ...]:
    """A part of one plane: around the worst place, or else the middle."""
    places = sorted(itertools.chain(*report._places()), key=lambda place: -abs(place.deviations))
    middle = [stain if letter == "C" else n // 2 for letter, n in zip(layout, shape, strict=True)]
    centre = places[0].position if places else middle
    window = []
    for letter, at, n in zip(layout, centre, shape, strict=True):
        side = min(n, _SIDE if letter in "YXS" else 1)
        start = int(np.clip(at - side // 2, 0, n - side))
        window.append(slice(start, start + side))
    return tuple(window)


def _plane(image: Any, window: tuple[slice, ...], layout: str) -> Array:
    """With the axes (y, x, colour)."""
    part = image[window]
    values: Array = np.ma.filled(
        np.ma.asarray(part.compute() if hasattr(part, "compute") else part, float), np.nan
    )
    order = [layout.index(letter) for letter in "YXS" if letter in layout]
    values = np.moveaxis(values, order, range(len(order)))
    values = values.reshape(*values.shape[:2], -1)
    return values[..., : 3 if values.shape[2] >= 3 else 1]


def _pictures(before: Array, after: Array) -> str:
    def limits(values: Array) -> Array:
        finite = values[np.isfinite(values)]
        return np.quantile(finite, [0.002, 0.998]) if finite.size else np.zeros(2)

    removed = np.nan_to_num(before - after, posinf=0, neginf=0)
    most = _REMOVED * removed.std()
    # A deblurred specimen may be many times as bright, and would be all white.
    (low, high), own = limits(before), limits(after)
    shown = {
        "Before": (before, low, high),
        "After": (after, low, max(high, own[1])),
        "Removed": (removed, -most, most),
    }
    return "".join(
        f'<figure><img alt="{name}" src="data:image/png;base64,{_png(values, low, high)}">'
        f"<figcaption>{name}: {low:.4g} to {high:.4g}</figcaption></figure>"
        for name, (values, low, high) in shown.items()
    )


def _png(values: Array, low: float, high: float) -> str:
    grey = np.nan_to_num(255 * (values - low) / (high - low or 1)).clip(0, 255).astype(np.uint8)
    file = io.BytesIO()
    Image.fromarray(grey if grey.shape[2] == 3 else grey[..., 0]).save(file, "PNG")
    return base64.b64encode(file.getvalue()).decode()
