"""The layers of a widget's present view, which the next view takes over or takes away."""

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer
from napari.utils.colormaps import ensure_colormap

from ..._arrays.checks import Array
from ..._arrays.jobs import Job, Progress, running
from ..core._layers import Aid
from ..core._runner import Runner, Work


class View(NamedTuple):
    data: Array
    state: dict[str, Any]  # of the layer, with its geometry
    code: str  # that gives the numbers behind it
    kind: Any = Image

    @property
    def rgb(self) -> bool:
        return self.kind is Image and self.data.ndim > len(self.state["scale"])

    def fits(self, layer: Layer) -> bool:
        form = type(layer), getattr(layer, "rgb", False), layer.ndim
        return form == (self.kind, self.rgb, len(self.state["scale"]))


Drawing = tuple[Sequence[View], Callable[[], object]]  # and what to do once they are shown


def as_work(task: Callable[[Job], Any]) -> Work:
    def work(progress: Progress) -> Any:
        with running(None, progress) as job:
            return task(job)

    return work


def pause(_: Progress) -> None:
    """Work that lets the GUI answer the user between two slow steps."""
    time.sleep(0.02)


def opaque(limits: tuple[float, float] = (0, 255), colormap: str = "gray") -> dict[str, Any]:
    """The look of a view. It hides the source, which would wash its colours out."""
    look = {"colormap": ensure_colormap(colormap), "contrast_limits": limits}
    return look | {"blending": "translucent_no_depth"}


def heat(values: Array) -> Array:
    """RGB bytes for values from 0 to 1."""
    table = (255 * ensure_colormap("magma").map(np.linspace(0, 1, 256))[:, :3]).astype(np.uint8)
    return table.take((255 * np.clip(values, 0, 1)).astype(np.uint8), axis=0)


def put(viewer: Viewer, aid: Aid, view: View) -> None:
    """Place a view above all other images. A new layer is hidden, to be drawn in a later turn."""
    hidden = {} if aid.layer in viewer.layers else {"visible": False}
    aid.update(view.data, view.rgb, **hidden, **view.state)
    aid.layer.metadata["call"] = view.code
    layers = viewer.layers
    top = max((i for i, x in enumerate(layers) if isinstance(x, Image)), default=0)
    if (index := layers.index(aid.layer)) < top:
        layers.move(index, top + 1)


class Stage:
    def __init__(self, viewer: Viewer, wake: Callable[[], object]) -> None:
        self._viewer, self.runner = viewer, Runner(wake)
        self._aids: list[Aid] = []
        self._views: list[View | None] = []  # that each shows

    @property
    def layers(self) -> list[Any]:
        return [aid.layer for aid in self._aids if aid.layer in self._viewer.layers]

    def draw(self, drawing: Callable[[Job], Drawing]) -> None:
        """Make views on the thread, and then show them."""
        self.runner.start(as_work(drawing), lambda result: self._show(*result))

    def _show(self, views: Sequence[View], then: Callable[[], object]) -> None:
        """napari takes a while to add or remove a layer, so the GUI gets a turn after each."""
        if self._step(views):
            self.runner.start(pause, lambda _: self._show(views, then))
            return
        for layer in self.layers:
            if not layer.visible:
                layer.visible = True
        then()

    def _step(self, views: Sequence[View]) -> bool:
        """Make one change towards these views, if any is left."""
        for index, aid in enumerate(self._aids):
            there = aid.layer in self._viewer.layers
            if index >= len(views) or not there or not views[index].fits(aid.layer):
                self._views.pop(index)
                self._aids.pop(index).remove()
                return True
        for index, view in enumerate(views):
            if index == len(self._aids):
                self._aids.append(Aid(self._viewer, view.kind))
                self._views.append(None)
            if self._views[index] is not view:  # else the user's own contrast stays
                self._views[index] = view
                put(self._viewer, self._aids[index], view)
                return True
        return False

    def hide(self) -> None:
        self._views = [None] * len(self._aids)  # so that they come to the top again
        for layer in self.layers:
            layer.visible = False

    def clear(self) -> None:
        self.runner.cancel()
        while self._step(()):
            pass
