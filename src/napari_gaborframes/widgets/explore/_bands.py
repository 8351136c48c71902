"""The explorer's tool for the single bands of any frame: a thin shell over `decompose`."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from magicgui.widgets import Label, SpinBox
from napari import Viewer
from napari.layers import Image

from ..._arrays.checks import Array, finite_array
from ..._arrays.jobs import Job
from ..._arrays.layout import Layout
from ..._arrays.memory import require_memory
from ..._io.stack import Stack
from ...features._band_pictures import PARTS, on_image
from ...features._directional_pictures import angles
from ...frames._named import FRAMES, as_frame
from ...frames._subbands import merge, split
from ..core._calls import Call, data_of
from ..core._controls import Note, Picture, form, row
from ..core._layers import (
    appearance,
    geometry,
    index_in_view,
    lattice_geometry,
    pixels,
    steps_of,
    typical_peak,
)
from ..core._model import Settings
from ._band_file import write_bands
from ._band_map import SIDE, BandMap
from ._menu import Menu
from ._montage import Montage, Tile, thumbnail
from ._region import Region
from ._stage import Drawing, View, heat, opaque
from ._tool import GAINS, Task, Tool

_ALONE = "nothing"
_MOST_MEGABYTES = 1000  # of a file that the user has not asked for. A volume's bands take more
_SCOPES = ("band", "direction", "level")


class _Found(NamedTuple):
    layer: Image
    letters: str
    image: Array
    frames: dict[str, BandMap]  # the chosen one, and any that it is compared with
    codes: dict[str, str]

    @property
    def bands(self) -> BandMap:
        return next(iter(self.frames.values()))

    @property
    def code(self) -> str:
        return next(iter(self.codes.values()))


class Bands(Tool):
    def __init__(self, viewer: Viewer, wake: Callable[[], object]) -> None:
        super().__init__(viewer, wake)
        self._drawn: Any = None  # the band and the number of edits on the map
        self._frequency: tuple[int, Array] | None = None  # the last layer's id, and its band's
        self.frame = Menu("Frame", "The family of subbands.", list(FRAMES))
        self.other = Menu("Beside it", "A frame to compare with.", [_ALONE, *FRAMES])
        self.scale = Menu("Scale", "The bands on the map and in the montage.")
        self.band = SpinBox(tooltip="The band's index. Or click on the map.")
        self.part = Menu("Show", "Which part of the band's complex values.", list(PARTS))
        self.scope = Menu(
            "Act on", "For Keep, Mute and Amplify.", [f"edit this {s}" for s in _SCOPES]
        )
        self.map = Picture(
            "Click a band. Brighter holds more energy. Images: coarse in the centre, fine at the "
            "rim. Volumes: waves along the first axis in the centre, within the plane at the rim.",
            self._pick,
        )
        self.atoms = [Picture("The atom: the pattern that the band answers to.") for _ in "12"]
        self.facts = Note()
        index = row(Label(value="Band"), self.band)
        self.choices = form(self.frame, self.other)
        self.box = form(
            form(self.scale),
            row(
                self.map,
                form(row(*self.atoms), index, self.part, self.scope, labels=False),
            ),
            self.facts,
            labels=False,
        )
        self._watch(self.frame, self.other, self.band, self.part)
        self.scale.changed.connect(self._choose_scale)

    @property
    def options(self) -> tuple[str, ...]:
        return tuple(name for name in (self.frame.value, self.other.value) if name != _ALONE)

    @property
    def choice(self) -> tuple[int, str]:
        return self.band.value, self.part.value

    def analyse(self, settings: Settings) -> Task:
        (layer,), axes = settings.layers, tuple(sorted(settings.roles.axes(settings.together("Z"))))
        data, channel_axis = data_of(layer), -1 if layer.rgb else None
        require_memory(32 * math.prod(data.value.shape), "The subbands", "Crop the layer first.")
        codes = {
            name: Call(
                "decompose", image=data, frame=name, channel_axis=channel_axis, axes=axes
            ).code()
            for name in self.options
        }
        region = Region(layer, axes, ())
        sizes = region.spacing, region.unit

        def task(job: Job) -> _Found:
            image = finite_array(data.value, "image")
            layout = Layout.parse(image.shape, channel_axis, axes)
            frames = {  # no band is stored, so none is computed yet
                name: BandMap(
                    split(image, layout, as_frame(name, len(axes)), None, 0, part), *sizes
                )
                for name, part in job.each(list(codes))
            }
            return _Found(layer, settings.roles.letters, image, frames, codes)

        return task

    def adopt(self, found: _Found) -> None:
        bands, self._drawn = found.bands, None
        index = bands.clearest(range(len(bands.subbands)))
        layer, frequency = self._frequency or (None, np.zeros(0))
        if layer == id(found.layer) and len(frequency) == bands.frequencies.shape[1]:
            index = bands.nearest(frequency)  # another frame shows the same detail
        self.scale.offer(list(bands.groups), list(bands.groups).index(bands.group_of(index)))
        self.band.max = len(bands.subbands) - 1
        self.band.value = index

    def _pick(self, y: int, x: int) -> None:
        if self.found and 0 <= min(y, x) <= max(y, x) < SIDE:
            index = int(self.found.bands.owners(self.scale.value)[y, x])
            if index >= 0:
                self.band.value = index

    def _choose_scale(self, group: str) -> None:
        if self.found and self.band.value not in (members := self.found.bands.groups[group]):
            self.band.value = self.found.bands.clearest(members)

    def draw(self) -> Callable[[Job], Drawing]:
        found, (index, part) = self.found, self.choice
        layer, frequency = found.layer, found.bands.frequencies[index]
        # A second frame stands to the right of the image.
        beside = [
            1.03 * n * (a == "X") for a, n in zip(found.letters, found.image.shape, strict=False)
        ]
        places = geometry(layer), lattice_geometry(layer, 1, beside)

        def task(_: Job) -> Drawing:
            views, atoms, lines = [], [], []
            for (frame, bands), placed in zip(found.frames.items(), places, strict=False):
                at = index if bands is found.bands else bands.nearest(frequency)
                band = bands.subbands[at]
                values = on_image(band, part)
                state = {"name": f"{layer.name} {frame} band {at}", **_look(part, values), **placed}
                views.append(View(values, state, f"{found.codes[frame]}[{at}].data"))
                atom = band.atom(int(np.clip(6 * max(band.step), 16, 64))).real
                atoms.append(atom[len(atom) // 2] if bands.in_3d else atom)
                lines.append(f"{frame}: {bands.describe(at)}")
            found.bands.owners(found.bands.group_of(index))  # the GUI thread must not wait for it
            return views, partial(self._describe, found, index, atoms, lines)

        return task

    def _describe(self, found: _Found, index: int, atoms: list[Array], lines: list[str]) -> None:
        with self.scale.changed.blocked():
            self.scale.value = found.bands.group_of(index)
        self.facts.value = "\n".join(lines)
        for i, picture in enumerate(self.atoms):
            picture.visible = i < len(atoms)
            picture.draw_grey(atoms[i % len(atoms)], 72)
        self._frequency, self._drawn = (
            (id(found.layer), found.bands.frequencies[index]),
            (index, -1),
        )
        self.follow()

    def follow(self) -> None:
        """The map shows which bands are muted."""
        if self._drawn and self._drawn[1] != len(self.edits):
            self._drawn = self._drawn[0], len(self.edits)
            self.map.draw(self.found.bands.picture(self._drawn[0], self._gains()))

    @property
    def target(self) -> tuple[str, int]:
        return _SCOPES[self.scope.index], self.band.value

    def _gains(self, *more: tuple[str, Any]) -> Array:
        bands = self.found.bands
        gains = np.ones(len(bands.subbands))
        for action, target in (*(edit[:2] for edit in self.edits), *more):
            chosen, rest = GAINS[action]
            others = np.where(bands.lowpass, gains, rest * gains)
            gains = np.where(bands.members(*target), chosen * np.maximum(gains, 1), others)
        return gains

    def edit(self, action: str) -> Callable[[Job], View]:
        found, gains = self.found, self._gains((action, self.target))
        layer, subbands = found.layer, found.bands.subbands
        changed = {int(i): float(gains[i]) for i in np.flatnonzero(gains != 1)}
        listed = f"[{changed}.get(i, 1) for i in range({len(gains)})]"
        state = {"name": f"{layer.name} filtered", **geometry(layer), **appearance(layer)}

        def task(job: Job) -> View:
            # By linearity, only the bands that changed need computing.
            parts = {subbands[i]._route: subbands[i]._scaled(g - 1) for i, g in changed.items()}
            change = merge(subbands._source, parts, job) if parts else np.float32(0)
            return View(
                found.image + change, state, f"gf.reconstruct({found.code}.scaled({listed}))"
            )

        return task

    def montage(self) -> Callable[[Job], Montage]:
        found, part, group = self.found, self.part.value, self.scale.value
        bands, letters = found.bands, found.letters
        axes = sorted(bands.subbands._source.layout.axes)
        at = enumerate(index_in_view(self._viewer, found.layer))
        key = tuple(slice(None) if axis in axes else index for axis, index in at)
        depth = axes.index(letters.index("Z")) if bands.in_3d else None
        lengths = np.multiply(bands.spacing, [found.image.shape[axis] for axis in axes])
        lengths = lengths if depth is None else np.delete(lengths, depth)

        def picture(index: int) -> Array:
            values = on_image(bands.subbands[index], part, sparse=True)[key]
            if depth is not None:
                middle = values.shape[depth] // 2
                values = values.max(depth) if part == "magnitude" else values.take(middle, depth)
            return thumbnail(values, lengths)

        def tile(index: int, values: Array) -> Tile:
            grey = np.dstack([127.5 * (1 + values.clip(-1, 1))] * 3).astype(np.uint8)
            pick, caption = partial(setattr, self.band, "value", index), bands.caption(index)
            return Tile(heat(values) if part == "magnitude" else grey, "\n".join(caption), pick)

        def place(index: int) -> tuple[float, ...]:
            wavelength, direction = bands.wave(index)
            return -round(wavelength, 6), *angles(direction[np.newaxis])[0]

        def task(job: Job) -> Montage:
            indices = sorted(bands.groups[group], key=place)
            pictures = np.array(job.map(picture, indices))
            peaks = np.quantile(abs(pictures), 0.998, axis=(1, 2), keepdims=True) + 1e-30
            # Weak bands are lifted halfway to the strongest, or they would be black.
            top = peaks[~bands.lowpass[indices]].max(initial=0)
            pictures /= np.sqrt(peaks) * np.sqrt(np.maximum(peaks, top))
            return Montage(f"The bands of {group}", list(map(tile, indices, pictures)))

        return task

    def save(self) -> Task | None:
        from qtpy.QtWidgets import QFileDialog

        found, part, group = self.found, self.part.value, self.scale.value
        layer, bands = found.layer, found.bands
        shape = pixels(layer).shape[: layer.ndim]
        offers: dict[str, Sequence[int]] = {}
        parts = [("all", range(len(bands.subbands))), (group, bands.groups[group])]
        megabytes = 4e-6 * math.prod(shape)  # of a band
        if megabytes * len(bands.subbands) > _MOST_MEGABYTES:
            parts.reverse()  # the first is the default
        for what, each in parts:
            size = math.ceil(megabytes * len(each))
            offers[f"OME-TIFF of {what}: {len(each)} bands, {size:,} MB (*.ome.tif)"] = each
        title = f"Save the {part} of the bands"
        name, kind = QFileDialog.getSaveFileName(
            self.box.native, title, "bands.ome.tif", ";;".join(offers)
        )
        if not name:
            return None
        path = Path(name)
        if (
            path.suffix.lower() not in (".tif", ".tiff")
            and (path := Path(f"{name}.ome.tif")).exists()
        ):
            raise ValueError(f"{path} exists. Choose it by its whole name to replace it.")
        steps, call = steps_of(layer, found.letters), f"The {part} of each band of {found.code}"
        starts = zip(found.letters, layer.translate, strict=True)
        origin = {
            a: (float(at), steps[a][1]) for a, at in starts if at and a in steps and a in "ZYX"
        }
        like = Stack(np.broadcast_to(0, shape), found.letters, steps, origin=origin, call=call)
        indices = offers.get(kind, next(iter(offers.values())))
        return partial(write_bands, path, bands, indices, part, like)


def _look(part: str, values: Array) -> dict[str, Any]:
    if part == "phase":
        return opaque((-np.pi, np.pi), "twilight")
    peak = typical_peak(values)
    return opaque((0, peak), "magma") if part == "magnitude" else opaque((-peak, peak))
