"""The statistics of a scene. They are found once, so that all its parts are treated alike."""

from dataclasses import dataclass, replace

import numpy as np

from ..._arrays.checks import Array
from ..._arrays.holes import fill_holes
from ..._arrays.source import Piece
from ...noise._colour import blotches
from ...noise._find import find_noise
from ...noise._model import ChannelNoise, of_map
from ...noise._outliers import no_data, specks
from ..solvers._problem import Findings, Problem
from ..solvers._task import Faults, Task
from ._channels import Kin, group_channels

_DEMOSAICED = 0.25  # the correlation of neighbouring pixels' noise
_FEW = 0.025  # of the pixels
_MEDIAN_SAMPLE = 4096
_WIDEST_RANGE = 1e12  # in units: beyond this, float32 energies overflow


@dataclass(frozen=True, kw_only=True)
class Group:
    """Channels that are restored together, each as ``(channel - offset) / unit``."""

    offsets: list[float]
    problem: Problem  # that of the whole scene, but for its pixels

    def pose(self, piece: Piece) -> Problem:
        part, known, sigma = piece
        channels, units = list(self.problem.channels), self.problem.units
        known = None if known is None or known[channels].all() else known[channels]
        observed = np.empty((len(channels), *part.shape[1:]), np.float32)
        for i, (c, offset, unit) in enumerate(zip(channels, self.offsets, units, strict=True)):
            _normalise(part[c], None if known is None else known[i], offset, unit, observed[i])
        noise = self.problem.noise
        if sigma is not None:
            noise = [
                replace(n, places=np.square(sigma[c] / (unit * n.sigma or 1), dtype=np.float32))
                for n, c, unit in zip(noise, channels, units, strict=True)
            ]
        return replace(self.problem, observed=observed, known=known, noise=noise)

    def unscale(self, solved: Array, output: Array) -> None:
        for plane, c, offset, unit in zip(
            solved, self.problem.channels, self.offsets, self.problem.units, strict=True
        ):
            np.multiply(plane, unit, out=output[c], dtype=output.dtype)
            output[c] += offset


@dataclass(frozen=True)
class Survey:
    noise: list[ChannelNoise]
    groups: list[Group]

    @classmethod
    def of(cls, stacked: Piece, given: list[ChannelNoise] | None, task: Task) -> "Survey":
        """Survey a sample of shape (channel, patch, ...)."""
        sample, known, sigma = stacked
        given = given if sigma is None else list(map(of_map, sigma))
        noise = given or find_noise(stacked)
        # Hot pixels would spoil the contrast, and the likeness of channels.
        thorough = task.needs_contrast or any(each.outliers for each in noise)
        patches = range(sample.shape[1])
        sound = [
            screened(
                task, sample[:, p], None if known is None else known[:, p], noise, thorough=thorough
            )
            for p in patches
        ]
        if any(kept is not None for _, kept in sound):
            known = np.stack(
                [np.ones(sample[:, 0].shape, bool) if k is None else k for k, _ in sound], 1
            )
            if not given and _hides_much(stacked.known, known):
                noise = find_noise(Piece(sample, known))
        masks = [None] * len(sample) if known is None else list(known)
        findings = list(map(task.examine, range(len(sample)), sample, masks, noise))
        values = [v if mask is None else v[mask] for v, mask in zip(sample, masks, strict=True)]
        kins = group_channels(sample, known, noise, alone=[found is not None for found in findings])
        groups = [
            _group(kin, values, noise, task, findings[kin.channels[0]], sample.ndim - 2)
            for kin in kins
        ]
        return cls(noise, [_with_blotches(group, sample, known) for group in groups])

    @property
    def summaries(self) -> list[str]:
        found = (group.problem.findings for group in self.groups)
        return [each.summary for each in found if each and each.summary]

    @property
    def warnings(self) -> list[str]:
        found = (group.problem.findings for group in self.groups)
        return [each.warning for each in found if each and each.warning]


def screened(
    task: Task,
    part: Array,
    known: Array | None,
    noise: list[ChannelNoise],
    *,
    thorough: bool = True,
) -> tuple[Array | None, Array | None]:
    """Which pixels of a part are sound, and if there are faults, those to keep as they are."""
    sound, kept = known, None
    for c in range(len(part)):
        seen = None if known is None else known[c]
        faults = []
        if (blank := no_data(part[c], seen, noise[c].sigma)) is not None:
            seen = ~blank if seen is None else seen & ~blank
            hot = task.replaces_specks and specks(blank)
            faults.append(Faults(replaced=hot, kept=blank ^ hot))
        if task.screens and thorough:
            values = part[c].astype(np.result_type(part, np.float32), copy=False)
            if seen is not None:
                values = fill_holes(np.where(seen, values, 0), seen)
            faults.append(task.screen(c, values, noise[c]))
        for replaced, as_it_is in faults:
            if np.any(replaced) or np.any(as_it_is):
                if kept is None or sound is None:
                    sound = np.ones(part.shape, bool) if known is None else known.copy()
                    kept = np.zeros(part.shape, bool)
                kept[c] |= as_it_is & sound[c]
                sound[c] &= ~np.logical_or(replaced, as_it_is)
    return sound, kept


def _hides_much(known: Array | None, sound: Array) -> bool:
    """Whether there are more faults than the estimator of noise overlooks by itself."""
    return bool((1 if known is None else known.mean()) - sound.mean() > _FEW)


def _group(
    kin: Kin,
    values: list[Array],
    noise: list[ChannelNoise],
    task: Task,
    findings: Findings | None,
    ndim: int,
) -> Group:
    offsets, spans = np.transpose([_locate(values[c]) for c in kin.channels])
    sigmas = np.array([noise[c].sigma for c in kin.channels])
    units = sigmas if sigmas.all() else np.where(spans > 0, spans, 1)
    units = units * max(1, (spans / units / _WIDEST_RANGE).max())
    each = list(zip(kin.channels, offsets.tolist(), units.tolist(), strict=True))
    variances = [
        values[c].var(dtype=float) / unit**2 if task.needs_contrast and values[c].size else 0
        for c, _, unit in each
    ]
    problem = Problem(
        observed=np.empty(0),
        known=None,
        noise=[noise[c].scaled(offset, unit) for c, offset, unit in each],
        zero=(-offsets / units).reshape(-1, *[1] * ndim).astype(np.float32),
        contrast=float(np.mean(variances)) ** 0.5,
        channels=kin.channels,
        units=units.tolist(),
        findings=findings,
        mixing=None if kin.detail is None else _components(kin.detail / np.outer(units, units)),
        shared_noise=kin.shared_noise,
    )
    return Group(offsets=offsets.tolist(), problem=problem)


def _with_blotches(group: Group, sample: Array, known: Array | None) -> Group:
    """Correlated noise in a colour picture comes from a camera, and is strongest in the colours."""
    problem, channels = group.problem, list(group.problem.channels)
    correlation = np.median([min(noise.correlations[-2:]) for noise in problem.noise])
    if problem.mixing is None or sample.ndim < 4 or correlation < _DEMOSAICED:
        return group
    if any(noise.original for noise in problem.noise):
        return group
    values = sample[channels] / np.reshape(problem.units, (-1, *[1] * (sample.ndim - 1)))
    weak = problem.mix(values if known is None else np.where(known[channels], values, np.nan))[:-1]
    return replace(group, problem=replace(problem, blotches=list(map(blotches, weak))))


def _components(covariance: Array) -> Array:
    return np.linalg.eigh(covariance)[1].T.astype(np.float32)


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
