"""Which axes of an array are transformed together, which holds channels, and which are looped."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .alerts import warn
from .checks import Array, integer

Axes = int | Sequence[int] | None
MAX_AXES = 3


@dataclass(frozen=True)
class Layout:
    shape: tuple[int, ...]
    channel_axis: int | None
    axes: tuple[int, ...]

    @classmethod
    def parse(
        cls,
        shape: tuple[int, ...],
        channel_axis: int | None,
        axes: Axes,
        most: int = MAX_AXES,
        *,
        series: bool = False,
    ) -> "Layout":
        """Check a caller's `channel_axis` and `axes`. By default take `most` axes at most.

        If the function can restore a `series` of volumes, the caller may name one axis more.
        """
        if channel_axis is not None:
            channel_axis = _axis(channel_axis, "channel_axis", shape)
        others = [axis for axis in range(len(shape)) if axis != channel_axis]
        if not others:
            raise ValueError("channel_axis must be None for an image with a single axis.")
        if axes is None:
            long = [axis for axis in others if shape[axis] > 1]
            return cls(shape, channel_axis, tuple(long[-most:] or others[-1:]))

        given = tuple(_axis(axis, "axes", shape) for axis in np.ravel(np.array(axes, object)))
        limit = MAX_AXES + 1 if series else MAX_AXES
        if not 1 <= len(given) <= limit or len(set(given)) < len(given):
            raise ValueError(f"axes must name 1 to {limit} different axes, got {axes}.")
        if channel_axis in given:
            raise ValueError(f"axes must not include channel_axis ({channel_axis}), got {axes}.")
        return cls(shape, channel_axis, given)

    def warn_of_colour(self, axes: Axes) -> None:
        """Warn the caller of a public function who seems to have forgotten `channel_axis`."""
        if len(self.shape) == 3 and self.shape[-1] in (3, 4) and self.channel_axis is axes is None:
            warn(
                f"image has shape {self.shape}, like a colour picture, but its last axis is taken "
                "as space. Pass channel_axis=-1 for colour, or give axes to silence this warning."
            )

    @property
    def extent(self) -> tuple[int, ...]:
        """The lengths of the transformed axes."""
        return tuple(self.shape[axis] for axis in self.axes)

    @property
    def channels(self) -> int:
        return 1 if self.channel_axis is None else self.shape[self.channel_axis]

    @property
    def width(self) -> int:
        """The length of the last axis that holds no channels, along which a vector broadcasts."""
        return [n for axis, n in enumerate(self.shape) if axis != self.channel_axis][-1]

    def arrange(self, array: Array) -> Array:
        """View `array` with its axes in the order: looped ones, channel, transformed ones."""
        if self.channel_axis is None:
            array = array[..., np.newaxis]
        moved = (-1 if self.channel_axis is None else self.channel_axis, *self.axes)
        return np.moveaxis(array, moved, range(-len(moved), 0))

    @property
    def looped(self) -> list[int]:
        return [a for a in range(len(self.shape)) if a != self.channel_axis and a not in self.axes]

    def scene_indices(self) -> list[tuple[int, ...]]:
        """The index along the looped axes of each scene: a part that is kept apart."""
        return list(np.ndindex(*(self.shape[axis] for axis in self.looped)))

    def key(self, index: tuple[int, ...], window: tuple[slice, ...]) -> tuple[slice, ...]:
        """Select a window of a scene from the array, keeping every axis."""
        parts = dict(
            zip(
                (*self.looped, *self.axes),
                (*(slice(i, i + 1) for i in index), *window),
                strict=True,
            )
        )
        return tuple(parts.get(axis, slice(None)) for axis in range(len(self.shape)))


def _axis(value: object, name: str, shape: tuple[int, ...]) -> int:
    axis, ndim = integer(value, name, least=None), len(shape)
    if not -ndim <= axis < ndim:
        raise ValueError(
            f"{name} must lie from {-ndim} to {ndim - 1} for an image of shape {shape}, got {axis}."
        )
    return axis % ndim
