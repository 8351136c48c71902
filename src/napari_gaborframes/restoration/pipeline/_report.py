"""The report of one call: what was decided about each scene, and how its result fits the data."""

import html
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

from ... import __version__
from ..._arrays.alerts import warn
from ..._arrays.checks import Array
from ..._arrays.layout import Layout
from ..._arrays.source import Index
from ...noise._sigma import Noise
from ._audit import Audit
from ._check import Check, Place
from ._plan import Plan
from ._planner import Choice

REPORTING = ("denoise", "deblur", "destripe")
_PLAIN_SHARE, _PLAIN_PLACE = 0.005, 11  # of the pixels, and deviations at one place
_LARGE = 1.45  # the RMS of a residual that no error of the noise's estimate explains
_SMALL = 0.5
_RAISED = 1.1  # an RMS that is worth a mention
_ADVICE = {
    "denoise": "Structure was removed there: lower strength, or check sigma.",
    "deblur": "The PSF may be wrong, the background too high, or strength too high.",
}


class Scene(NamedTuple):
    """What is kept of a plan, and of the checks of one tile or of all."""

    at: Index  # along the looped axes
    choices: tuple[Choice, ...]
    warnings: tuple[str, ...]
    rim: tuple[int, ...] | None
    checks: tuple[Check, ...]  # for each channel

    @classmethod
    def of(cls, at: Index, plan: Plan, audit: Audit) -> "Scene":
        """As far as one tile shows it."""
        checks = tuple(audit.checks[c] for c in range(len(plan.channels)))
        rims = [group.solver.rim for group in plan.groups if group.solver.rim]
        rim = tuple(map(max, zip(*rims, strict=True))) if rims else None
        return cls(at, tuple(plan.choices), plan.warnings, rim, checks)


def _joined(tiles: Iterable[Scene]) -> list[Scene]:
    """One entry for each scene."""
    scenes = []
    for _, group in groupby(sorted(tiles, key=attrgetter("at")), attrgetter("at")):
        first, *_ = parts = list(group)
        channels = zip(*(part.checks for part in parts), strict=True)
        scenes.append(first._replace(checks=tuple(map(Check.total, channels))))
    return scenes


@dataclass
class Ledger:
    """Keeps the checks of the tiles that are done."""

    residual: Array | None = None  # in the shape of the image, if it is wanted
    tiles: dict[Any, Scene] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        return Ledger, ()  # what another process adds would never come back


