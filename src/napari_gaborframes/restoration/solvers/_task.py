"""What the pipeline asks of a task."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ...noise._model import ChannelNoise
from ...shrinkage._rule import Reach, Rule
from ._problem import Findings, Problem
from ._sparse_model import SparseModel

Prior = Rule | SparseModel


class Faults(NamedTuple):
    """Pixels that count as missing, although they hold numbers."""

    replaced: Array | bool = False  # by what the task makes of their surroundings
    kept: Array | bool = False  # as they are


@dataclass(frozen=True)
class Task(ABC):
    """What a caller asked for. The defaults suit a loop that applies its prior again and again."""

    prior: Prior

    name: ClassVar[str]  # for dask's dashboard
    needs_contrast: ClassVar[bool] = True
    fills_holes: ClassVar[bool] = False
    loop_bytes: ClassVar[int] = 0  # for each pixel, beside those of a rule
    screens: ClassVar[bool] = False

    @abstractmethod
    def solve(self, problem: Problem, job: Job) -> Array: ...

    @property
    def replaces_specks(self) -> bool:
        """Whether lone pixels with a no-data value are hot pixels, to be filled in."""
        return False

    def screen(self, channel: int, values: Array, noise: ChannelNoise) -> Faults:
        """The faults in a window of a channel. It is in the caller's units, with holes filled."""
        return Faults()

    def examine(
        self, channel: int, sample: Array, known: Array | None, noise: ChannelNoise
    ) -> Findings | None:
        """Look at a sample of shape (patch, ...). A channel with findings is restored alone."""
        return None

    def is_idle(self, problem: Problem) -> bool:
        """Whether the data are the answer as they stand."""
        return problem.contrast == 0

    def keeps_known(self, problem: Problem) -> bool:
        """Whether the pixels that are known must come back exactly."""
        return self.is_idle(problem)

    def constrain(self, result: Array) -> None:
        """Enforce, in the caller's units, what undoing the scaling may have rounded away."""
        return

    def reach(self, ndim: int) -> Reach | None:
        """How much a tile must see around it, or None if the scene cannot be cut."""
        pixels, steps = self.prior.reach(ndim)
        return Reach(tuple(2 * n for n in pixels), steps)

    def footprint(self, ndim: int) -> float:
        """The bytes of working memory for each pixel of a channel."""
        return self.prior.footprint(ndim) + self.loop_bytes * isinstance(self.prior, Rule)
