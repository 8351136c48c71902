"""What a shrinkage rule offers to the tasks that use it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from .._arrays.checks import Array
from .._arrays.jobs import Job
from ..frames._frame import Frame
from ..frames._gabor import GaborFrame
from ..frames._transform import routes_of
from ..noise._field import NoiseField
from ._threshold import threshold
from ._wiener import wiener

# Atoms may be longer, but their tails are too faint to pay for so much overlap between tiles.
_FURTHEST = {1: 32, 2: 32, 3: 12}
# Bytes of working memory for each pixel: if coefficients stay in the cache, and if they are stored.
_FUSED_BYTES, _STORED_BYTES = 26, 200
_FINAL_STEPS = 3  # of a loop, which a draft leaves to the rule itself


class Reach(NamedTuple):
    """Along each axis: how far a pixel's influence goes, and the shift at which blocks repeat."""

    pixels: tuple[int, ...]
    steps: tuple[int, ...]

    @classmethod
    def of_atoms(cls, lengths: Iterable[int], steps: Iterable[Iterable[int]]) -> "Reach":
        """From the length of the longest atom along each axis, and the steps of all."""
        common = tuple(math.lcm(*along) for along in zip(*steps, strict=True))
        return cls(tuple(min(n - 1, _FURTHEST[len(common)]) for n in lengths), common)

    @classmethod
    def of_frame(cls, frame: Frame, ndim: int) -> "Reach":
        routes = routes_of(frame, ndim)
        supports = map(routes[-1].support, range(ndim))
        lengths = (last - first + 1 for first, last in supports)
        return cls.of_atoms(lengths, (routes[0].step, routes[-1].step))


class Rule(ABC):
    @abstractmethod
    def clean(self, components: Array, noise: list[NoiseField], job: Job) -> list[Array]:
        """Denoise principal components, of which the last is the strongest."""

    @abstractmethod
    def reach(self, ndim: int) -> Reach: ...

    @abstractmethod
    def in_loop(self, left: int) -> "Rule":
        """What stands in for this rule in the step of a loop that has `left` more after it."""

    def in_full(self) -> "Rule":
        """This rule without the short cuts that only normal noise allows."""
        return self

    def footprint(self, ndim: int) -> float:
        """The bytes of working memory for each pixel."""
        return _FUSED_BYTES


@dataclass(frozen=True)
class HandMade(Rule):
    """A formula for the coefficients of a frame, applied to each component alone."""

    shrink: Callable[[Frame, Array, NoiseField, Job], Array]
    frame: Frame
    _: KW_ONLY
    data_weight: float = 3.0  # in deblurring: a harsher rule needs more
    drafts: bool = False  # whether it is so slow that `wiener` takes a loop's early steps

    def clean(self, components: Array, noise: list[NoiseField], job: Job) -> list[Array]:
        return [
            self.shrink(self.frame, components[index], noise[index], share)
            for index, share in job.each(range(len(components)))
        ]

    def reach(self, ndim: int) -> Reach:
        return Reach.of_frame(self.frame, ndim)

    def in_loop(self, left: int) -> Rule:
        return HandMade(wiener, self.frame) if self.drafts and left >= _FINAL_STEPS else self

    def footprint(self, ndim: int) -> float:
        fused = isinstance(self.frame, GaborFrame) and self.shrink in (threshold, wiener)
        return _FUSED_BYTES if fused else _STORED_BYTES
