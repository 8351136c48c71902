"""What a solver is given: plain float32 channels, and their noise."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ...noise._field import NoiseField
from ...noise._model import ChannelNoise
from ...shrinkage._rule import Rule

_LEAST_NOISE = 1e-3  # times the contrast: no PSF is known better, and float32 needs a floor
_LEAST_SHARE = 0.01  # of the noise that a component keeps, however alike the channels' noise is


@dataclass(frozen=True)
class Mixing:
    """The principal components of channels that are restored together."""

    matrix: Array  # with a component in each row, of which the last is the strongest
    shared_noise: Array  # the correlation of the channels' noise
    chroma_noise: Sequence[NoiseField | None] = ()  # of the first components, where measured


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A window of a group of channels, each normalised as ``(channel - offset) / unit``."""

    observed: Array  # (channel, *extent), with a smooth guess where it is not known
    known: Array | None  # None if every pixel is
    noise: Sequence[ChannelNoise]
    contrast: float  # the standard deviation of the scene, if the planner measures it
    origin: Sequence[int] = (0, 0, 0, 0)  # of the window in its scene, along each of its axes
    strength: float = 1  # the caller's factor on the noise
    offsets: Sequence[float] = (0,)
    units: Sequence[float] = (1,)
    magnitude: float = 1  # of the first channel, by which it was divided before all that
    saturated: Array | None = None  # the pixels that are only lower bounds, if there are any
    floor: Array | None = None  # the least value of each channel's result, if there is one
    mixing: Mixing | None = None  # None for a single channel

    @property
    def ndim(self) -> int:
        return self.observed.ndim - 1

    @property
    def sigma(self) -> float:
        return self.noise[0].sigma

    @property
    def assumed_sigma(self) -> float:
        """The noise that a loop works with. It is never 0."""
        return max(self.strength * self.sigma, _LEAST_NOISE * self.contrast)

    @property
    def assumed_gain(self) -> float:
        """The most that a photon adds to a channel, at the caller's strength."""
        return self.strength * max(noise.gain for noise in self.noise)

    def denoise(
        self, channels: Array, rule: Rule, noise: list[NoiseField], level: float, job: Job
    ) -> Array:
        """Apply a rule to the components of some channels, for `level` times that noise."""
        noise = [field.times(level**2) for field in noise]
        return self.unmix(self.fitted(rule).denoise(self.mix(channels), noise, job))

    def fitted(self, rule: Rule) -> Rule:
        """The rule, told of the image's units."""
        return rule.in_units(self.offsets[0] * self.magnitude, self.units[0] * self.magnitude)

    def clip(self, channels: Array) -> Array:
        return channels if self.floor is None else np.maximum(channels, self.floor)

    def mix(self, channels: Array) -> Array:
        if self.mixing is None:
            return channels
        return np.einsum("ij,j...->i...", self.mixing.matrix, channels)

    def unmix(self, components: Sequence[Array] | Array) -> Array:
        if self.mixing is None:
            return components[0][np.newaxis]
        return np.einsum("ji,j...->i...", self.mixing.matrix, np.asarray(components))

    @cached_property
    def fields(self) -> list[NoiseField]:
        """The noise of each component."""
        fields = list(map(ChannelNoise.field, self.noise, self.observed))
        if (mixing := self.mixing) is None:
            return fields
        spectra = [field.spectrum for field in fields if field.spectrum is not None]
        white = len(fields) - len(spectra)
        spectrum = np.asarray(sum(spectra) + white) / len(fields) if spectra else None
        mixed = [
            NoiseField(
                sum(s * field.variance for s, field in zip((row**2).tolist(), fields, strict=True)),
                spectrum,
            ).times(max(float(row @ mixing.shared_noise @ row), _LEAST_SHARE))
            for row in mixing.matrix
        ]
        return [own or field for own, field in zip_longest(mixing.chroma_noise, mixed)]

    @cached_property
    def assumed_fields(self) -> list[NoiseField]:
        """The same at the caller's strength."""
        if self.strength == 1:
            return self.fields
        return [field.times(self.strength**2) for field in self.fields]

    def relative_fields(self) -> list[NoiseField]:
        """The same for a `sigma` of 1. Where there is no noise, it is even and white."""
        if self.sigma < 1e-12:
            return [NoiseField(1.0)] * len(self.observed)
        return [field.times(self.sigma**-2) for field in self.fields]


class Fit(NamedTuple):
    result: Array
    predict: Callable[[], Array]  # the data that it would give without noise. Only a report asks


class Solver(ABC):
    """A frozen algorithm with all its settings. It decides nothing: its planner has done that."""

    @abstractmethod
    def solve(self, problem: Problem, job: Job) -> Array:
        """The restored channels, in the shape and the units of `problem.observed`."""

    def fit(self, problem: Problem, job: Job) -> Fit:
        """The same, with what it predicts. That is itself, unless the data are blurred."""
        result = self.solve(problem, job)
        return Fit(result, lambda: result)

    @property
    def allowed_misfit(self) -> float:
        """What it expects to leave beside the noise, over the scene's contrast."""
        return 0

    def for_other_data(self) -> "Solver":
        """Without any work that its planner has already done on the pixels of the scene."""
        return self

    @property
    def rim(self) -> tuple[int, ...] | None:
        """Along each axis, the pixels at a border that see too little of the specimen."""
        return None


class Deblurrer(Solver):
    """A solver whose result is not what it predicts."""

    @abstractmethod
    def fit(self, problem: Problem, job: Job) -> Fit: ...

    def solve(self, problem: Problem, job: Job) -> Array:
        return self.fit(problem, job).result


@dataclass(frozen=True)
class Unchanged(Solver):
    """The data are the answer."""

    def solve(self, problem: Problem, job: Job) -> Array:
        return problem.observed
