"""Denoising a series: what its frames share, and then what is left."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...._arrays.checks import Array
from ...._arrays.jobs import Job, one_blas_thread
from ...._arrays.smoothing import smooth
from ....noise._field import NoiseField
from ...pipeline._problem import Problem, Solver
from .._solvers import Denoiser
from ._frames import Frames
from ._local import restore_events, take_local_components
from ._motion import Canvas, find_runs
from ._pictures import Pictures
from ._wide import take_wide_components


@dataclass(frozen=True)
class Series(Solver):
    """Estimates the frames x[t] from ``y[t] = x[t] + n[t]``, under the model

        x[t] = S[t] (sum over k of c[k, t] P[k]) + r[t]

    S[t] is a shift. Each P is a picture of the whole frame or of a patch, and c is its trace. They
    begin as principal components of the aligned frames, and are then denoised: P by the rule, and c
    by `denoise_traces`. The rest r is whatever else changes, such as a particle that moves. It is
    denoised as a volume, or one frame at a time if the frames are volumes.

    Only the model is moved, so each frame comes back where it was.
    """

    pictures: Pictures
    rest: Denoiser
    axis: int  # along which the frames lie
    stride: int  # how many series are interleaved

    @one_blas_thread()
    def solve(self, problem: Problem, job: Job) -> Array:
        noisy = np.moveaxis(problem.mix(problem.observed), 1 + self.axis, 1)
        fields = [field.with_first(self.axis, problem.ndim) for field in problem.assumed_fields]
        known = None
        if problem.known is not None:
            known = np.moveaxis(problem.known.max(axis=0), self.axis, 0)
        result = np.empty(noisy.shape, np.float32)
        gain, origin = problem.assumed_gain, [0] * problem.ndim
        for first, part in job.each(range(min(self.stride, noisy.shape[1]))):
            own = np.s_[first :: self.stride]
            noise = [field.within((own,)) if self.stride > 1 else field for field in fields]
            valid = None if known is None else known[own]
            rest = noisy[:, own].copy()
            channels = [
                Frames.of(values, field, gain, problem.strength)
                for values, field in zip(rest, noise, strict=True)
            ]
            runs = itertools.product(find_runs(rest[-1]), range(len(rest)))
            for ((run, shifts), c), step in part.part(0, 0.5).each(list(runs)):
                seen = None if valid is None else valid[run]
                self._take_shared(channels[c].some(run), shifts, seen, result[c, own][run], step)
            if valid is not None:
                rest *= valid
            result[:, own] += self.rest.denoise(rest, noise, gain, origin, part.part(0.5, 1))
        return problem.unmix(np.moveaxis(result, 1, 1 + self.axis))

    def _take_shared(
        self, frames: Frames, shifts: Array | None, known: Array | None, shared: Array, job: Job
    ) -> None:
        """Write what the frames share to `shared`, and leave them with the rest."""
        if shifts is None:
            shared[...] = _take_components(frames, known, self.pictures, job)
            return
        canvas = Canvas(shifts, frames.shape)
        moved = replace(
            frames, values=canvas.align(frames.values), variance=canvas.place(frames.variance)
        )
        aligned = _take_components(moved, canvas.covered(known), self.pictures, job.part(0, 0.95))
        del moved
        canvas.put_back(aligned, shared)
        np.subtract(frames.values, shared, out=frames.values)
        if known is not None:
            np.multiply(frames.values, known, out=frames.values)
        # Dust, or a spot on the cover glass, stays where it is while the specimen moves.
        trace = np.full((len(shared), 1), len(shared) ** -0.5, np.float32)
        (still,), (variance,) = frames.pictures(trace)
        still = self.pictures.whole(frames, still, variance, trace, job.part(0.95, 1)) * trace[0]
        np.subtract(frames.values, still, out=frames.values)
        shared += still


def _take_components(frames: Frames, known: Array | None, pictures: Pictures, job: Job) -> Array:
    """The denoised sum of the components. The frames are left with the rest."""
    if known is not None:
        _fill(frames, known)
    shared = take_wide_components(frames, pictures, job.part(0, 0.2))
    if known is not None:
        np.multiply(frames.values, known, out=frames.values)
    take_local_components(frames, shared, pictures, job.part(0.2, 1))
    return shared


def _fill(frames: Frames, known: Array) -> None:
    """Replace the guess in each gap, in place, by what the other frames show there."""
    values, counts = frames.values, known.sum(axis=0, dtype=np.float32)
    guess, seen = values.mean(axis=0), np.einsum("t...,t...->...", values, known)
    # Where few frames saw a pixel, their noise would pass for detail in all the others.
    news = (seen - counts * guess) / np.maximum(counts, 1)
    chance = 2 * frames.deviation**2 * (1 / np.maximum(counts, 1) - 1 / len(values))
    still = guess + news * np.maximum(1 - chance / (smooth(news**2, 2 * (-2, -1)) + 1e-20), 0)
    for frame, valid in zip(values, known, strict=True):
        if not valid.all():
            level = (frame - still)[valid].sum() / max(valid.sum(), 1)
            np.copyto(frame, still + level, where=~valid, casting="same_kind")


@dataclass(frozen=True)
class WithEvents(Denoiser):
    """Runs another denoiser, and then mends the brief events that it has flattened.

    With x its result and m the running mean of x along the frames, the components of ``y - m`` are
    found as those of a `Series` are. Where x has lost much of one, it gets that component instead.
    """

    denoiser: Denoiser
    pictures: Pictures
    axis: int = 0  # along which the frames lie

    def denoise(
        self, noisy: Array, fields: list[NoiseField], gain: float, origin: Sequence[int], job: Job
    ) -> Array:
        result = self.denoiser.denoise(noisy, fields, gain, origin, job.part(0, 0.9))
        with one_blas_thread():
            for c, part in job.part(0.9, 1).each(range(len(noisy))):
                values, denoised = (np.moveaxis(each[c], self.axis, 0) for each in (noisy, result))
                frames = Frames.of(values, fields[c].with_first(self.axis, values.ndim), gain)
                restore_events(frames, denoised, self.pictures, part)
        return result


@dataclass(frozen=True)
class EachVolume(Denoiser):
    """Runs another denoiser on each entry along the first of four axes."""

    denoiser: Denoiser

    def denoise(
        self, noisy: Array, fields: list[NoiseField], gain: float, origin: Sequence[int], job: Job
    ) -> Array:
        result = np.empty_like(noisy)
        for index, part in job.each(range(noisy.shape[1])):
            own = [field.of_entry(index, noisy.ndim - 1) for field in fields]
            volume = np.ascontiguousarray(noisy[:, index])
            result[:, index] = self.denoiser.denoise(volume, own, gain, origin[1:], part)
        return result
