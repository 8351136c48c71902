"""What the restoration widgets share: a live preview, whole runs, and runs over a folder."""

import uuid
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, ClassVar
from weakref import WeakValueDictionary

import numpy as np
from magicgui.widgets import CheckBox, Widget
from napari import Viewer
from napari.layers import Image

from ..._arrays.alerts import collecting, warn
from ..._arrays.checks import Array
from ..._arrays.jobs import Progress, running
from ..._arrays.source import is_lazy
from ..._batch.recipe import to_toml
from ..._io.stack import Stack
from ...restoration.pipeline._report import REPORTING, Ledger, Report
from ...restoration.pipeline._restoration import Restoration
from ..core._calls import Call, Deferred
from ..core._controls import Note, Switch, form, menu, row
from ..core._history import as_script, codes_of, remember
from ..core._layers import (
    RUN,
    appearance,
    geometry,
    like,
    mend_thumbnail,
    pixels,
    sample_of,
    signed_appearance,
    steps_of,
    typical_peak,
)
from ..core._model import Settings
from ..core._panel import Panel, Turns
from ..core._runner import Show, Work
from ._alpha import colours_of, has_alpha, with_alpha
from ._chain import channels_of, past_of, recipe_of
from ._folder import SUFFIXES, FolderControls
from ._live import LivePreview
from ._results import Filling, Made, Results, computed, difference_of, places_for, stored
from ._trust import TrustControls, measured, regions_of, scatter, scatter_code
from ._words import Words, checks_in_words, of_channel

JOINS: Sequence[tuple[str, str]] = [
    ("Z, or else T", "ZT"),
    ("T", "T"),
    ("nothing: each plane alone", ""),
]
_PLACES = [("in memory, if it fits", "memory"), ("in a Zarr on disk", "zarr")]
_INHERITED = ("optics", "channel", "channel_index", "voxel_size", "source")  # from the reader


