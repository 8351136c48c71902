"""The Frame interface. A family of frames only says which filters lead to each band."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from .._arrays.checks import choice
from ..design._filter import Filter


@dataclass(frozen=True, eq=False)
class Stage:
    """Correlate with a filter along `axes`, then keep every `step`-th sample."""

    axes: tuple[int, ...]
    filter: Filter
    dual: Filter
    step: int


@dataclass(frozen=True, eq=False)
class Route:
    """The way from an array to one band.

    Routes that begin with the same Stage objects share that work, if they are listed together.
    """

    stages: tuple[Stage, ...]
    level: int
    frequency: tuple[float, ...]
    real: bool  # a real array gives real coefficients
    count: int  # 2 or 0 for the members of a conjugate pair that a real array keeps or drops

    @property
    def lowpass(self) -> bool:
        return not any(self.frequency)

    @cached_property
    def step(self) -> tuple[int, ...]:
        return tuple(
            math.prod(stage.step for stage in self.stages if axis in stage.axes)
            for axis in range(len(self.frequency))
        )

    def support(self, axis: int) -> tuple[int, int]:
        """The first and last pixel that the coefficient at the origin reads or writes."""
        first, last, step = 0, 0, 1
        for stage in self.stages:
            if axis in stage.axes:
                ends = [f._support[stage.axes.index(axis)] for f in (stage.filter, stage.dual)]
                first += step * min(low for low, _ in ends)
                last += step * max(high for _, high in ends)
                step *= stage.step
        return first, last


class Branch(NamedTuple):
    """One filter of a 1D bank that holds the conjugate of each of its filters."""

    stage: Stage
    frequency: float
    real: bool


def tensor_routes(banks: Sequence[Sequence[Branch]], level: int) -> Iterator[Route]:
    """The routes through one branch on every axis."""
    for branches in itertools.product(*banks):
        sides = [branch.frequency > 0 for branch in branches if not branch.real]
        yield Route(
            tuple(branch.stage for branch in branches),
            level,
            tuple(branch.frequency for branch in branches),
            real=not sides,
            count=2 * sides[0] if sides else 1,
        )


@dataclass(frozen=True, kw_only=True)
class Frame(ABC):
    """The base class of all frames.

    A frame is an immutable description that fits arrays of any shape. Pass one as `frame` to
    `decompose` or to a restoration function. Subclassing is not supported.

    Parameters
    ----------
    boundary : {"mirror", "periodic"}, optional
        How an array continues beyond its borders. Mirroring avoids wrap-around, at the cost of a
        margin of coefficients. With periodic borders, energy and redundancy are the textbook ones.

    Examples
    --------
    >>> import napari_gaborframes as gf
    >>> isinstance(gf.frames.GaborFrame(boundary="periodic"), gf.frames.Frame)
    True
    """

    boundary: str = "mirror"

    def __post_init__(self) -> None:
        choice(self.boundary, "boundary", ("mirror", "periodic"))

    @abstractmethod
    def _routes(self, ndim: int) -> list[Route]:
        """The routes to all bands of a complex array."""

    @abstractmethod
    def _with_levels(self, levels: int | None, shape: tuple[int, ...]) -> "Frame":
        """This frame with that many levels or, for None, as many as suit `shape`."""
