"""What denoising, deblurring and inpainting share: from a caller's array to plain problems."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays.checks import Array, float_type
from .._arrays.jobs import Job
from .._arrays.layout import Layout
from ..frames._noise_field import NoiseField
from ._channels import Group, group_channels
from ._estimate_noise import estimate
from ._fill import fill_holes
from ._noise_model import ChannelNoise

_SAMPLE = 4096


@dataclass(frozen=True)
class Problem:
    """Channels that are restored together, scaled so that they have the same noise on average."""

    observed: Array  # float32, (channel, *extent), with a smooth guess where it is not known
    known: Array | None  # None if every pixel is
    noise: list[ChannelNoise]
    zero: Array  # each channel's value for an input of 0
    group: Group

    @property
    def sigma(self) -> float:
        return self.noise[0].sigma

    @cached_property
    def contrast(self) -> float:
        known = self.observed if self.known is None else self.observed[self.known]
        return float(known.std(dtype=np.float64)) if known.size else 0.0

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

    name: str  # "denoise", "deblur" or "inpaint"
    strength: float = 1.0
    psf: Array | None = None
    boundary: str = "unknown"
    nonnegative: bool = False


Solver = Callable[[Problem, Task, Job], Array]


def restore(
    image: Array,
    missing: Array | None,
    layout: Layout,
    noise: list[ChannelNoise] | None,
    task: Task,
    solve: Solver,
    job: Job,
) -> Array:
    """Solve a problem for each group of channels in each scene."""
    result = np.empty(image.shape, float_type(image))
    scenes, outputs = layout.scenes(image), layout.scenes(result)
    holes = None if missing is None else layout.scenes(missing)
    for index, scene_job in job.each(range(len(scenes))):
        scene = scenes[index]
        known = ~holes[index] if holes and holes[index].any() else None
        models = noise or estimate([scene], [known])
        for group, share in scene_job.each(group_channels(scene, known, models)):
            problem, offsets, units = _pose(scene, known, models, group)
            solved = problem.observed if _is_solved(problem, task) else solve(problem, task, share)
            for plane, c, offset, unit in zip(solved, group.channels, offsets, units, strict=True):
                np.multiply(plane, unit, out=outputs[index][c], dtype=result.dtype)
                outputs[index][c] += offset
    return result


def _is_solved(problem: Problem, task: Task) -> bool:
    if task.name != "denoise" and problem.contrast == 0:
        return True
    nothing_to_fill = task.name == "denoise" or (task.name == "inpaint" and problem.known is None)
    return nothing_to_fill and task.strength * problem.sigma == 0


def _pose(
    scene: Array, known: Array | None, noise: list[ChannelNoise], group: Group
) -> tuple[Problem, list[float], list[float]]:
    """The problem of some channels, and the offsets and units that it was scaled by."""
    channels = group.channels
    known = None if known is None or known[channels].all() else known[channels]
    masks = [None] * len(channels) if known is None else known
    offsets, spans = np.transpose(
        [_locate(scene[c], m) for c, m in zip(channels, masks, strict=True)]
    )
    # The unit is the noise, unless that would make float32 energies overflow.
    sigmas = np.array([noise[c].sigma for c in channels])
    units = sigmas if sigmas.all() else np.where(spans > 0, spans, 1)
    units = units * max(1, (1e-12 * spans / units).max())
    scaling = list(zip(channels, offsets.tolist(), units.tolist(), strict=True))

    observed = np.zeros((len(channels), *scene.shape[1:]), np.float32)
    for plane, mask, (c, offset, unit) in zip(observed, masks, scaling, strict=True):
        _normalise(scene[c], mask, offset, unit, plane)
    models = [noise[c].scaled(offset, unit) for c, offset, unit in scaling]
    zero = np.reshape(-offsets / units, (-1, *[1] * (scene.ndim - 1))).astype(np.float32)
    problem = Problem(observed, known, models, zero, group.in_units(units))
    return problem, offsets.tolist(), units.tolist()


def _locate(channel: Array, known: Array | None) -> tuple[float, float]:
    """A typical value, which outliers do not move, and the range of values."""
    values = channel if known is None else channel[known]
    if not values.size:
        return 0.0, 0.0
    sample = values.flat[:: values.size // _SAMPLE | 1]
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