class RestorePanel(Panel):
    _restoration: Callable[..., Restoration]
    _joinable, _joins = "ZT", JOINS
    # Previews would cover each other, so only the widget that was used last in a viewer has one.
    _in_use: ClassVar[WeakValueDictionary[int, "RestorePanel"]] = WeakValueDictionary()

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(viewer)
        self._results = Results(self._viewer)
        self._live = LivePreview(self._viewer, self._wake, type(self)._restoration, self._look)
        self._suffix = SUFFIXES[self._function]
        self._adopted: tuple[Image, ...] = ()
        self._is_adopting = False
        self._of_result = self._revealed = Words()
        # The warnings of work such as Measure, and the settings that they hold for.
        self._of_extras: tuple[Settings | None, tuple[str, ...]] = (None, ())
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
        self.place = menu("Keep result", "A lazy layer is computed in the background.", _PLACES)
        self._bind(all_channels=self.all_channels, keep_type=self.keep_type)
        join = menu(
            "Join along", "Planes that resemble their neighbours do best together.", self._joins
        )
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
        self.steps, self.many = Note(), FolderControls(self, self._recipe)
        self.folder, self.command, self.failures = (
            self.many.apply,
            self.many.command,
            self.many.failures,
        )
        self.checks = Note()
        actions = self._add_removed, self._add_uncertainty, self._measure, self._save_table
        self.trust = TrustControls(self._viewer, *actions)
        trust = [self.trust.box] if self._function in REPORTING else []
        shown = [*extras, row(self.preview, self.keep_type), self.view, self.report, self.checks]
        many: list[Widget] = [
            self.steps,
            self.folder,
            row(self.many.save, self.command),
            self.failures,
        ]
        basic = [self.all_channels, *basic, self.place]
        super()._lay_out(basic, [form(*folded)] if folded else [], [*shown, *trust, *many])
        self._use()

    def _arguments(self, settings: Settings, layer: Image) -> dict[str, Any]:
        raise NotImplementedError

    def _call(self, settings: Settings, layer: Image, **arguments: Any) -> Call:
        call = super()._call(settings, layer, **arguments)
        return Call(call.function, **call.arguments | {"image": colours_of(layer)})

    def _calls(self, settings: Settings) -> dict[Image, Call]:
        return {x: self._call(settings, x, **self._arguments(settings, x)) for x in settings.layers}

    def _look(self, layer: Image, sample: Array) -> dict[str, Any]:
        return appearance(layer)

    def _check(self, restoration: Restoration) -> None:
        """On the thread: raise if a run would do nothing."""

    def _adopt(self, channels: Sequence[Image]) -> None:
        """Set the controls for other layers."""
        layer = channels[0]
        self.keep_type.value = bool(layer.rgb and layer.dtype.kind == "u")  # a photograph

    def _use(self) -> None:
        other, self._in_use[id(self._viewer)] = self._in_use.get(id(self._viewer), self), self
        other._wake()
        self._wake()

    def _set(self, option: str, value: Any) -> None:
        if not self._is_adopting:
            self._use()
        super()._set(option, value)

    def _show_model(self) -> None:
        super()._show_model()
        if self._adopted != (channels := self._model.channels):
            self._adopted, self._is_adopting = channels, True
            try:
                if channels:
                    self._adopt(channels)
            finally:
                self._is_adopting = False
        layer, count = self._model.layer, len(channels)
        self.all_channels.text, self.all_channels.visible = f"All {count} channels", count > 1
        self.place.visible = layer is not None and is_lazy(pixels(layer))

    def _update(self) -> None:
        super()._update()
        self._results.prune()
        if self._live.overlay.was_deleted:  # by the user, so it should not come back
            self.preview.value = False
            self._live.drop()
        settings, view, results = self._model.settings, self.view.value, self._results
        in_use = self._in_use.get(id(self._viewer)) is self and bool(settings.layers)
        previews = in_use and self.preview.value and settings != results.settings
        done = not previews and tuple(results.last) == settings.layers
        if self._runner.busy:
            self._live.pause()
        else:
            if settings != self._measured:
                self.trust.clear()
            if in_use and set(results.last) & set(settings.layers):
                results.show(done and view == "After")
            if previews or (in_use and done and view in ("Split", "Removed")):
                finished = results.last if done else None
                self._live.show(settings, self._model.channels, view, finished, self._calls)
            else:
                self._live.drop()
        self._say(settings, previews)

    def _say(self, settings: Settings, previews: bool) -> None:
        """Only what holds for these settings. While a slider moves, the last words stay."""
        words, described = Words(), self._live.described
        if settings == self._results.settings:
            words = self._of_result
        elif previews and described is not None and described.layers == settings.layers:
            words = self._live.words
        self.report.value, self.report.tooltip = words.plan, words.reasons
        self.checks.value = words.checks
        self._warn(
            [*words.warnings, *(self._of_extras[1] if self._of_extras[0] == settings else ())]
        )
        if words is self._of_result and words is not self._revealed:  # once for each run
            self._revealed = words
            self._scroll_to(self.checks, self.warning)
        self.steps.value = ""
        with suppress(ValueError):  # the buttons explain it
            if settings.layers and (past := past_of(settings.layers)):
                verbs = [*(step.verb for step in past), self._function]
                self.steps.value = f"Recipe: {', then '.join(verbs)}."

    def _on_warnings(self, warnings: Sequence[str]) -> None:
        """Each kind of work keeps its own, so that none clears those of another."""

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
        paths = places_for(settings.layers, self._suffix, self.place.value == "memory", self)
        keep_type = settings.options["keep_type"]
        letters, reports = settings.layout, dict[Image, Report]()
        likes = {
            x: Stack(
                pixels(x),
                letters,
                steps_of(x, letters),
                call=self._spell(call, settings, x, x.name),
            )
            for x, call in calls.items()
        }
        wholes = {x: pixels(x) if has_alpha(x) else None for x in calls}
        recipe, channels = Deferred(tuple), None
        with suppress(ValueError):  # a result that no recipe can repeat is still of use
            recipe, channels = self._recipe(), channels_of(settings.layers, self._model.channels)

        def work(progress: Progress) -> Made:
            results, steps = [], ()
            with suppress(ValueError):
                steps = recipe.value
            with running(None, progress) as job:
                for layer, share in job.each(settings.layers):
                    self._check(restoration := prepare(**calls[layer].values()))
                    ledger = Ledger() if self._function in REPORTING else None
                    how = Filling(restoration, keep_type, share, ledger, wholes[layer])
                    like = replace(likes[layer], recipe=to_toml(steps) if steps else "")
                    results.append(stored(how, paths[layer], like) if paths else computed(how))
                    if ledger:
                        with collecting() as misfits:
                            reports[layer] = restoration.report(ledger)
                        for message in of_channel(misfits, layer, len(calls)):
                            warn(message)
            return Made(results, steps, channels)

        def show(made: Made) -> None:
            words = self._live.words if self._live.described == settings else Words()
            checks, warnings = checks_in_words(reports, "The whole result"), self._runner.warnings
            self._of_result = words._replace(checks=checks, warnings=tuple(warnings))
            self._results.settings = None  # the words of an earlier result are gone
            self._in_turns(chain(self._present(settings, calls, made), then))

        return work, show

    def _present(self, settings: Settings, calls: dict[Image, Call], made: Made) -> Turns:
        self._live.drop()
        layers, run = {}, uuid.uuid4().hex
        for n, (layer, call) in enumerate(calls.items()):
            result, sample = made.results[n]
            yield None
            # One channel of several keeps its place, or it would cover the others.
            alone = len(calls) < len(self._model.channels) and self._holds(layer)
            at = self._viewer.layers.index(layer) + 1 if alone else None
            look = self._look(layer, sample) | {"visible": False}
            layers[layer] = new = self._add(layer, result, self._suffix, look, at)
            if (finite := sample[np.isfinite(sample)]).size:  # so the slider reaches all values
                low, high = new.contrast_limits
                new.contrast_limits_range = min(low, finite.min()), max(high, finite.max())
            new.metadata.update({k: layer.metadata[k] for k in _INHERITED if k in layer.metadata})
            new.metadata.update(call.kept(), **{RUN: run})
            codes = [*codes_of(layer), self._spell(call, settings, layer, new.name)]
            remember(new, codes, made.recipe, made.channels[n] if made.channels else None)
        self._results.keep(settings, layers)
        self._results.show(True)
        for new in layers.values() if not any(x.visible for x in layers.values()) else ():
            new.visible = True
        self.view.value = "After"

    def _add(
        self, source: Image, data: Any, suffix: str, look: dict[str, Any], at: int | None = None
    ) -> Image:
        state = {"name": f"{source.name} {suffix}", "rgb": source.rgb, **geometry(source), **look}
        mend_thumbnail(layer := Image(like(source, data), **state))
        return self._model.add(layer, source, at)

    def _code_of(self, call: Call, result: str) -> str:
        return call.code(result)

    def _spell(self, call: Call, settings: Settings, layer: Image, result: str = "") -> str:
        code, dtype = with_alpha(self._code_of(call, result), layer), np.dtype(layer.dtype)
        if not settings.options["keep_type"]:
            return code
        if dtype.kind in "iu":
            code += f".round().clip({np.iinfo(dtype).min}, {np.iinfo(dtype).max})"
        return f"{code}.astype({dtype.name!r})"

    def _python(self) -> str:
        settings, results = self._settings(), self._results
        if settings == results.settings:
            return as_script([codes_of(result) for result in results.last.values()])
        calls = self._calls(settings).items()
        return as_script([[*codes_of(x), self._spell(call, settings, x)] for x, call in calls])

    def _recipe(self) -> Deferred:
        """The steps that made the layer, and this one."""
        settings = self._settings()
        joins = settings.options.get("join", self._joinable)
        axes = None if joins == "ZT" else self._together(settings)
        arguments = self._arguments(settings, settings.layers[0])
        return recipe_of(self._function, arguments, settings, self._model.channels, axes)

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
            before, after = colours_of(layer), colours_of(result)
            difference = Deferred(partial(difference_of, before.value, after.value))
            yield partial(lambda made, _: made.value, difference)
            values, sample = difference.value
            code = f"{before.code}.astype({values.dtype.name!r}) - {after.code}"
            self._record(self._add(layer, values, "removed", signed_appearance(sample)), code)

    def _add_uncertainty(self) -> None:
        def present(maps: dict[Image, tuple[Array, Array, Call]]) -> Turns:
            self.preview.value = False  # it would cover them
            for layer, (values, sample, call) in maps.items():
                yield None
                look = {"colormap": "magma", "contrast_limits": (0, typical_peak(sample))}
                self._record(self._add(layer, values, "uncertainty", look), scatter_code(call))

        def each_map(layer: Image, call: Call, progress: Progress) -> tuple[Array, Array, Call]:
            return (values := scatter(call, progress)), sample_of(values), call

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
            settings, self._subject = self._settings(), self._model.layer
            calls = self._calls(settings)

            def warn_and_show(result: dict[Image, Any]) -> None:
                self._of_extras = settings, tuple(self._runner.warnings)
                show(result)

            def whole(progress: Progress) -> dict[Image, Any]:
                def of(n: int) -> Progress:
                    return lambda done, total: progress(n * total + done, len(calls) * total)

                return {x: work(x, call, of(n)) for n, (x, call) in enumerate(calls.items())}

            self._start(whole, warn_and_show)

    def _save_table(self) -> None:
        with self._reporting():
            self.trust.write()
