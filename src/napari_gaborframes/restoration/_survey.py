"""The statistics of a scene. They are found once, so that all its parts are treated alike."""

from dataclasses import dataclass

import numpy as np

from .._arrays.checks import Array
from ._channels import Group, group_channels
from ._fill import fill_holes
from ._noise_fit import fit_channels
from ._noise_model import ChannelNoise
from ._problem import Problem

_MEDIAN_SAMPLE = 4096


@dataclass(frozen=True)
class Scaling:
    """How a group of channels becomes a problem: ``(channel - offset) / unit``."""

    group: Group
    offsets: list[float]
    units: list[float]
    noise: list[ChannelNoise]
    contrast: float

    def pose(self, part: Array, known: Array | None) -> Problem:
        channels = self.group.channels
        known = None if known is None or known[channels].all() else known[channels]
        observed = np.empty((len(channels), *part.shape[1:]), np.float32)
        for i, (c, offset, unit) in enumerate(zip(channels, self.offsets, self.units, strict=True)):
            _normalise(part[c], None if known is None else known[i], offset, unit, observed[i])
        zero = np.reshape(-np.divide(self.offsets, self.units), (-1, *[1] * (part.ndim - 1)))
        return Problem(
            observed, known, self.noise, zero.astype(np.float32), self.group, self.contrast
        )

    def unscale(self, solved: Array, output: Array) -> None:
        for plane, c, offset, unit in zip(
            solved, self.group.channels, self.offsets, self.units, strict=True
        ):
            np.multiply(plane, unit, out=output[c], dtype=output.dtype)
            output[c] += offset


@dataclass(frozen=True)
class Survey:
    noise: list[ChannelNoise]
    scalings: list[Scaling]

    @classmethod
    def of(
        cls, sample: Array, known: Array | None, noise: list[ChannelNoise] | None, contrast: bool
    ) -> "Survey":
        """Survey a sample of shape (channel, patch, ...). Only some tasks need its contrast."""
        noise = noise or fit_channels(sample, known)
        values = [sample[c] if known is None else sample[c][known[c]] for c in range(len(sample))]
        groups = group_channels(sample, known, noise)
        return cls(noise, [_scaling(group, values, noise, contrast) for group in groups])


def _scaling(
    group: Group, values: list[Array], noise: list[ChannelNoise], contrast: bool
) -> Scaling:
    offsets, spans = np.transpose([_locate(values[c]) for c in group.channels])
    # The unit is the noise, unless that would make float32 energies overflow.
    sigmas = np.array([noise[c].sigma for c in group.channels])
    units = sigmas if sigmas.all() else np.where(spans > 0, spans, 1)
    units = units * max(1, (1e-12 * spans / units).max())
    each = list(zip(group.channels, offsets.tolist(), units.tolist(), strict=True))
    variances = [
        values[c].var(dtype=float) / u**2 if contrast and values[c].size else 0 for c, _, u in each
    ]
    models = [noise[c].scaled(offset, unit) for c, offset, unit in each]
    return Scaling(
        group.in_units(units),
        offsets.tolist(),
        units.tolist(),
        models,
        float(np.mean(variances)) ** 0.5,
    )


def _locate(values: Array) -> tuple[float, float]:
    """A typical value, which outliers do not move, and the range of values."""
    if not values.size:
        return 0.0, 0.0
    sample = values.flat[:: values.size // _MEDIAN_SAMPLE | 1]
    middle = np.partition(sample, len(sample) // 2)[len(sample) // 2]
    return float(middle), float(values.max()) - float(values.min())


def _normalise(channel: Array, known: Array | None, offset: float, unit: float, out: Array) -> None:
    # Subtract first, and in the input's precision: an offset may dwarf the signal.
    dtype = np.result_type(channel, np.float32)
    if known is not None:
        channel = np.where(known, channel, dtype.type(offset))
    shifted = np.subtract(channel, offset, dtype=dtype, out=out if dtype == out.dtype else None)
    np.divide(shifted, unit, out=out, casting="same_kind")
    if known is not None:
        out[...] = fill_holes(out, known)
