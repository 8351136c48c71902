"""What the pipeline asks of each verb's planner, and what it answers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ..._arrays.magnitude import LARGEST
from ..._arrays.tiles import Window
from ...noise._field import NoiseField
from ...noise._model import ChannelNoise
from ...noise.defects._detector import Defects, without_holes
from ...noise.defects._plateaus import Saturation
from ...shrinkage._rule import Halo
from ._problem import Solver, Unchanged


class Choice(NamedTuple):
    """One thing that a planner has settled, in words."""

    subject: str  # such as "solver"
    value: str
    reason: str  # a clause that can follow "because"
    is_notable: bool = False  # whether it tells of this image, and so belongs in a short summary

    def __str__(self) -> str:
        return f"{self.subject}: {self.value}, because {self.reason}"


@dataclass(frozen=True, kw_only=True)
class Sample:
    """What a planner sees of one channel of a scene."""

    channel: int
    values: Array  # (patch, ...)
    valid: Array | None  # None if every pixel is
    noise: ChannelNoise
    deviations: Array | None = None  # of the noise in each pixel, if the caller has given a map
    complete: bool  # whether the one patch is the whole scene
    # The values and the valid pixels of each of the planner's `wide_windows`, or of a whole scene.
    wide: tuple[tuple[Array, Array | None], ...] = ()

    @property
    def ndim(self) -> int:
        return self.values.ndim - 1

    @property
    def valid_values(self) -> Array:
        return self.values if self.valid is None else self.values[self.valid]

    @property
    def filled(self) -> Array:
        """As floats, with a smooth guess for each pixel that is not valid."""
        return np.stack(list(map(without_holes, self.values, self.masks())))

    def masks(self) -> list[Array | None]:
        """The valid pixels of each patch."""
        return [None] * len(self.values) if self.valid is None else list(self.valid)

    def as_frames(self, axis: int, stride: int) -> "Sample":
        """With that axis first, and only one of so many entries along it."""

        def moved(array: Any) -> Any:
            return array if array is None else np.moveaxis(array, 1 + axis, 1)[:, ::stride]

        spectrum = NoiseField(1.0, self.noise.spectrum).with_first(axis, self.ndim).spectrum
        return replace(
            self,
            values=moved(self.values),
            valid=moved(self.valid),
            deviations=moved(self.deviations),
            noise=replace(self.noise, spectrum=spectrum),
            wide=(),
        )

    def spell(self, level: float) -> str:
        """A level, in the caller's units."""
        if abs(float(level)) >= LARGEST:
            return f"beyond {float(level):.0e} times the data"
        return f"{float(level) * self.noise.magnitude:.5g}"


class Detection(NamedTuple):
    """A planner's answer on which defects to look for in a channel."""

    defects: Defects
    choices: tuple[Choice, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Decision:
    """A planner's answer on how to restore a channel. Levels are in the units of the sample."""

    solver: Solver
    choices: tuple[Choice, ...]
    warnings: tuple[str, ...] = ()
    # Unless this is set, channels that share their detail may share one solver of the same type.
    alone: bool = False
    # Of the solver's lattice, and infinite if the scene may have grain finer than its pixels.
    scale: float = 1  # channels that share a solver take the finest
    is_series: bool = False  # whether the solver learns from all frames of its window
    keeps_valid: bool = False  # whether the valid pixels come back exactly
    noise: ChannelNoise | None = None  # if the planner has measured it better than the sample had
    saturation: Saturation | None = None  # if the solver takes such pixels as lower bounds
    floor: float | None = None

    @classmethod
    def unchanged(cls, reason: str, *others: Choice) -> "Decision":
        choices = (*others, Choice("solver", "none", reason))
        return cls(solver=Unchanged(), choices=choices, alone=True, keeps_valid=True)


@dataclass(frozen=True, kw_only=True)
class Planner(ABC):
    """Holds a caller's checked arguments, and makes every choice that depends on the data.

    Of the strength, its choices may depend only on whether it is 0. So a preview can keep its plan
    while a slider moves.
    """

    strength: float = 1
    nonnegative: bool = False

    name: ClassVar[str]  # of the verb, for dask's dashboard
    models_noise: ClassVar[bool] = True  # else the verb has no sigma, and takes the noise as 0
    needs_contrast: ClassVar[bool] = True
    fills_holes: ClassVar[bool] = False

    def detect(self, sample: Sample) -> Detection:
        """Which defects to look for, beside no-data values."""
        return Detection(Defects())

    @abstractmethod
    def decide(self, sample: Sample, job: Job) -> Decision:
        """How to restore a channel, given a sample without its defects."""

    # Tiles and dask graphs are laid out before any pixel is read, so these see no data.

    @abstractmethod
    def halo(self, ndim: int) -> Halo | None:
        """How much a tile must see around it, or None if the scene cannot be cut."""

    @abstractmethod
    def footprint(self, ndim: int) -> float:
        """The bytes of working memory for each pixel of a channel."""

    def proportions(self, ndim: int) -> tuple[float, ...] | None:
        """Those of a tile, if a solver may learn from all of it. Every run then cuts alike."""
        return None

    def wide_windows(self, extent: tuple[int, ...]) -> list[Window]:
        """Parts of a large scene that it must see in one piece, beside the sample's patches."""
        return []
