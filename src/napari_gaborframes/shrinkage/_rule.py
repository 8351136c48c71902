"""What a shrinkage rule offers to the solvers that use it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, NamedTuple

from .._arrays.checks import Array
from .._arrays.jobs import Job
from ..frames._frame import Frame
from ..frames._transform import routes_of
from ..noise._field import NoiseField
from ._fused import fusible
from ._threshold import threshold
from ._wiener import wiener

# Atoms may be longer, but their tails are too faint to pay for so much overlap between tiles.
_FURTHEST = {1: 32, 2: 32, 3: 12}
# Bytes of working memory for each pixel: if coefficients stay in the cache, and if they are stored.
_FUSED_BYTES, _STORED_BYTES = 26, 200
_FINAL_STEPS = 3  # of a loop, in which even a slow rule does the work itself


class Halo(NamedTuple):
    """The margin that a tile needs in order to give the result of the whole scene."""

    pixels: tuple[int, ...]  # along each axis: how far a pixel's influence goes
    steps: tuple[int, ...]  # and the shift at which the lattice of blocks repeats

    def in_loop(self) -> "Halo":
        """For a solver that applies its prior again and again. The influence fades quickly."""
        return self._replace(pixels=tuple(2 * n for n in self.pixels))

    @classmethod
    def of_atoms(cls, lengths: Iterable[int], steps: Iterable[Iterable[int]]) -> "Halo":
        """From the length of the longest atom along each axis, and the steps of all."""
        common = tuple(math.lcm(*along) for along in zip(*steps, strict=True))
        return cls(tuple(min(n - 1, _FURTHEST[len(common)]) for n in lengths), common)

    @classmethod
    def of_frame(cls, frame: Frame, ndim: int) -> "Halo":
        routes = routes_of(frame, ndim)
        supports = map(routes[-1].support, range(ndim))
        lengths = (last - first + 1 for first, last in supports)
        return cls.of_atoms(lengths, (routes[0].step, routes[-1].step))


class Rule(ABC):
    """A denoiser for Gaussian noise of a known variance and spectrum."""

    # Whether it must see each channel by itself, on its own pixels, and neither mixed nor reduced.
    takes_plain_channels: ClassVar[bool] = False

    @property
    @abstractmethod
    def name(self) -> str:
        """For a plan to call it by."""

    @abstractmethod
    def denoise(
        self, components: Array, noise: list[NoiseField], job: Job, start: Array | None = None
    ) -> list[Array]:
        """Denoise principal components, of which the last is the strongest.

        `start` is their estimate from a coarser lattice, which a rule may build on.
        """

    @abstractmethod
    def halo(self, ndim: int) -> Halo: ...

    @abstractmethod
    def in_loop(self, left: int) -> "Rule":
        """What stands in for this rule in the step of a loop that has `left` more after it."""

    @abstractmethod
    def data_weight(self, noisiness: float) -> float:
        """How far deblurring trusts the data beside this rule, given sigma over the contrast."""

    def footprint(self, ndim: int) -> float:
        """The bytes of working memory for each pixel."""
        return _FUSED_BYTES

    def in_units(self, offset: float, unit: float) -> "Rule":
        """For components that are ``(image - offset) / unit``. To most rules that is all one."""
        return self


@dataclass(frozen=True)
class Classical(Rule):
    """A formula for the coefficients of a frame, applied to each component alone."""

    shrink: Callable[[Frame, Array, NoiseField, Job], Array]
    frame: Frame
    _: KW_ONLY
    harshness: float = 3.0  # the more it removes, the more weight the data need in deblurring
    drafts: bool = False  # whether it is so slow that `wiener` takes a loop's early steps

    @property
    def name(self) -> str:
        return f"the rule {self.shrink.__name__}"

    def denoise(
        self, components: Array, noise: list[NoiseField], job: Job, start: Array | None = None
    ) -> list[Array]:
        return [
            self.shrink(self.frame, components[index], noise[index], share)
            for index, share in job.each(range(len(components)))
        ]

    def halo(self, ndim: int) -> Halo:
        return Halo.of_frame(self.frame, ndim)

    def in_loop(self, left: int) -> Rule:
        return Classical(wiener, self.frame) if self.drafts and left >= _FINAL_STEPS else self

    def data_weight(self, noisiness: float) -> float:
        return self.harshness

    def footprint(self, ndim: int) -> float:
        fused = fusible(self.frame) and self.shrink in (threshold, wiener)
        return _FUSED_BYTES if fused else _STORED_BYTES
