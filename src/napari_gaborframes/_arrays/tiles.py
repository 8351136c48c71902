"""Cutting a scene into overlapping tiles."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from .rounding import ceil_div, round_up

Window = tuple[slice, ...]
_LEAST_HALOS = 8  # the length of a tile that is not mostly overlap
_SPLIT_HALOS = 4  # cutting a shorter tile costs much time, and saves little memory
_CACHED = 2**17  # pixels


def slabs(shape: Sequence[int]) -> list[Window]:
    """A volume in so few planes at a time that NumPy's intermediate arrays stay in the cache."""
    if len(shape) < 3:
        return [()]
    count = max(_CACHED // math.prod(shape[1:]), 1)
    return [(slice(start, start + count),) for start in range(0, shape[0], count)]


@dataclass(frozen=True)
class Tiling:
    """Tiles and halos are whole steps, so that every tile sees the lattice of the whole scene."""

    extent: tuple[int, ...]
    tile: tuple[int, ...]
    halo: tuple[int, ...]
    step: tuple[int, ...]
    # The lengths that a tile's sides should have against each other. If these are given, a result
    # depends on where the cuts lie, so they must not follow any chunks.
    proportions: tuple[float, ...] | None = None

    @classmethod
    def whole(cls, extent: tuple[int, ...]) -> "Tiling":
        """One tile, which is also what lies around any window."""
        return cls(extent, extent, halo=extent, step=(1,) * len(extent))

    @classmethod
    def within(
        cls,
        pixels: float,
        extent: tuple[int, ...],
        halo: Sequence[int],
        step: Sequence[int],
        proportions: tuple[float, ...] | None = None,
    ) -> "Tiling":
        """The fewest tiles that, with their halos, have no more than about `pixels`."""
        return cls(extent, extent, tuple(halo), tuple(step), proportions).limited(pixels)

    def limited(self, pixels: float) -> "Tiling":
        counts = list(map(ceil_div, self.extent, self.tile))
        tile = list(self.tile)
        shortest = [max(_SPLIT_HALOS * h, 2 * s) for h, s in zip(self.halo, self.step, strict=True)]
        proportions = self.proportions or [1] * len(tile)
        while math.prod(self._outer(tile)) > pixels:
            divisible = [i for i, size in enumerate(tile) if size > shortest[i]]
            if not divisible:
                break
            axis = max(divisible, key=lambda i: tile[i] / proportions[i])
            counts[axis] += 1
            tile[axis] = round_up(ceil_div(self.extent[axis], counts[axis]), self.step[axis])
        return replace(self, tile=tuple(tile))

    def following(self, chunks: Sequence[int]) -> "Tiling":
        """Tiles of whole chunks, where those are not too large, nor so small as to be all halo."""
        tile = []
        for chunk, size, halo, step in zip(chunks, self.tile, self.halo, self.step, strict=True):
            merged = round_up(max(_LEAST_HALOS * halo, 1), chunk)
            tile.append(min(round_up(merged, step), size))
        return replace(self, tile=tuple(tile))

    def edges(self) -> list[list[int]]:
        """Where each axis is cut. A last tile thinner than a halo joins the one before."""
        return [
            [0, *range(size, n - halo, size), n]
            for n, size, halo in zip(self.extent, self.tile, self.halo, strict=True)
        ]

    def windows(self) -> list[Window]:
        return list(
            itertools.product(
                *([slice(*ends) for ends in itertools.pairwise(e)] for e in self.edges())
            )
        )

    def around(self, window: Window, pixels: int = 0) -> tuple[Window, Window]:
        """Any window with its halo, and its place within that.

        It grows along the first axis until it has about that many `pixels`.
        """
        first, *others = (
            slice(max(part.start - halo, 0) // step * step, min(part.stop + halo, n))
            for part, halo, step, n in zip(window, self.halo, self.step, self.extent, strict=True)
        )
        length = min(pixels // math.prod(p.stop - p.start for p in others), self.extent[0])
        if length > first.stop - first.start:
            start = min(max((first.start + first.stop - length) // 2, 0), self.extent[0] - length)
            first = slice(start // self.step[0] * self.step[0], start + length)
        outer = (first, *others)
        return outer, tuple(
            slice(w.start - o.start, w.stop - o.start) for w, o in zip(window, outer, strict=True)
        )

    def _outer(self, tile: Sequence[int]) -> list[int]:
        sides = zip(tile, self.halo, self.extent, strict=True)
        return [min(size + halo * (1 if 2 * size >= n else 2), n) for size, halo, n in sides]
