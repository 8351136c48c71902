"""Pictures and tables of a movie's motion, as plain arrays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from .._arrays.checks import Array
from .._arrays.jobs import Job
from ._directional_pictures import lightness
from ._pictures import hues

HEADINGS = (
    *("right", "up and right", "up", "up and left"),
    *("left", "down and left", "down", "down and right"),
)
_MOST_ARROWS = 20_000
_LEAST_TOP = 0.5  # pixels a frame. Below it, a movie that stands still would show its noise
_LEAST_SHARE = 0.05  # of the detail. Noise seems to move a little of any
_TRUSTED = 0.4  # of the weight


def heading_of(velocity: Array) -> Array:
    """Degrees from 0 up to 360, anticlockwise from the right as displayed."""
    return np.degrees(np.arctan2(-velocity[..., 0], velocity[..., 1])) % 360


def speed_of(velocity: Array) -> Array:
    return np.hypot(velocity[..., 0], velocity[..., 1])


def velocity_of(speed: float, heading: float) -> Array:
    turn = np.radians(heading)
    return speed * np.array([-np.sin(turn), np.cos(turn)])


def sector_of(heading: Array | float) -> Array:
    """The index of the nearest of `HEADINGS`."""
    return np.rint(np.divide(heading, 45)).astype(int) % len(HEADINGS)


def motion_tints(relative: Array) -> Array:
    """RGB: a hue for the heading, which pales to white as the speed falls from 1 to 0."""
    strength = np.minimum(1.5 * speed_of(relative), 1)[..., np.newaxis]
    return 1 - strength * (1 - hues(heading_of(relative) / 360))


@dataclass(frozen=True, eq=False)
class Flow:
    velocity: Array  # (T, Y, X, 2), in pixels a frame, and 0 unless it stands out from the noise
    weight: Array  # from 0 to 1: how much detail there is to follow
    means: Array  # (T, 2): the velocity of each frame's detail, slow or not

    @classmethod
    def of(cls, velocity: Array, clear: Array, energy: Array) -> "Flow":
        contrast = np.nan_to_num(np.sqrt(energy, dtype=np.float32), copy=False)
        high = np.quantile(contrast.flat[:: contrast.size // 10**5 | 1], 0.95) or 1
        velocity, weight = np.nan_to_num(velocity), np.minimum(contrast / np.float32(high), 1)
        sums = np.einsum("tyx,tyxa->ta", weight**2, velocity, dtype=float)
        totals = np.sum(weight**2, axis=(1, 2), dtype=float)[:, np.newaxis]
        return cls(velocity * clear[..., np.newaxis], weight, sums / (totals + 1e-30))

    @cached_property
    def _sample(self) -> tuple[Array, Array]:
        every = slice(None, None, self.weight.size // 200_000 | 1)
        return self.velocity.reshape(-1, 2)[every], self.weight.ravel()[every] ** 2 + 1e-12

    @cached_property
    def top(self) -> float:
        """A speed that little exceeds."""
        velocity, weight = self._sample
        most = np.quantile(speed_of(velocity), 0.97, weights=weight, method="inverted_cdf")
        return max(float(f"{1.3 * most:.2g}"), _LEAST_TOP)

    def histogram(self, side: int) -> Array:
        """The moving detail at each velocity from `-top` to `top`, relative to the commonest."""
        velocity, weight = self._sample
        weight = weight * velocity.any(axis=1)
        counts = np.histogramdd(velocity, side, [(-self.top, self.top)] * 2, weights=weight)[0]
        smooth = ndimage.gaussian_filter(counts, side / 60)
        return smooth / (smooth.max() or 1)

    def commonest(self, side: int = 121) -> Array:
        """Of what moves. It is 0 if hardly anything does."""
        velocity, weight = self._sample
        if weight[velocity.any(axis=1)].sum() < _LEAST_SHARE * weight.sum():
            return np.zeros(2)
        grid = np.moveaxis(np.indices((side, side)) - side // 2, 0, -1) * 2 * self.top / side
        counts = self.histogram(side) * speed_of(grid)
        rough = grid.reshape(-1, 2)[counts.argmax()]
        return np.median(velocity[near], axis=0) if (near := self._near(rough)).any() else rough

    def share(self, velocity: Array) -> float:
        """Of the detail, what moves so, to within a third of the speed."""
        weight = self._sample[1]
        return float(weight[self._near(velocity)].sum() / weight.sum())

    def _near(self, velocity: Array) -> Array:
        return speed_of(self._sample[0] - velocity) <= speed_of(velocity) / 3

    def colours(self, movie: Array, limits: Sequence[float], job: Job) -> Array:
        """RGB bytes: the movie, tinted by its motion."""

        def paint(time: int) -> Array:
            trust = np.minimum(self.weight[time] / _TRUSTED, 1)[..., np.newaxis]
            tints = motion_tints(self.velocity[time] * trust / self.top)
            return (tints * lightness(movie[time], limits)[..., np.newaxis]).astype(np.uint8)

        return np.array(job.map(paint, range(len(movie))))

    def arrows(self) -> Array:
        """(start, displacement) along T, Y and X, on a sparse grid. `top` spans 1.5 gaps."""
        extent = self.weight.shape[1:]
        gap = max(round(math.sqrt(self.weight.size / _MOST_ARROWS)), max(extent) // 16, 4)
        first = np.minimum(gap, extent) // 2
        grid = (slice(None), *(slice(start, None, gap) for start in first))
        moves = speed_of(self.velocity[grid]) > 0.1 * self.top
        starts = np.argwhere(moves & (self.weight[grid] > _TRUSTED / 2)) * (1, gap, gap)
        starts[:, 1:] += first
        lines = self.velocity[*starts.T] * 1.5 * gap / self.top
        return np.stack([starts, np.pad(lines, [(0, 0), (1, 0)])], axis=1)

    def by_heading(self) -> list[tuple[Array, float]]:
        """For each of `HEADINGS`, where detail moves that way over time, and its mean speed."""
        every = slice(None, None, len(self.weight) // 64 + 1)
        velocity, weight = self.velocity[every], self.weight[every]
        speed, sector = speed_of(velocity), sector_of(heading_of(velocity))
        weight = weight * (speed > 0.1 * self.top)
        parts = (weight * (sector == index) for index in range(len(HEADINGS)))
        return [
            ((p * speed).mean(axis=0), float((p * speed).sum() / (p.sum() or 1))) for p in parts
        ]

    def table(self) -> dict[str, Array]:
        """Columns with the mean velocity of the detail in each frame."""
        mean = self.means
        return {
            "y": mean[:, 0],
            "x": mean[:, 1],
            "speed": speed_of(mean),
            "heading": heading_of(mean),
        }
