"""The live preview: keeping the patches on screen in step with the settings and the view."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image

from ..._arrays.checks import Array
from ..._arrays.jobs import Progress, running
from ..._arrays.source import Index
from ..._arrays.tiles import Window
from ..._batch.clipping import Clipping
from ...restoration.pipeline._plan import Plan
from ...restoration.pipeline._restoration import Restoration
from ..core._calls import Call
from ..core._layers import appearance, pixels, sample_of, signed_appearance
from ..core._model import Settings
from ..core._runner import Runner
from ..core._view import visible_region
from ._alpha import colours
from ._overlay import Overlay
from ._preview import Patch, read_region, restore_region
from ._results import UNCLIPPED
from ._words import Words, checks_in_words, of_channel, plan_in_words

_ROUGH = "<p>This preview is rough: the result may differ a little.</p>"


class LivePreview:
    def __init__(
        self,
        viewer: Viewer,
        wake: Callable[[], object],
        prepare: Callable[..., Restoration],
        look: Callable[[Image, Array], dict[str, Any]],
    ) -> None:
        self._viewer, self._prepare, self._look = viewer, prepare, look
        self.runner, self.overlay = Runner(wake), Overlay(viewer, wake)
        self.words = Words()
        self.described: Settings | None = None  # what those are about
        self._request: Any = None  # what the newest patches were started for
        self._patches: tuple[Window, dict[Image, Patch]] = ((), {})
        self._planned: tuple[Any, dict[Image, dict[Index, Plan]]] = (None, {})

    def show(
        self,
        settings: Settings,
        channels: Sequence[Image],
        view: str,
        results: Mapping[Image, Image] | None,
        calls: Callable[[Settings], dict[Image, Call]],
    ) -> None:
        """Patches come from `results`, if given. Channels that are left alone get one too."""
        region = visible_region(self._viewer, channels[0])
        try:
            if (request := (settings, channels, region, results)) != self._request:
                self._request = request
                if region is None:
                    raise ValueError("The image is out of view.")
                self._start(settings, channels, region, results, {} if results else calls(settings))
            self.runner.poll()
        except ValueError as error:  # settings on their way to being right deserve no alarm
            self.runner.cancel()
            self._patches = (), {}
            self.described, self.words = settings, Words(f"No preview: {error}")
        region, patches = self._patches
        if tuple(patches) != tuple(channels) or len(region) != channels[0].ndim:
            self.overlay.remove()
            return
        looks = {x: self._seen(x, patch, view, len(patches) > 1) for x, patch in patches.items()}
        self.overlay.draw(region, looks, split=view == "Split")

    def pause(self) -> None:
        if self.runner.busy:
            self.runner.cancel()
            self._request = None

    def drop(self) -> None:
        self.runner.cancel()
        self._request, self._patches = None, ((), {})
        self.overlay.remove()

    def _start(
        self,
        settings: Settings,
        channels: Sequence[Image],
        region: Window,
        results: Mapping[Image, Image] | None,
        calls: dict[Image, Call],
    ) -> None:
        subject = settings.without("strength"), settings.options.get("strength") == 0
        if subject != self._planned[0]:  # a plan holds for every strength but 0
            self._planned = subject, {}
        plans = self._planned[1]
        arrays = {
            x: [colours(x, pixels(y)) for y in (x, (results or {}).get(x, x))] for x in channels
        }

        def work(progress: Progress) -> dict[Image, Patch]:
            with running(None, progress) as job:
                patches = {
                    x: restore_region(
                        self._prepare(**calls[x].values()), region, plans.setdefault(x, {}), share
                    )
                    if x in calls
                    else read_region(arrays[x][0], arrays[x][1], region)
                    for x, share in job.each(channels)
                }
            for x in calls if settings.options["keep_type"] else ():
                clipping = Clipping(np.dtype(arrays[x][0].dtype))
                clipping(patches[x].result)
                clipping.warn(calls[x].function, UNCLIPPED)
            return patches

        def keep(patches: dict[Image, Patch]) -> None:
            self._patches = region, patches
            if not calls:
                return
            found = {x: patch.plan for x, patch in patches.items() if patch.plan}
            reports = {x: patch.report for x, patch in patches.items() if patch.report}
            warnings = self.runner.warnings + [w for p in found.values() for w in p.warnings]
            warnings += [
                w for x, r in reports.items() for w in of_channel(r._misfit, x, len(reports))
            ]
            reasons = "\n".join(
                f"{x.name}, {choice}" if len(found) > 1 else str(choice)
                for x, plan in found.items()
                for choice in plan.choices
            )
            checks = _ROUGH * _is_rough(found, calls) + checks_in_words(reports, "In view")
            self.described = settings
            self.words = Words(_describe(found, calls), reasons, checks, tuple(warnings))

        self.runner.start(work, keep)

    def _seen(
        self, layer: Image, patch: Patch, view: str, in_colour: bool
    ) -> tuple[Array, dict[str, Any]]:
        visible = {"visible": layer.visible and view != "Before"}
        if view != "Removed":
            return patch.result, self._look(layer, sample_of(patch.result)) | visible
        colour = {"colormap": layer.colormap} if in_colour else {}
        return patch.removed, appearance(layer) | signed_appearance(
            patch.removed
        ) | colour | visible


def _describe(plans: dict[Image, Plan], calls: dict[Image, Call]) -> str:
    lines = []
    for layer, plan in plans.items():
        if text := plan_in_words(plan, with_noise=calls[layer].arguments.get("sigma", 0) is None):
            lines.append(f"{layer.name}: {text}" if len(plans) > 1 else text)
    return "\n".join(lines)


def _is_rough(plans: dict[Image, Plan], calls: dict[Image, Call]) -> bool:
    ways = {(c.function, *map(c.arguments.get, ("method", "frame"))) for c in calls.values()}
    return ways != {("denoise", "auto", None)} or any(plan.is_series for plan in plans.values())
