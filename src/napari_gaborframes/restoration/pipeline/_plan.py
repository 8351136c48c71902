"""A plan: all that was decided about one scene. Tiles, dask tasks and the preview carry it out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays.checks import Array
from ..._arrays.holes import fill_holes
from ..._arrays.jobs import Job
from ..._arrays.magnitude import divided
from ..._arrays.source import Piece
from ..._arrays.tiles import Window
from ...noise._camera import Camera, steadied
from ...noise._model import ChannelNoise
from ...noise.defects._detector import Defects
from ...noise.defects._plateaus import Saturation
from ._audit import Audit, Data
from ._planner import Choice
from ._problem import Mixing, Problem, Solver, Unchanged


@dataclass(frozen=True, kw_only=True)
class ChannelPlan:
    """Levels are those of the channel over `noise.magnitude`, which is 1 for ordinary data."""

    index: int
    noise: ChannelNoise
    defects: Defects
    saturation: Saturation | None
    floor: float | None
    # The solver sees ``(channel - offset) / unit``.
    offset: float
    unit: float
    choices: tuple[Choice, ...]
    camera: Camera | None = None  # if the caller knows it

    def normalise(self, values: Array, valid: Array | None, out: Array) -> None:
        # Subtract first, and in the input's precision: an offset may dwarf the signal.
        dtype = np.result_type(values, np.float32)
        if valid is not None:
            values = np.where(valid, values, dtype.type(self.offset))
        in_place = out if dtype == out.dtype else None
        shifted = np.subtract(values, self.offset, dtype=dtype, out=in_place)
        np.divide(shifted, self.unit, out=out, casting="same_kind")
        if valid is not None:
            out[...] = fill_holes(out, valid)

    def denormalise(self, solved: Array, out: Array) -> None:
        if self.noise.magnitude == 1:
            np.multiply(solved, self.unit, out=out, dtype=out.dtype)
            out += self.offset
        else:  # at the ends of the type's range, neither step nor the result may overflow
            most = float(np.finfo(out.dtype).max) / self.noise.magnitude
            levels = np.clip(solved * np.float64(self.unit) + self.offset, -most, most)
            out[...] = levels * self.noise.magnitude

    def floor_in(self, piece: Piece) -> Array | None:
        """The least that the normalised result can be, with an axis for each of the window's."""
        floor = None if piece.floor is None else piece.floor[self.index]
        if self.floor is not None:
            level = np.full([1] * (piece.values.ndim - 1), self.floor)
            floor = level if floor is None else np.maximum(floor, level)
        return None if floor is None else (floor - self.offset) / self.unit

    def normalised_noise(self, sigma: Array | None) -> ChannelNoise:
        """`sigma` is a window of the caller's map of the noise or the read noise, if any."""
        noise = self.noise.scaled(self.offset, self.unit)
        if sigma is None:
            return noise
        if self.camera:
            magnitude = self.noise.magnitude
            excess = self.camera.excess(sigma * magnitude) / (self.unit * magnitude) ** 2
            return replace(noise, excess=np.broadcast_to(excess.astype(np.float32), sigma.shape))
        return replace(noise, places=np.square(sigma / (self.noise.sigma or 1), dtype=np.float32))


@dataclass(frozen=True, kw_only=True)
class GroupPlan:
    """Channels that are restored together, or a single one."""

    channels: tuple[ChannelPlan, ...]
    solver: Solver
    keeps_valid: bool  # whether the valid pixels come back exactly
    is_series: bool  # whether the solver learns from all frames of its window
    contrast: float | None  # the scene's standard deviation once normalised, if it is needed
    mixing: Mixing | None

    def problem(
        self, piece: Piece, outer: Window, valid: Sequence[Array | None], strength: float
    ) -> Problem:
        values, shape = piece.values, piece.values.shape[1:]
        observed = np.empty((len(self.channels), *shape), np.float32)
        masks, saturated, noise, floors = [], [], [], []
        for channel, out in zip(self.channels, observed, strict=True):
            c, saturation = channel.index, channel.saturation
            channel.normalise(values[c], valid[c], out)
            masks.append(None if valid[c] is None or np.all(valid[c]) else valid[c])
            saturated.append(saturation.find(values[c], valid[c]) if saturation else None)
            noise.append(channel.normalised_noise(None if piece.sigma is None else piece.sigma[c]))
            if (floor := channel.floor_in(piece)) is not None:
                floors.append(floor)
        # A contrast of 0 means that the sample missed all of the specimen.
        contrast = float(observed.std()) if self.contrast == 0 else self.contrast
        return Problem(
            observed=observed,
            known=stack_masks(masks, shape, default=True),
            noise=noise,
            contrast=contrast or 0,
            origin=[part.start for part in outer],
            strength=strength,
            offsets=[channel.offset for channel in self.channels],
            units=[channel.unit for channel in self.channels],
            magnitude=self.channels[0].noise.magnitude,
            saturated=stack_masks(saturated, shape, default=False),
            floor=np.array(floors, np.float32) if floors else None,
            mixing=self.mixing,
        )