@dataclass(frozen=True, repr=False, eq=False)
class Report:
    """What a restoration found and chose, and how far its result can be trusted.

    Print it, show it in a notebook, or call `to_dict`. For a lazy image, `residual` is lazy, and
    anything else is computed when it is first asked for.

    Attributes
    ----------
    noise : Noise
        As it was found or given. Of several planes that were treated alone, the median one.
    residual : ndarray or dask array
        The data less what the result predicts, in deviations of the noise. It is NaN where a pixel
        is missing, defective or saturated.
    resolution : float or tuple of float
        The finest period at which the data stand above the noise, in pixels within a plane, for
        each channel. It is at least 2, and infinite for pure noise.
    """

    _verb: str
    _layout: Layout
    _gather: Callable[[], Sequence[Scene]]
    residual: Any = None
    _is_lazy: bool = False
    _pixel: float | None = None  # its size in µm, if a file or a layer has told
    _said: tuple[str, ...] = ()  # warnings of the call that no plan holds

    @property
    def noise(self) -> Noise:
        return Noise._of(check.noise for check in self._checks)

    @property
    def resolution(self) -> float | tuple[float, ...]:
        periods = tuple(check.resolution for check in self._checks)
        return periods if periods[1:] else periods[0]

    def to_dict(self) -> dict[str, Any]:
        """Return all of it but the residual's pixels, as plain JSON.

        Returns
        -------
        dict
            Its keys are described in the manual. A figure that is not finite is None.
        """
        first = self._scenes[0]
        return {
            "software": "napari-gaborframes",
            "version": __version__,
            "function": self._verb,
            "shape": list(self._layout.shape),
            "axes": list(self._layout.axes),
            "rim": first.rim and list(first.rim),
            "warnings": self._warnings,
            **self._figures(self._checks, self._places()),
            "choices": _listed(first.choices),
            "scenes": [
                {
                    "index": list(scene.at),
                    **self._figures(scene.checks, self._places([scene])),
                    "choices": _listed(scene.choices),
                }
                for scene in (self._scenes if self._scenes[1:] else ())
            ],
        }

    def __repr__(self) -> str:
        if self._is_pending:
            return f"<Report of {self._verb}, not yet computed: call to_dict()>"
        width = max(len(label) for label, _ in self._rows())
        lines = (f"  {label:{width}}  {text}" for label, text in self._rows())
        return "\n".join([f"Report of {self._verb}, napari-gaborframes {__version__}", *lines])

    def _repr_html_(self) -> str:
        if self._is_pending:
            return f"<p>{html.escape(repr(self))}</p>"
        cell = 'style="text-align: left; vertical-align: top"'
        rows = (
            f"<tr><th {cell}>{html.escape(label)}</th><td {cell}>{html.escape(text)}</td></tr>"
            for label, text in self._rows()
        )
        return f"<table>{''.join(rows)}</table>"

    def _with(self, pixel: float | None, said: Sequence[str] = ()) -> "Report":
        said = (*self._said, *said)
        return replace(self, _gather=self._scenes.copy, _is_lazy=False, _pixel=pixel, _said=said)

    def _along(self, axis: int) -> list["Report"]:
        """One for each entry along a looped axis."""
        n = self._layout.looped.index(axis)
        groups = (
            [s for s in self._scenes if s.at[n] == i] for i in range(self._layout.shape[axis])
        )
        return [replace(self, _gather=scenes.copy, _is_lazy=False) for scenes in groups]

    @property
    def _is_pending(self) -> bool:
        return self._is_lazy and "_scenes" not in vars(self)

    @cached_property
    def _scenes(self) -> list[Scene]:
        vars(self)["_scenes"] = scenes = _joined(self._gather())
        if self._is_lazy:
            self._warn()
        return scenes

    @cached_property
    def _checks(self) -> list[Check]:
        """For each channel, over all scenes."""
        return list(map(Check.total, zip(*(scene.checks for scene in self._scenes), strict=True)))

    def _places(self, scenes: Sequence[Scene] | None = None) -> list[list[Place]]:
        """For each channel, the worst places, by their index in the caller's array."""
        layout = self._layout

        def in_array(place: Place, at: Index, channel: int) -> Place:
            where = dict(zip((*layout.looped, *layout.axes), (*at, *place.position), strict=True))
            return place._replace(
                position=tuple(where.get(a, channel) for a in range(len(layout.shape)))
            )

        found = (
            [
                in_array(place, s.at, c)
                for s in scenes or self._scenes
                for place in s.checks[c].places
            ]
            for c in range(layout.channels)
        )
        return [sorted(each, key=lambda place: -abs(place.deviations))[:5] for each in found]

    @property
    def _doubt(self) -> float:
        """Above 1, the residual is plainly not noise."""
        if self._verb not in _ADVICE:
            return 0
        return max(_doubt(check) for scene in self._scenes for check in scene.checks)

    @property
    def _misfit(self) -> list[str]:
        if self._doubt <= 1:
            return []
        _, scene, c = max(
            (
                (_doubt(check), scene, c)
                for scene in self._scenes
                for c, check in enumerate(scene.checks)
            ),
            key=lambda each: each[0],
        )
        check, places = scene.checks[c], self._places([scene])[c]
        where = f" The worst place is at {places[0].position}." if places else ""
        size = f"is {check.rms:.2f} times the noise, with" if check.rms > _RAISED else "has"
        return [
            f"The result does not explain the data: the residual {size} structure in "
            f"{_percent(check.unexplained_share)} of the pixels.{where} {_ADVICE[self._verb]}"
        ]

    @property
    def _warnings(self) -> list[str]:
        planned = (warning for scene in self._scenes for warning in scene.warnings)
        return list(dict.fromkeys([*self._said, *planned, *self._misfit]))

    def _warn(self) -> None:
        for message in self._misfit:
            warn(message)

    def _figures(self, checks: Sequence[Check], places: list[list[Place]]) -> dict[str, Any]:
        """Each is a number, or a list with one for each channel."""
        channels = []
        for check, own in zip(checks, places, strict=True):
            noise, period = Noise._of([check.noise]), check.resolution
            channels.append(
                {
                    "sigma": _plain(noise.sigma),
                    "gain": _plain(noise.gain),
                    "noise": str(check.noise),
                    "missing": check.missing / check.pixels,
                    "defective": check.defective / check.pixels,
                    "saturated": check.saturated / check.pixels,
                    "resolution": _plain(period),
                    "resolution_um": self._pixel and _plain(period * self._pixel),
                    "residual": _plain(check.rms),
                    "unexplained": check.unexplained_share,
                    "places": [
                        {"index": list(p.position), "deviations": p.deviations} for p in own
                    ],
                }
            )
        return (
            {key: [each[key] for each in channels] for key in channels[0]}
            if channels[1:]
            else channels[0]
        )

    def _rows(self, *, with_choices: bool = True) -> list[tuple[str, str]]:
        rows, first = [("Warning", warning) for warning in self._warnings], self._scenes[0]
        for c, (check, places) in enumerate(zip(self._checks, self._places(), strict=True)):
            of = f", channel {c}" if self._checks[1:] else ""
            rows += [
                (f"Noise{of}", str(check.noise)),
                (f"Pixels{of}", _pixels_in_words(check)),
                (f"Finest period{of}", self._period_in_words(check.resolution)),
                (f"Residual{of}", self._residual_in_words(check, places)),
            ]
        if first.rim and any(first.rim):
            widths = " × ".join(map(str, first.rim))
            rows.append(("Rim", f"{widths} pixels at each border saw too little of the specimen"))
        if with_choices and self._scenes[1:]:
            rows.append(
                ("Parts", f"{len(self._scenes)}, each with its own plan. This is the first:")
            )
        choices = (each for each in first.choices if not each.subject.startswith("noise"))
        for subject, value, reason, _ in choices if with_choices else ():
            rows.append((f"{subject[0].upper()}{subject[1:]}", f"{value}, because {reason}"))
        return rows

    def _period_in_words(self, period: float) -> str:
        if not math.isfinite(period):
            return "none: " + (
                "nothing stands above the noise" if period > 0 else "there are too few data"
            )
        size = f" ({period * self._pixel:.3g} µm)" if self._pixel else ""
        finer = "the data support all detail" if period <= 2 else "finer detail is the prior's"
        return f"{period:.1f} pixels{size}: {finer}"

    def _residual_in_words(self, check: Check, places: list[Place]) -> str:
        size = f"{check.rms:.2f} times the noise"
        if not check.measured:
            return "there are no data"
        if self._verb not in _ADVICE:
            return f"what was removed is {size}"
        if not places and check.rms < _SMALL:
            return f"only {size}: little was removed, or the noise is less than assumed"
        if not places:
            return f"{size}, without structure"
        worst = f"{places[0].deviations:+.0f} deviations at {places[0].position}"
        share = _percent(check.unexplained_share)
        return f"{size}, with structure in {share} of the pixels. The worst: {worst}"


def _doubt(check: Check) -> float:
    worst = max((abs(place.deviations) for place in check.places), default=0)
    return max(check.unexplained_share / _PLAIN_SHARE, worst / _PLAIN_PLACE, check.rms / _LARGE)


def _pixels_in_words(check: Check) -> str:
    shares = {
        name: getattr(check, name) / check.pixels for name in ("defective", "saturated", "missing")
    }
    words = [f"{_percent(share)} {name}" for name, share in shares.items() if share]
    return ", ".join(words) or "none defective, saturated or missing"


def _listed(choices: Sequence[Choice]) -> list[dict[str, str]]:
    return [{"subject": c.subject, "value": c.value, "reason": c.reason} for c in choices]


def _plain(number: Any) -> float | None:
    return float(number) if math.isfinite(number) else None


def _percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"
