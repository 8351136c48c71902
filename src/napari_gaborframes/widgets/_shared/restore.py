"""What the restoration widgets share: a live preview, and three ways to look at a result."""

from collections.abc import Callable, Sequence
from typing import Any

from magicgui.widgets import CheckBox, FloatSlider, FloatSpinBox, Widget
from napari import Viewer
from napari.layers import Image

from ..._arrays.jobs import Progress
from ..._arrays.source import is_lazy
from ..._arrays.tiles import Window
from ...frames._named import FRAMES
from ...restoration._methods import METHODS
from ...restoration._separate import removed
from ...restoration.pipeline._restoration import Restoration
from .calls import Call
from .controls import Switch, menu, note
from .layers import Aid, appearance, geometry, lattice_geometry, like, pixels, signed_appearance
from .panel import Panel
from .preview import Patch, restore_region, visible_region
from .runner import Runner, Show, Work


class RestorePanel(Panel):
    _plan: Callable[..., Restoration]
    _names: tuple[str, str]  # of the result, and of what was removed

    def __init__(
        self,
        viewer: Viewer,
        basic: Sequence[Widget],
        folded: Sequence[Widget] = (),
        extras: Sequence[Widget] = (),
    ) -> None:
        self.preview = CheckBox(
            value=True, text="Live preview", tooltip="Restore what is on screen as you work."
        )
        self.view = Switch(
            choices=["After", "Before", "Removed"],
            orientation="horizontal",
            tooltip="Look at the result, at the source, or at their difference.",
        )
        self.view.value = "After"
        self.report = note()
        self._previewer, self._overlay = Runner(), Aid(viewer)
        self._patch: Patch | None = None
        self._request: Any = None  # what the newest preview was started for
        self._surveyed: tuple[Any, dict[Any, Any]] = (None, {})
        self._revision, self._paused = 0, False  # paused from a run until the next change
        self._result: Image | None = None
        self._removed: Image | None = None
        super().__init__(viewer, basic, folded, [*extras, self.preview, self.view, self.report])
        self.native.destroyed.connect(self._previewer.cancel)
        for control in (*self._basic, *self._folded, self.preview):
            control.changed.connect(self._revise)
        self.view.changed.connect(self._apply_view)

    def _arguments(self, layer: Image) -> dict[str, Any]:
        raise NotImplementedError

    def _look(self, layer: Image, result: Any) -> dict[str, Any]:
        return appearance(layer)

    def _revise(self) -> None:
        self._revision, self._paused = self._revision + 1, False

    def _tick(self) -> None:
        super()._tick()
        layer = self.layer.value
        if self._overlay.layer is not None and not self._holds(self._overlay.layer):
            self._overlay.remove()  # the user has deleted it, so it should not come back
            self.preview.value = False
        wanted = self.preview.value and not self._paused and self._holds(layer)
        region = visible_region(self._viewer, layer) if wanted else None
        request = region and (self._revision, id(pixels(layer)), region)
        if wanted and not region:
            self.report.value = "The preview needs the image in the 2D view."
        try:
            if request != self._request:
                self._request = request
                self._previewer.cancel()
                if region:
                    self._start_preview(layer, region)
                else:
                    self._drop_preview()
            self._previewer.poll()
        except ValueError as error:  # settings on their way to being right deserve no alarm
            self._drop_preview()
            self.report.value = f"No preview: {error}"

    def _start_preview(self, layer: Image, region: Window) -> None:
        call = self._call(layer, **self._arguments(layer))
        given = call.arguments
        subject = id(pixels(layer)), Call("", **given | {"strength": None}).code()
        if subject != self._surveyed[0] or "mask" in given:
            self._surveyed = (subject, {})
        surveys, plan = self._surveyed[1], type(self)._plan

        def show(patch: Patch) -> None:
            self._patch = patch
            self.report.value = self._describe(patch, call)
            self._warn([*self._previewer.warnings, *patch.survey.warnings])
            self._apply_view()

        self._previewer.start(
            lambda progress: restore_region(plan(**call.values()), region, surveys, progress), show
        )

    def _describe(self, patch: Patch, call: Call) -> str:
        given, lines = call.arguments, []
        if "sigma" in given and given["sigma"] is None:
            lines += [f"Noise: {noise}." for noise in patch.survey.noise[:4]]
        lines += [f"Found {summary}." for summary in patch.survey.summaries[:4]]
        if (self._function, given.get("method"), given.get("frame")) != ("denoise", "auto", None):
            lines.append("This preview is rough: the full result may differ a little.")
        return "\n".join(lines)

    def _drop_preview(self) -> None:
        self._patch = None
        self._overlay.remove()

    def _close(self) -> None:
        super()._close()
        self._previewer.cancel()
        self._drop_preview()

    def _prepare(self, layer: Image) -> tuple[Work, Show]:
        call = self._call(layer, **self._arguments(layer))
        self._paused = True

        def work(progress: Progress) -> Any:
            return call(progress=progress)

        return work, lambda result: self._add_result(layer, call, result)

    def _add_result(self, layer: Image, call: Call, result: Any) -> None:
        self._removed = None
        self._result = self._add(layer, result, self._names[0], self._look(layer, result))
        self._result.metadata.update(call.kept())
        self._record(self._result, call.code(self._result.name))
        self.view.value = "After"

    def _add(self, layer: Image, data: Any, suffix: str, look: dict[str, Any]) -> Image:
        name = f"{layer.name} {suffix}"
        return self._viewer.add_image(
            like(layer, data), name=name, rgb=layer.rgb, **geometry(layer), **look
        )

    def _add_removed(self, layer: Image, result: Image) -> None:
        difference = removed(pixels(layer), pixels(result))
        sample = (
            difference.blocks[(0,) * difference.ndim].compute()
            if is_lazy(difference)
            else difference
        )
        self._removed = self._add(layer, difference, self._names[1], signed_appearance(sample))

    def _apply_view(self) -> None:
        view, patch, layer = self.view.value, self._patch, self.layer.value
        if patch and layer is not None:
            self._overlay.update(
                patch.removed if view == "Removed" else patch.result,
                layer.rgb,
                name=f"{layer.name} preview",
                visible=view != "Before",
                **lattice_geometry(layer, 1, patch.origin),
                **(
                    signed_appearance(patch.removed)
                    if view == "Removed"
                    else self._look(layer, patch.result)
                ),
            )
        if self._result is not None and self._holds(self._result) and self._holds(self._subject):
            if view == "Removed" and not patch and not self._holds(self._removed):
                self._add_removed(self._subject, self._result)
            self._result.visible = view == "After"
            if self._removed is not None:
                self._removed.visible = view == "Removed"


def strength_slider(tooltip: str) -> FloatSlider:
    return FloatSlider(value=1, max=3, step=0.05, label="Strength", tooltip=tooltip)


class MethodChoice:
    """The folded options of denoising, deblurring and inpainting."""

    def __init__(self, no_sigma: str = "estimate") -> None:
        self.method = menu("Method", "How to restore. The best is auto.", list(METHODS))
        self.frame = menu("Frame", "The subbands to restore in.", ["auto", *FRAMES])
        self.sigma = FloatSpinBox(
            max=1e9,
            label="Noise σ",
            tooltip="The noise's standard deviation, in the image's units.",
        )
        self.sigma.native.setDecimals(4)
        self.sigma.native.setSpecialValueText(no_sigma)
        self.controls = [self.method, self.frame, self.sigma]

    def arguments(self) -> dict[str, Any]:
        frame = None if self.frame.value == "auto" else self.frame.value
        return {"sigma": self.sigma.value or None, "method": self.method.value, "frame": frame}
