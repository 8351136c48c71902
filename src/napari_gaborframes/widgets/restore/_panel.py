"""What the restoration widgets share: a live preview, whole runs, and runs over a folder."""

import math
import uuid
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, ClassVar
from weakref import WeakValueDictionary

import numpy as np
import psutil
from magicgui.widgets import CheckBox, TextEdit, Widget
from napari import Viewer
from napari.layers import Image

from ..._arrays.checks import Array
from ..._arrays.jobs import Progress, running
from ..._arrays.source import is_lazy
from ..._io.stack import Stack
from ...restoration.pipeline._report import REPORTING, Ledger, Report
from ...restoration.pipeline._restoration import Restoration
from ..core._calls import Call, Deferred
from ..core._controls import Note, Switch, ask_for_file, ask_for_folder, button, form, menu, row
from ..core._layers import (
    RUN,
    appearance,
    geometry,
    like,
    pixels,
    sample_of,
    signed_appearance,
    steps_of,
    typical_peak,
)
from ..core._model import Settings
from ..core._panel import Panel, Turns
from ..core._runner import Show, Work
from ._folder import Outcome, Recipe
from ._live import LivePreview
from ._results import Results, computed, difference_of, stored
from ._trust import TrustControls, measured, regions_of, scatter
from ._words import checks_in_words

JOINS: Sequence[tuple[str, str]] = [
    ("Z, or else T", "ZT"),
    ("T", "T"),
    ("nothing: each plane alone", ""),
]
_PLACES = [("in memory, if it fits", "memory"), ("in a Zarr on disk", "zarr")]


