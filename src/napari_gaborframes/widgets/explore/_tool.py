"""What the explorer asks of each of its tools, and what they share."""

from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from magicgui.widgets import Container
from napari import Viewer

from ..._arrays.checks import Array
from ..._arrays.drafts import drafting
from ..._arrays.jobs import Job
from ..core._calls import Call, Deferred
from ..core._controls import ask_for_file
from ..core._layers import Aid, appearance
from ..core._model import Settings
from ._montage import Montage
from ._region import Region
from ._stage import Drawing, View

Task = Callable[[Job], Any]  # for the thread
GAINS = {"Keep": (1, 0), "Mute": (0, 1), "Amplify": (2, 1)}  # on the chosen part, and on the rest


class Edit(NamedTuple):
    action: str
    target: Any
    result: View


class Tool:
    """It analyses an image once, and draws what its controls choose of that.

    The methods that return a `Task` read the controls first, since the thread must not.
    """

    box: Container  # the controls that need an analysis

    def __init__(self, viewer: Viewer, wake: Callable[[], object]) -> None:
        self._viewer, self._wake = viewer, wake
        self.filtered = Aid(viewer)
        self.forget()

    def forget(self) -> None:
        self.settled: Any = None  # the settings and options of the analysis
        self.found: Any = None  # its result
        self.edits: list[Edit] = []
        self.filtered.layer = None  # that is the user's to keep

    @property
    def options(self) -> Hashable:
        """The values that call for a new analysis."""
        return ()

    @property
    def choice(self) -> Hashable:
        """The values that call for a new drawing."""
        raise NotImplementedError

    @property
    def target(self) -> Any:
        """What an edit would act on, if the tool needs to remember that."""
        return None

    def analyse(self, settings: Settings) -> Task:
        raise NotImplementedError

    def adopt(self, found: Any) -> None:
        """Set the controls for a new analysis."""
        raise NotImplementedError

    def draw(self) -> Callable[[Job], Drawing]:
        raise NotImplementedError

    def edit(self, action: str) -> Callable[[Job], View]:
        """The image after the edits so far, and this one."""
        raise NotImplementedError

    def montage(self) -> Callable[[Job], Montage]:
        raise NotImplementedError

    def save(self) -> Task | None:
        raise NotImplementedError

    def click(self, event: Any) -> None:
        """The user has clicked on the canvas."""

    def follow(self) -> None:
        """Something in the viewer has changed."""

    def _watch(self, *controls: Any) -> None:
        for control in controls:
            control.changed.connect(lambda: self._wake())

    def _isolating(
        self, action: str, region: Region, call: Call, vector: Array, width: float
    ) -> Callable[[Job], View]:
        """An edit by `Directional.isolate`, of the image of a `call` of `directional`."""
        source, along = call.arguments["image"], vector.round(6).tolist()
        if self.edits:
            last = self.edits[-1].result
            source = Deferred(lambda: region.unshaped(last.data), last.code)
        again, named = (
            Call("directional", **call.arguments | {"image": image})
            for image in (source, Deferred(list, "a"))
        )
        kept, mean = f"{named.code()}.isolate({along}, {width})", "a[a == a].mean()"
        formula = {"Keep": kept, "Mute": f"a - {kept} + {mean}", "Amplify": f"{kept} - {mean} + a"}
        code = f"(lambda a: {formula[action]})({source.code})"
        look = appearance(region.layer) | {"blending": "translucent_no_depth"}
        state = {"name": f"{region.layer.name} filtered", **look, **region.placed()}

        def task(_: Job) -> View:
            part, (chosen, rest) = again().isolate(along, width), GAINS[action]
            mean = part.dtype.type(np.nanmean(source.value, dtype=float))
            result = mean + chosen * (part - mean) + rest * (source.value - part)
            return View(region.shaped(result), state, code)

        return task

    def _saving_table(self, name: str, table: Callable[[], dict[str, Array]]) -> Task | None:
        path = ask_for_file(self.box, name, "CSV (*.csv)")
        return None if path is None else lambda _: write_table(path, table())


def write_table(path: Path, columns: dict[str, Array]) -> None:
    with drafting(path) as draft:
        rows = np.column_stack([*columns.values()])
        np.savetxt(draft, rows, "%.10g", ",", header=",".join(columns), comments="")
