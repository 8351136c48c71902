"""The explorer's tool for a movie: a thin shell over `Orientation.velocity`."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from magicgui.widgets import FloatSpinBox
from napari import Viewer
from napari.layers import Vectors

from ..._arrays.checks import Array
from ..._arrays.jobs import Job, running
from ...features._motion import Movie
from ...features._motion_pictures import (
    HEADINGS,
    Flow,
    heading_of,
    motion_tints,
    sector_of,
    speed_of,
    velocity_of,
)
from ..core._calls import Call, Deferred
from ..core._controls import Note, form, row
from ..core._model import Settings
from ._disk import GRID, SIDE, Disk
from ._menu import Menu
from ._montage import Montage, Tile, thumbnail
from ._region import Region
from ._stage import Drawing, View, heat, opaque
from ._tool import Task, Tool

_WIDTH = 25  # degrees in space and time that an edit acts on
_TILE = 200  # pixels


class _Found(NamedTuple):
    region: Region
    movie: Deferred
    flow: Flow
    commonest: Array
    picture: Callable[[str], View]


class Motion(Tool):
    def __init__(self, viewer: Viewer, wake: Callable[[], object]) -> None:
        super().__init__(viewer, wake)
        self.show = Menu("Show", "How the layer shows the motion.", ["colours", "arrows"])
        self.speed = FloatSpinBox(label="Speed", step=0.01, tooltip="What Keep and Mute act on.")
        self.heading = FloatSpinBox(
            label="Heading", max=360, step=1, tooltip="Anticlockwise from the right."
        )
        self.speed.native.setSuffix(" px a frame")
        self.heading.native.setSuffix("°")
        self.heading.native.setDecimals(0)
        self.heading.native.setWrapping(True)
        self.disk = Disk("How much moves at each velocity. Click to pick one.", self._pick)
        self.key = Disk("The colour of each velocity. Click to pick one.", self._pick)
        self.facts, self.caption = Note(), Note()
        self.box = form(
            form(self.show, self.speed, self.heading),
            row(self.disk, self.key),
            self.caption,
            self.facts,
            labels=False,
        )
        self._watch(self.show, self.speed, self.heading)

    @property
    def choice(self) -> tuple[Any, ...]:
        return self.show.value, self.speed.value, self.heading.value

    @property
    def velocity(self) -> Array:
        return velocity_of(self.speed.value, self.heading.value)

    def _choose(self, velocity: Array) -> None:
        self.speed.value = min(float(speed_of(velocity)), self.speed.max)
        self.heading.value = float(heading_of(velocity))

    def analyse(self, settings: Settings) -> Task:
        if settings.together("T") != "TYX":
            raise ValueError("Motion needs a movie. Under Axes, say which axis is time.")
        (layer,) = settings.layers
        region = Region.in_view(self._viewer, layer, settings.roles.axes("TYX"))
        movie, limits, placed = region.data(), layer.contrast_limits, region.placed()
        call = Call("orientation", image=movie, axes=(0, 1, 2))
        code, name = f"{call.code()}.velocity", f"{layer.name} motion"

        def task(job: Job) -> _Found:
            energy = call(progress=lambda *_: job.silent().finish()).energy
            flow = Flow.of(*Movie(movie.value).measure(job), energy)

            @cache
            def picture(show: str) -> View:
                if show == "colours":
                    with running(None) as job:
                        colours = region.shaped(flow.colours(movie.value, limits, job))
                    return View(colours, {"name": name, **opaque(), **placed}, code)
                found = flow.arrows()
                arrows = np.zeros((len(found), 2, layer.ndim))
                arrows[..., list(region.axes)] = found
                width = max(movie.value.shape[1:]) / 170
                style = {"vector_style": "arrow", "edge_color": "yellow", "edge_width": width}
                return View(arrows, {"name": name, **style, **placed}, code, Vectors)

            return _Found(region, movie, flow, flow.commonest(), picture)

        return task

    def adopt(self, found: _Found) -> None:
        self._choose(found.commonest)
        self.key.paint(255 * motion_tints(GRID), np.eye(2))
        self.caption.value = (
            f"Left: how much moves each way, up to {found.flow.top:g} px a frame at the rim. "
            "Right: the key."
        )

    def draw(self) -> Callable[[Job], Drawing]:
        found, show, velocity = self.found, self.show.value, self.velocity
        text = self._words(self.speed.value, self.heading.value)

        def task(_: Job) -> Drawing:
            counts, share = heat(found.flow.histogram(SIDE) ** 0.3), found.flow.share(velocity)

            def describe() -> None:
                mark = velocity / max(found.flow.top, float(speed_of(velocity)))
                self.disk.paint(counts, np.eye(2), [mark])
                self.facts.value = f"{share:.0%} of the detail {text}.{found.region.remark}"

            return [found.picture(show)], describe

        return task

    def _words(self, speed: float, heading: float) -> str:
        if not speed:
            return "shows no motion beyond the noise"
        region = self.found.region
        layer, (time, *plane) = region.layer, region.axes
        text = f"moves {HEADINGS[sector_of(heading)]} at about {speed:.2g} px a frame"
        if str(layer.units[plane[-1]]) == "pixel":
            return text
        distance = speed_of(self.velocity * region.spacing[1:])
        if str(layer.units[time]) == "pixel":
            return f"{text}, or {distance:.2g} {region.unit} a frame"
        pace = distance / abs(layer.scale[time])
        return f"{text}, or {pace:.2g} {region.unit}/{layer.units[time]:~}"

    def _pick(self, point: Array) -> None:
        if self.found:
            self._choose(point * self.found.flow.top)

    def click(self, event: Any) -> None:
        if voxel := self.found.region.voxel_at(event, self.found.movie.value):
            self._choose(self.found.flow.velocity[voxel])

    def edit(self, action: str) -> Callable[[Job], View]:
        """What moves draws a fibre through space and time."""
        # With a frame as deep as the fastest detail goes, slow and fast differ most in angle.
        depth = self.found.flow.top
        call = Call("directional", image=self.found.movie, spacing=(depth, 1, 1))
        vector = np.array([depth, *self.velocity])
        return self._isolating(action, self.found.region, call, vector, _WIDTH)

    def montage(self) -> Callable[[Job], Montage]:
        flow, spacing = self.found.flow, self.found.region.spacing
        lengths = np.multiply(spacing, flow.weight.shape)[1:]

        def task(_: Job) -> Montage:
            parts, tiles = flow.by_heading(), []
            peak = max(np.quantile(values, 0.995) for values, _ in parts) or 1
            for index, (values, speed) in enumerate(parts):
                pick = partial(self._choose, velocity_of(speed, 45 * index))
                pace = f"{speed:.2g} px a frame" if speed else "nothing"
                caption = f"{45 * index}°, {HEADINGS[index]}\n{pace}"
                tiles.append(Tile(heat(thumbnail(values / peak, lengths, _TILE)), caption, pick))
            return Montage("Where things move each way", tiles, 4)

        return task

    def save(self) -> Task | None:
        flow, region = self.found.flow, self.found.region
        times = region.window[region.axes[0]]
        frames = {"frame": np.arange(times.start, times.stop)}
        return self._saving_table("motion.csv", lambda: frames | flow.table())
