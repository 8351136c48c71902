"""The explorer's tool for fibres and sheets: a thin shell over `directional`."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from napari import Viewer

from ..._arrays.checks import Array
from ..._arrays.jobs import Job, running
from ...features import _directional_pictures as pictures
from ...features._directional import Directional
from ..core._calls import Call
from ..core._controls import Note, Picture, Switch, form, row
from ..core._model import Settings
from ._disk import GRID, Disk, screen_basis
from ._menu import Menu
from ._montage import Montage, Tile, thumbnail
from ._region import Region
from ._stage import Drawing, View, heat, opaque
from ._tool import Task, Tool

_QUICK = 2**21  # voxels, beyond which the first picture is not of the finest scale
_WIDTH = 45  # degrees that an edit acts on: as far as the next direction


class _Found(NamedTuple):
    region: Region
    call: Call
    image: Array
    view: Directional
    picture: Callable[[int, int | None], View]  # of a scale: the colours, or a direction's energy


class Structures(Tool):
    def __init__(self, viewer: Viewer, wake: Callable[[], object], structure: Switch) -> None:
        super().__init__(viewer, wake)
        self._structure = structure
        self._voxel: tuple[int, ...] | None = None  # whose energies the sphere shows
        self._energies, self._basis = np.zeros(0), np.zeros(0)
        self.scale = Menu("Scale", "The wavelength, about 2.5 times a fibre's width.")
        self.direction = Menu("Direction", "Whose energy the layer shows. Or click on a sphere.")
        self.sphere = Disk("The energy by direction. Click to pick one.", self._pick)
        self.key = Disk("The colour of each direction. Click to pick one.", self._pick)
        self.facts, self.caption = Note(), Note()
        self.atoms = [Picture(f"What this band answers to, in {v}.") for v in ("XY", "XZ", "YZ")]
        self.box = form(
            form(self.scale, self.direction),
            row(self.sphere, self.key),
            self.caption,
            row(*self.atoms, self.facts),
            labels=False,
        )
        self._watch(self.scale, self.direction)

    @property
    def options(self) -> str:
        return self._structure.value

    @property
    def choice(self) -> tuple[Any, ...]:
        return self.scale.index, self.direction.index, self._voxel

    @property
    def _chosen(self) -> int:
        """While all directions are shown, it is the strongest."""
        strongest = int(self.found.view.energy[self.scale.index].argmax())
        return self.direction.index - 1 if self.direction.index else strongest

    def analyse(self, settings: Settings) -> Task:
        (layer,), axes = settings.layers, settings.roles.axes(settings.together("Z"))
        region = Region.in_view(self._viewer, layer, axes)
        image, limits = region.data(), layer.contrast_limits
        call = Call("directional", image=image, spacing=region.spacing, structure=self.options)
        state, code, name = opaque() | region.placed(), call.code(), layer.name

        def task(_: Job) -> _Found:
            view = call()

            @lru_cache(2)
            def picture(scale: int, direction: int | None) -> View:
                if direction is None:
                    with running(None) as job:
                        colours = pictures.colours(view, scale, image.value, limits, job)
                    return View(
                        region.shaped(colours), state | {"name": f"{name} directions"}, code
                    )
                colours = heat(np.sqrt(pictures.relative_map(view, scale, direction)))
                named = state | {"name": f"{name} energy"}
                return View(region.shaped(colours), named, f"{code}.map({scale}, {direction})")

            pictures.clearest(view)  # sums the energies, which the GUI thread must not
            return _Found(region, call, image.value, view, picture)

        return task

    def adopt(self, found: _Found) -> None:
        view, unit = found.view, found.region.unit
        scale, _ = pictures.clearest(view, least=int(found.image.size > _QUICK))
        widths = [f"{w / 2.5:.2g} {unit} wide, {w:.3g} apart" for w in view.wavelengths]
        self.scale.offer(widths, scale)
        self.direction.offer(["all, in colours", *map(pictures.name_of, view.directions)], 0)
        self._voxel, self._energies = None, np.zeros(0)

    def draw(self) -> Callable[[Job], Drawing]:
        found, (scale, single, voxel), direction = self.found, self.choice, self._chosen

        def task(job: Job) -> Drawing:
            view, energies = found.view, found.view.energy[scale]
            if voxel or not single:
                pictures.bands(view, scale, job)
            if voxel:
                energies = pictures.energy_at(view, scale, np.array(voxel), job)
            picture = found.picture(scale, direction if single else None)
            return [picture], partial(self._describe, found, scale, direction, voxel, energies)

        return task

    def _describe(
        self, found: _Found, scale: int, direction: int, voxel: Any, energies: Array
    ) -> None:
        view, name = found.view, pictures.name_of(found.view.directions[direction])
        share = view.energy[scale, direction] / (view.energy[scale].sum() or 1)
        kind = "Fibres at" if view._structure == "fibres" else "Sheets with their normal at"
        text = f"{kind} {name} hold {share:.0%} of this scale."
        self.facts.value = text.replace("at along", "along")
        where = f"at {voxel}" if voxel else "of the image"
        self.caption.value = f"Left: the energy {where}. Right: the key.{found.region.remark}"
        atom = view._atom(direction)
        sides = [atom.max(axis) for axis in range(3)] if atom.ndim == 3 else [atom]
        for i, picture in enumerate(self.atoms):
            picture.visible = i < len(sides)
            picture.draw_grey(sides[i % len(sides)], 44)
        self._energies, self._basis = energies, np.zeros(0)
        self.follow()

    def follow(self) -> None:
        """The spheres turn with the camera."""
        region, directions = self.found.region, self.found.view.directions
        extra = self._viewer.dims.ndim - region.layer.ndim
        basis = screen_basis(self._viewer, [axis + extra for axis in region.axes])
        if len(self._energies) and not np.array_equal(basis, self._basis):
            self._basis, points = basis, pictures.on_sphere(GRID, basis)
            chosen = directions[self._chosen]
            energy = heat(pictures.blended(directions, self._energies, points))
            self.sphere.paint(energy, basis, (chosen, -chosen))
            self.key.paint(255 * pictures.tints_of(points), basis)

    def _pick(self, point: Array) -> None:
        if self.found and len(self._basis):
            along = self.found.view.directions @ pictures.on_sphere(point, self._basis)
            self._open(self.scale.index, int(abs(along).argmax()))

    def _open(self, scale: int, direction: int) -> None:
        self.scale.index, self.direction.index = scale, direction + 1

    def click(self, event: Any) -> None:
        self._voxel = self.found.region.voxel_at(event, self.found.image)

    def edit(self, action: str) -> Callable[[Job], View]:
        vector = self.found.view.directions[self._chosen]
        return self._isolating(action, self.found.region, self.found.call, vector, _WIDTH)

    def montage(self) -> Callable[[Job], Montage]:
        region, view = self.found.region, self.found.view
        lengths, unit = np.multiply(region.spacing, self.found.image.shape)[-2:], region.unit

        def tile(scale: int, direction: int) -> Tile:
            values = thumbnail(pictures.projection(view, scale, direction), lengths)
            name = pictures.name_of(view.directions[direction])
            caption = f"{view.wavelengths[scale]:.3g} {unit}\n{name}"
            return Tile(heat(values**0.7), caption, partial(self._open, scale, direction))

        def task(job: Job) -> Montage:
            for scale, share in job.each(range(len(view.wavelengths))):
                pictures.bands(view, scale, share)
            tiles = [tile(*band) for band in np.ndindex(view.energy.shape)]
            return Montage("Scales and directions", tiles, len(view.directions))

        return task

    def save(self) -> Task | None:
        return self._saving_table("energies.csv", partial(pictures.table, self.found.view))
