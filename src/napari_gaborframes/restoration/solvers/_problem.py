"""What a task is given to solve: plain float32 channels, and their noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ...noise._field import NoiseField
from ...noise._model import ChannelNoise
from ...shrinkage._rule import Rule

LEAST_NOISE = 1e-3  # times the contrast: no PSF is known better, and float32 needs a floor
_LEAST_SHARE = 0.01  # of the noise that a component keeps, however alike the channels' noise is


@dataclass(frozen=True, kw_only=True)
class Findings:
    """What a task found out about one channel of a scene."""

    warning: str | None = None
    summary: str | None = None  # for the command and the widgets to show


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Channels that are restored together, scaled so that they have the same noise on average."""

    observed: Array  # (channel, *extent), with a smooth guess where it is not known
    known: Array | None  # None if every pixel is
    noise: list[ChannelNoise]
    zero: Array  # each channel's value for an input of 0
    contrast: float  # the standard deviation of the scene, if the task needs it
    channels: Sequence[int] = (0,)  # their places in the caller's array
    units: Sequence[float] = (1,)  # each one's unit, in the caller's
    findings: Findings | None = None
    # For two channels or more: their principal components as rows, and their noise's correlation.
    mixing: Array | None = None
    shared_noise: Array | None = None
    blotches: Sequence[NoiseField | None] = ()  # the noise of the first components, if measured

    @property
    def ndim(self) -> int:
        return self.observed.ndim - 1

    @property
    def sigma(self) -> float:
        return self.noise[0].sigma

    def scaled(self, levels: Sequence[float]) -> Array:
        """A level for each of these channels, from the caller's units to the problem's."""
        return self.zero + np.divide(levels, self.units).reshape(self.zero.shape)

    def assumed_sigma(self, strength: float) -> float:
        return max(strength * self.sigma, LEAST_NOISE * self.contrast)

    def cleaned(
        self, channels: Array, rule: Rule, noise: list[NoiseField], level: float, job: Job
    ) -> Array:
        """Apply a rule to the components of some channels, for `level` times that noise."""
        noise = [field.times(level**2) for field in noise]
        return self.unmix(rule.clean(self.mix(channels), noise, job))

    def mix(self, channels: Array) -> Array:
        if self.mixing is None:
            return channels
        return np.einsum("ij,j...->i...", self.mixing, channels)

    def unmix(self, components: Sequence[Array] | Array) -> Array:
        if self.mixing is None:
            return components[0][np.newaxis]
        return np.einsum("ji,j...->i...", self.mixing, np.asarray(components))

    def fields(self) -> list[NoiseField]:
        """The noise of each component."""
        fields = list(map(ChannelNoise.field, self.noise, self.observed))
        if self.mixing is None or self.shared_noise is None:
            return fields
        spectra = [field.spectrum for field in fields if field.spectrum is not None]
        white = len(fields) - len(spectra)
        spectrum = np.asarray(sum(spectra) + white) / len(fields) if spectra else None
        mixed = [
            NoiseField(
                sum(s * field.variance for s, field in zip((row**2).tolist(), fields, strict=True)),
                spectrum,
            ).times(max(float(row @ self.shared_noise @ row), _LEAST_SHARE))
            for row in self.mixing
        ]
        return [own or field for own, field in zip_longest(self.blotches, mixed)]

    def relative_fields(self) -> list[NoiseField]:
        """The same for a `sigma` of 1. Where there is no noise, it is even and white."""
        if self.sigma < 1e-12:
            return [NoiseField(1.0)] * len(self.observed)
        return [field.times(self.sigma**-2) for field in self.fields()]
