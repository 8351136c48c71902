"""The part of a layer that is explored: one time point and channel, and no more than fits."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image

from ..._arrays.checks import Array
from ...features._space import with_nan
from ..core._calls import Deferred, data_of
from ..core._layers import lattice_geometry, pixels
from ..core._view import central_window

MOST_VOXELS = 2**23


@dataclass(frozen=True)
class Region:
    layer: Image
    axes: tuple[int, ...]  # that are explored, in the order in which they are
    window: tuple[slice, ...]

    @classmethod
    def in_view(cls, viewer: Viewer, layer: Image, axes: tuple[int, ...]) -> "Region":
        """A scene that is too large is cut down about the middle of the view."""
        return cls(layer, axes, central_window(viewer, layer, axes, MOST_VOXELS))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(part.stop - part.start for part in self.window)

    @property
    def is_whole(self) -> bool:
        return self.shape == pixels(self.layer).shape[: self.layer.ndim]

    @property
    def spacing(self) -> tuple[float, ...]:
        """In the unit of the last axis."""
        units, last = self.layer.units, self.layer.units[self.axes[-1]]
        sizes = [abs(float(self.layer.scale[axis])) * units[axis] for axis in self.axes]
        return tuple(
            float(s.m_as(last) if s.is_compatible_with(last) else s.magnitude) for s in sizes
        )

    @property
    def unit(self) -> str:
        bare = "px" if set(self.spacing[-2:]) == {1} else "units"  # napari's default is the pixel
        return f"{self.layer.units[self.axes[-1]]:~}".replace("pixel", bare)

    @property
    def remark(self) -> str:
        return "" if self.is_whole else f" Of the region [{self.text()}]."

    @property
    def _order(self) -> tuple[int, ...]:
        return tuple(sorted(self.axes).index(axis) for axis in self.axes)

    def text(self) -> str:
        each = enumerate(self.window)
        return ", ".join(f"{p.start}:{p.stop}" if a in self.axes else str(p.start) for a, p in each)

    def data(self) -> Deferred:
        """Grey values, with the explored axes only."""
        source, rgb = data_of(self.layer), self.layer.rgb
        key = tuple(p if axis in self.axes else p.start for axis, p in enumerate(self.window))

        def read() -> Array:
            values = np.asanyarray(source.value[key])
            return with_nan(values[..., :3].mean(axis=-1) if rgb else values).transpose(self._order)

        code = f"{source.code}[{self.text()}]" + "[..., :3].mean(axis=-1)" * rgb
        in_order = list(self.axes) == sorted(self.axes)
        return Deferred(read, code if in_order else f"{code}.transpose{self._order}")

    def shaped(self, values: Array) -> Array:
        """Values along the explored axes, and perhaps colours, with the axes of the layer."""
        count = len(self.axes)
        turned = np.moveaxis(values, range(count), self._order)
        return turned.reshape(*self.shape, *values.shape[count:])

    def unshaped(self, values: Array) -> Array:
        lengths = [self.shape[axis] for axis in sorted(self.axes)]
        return values.reshape(lengths).transpose(self._order)

    def placed(self) -> dict[str, Any]:
        """The geometry of a layer on this region."""
        return lattice_geometry(self.layer, 1, [part.start for part in self.window])

    def voxel_at(self, event: Any, image: Array) -> tuple[int, ...] | None:
        """The brightest under a click."""
        if (points := self._ray_of(event)) is None:
            return None
        ray = np.rint(points).astype(int)
        ray = ray[((ray >= 0) & (ray < image.shape)).all(axis=1)]
        brightness = np.nan_to_num(image[*ray.T], nan=-np.inf)
        return tuple(ray[brightness.argmax()].tolist()) if len(ray) else None

    def _ray_of(self, event: Any) -> Array | None:
        """The points under a click: one in the 2D view, and a ray of them in 3D."""
        layer, extra = self.layer, len(event.position) - self.layer.ndim
        point = np.array(layer.world_to_data(event.position[extra:]))
        start, axes = np.array([part.start for part in self.window]), list(self.axes)
        if len(event.dims_displayed) == 2:
            return (point - start)[axes][np.newaxis]
        shown = [axis - extra for axis in event.dims_displayed]
        ends: Any = layer.get_ray_intersections(
            event.position[extra:], event.view_direction[extra:], shown
        )
        return (
            None
            if ends[0] is None
            else (np.linspace(ends[0], ends[1], 2 * max(self.shape)) - start)[:, axes]
        )
