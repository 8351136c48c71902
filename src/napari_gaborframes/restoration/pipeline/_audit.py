"""Gathering the checks of one window while it is restored."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..._arrays.checks import Array
from ..._arrays.source import Piece
from ..._arrays.tiles import Window
from ...noise._find import find_noise
from ...noise._model import ChannelNoise
from ...noise.defects._plateaus import Saturation
from ._check import Check, spectrum_of, unexplained
from ._problem import Problem, Solver

_SIDE = 192  # of the part whose noise is measured, if the verb has not done that
_LEAST_SATURATED = 3  # pixels. Two may share the highest count by chance


class Data(NamedTuple):
    """A channel of a window, in the units of the sample."""

    values: Array
    known: Array | None
    valid: Array | None
    noise: ChannelNoise
    unit: float  # the solver saw ``(values - offset) / unit``
    offset: float


@dataclass
class Audit:
    residual: Array | None = None  # (channel, ...), to be filled in if it is wanted
    checks: dict[int, Check] = field(default_factory=dict)  # by channel

    def check(
        self,
        channel: int,
        data: Data,
        problem: Problem,
        member: int,
        predicted: Array,
        inner: Window,
        solver: Solver,
        models_noise: bool,
    ) -> None:
        """The channel is that `member` of the `problem`."""
        observed, noise, whole = problem.observed[member], problem.noise[member], data.noise
        if not models_noise:  # what was removed is no noise, so the result still has all of it
            observed, noise = predicted, _noise_of(predicted[inner])
            whole = noise.scaled(-data.offset / data.unit, 1 / data.unit)
            whole = replace(whole, magnitude=data.noise.magnitude)
        # A noise that depends on the place is measured there, so it must still be in the image.
        is_local = noise.unevenness is not None and noise.places is None
        variance = noise.field(observed if is_local else predicted).within(inner).variance
        allowed = variance + (solver.allowed_misfit * problem.contrast) ** 2
        deviation = np.sqrt(np.where(allowed > 0, allowed, np.inf), dtype=np.float32)
        residual = (problem.observed[member][inner] - predicted[inner]) / deviation

        valid = np.ones(residual.shape, bool) if data.valid is None else data.valid[inner]
        known = residual.size if data.known is None else int(data.known[inner].sum())
        measured = valid & ~_saturated(data)[inner]
        tested = measured & _within(solver.rim, observed.shape)[inner] & models_noise
        start = [n + (part.start or 0) for n, part in zip(problem.origin, inner, strict=False)]
        flagged, places = unexplained(residual, tested, noise, 2 * noise.gain / deviation, start)
        self.checks[channel] = Check(
            noise=whole,
            pixels=residual.size,
            missing=residual.size - known,
            defective=known - _count(valid),
            saturated=_count(valid) - _count(measured),
            measured=_count(measured),
            squares=float(np.square(residual * measured).sum(dtype=float)),
            unexplained=_count(flagged) * 2 ** min(residual.ndim, 2),
            places=places,
            spectrum=spectrum_of(observed[inner], variance, noise),
        )
        if self.residual is not None:
            self.residual[channel] = np.where(measured, residual, np.nan)


def _saturated(data: Data) -> Array:
    found = Saturation.of(data.values, data.valid).find(data.values, data.valid)
    is_real = found is not None and data.noise.sigma and found.sum() >= _LEAST_SATURATED
    if found is None or not is_real or data.noise.is_sparse:
        return np.zeros(data.values.shape, bool)
    return found


def _within(rim: tuple[int, ...] | None, shape: tuple[int, ...]) -> Array:
    inside = np.zeros(shape, bool)
    widths = np.minimum(rim or 0, np.array(shape) // 4).tolist()
    inside[tuple(slice(w, n - w) for w, n in zip(widths, shape, strict=True))] = True
    return inside


def _noise_of(image: Array) -> ChannelNoise:
    middle = image[tuple(slice(max(n - _SIDE, 0) // 2, (n + _SIDE) // 2) for n in image.shape)]
    return find_noise(Piece(middle[np.newaxis, np.newaxis], None), [1.0])[0]


def _count(mask: Array) -> int:
    return int(np.count_nonzero(mask))
