"""A rule that the caller wrote, as a function of subbands."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._arrays.checks import Array
from .._arrays.jobs import Job
from .._arrays.layout import Layout
from ..frames._frame import Frame
from ..frames._subbands import Subbands, merge, split
from ..frames._transform import routes_of
from ..noise._bands import BandNoise
from ..noise._field import NoiseField
from ._rule import Halo, Rule

RuleFunction = Callable[[Subbands, float], Subbands]

_HARSHNESS = 6.0  # suits a hard threshold at 2.7 deviations of the noise, or a soft one at 1.2
_LEAST_SHARE = 1e-6  # of the mean variance, for a coefficient that has next to no noise
_COPIES = 4  # of the coefficients, which a rule holds at once


@dataclass(frozen=True)
class Own(Rule):
    """Shows the function one channel in the image's units, with noise that looks even and white."""

    function: RuleFunction
    frame: Frame
    offset: float = 0
    unit: float = 1

    takes_plain_channels = True

    @property
    def name(self) -> str:
        return f"the caller's rule {getattr(self.function, '__name__', '')}".strip()

    def in_units(self, offset: float, unit: float) -> Rule:
        return replace(self, offset=offset, unit=unit)

    def denoise(
        self, components: Array, noise: list[NoiseField], job: Job, start: Array | None = None
    ) -> list[Array]:
        return [
            self._shrink(components[index], noise[index], share)
            for index, share in job.each(range(len(components)))
        ]

    def halo(self, ndim: int) -> Halo:
        return Halo.of_frame(self.frame, ndim).in_loop()  # room for neighbours and parents

    def in_loop(self, left: int) -> Rule:
        return self

    def data_weight(self, noisiness: float) -> float:
        return _HARSHNESS

    def footprint(self, ndim: int) -> float:
        return 8 * _COPIES * sum(1 / math.prod(r.step) for r in routes_of(self.frame, ndim))

    def _shrink(self, component: Array, noise: NoiseField, job: Job) -> Array:
        image = component.astype(float) * self.unit + self.offset
        layout = Layout.parse(image.shape, None, tuple(range(image.ndim)))
        bands = split(image, layout, self.frame, None, math.inf, job.part(0, 0.4))
        variance = float(np.mean(noise.variance))
        levels = _levels(bands, noise.times(1 / variance)) if variance else None
        given = bands if levels is None else bands.scaled([1 / level for level in levels])
        shrunk = self.function(given, math.sqrt(variance) * self.unit)
        if not isinstance(shrunk, Subbands) or _outline(shrunk) != _outline(bands):
            raise TypeError(
                "method must return Subbands like those that it is given, as "
                f"bands.with_data(arrays) does. It was given {bands} and returned "
                f"{shrunk if isinstance(shrunk, Subbands) else type(shrunk).__name__}."
            )
        shrunk = shrunk if levels is None else shrunk.scaled(levels)
        result = merge(shrunk._source, {band._route: band for band in shrunk}, job.part(0.6, 1))
        return ((result - self.offset) / self.unit).astype(np.float32)


def _outline(bands: Subbands) -> tuple[object, ...]:
    return bands._source.layout.shape, [band._shape for band in bands]


def _levels(bands: Subbands, noise: NoiseField) -> list[Array] | None:
    """The noise of each coefficient over that under even, white noise. None for such noise."""
    if noise.spectrum is None and np.ndim(noise.variance) == 0:
        return None
    transform = bands._source.transform
    actual, white = BandNoise(transform, noise), BandNoise(transform, NoiseField(1.0))
    return [
        np.ones(1)
        if route.lowpass
        else np.sqrt(np.maximum(actual.variance(route) / white.variance(route), _LEAST_SHARE))
        for route in transform.routes
    ]