@dataclass(frozen=True, kw_only=True)
class Plan:
    groups: tuple[GroupPlan, ...]
    strength: float
    fills_holes: bool
    nonnegative: bool
    models_noise: bool
    warnings: tuple[str, ...]

    @property
    def channels(self) -> list[ChannelPlan]:
        every = (channel for group in self.groups for channel in group.channels)
        return sorted(every, key=lambda channel: channel.index)

    @property
    def is_series(self) -> bool:
        return any(group.is_series for group in self.groups)

    @property
    def choices(self) -> list[Choice]:
        """Each choice once. One that does not hold for all channels names those that it is for."""
        holders: dict[Choice, list[int]] = {}
        for channel in self.channels:
            for choice in channel.choices:
                holders.setdefault(choice, []).append(channel.index)
        subjects = [choice.subject for choice in holders]
        ordered = sorted(holders.items(), key=lambda item: subjects.index(item[0].subject))
        return [
            choice
            if len(indices) == len(self.channels)
            else choice._replace(subject=f"{choice.subject} of {name_channels(indices)}")
            for choice, indices in ordered
        ]

    def for_other_data(self) -> "Plan":
        groups = (replace(group, solver=group.solver.for_other_data()) for group in self.groups)
        return replace(self, groups=tuple(groups))

    def with_cameras(self, cameras: Sequence[Camera]) -> "Plan":
        groups = (
            replace(g, channels=tuple(replace(c, camera=cameras[c.index]) for c in g.channels))
            for g in self.groups
        )
        return replace(self, groups=tuple(groups))

    def carry_out(
        self,
        piece: Piece,
        outer: Window,
        inner: Window,
        output: Array,
        job: Job,
        audit: Audit | None = None,
    ) -> None:
        """Restore the piece at `outer` in the scene, and write its `inner` window to `output`.

        An `audit` gets the checks of that window.
        """
        channels, given = self.channels, piece.values[:, *inner]
        piece = steadied([channel.camera for channel in channels if channel.camera], piece)
        piece = divided(piece, [channel.noise.magnitude for channel in channels])
        known = [None] * len(channels) if piece.known is None else piece.known
        masks = [
            channel.defects.find(values, mask, channel.noise, self.strength)
            for channel, values, mask in zip(channels, piece.values, known, strict=True)
        ]
        for group, share in job.each(self.groups):
            problem = group.problem(piece, outer, [mask.valid for mask in masks], self.strength)
            is_flat = not np.ptp(problem.observed)  # as deep within padding
            keeps_valid = group.keeps_valid or is_flat
            is_done = is_flat or (keeps_valid and problem.known is None)
            solved, predict = (Unchanged() if is_done else group.solver).fit(problem, share)
            if audit is not None:
                predicted = predict()
                for n, channel in enumerate(group.channels):
                    c, noise = channel.index, channel.noise
                    data = Data(
                        piece.values[c],
                        known[c],
                        masks[c].valid,
                        noise,
                        channel.unit,
                        channel.offset,
                    )
                    audit.check(
                        c, data, problem, n, predicted[n], inner, group.solver, self.models_noise
                    )
            del predict  # it may hold much memory
            for channel, plane in zip(group.channels, solved, strict=True):
                c, (valid, kept) = channel.index, masks[channel.index]
                channel.denormalise(plane[inner], output[c])
                if keeps_valid:
                    where = True if valid is None else valid[inner]
                    np.copyto(output[c], given[c], casting="same_kind", where=where)
                if kept is not None:
                    np.copyto(output[c], given[c], casting="same_kind", where=kept[inner])
        if self.nonnegative:  # undoing the normalisation may round a 0 to just below it
            np.maximum(output, 0, out=output)
        if piece.known is not None and not self.fills_holes:
            output[~piece.known[:, *inner]] = np.nan


def stack_masks(
    masks: Sequence[Array | None], shape: tuple[int, ...], *, default: bool
) -> Array | None:
    """One array of all masks, where None stands for `default` everywhere. None if all are None."""
    if all(mask is None for mask in masks):
        return None
    return np.stack([np.full(shape, default) if mask is None else mask for mask in masks])


def name_channels(indices: Sequence[int]) -> str:
    noun = "channels" if len(indices) > 1 else "channel"
    return f"{noun} {', '.join(map(str, indices))}"