class RestorePanel(Panel):
    _restoration: Callable[..., Restoration]
    _suffix: str  # of the result's name
    _joinable, _joins, _has_command = "ZT", JOINS, True
    # Previews would cover each other, so only the widget that was used last in a viewer has one.
    _in_use: ClassVar[WeakValueDictionary[int, "RestorePanel"]] = WeakValueDictionary()

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(viewer)
        self._results = Results(self._viewer)
        self._live = LivePreview(self._viewer, self._wake, type(self)._restoration, self._look)
        self._adopted: Image | None = None
        self._checks_of_result = ""
        self._measured: Settings | None = None  # those that the table of regions is of
        self.native.destroyed.connect(self._live.runner.cancel)

    def _lay_out(
        self,
        basic: Sequence[Widget] = (),
        folded: Sequence[Widget] = (),
        extras: Sequence[Widget] = (),
    ) -> None:
        self.all_channels = CheckBox(value=True, tooltip="Restore each of the channels' layers.")
        self.keep_type = CheckBox(
            text="Keep data type", tooltip="Round and clip to the source's type, as PNG needs."
        )
        self.place = menu("Result", "A lazy layer is computed in the background.", _PLACES)
        self._bind(all_channels=self.all_channels, keep_type=self.keep_type)
        join = menu("Join", "Planes that resemble their neighbours do best together.", self._joins)
        folded = [*(self._bind(join=join) if self._joinable else ()), *folded]
        self.preview = CheckBox(
            value=True, text="Live preview", tooltip="Restore what is on screen as you work."
        )
        self.view = Switch(
            choices=["After", "Before", "Split", "Removed"],
            orientation="horizontal",
            tooltip="The result, the source, both with a divider to drag, or their difference.",
        )
        self.view.value = "After"
        for control in (self.preview, self.view):
            control.changed.connect(self._use)
        self.report = Note()
        self.folder = button("Apply to a folder…", "Restore each file in it.", self._run_folder)
        self.command = button("Copy command", "Copy the line for a terminal.", self._copy_command)
        self.failures = TextEdit(visible=False, tooltip="The files that failed or drew a warning.")
        self.failures.native.setReadOnly(True)
        self.checks = Note()
        actions = self._add_removed, self._add_uncertainty, self._measure, self._save_table
        self.trust = TrustControls(self._viewer, *actions)
        trust = [self.checks, self.trust.box] if self._function in REPORTING else []
        shown = [row(self.preview, self.keep_type), self.view, self.report, *trust, *extras]
        many = row(self.folder, self.command) if self._has_command else row(self.folder)
        basic = [self.all_channels, *basic, self.place]
        super()._lay_out(basic, [form(*folded)] if folded else [], [*shown, many, self.failures])
        self._use()

    def _arguments(self, settings: Settings, layer: Image) -> dict[str, Any]:
        raise NotImplementedError

    def _calls(self, settings: Settings) -> dict[Image, Call]:
        return {x: self._call(settings, x, **self._arguments(settings, x)) for x in settings.layers}

    def _look(self, layer: Image, sample: Array) -> dict[str, Any]:
        return appearance(layer)

    def _check(self, restoration: Restoration) -> None:
        """On the thread: raise if a run would do nothing."""

    def _adopt(self, layer: Image) -> None:
        self.keep_type.value = bool(layer.rgb and layer.dtype.kind == "u")  # a photograph

    def _use(self) -> None:
        other, self._in_use[id(self._viewer)] = self._in_use.get(id(self._viewer), self), self
        other._wake()
        self._wake()

    def _set(self, option: str, value: Any) -> None:
        if self._adopted is self._model.layer:  # so it is the user's doing
            self._use()
        super()._set(option, value)

    def _show_model(self) -> None:
        super()._show_model()
        layer, count = self._model.layer, len(self._model.channels)
        self.all_channels.text, self.all_channels.visible = f"All {count} channels", count > 1
        self.place.visible = layer is not None and is_lazy(pixels(layer))

    def _update(self) -> None:
        if self._adopted is not (layer := self._model.layer):
            if layer is not None:
                self._adopt(layer)
            self._adopted = layer
        super()._update()
        self._results.prune()
        if self._live.overlay.was_deleted:  # by the user, so it should not come back
            self.preview.value = False
            self._live.drop()
        if self._runner.busy:
            self._live.pause()
            return
        settings, view, results = self._model.settings, self.view.value, self._results
        in_use = self._in_use.get(id(self._viewer)) is self and bool(settings.layers)
        previews = in_use and self.preview.value and settings != results.settings
        done = not previews and tuple(results.last) == settings.layers
        if settings != self._measured:
            self.trust.clear()
        if not previews:
            self.checks.value = self._checks_of_result if settings == results.settings else ""
        if in_use and set(results.last) & set(settings.layers):
            results.show(done and view == "After")
        if previews or (in_use and done and view in ("Split", "Removed")):
            finished = results.last if done else None
            self._live.show(settings, self._model.channels, view, finished, self._calls)
            if not done and not self._live.runner.busy:
                self.report.value, self.report.tooltip = self._live.report, self._live.reasons
                self.checks.value = self._live.checks
                self._warn(self._live.warnings)
        else:
            self._live.drop()

    def _show_state(self) -> None:
        super()._show_state()
        self.folder.enabled = self.run.enabled
        self.trust.show(enabled=self.run.enabled)
        if self._live.runner.busy:
            self._show_progress(self._live.runner, "Preview")

    def _close(self) -> None:
        super()._close()
        self._live.drop()

    def _prepare(self, settings: Settings, then: Iterable[Work | None] = ()) -> tuple[Work, Show]:
        self._use()
        calls, prepare = self._calls(settings), type(self)._restoration
        paths, keep_type = self._paths(settings.layers), settings.options["keep_type"]
        letters = settings.layout
        likes = {
            x: Stack(pixels(x), letters, steps_of(x, letters), call=call.code(x.name))
            for x, call in calls.items()
        }

        reports: dict[Image, Report] = {}

        def work(progress: Progress) -> list[tuple[Any, Array]]:
            results = []
            with running(None, progress) as job:
                for layer, share in job.each(settings.layers):
                    self._check(restoration := prepare(**calls[layer].values()))
                    ledger = Ledger() if self._function in REPORTING else None
                    how = restoration, keep_type, share, ledger
                    result = stored(*how, paths[layer], likes[layer]) if paths else computed(*how)
                    if ledger:
                        reports[layer] = restoration.report(ledger)
                    results.append((result, sample_of(result)))
            return results

        def show(results: list[tuple[Any, Array]]) -> None:
            self._checks_of_result = checks_in_words(reports, "The whole result")
            self.checks.value = self._checks_of_result
            self._in_turns(chain(self._present(settings, calls, results), then))

        return work, show

    def _paths(self, layers: Sequence[Image]) -> dict[Image, Path]:
        """Where the results go, if not into memory."""
        data = pixels(layers[0])
        fits = 4 * math.prod(data.shape) * len(layers) < psutil.virtual_memory().available / 2
        if not is_lazy(data) or (fits and self.place.value == "memory"):
            return {}
        path = ask_for_file(self, f"{layers[0].name} {self._suffix}.zarr", "Zarr (*.zarr)")
        if path is None:
            raise ValueError("Nothing was run: the result needs a place on disk.")
        stem = path.name.removesuffix(".zarr")
        paths = [f"{stem}_{n}" if layers[1:] else stem for n in range(1, len(layers) + 1)]
        places = {x: path.with_name(f"{p}.zarr") for x, p in zip(layers, paths, strict=True)}
        if taken := next((place for place in places.values() if place.exists()), None):
            raise ValueError(f"{taken} exists. Choose another name.")
        return places

    def _present(
        self, settings: Settings, calls: dict[Image, Call], results: list[tuple[Any, Array]]
    ) -> Turns:
        self._live.drop()
        made, run = {}, uuid.uuid4().hex
        for (layer, call), (result, sample) in zip(calls.items(), results, strict=True):
            yield None
            # One channel of several keeps its place, or it would cover the others.
            alone = len(calls) < len(self._model.channels) and self._holds(layer)
            at = self._viewer.layers.index(layer) + 1 if alone else None
            look = self._look(layer, sample) | {"visible": False}
            made[layer] = new = self._add(layer, result, self._suffix, look, at)
            new.metadata.update(call.kept(), **{RUN: run})
            self._record(new, self._spell(call, settings, layer, new.name))
        self._results.keep(settings, made)
        self._results.show(True)
        for new in made.values() if not any(x.visible for x in made.values()) else ():
            new.visible = True
        self.view.value = "After"

    def _add(
        self, source: Image, data: Any, suffix: str, look: dict[str, Any], at: int | None = None
    ) -> Image:
        state = {"name": f"{source.name} {suffix}", "rgb": source.rgb, **geometry(source), **look}
        return self._model.add(Image(like(source, data), **state), source, at)

    def _code_of(self, call: Call, result: str) -> str:
        return call.code(result)

    def _spell(self, call: Call, settings: Settings, layer: Image, result: str = "") -> str:
        code, dtype = self._code_of(call, result), np.dtype(layer.dtype)
        if not settings.options["keep_type"]:
            return code
        if dtype.kind in "iu":
            code += f".round().clip({np.iinfo(dtype).min}, {np.iinfo(dtype).max})"
        return f"{code}.astype({dtype.name!r})"

    def _python(self) -> str:
        settings, results = self._settings(), self._results
        if settings == results.settings:
            codes = [result.metadata["call"] for result in results.last.values()]
        else:
            codes = [self._spell(call, settings, x) for x, call in self._calls(settings).items()]
        return f"results = [{', '.join(codes)}]" if codes[1:] else f"result = {codes[0]}"

    def _recipe(self) -> Recipe:
        """A file's own axes count, unless the user has had to name them."""
        settings = self._settings()
        roles = settings.roles
        named = roles.origin == "hand" or (roles.origin == "guess" and "C" in roles.letters)
        is_whole = len(self._model.channels) == 1 and "Q" not in roles.letters
        layout = settings.layout if named and is_whole and len(settings.layers) == 1 else None
        join = settings.options.get("join", self._joinable)
        calls = list(self._calls(settings).values())
        axes = None if join == "ZT" else f"{join.replace('+', '')}YX"
        return Recipe(calls, layout, axes, settings.options["keep_type"])

    def _add_removed(self) -> None:
        """If these settings have no result yet, it is made first."""
        with self._reporting():
            settings, self._subject = self._settings(), self._model.layer
            if settings == self._results.settings:
                self._start(lambda _: None, lambda _: self._in_turns(self._present_removed()))
            else:
                self._start(*self._prepare(settings, self._present_removed()))

    def _present_removed(self) -> Turns:
        for layer, result in list(self._results.last.items()):
            difference = Deferred(partial(difference_of, pixels(layer), pixels(result)))
            yield partial(lambda made, _: made.value, difference)
            values, sample = difference.value
            self._add(layer, values, "removed", signed_appearance(sample))

    def _add_uncertainty(self) -> None:
        def present(maps: dict[Image, tuple[Array, Array]]) -> Turns:
            self.preview.value = False  # it would cover them
            for layer, (values, sample) in maps.items():
                yield None
                look = {"colormap": "magma", "contrast_limits": (0, typical_peak(sample))}
                self._add(layer, values, "uncertainty", look)

        def each_map(layer: Image, call: Call, progress: Progress) -> tuple[Array, Array]:
            return (values := scatter(call, progress)), sample_of(values)

        self._for_each_layer(each_map, lambda maps: self._in_turns(present(maps)))

    def _measure(self) -> None:
        with self._reporting():
            labels, self._measured = self.trust.regions.value, self._settings()
            self.trust.clear()
            regions = {x: (x.name, regions_of(labels, x)) for x in self._settings().layers}
            self._for_each_layer(
                lambda layer, call, progress: measured(call, *regions[layer], progress),
                lambda rows: self.trust.fill(list(chain(*rows.values()))),
            )

    def _for_each_layer(self, work: Callable[[Image, Call, Progress], Any], show: Show) -> None:
        with self._reporting():
            calls, self._subject = self._calls(self._settings()), self._model.layer

            def whole(progress: Progress) -> dict[Image, Any]:
                def of(n: int) -> Progress:
                    return lambda done, total: progress(n * total + done, len(calls) * total)

                return {x: work(x, call, of(n)) for n, (x, call) in enumerate(calls.items())}

            self._start(whole, show)

    def _save_table(self) -> None:
        with self._reporting():
            self.trust.write()

    def _copy_command(self) -> None:
        with self._reporting():
            self._to_clipboard(self._recipe().command())

    def _run_folder(self) -> None:
        with self._reporting():
            recipe, prepare = self._recipe(), type(self)._restoration
            if folder := ask_for_folder(self, "The folder of images"):
                output = folder / self._suffix
                self.failures.hide()
                self._start(
                    partial(recipe.apply, prepare, folder, output),
                    partial(self._show_outcome, output),
                )

    def _show_outcome(self, output: Path, outcome: Outcome) -> None:
        self.status.value = f"Wrote {len(outcome.written)} of {outcome.count} images to {output}."
        self.failures.value = "\n".join(outcome.remarks)
        self.failures.visible = bool(outcome.remarks)
