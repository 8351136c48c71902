"""Routes: the chains of filters and decimations that lead from an array to its bands."""

import enum
import itertools
import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np

from .._arrays.checks import Array
from ..design._filter import AnyFilter


@dataclass(frozen=True, eq=False)
class Stage:
    """Correlate with a filter along `axes`, then keep every `step`-th sample."""

    axes: tuple[int, ...]
    filter: AnyFilter
    dual: AnyFilter
    step: int
    gain: float = 1.0
    spacing: int = 1  # between the filter's taps: the holes of an undecimated transform

    def response(self, grid: Sequence[Array], dual: bool = False) -> Array:
        chosen = self.dual if dual else self.filter
        return self.gain * chosen.response(*(self.spacing * f for f in grid))


def chain_response(stages: Sequence[Stage], grid: Sequence[Array], dual: bool = False) -> Array:
    """The response of the single filter that equals some stages along the same axes."""
    response, step = np.ones(1), 1
    for stage in stages:
        response = response * stage.response([step * f for f in grid], dual)
        step *= stage.step
    return response


@lru_cache(maxsize=1024)  # thousands of routes share a few chains
def _support(chain: tuple[Stage, ...], index: int) -> tuple[int, int]:
    first, last, step = 0, 0, 1
    for stage in chain:
        ends = [f._support[index] for f in (stage.filter, stage.dual)]
        first += step * stage.spacing * min(low for low, _ in ends)
        last += step * stage.spacing * max(high for _, high in ends)
        step *= stage.step
    return first, last


@dataclass(frozen=True, eq=False)
class Route:
    """The way from an array to one band.

    Routes that begin with the same Stage objects share that work, if they are listed together.
    """

    stages: tuple[Stage, ...]
    level: int
    kind: Hashable  # identifies the filters used, so that bands can be matched across levels
    frequency: tuple[float, ...]
    lowpass: bool
    real: bool  # a real array gives real coefficients
    # How many bands this one stands for in a real array: 2 for the kept member of a conjugate pair,
    # 0 for the dropped one, and otherwise 1.
    count: int

    @cached_property
    def chains(self) -> list[tuple[Stage, ...]]:
        """The stages of each factor of the atom: one per axis, or a single one for all axes."""
        axes = sorted({stage.axes for stage in self.stages})
        return [tuple(stage for stage in self.stages if stage.axes == these) for these in axes]

    @cached_property
    def step(self) -> tuple[int, ...]:
        return tuple(
            math.prod(s.step for s in chain) for chain in self.chains for _ in chain[0].axes
        )

    def response(self, grid: Sequence[Array], dual: bool = False) -> Array:
        factors = [chain_response(c, [grid[axis] for axis in c[0].axes], dual) for c in self.chains]
        return reduce(np.multiply.outer, factors)

    def scale(self, axis: int) -> int:
        """The distance in pixels below which neighbouring coefficients are largely redundant."""
        return max(self.step[axis], *(2 * spacing for _, _, spacing in self._along(axis)))

    def support(self, axis: int) -> tuple[int, int]:
        """The first and last pixel that the coefficient at the origin reads or writes."""
        chain = next(chain for chain in self.chains if axis in chain[0].axes)
        return _support(chain, chain[0].axes.index(axis))

    def centre(self, axis: int) -> float:
        return sum(spacing * s.filter._centre[index] for s, index, spacing in self._along(axis))

    def _along(self, axis: int) -> Iterator[tuple[Stage, int, int]]:
        """Each stage on an axis, which of its axes that is, and the pixels between its taps."""
        step = 1
        for stage in self.stages:
            if axis in stage.axes:
                yield stage, stage.axes.index(axis), step * stage.spacing
                step *= stage.step


class Side(enum.Enum):
    """Whether a filter is real, one of a conjugate pair in its bank, or without a partner."""

    REAL = enum.auto()
    KEPT = enum.auto()
    DROPPED = enum.auto()  # a real array skips it, since its band is the KEPT one's conjugate
    ALONE = enum.auto()


class Branch(NamedTuple):
    """One filter of a bank. The low-pass one has the position 0."""

    stage: Stage
    frequency: tuple[float, ...]
    side: Side
    position: int


def product_routes(
    banks: Sequence[Sequence[Branch]], level: int, before: tuple[Stage, ...] = ()
) -> Iterator[Route]:
    """The routes through one branch of each bank, after the stages `before`."""
    for branches in itertools.product(*banks):
        sides = [branch.side for branch in branches if branch.side != Side.REAL]
        paired = sides and Side.ALONE not in sides
        kind = tuple(branch.position for branch in branches)
        yield Route(
            before + tuple(branch.stage for branch in branches),
            level,
            kind,
            tuple(f for branch in branches for f in branch.frequency),
            lowpass=not any(kind),
            real=not sides,
            count=(2 if sides[0] == Side.KEPT else 0) if paired else 1,
        )
