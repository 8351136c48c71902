"""What a method is given to solve, and what it must offer."""

from dataclasses import dataclass
from typing import Protocol

from .._arrays.checks import Array
from .._arrays.jobs import Job
from ..frames._frame import Frame
from ..frames._noise_field import NoiseField
from ._channels import Group
from ._noise_model import ChannelNoise


@dataclass(frozen=True)
class Problem:
    """Channels that are restored together, scaled so that they have the same noise on average."""

    observed: Array  # float32, (channel, *extent), with a smooth guess where it is not known
    known: Array | None  # None if every pixel is
    noise: list[ChannelNoise]
    zero: Array  # each channel's value for an input of 0
    group: Group
    contrast: float  # the standard deviation of the scene; not measured for denoising

    @property
    def sigma(self) -> float:
        return self.noise[0].sigma

    def fields(self) -> list[NoiseField]:
        """The noise of each component."""
        return self.group.mix_noise(list(map(ChannelNoise.field, self.noise, self.observed)))

    def relative_fields(self) -> list[NoiseField]:
        """The same for a `sigma` of 1. Where there is no noise, it is even and white."""
        if self.sigma < 1e-12:
            return [NoiseField(1.0)] * len(self.observed)
        return [field.times(self.sigma**-2) for field in self.fields()]


@dataclass(frozen=True)
class Task:
    """What the caller asked for."""

    name: str  # "denoise", "deblur", "inpaint" or "separate"
    strength: float = 1.0
    psf: Array | None = None
    boundary: str = "unknown"
    nonnegative: bool = False


class Solver(Protocol):
    """A method, as a frozen dataclass."""

    @property
    def frame(self) -> Frame: ...

    def footprint(self, task: Task, redundancy: float) -> float:
        """The bytes of working memory for each pixel of a channel."""

    def __call__(self, problem: Problem, task: Task, job: Job) -> Array: ...
