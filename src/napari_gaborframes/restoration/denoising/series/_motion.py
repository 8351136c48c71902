"""Following a specimen that shakes or drifts as a whole."""

import math
from functools import reduce
from typing import Literal

import numpy as np
from scipy import fft, ndimage

from ...._arrays.binning import binned
from ...._arrays.checks import Array
from ...._arrays.tiles import slabs
from ....noise._model import firm
from ._traces import wiener

_MOST_PIXELS = 96**2  # of a frame that is compared. A larger one is binned
_RIM = 6  # pixels over which a frame fades, so that its edges do not wrap around
_SEARCHES, _REFINEMENTS = 3, 2
_SPREADS = (0.1, 0.4, 0.6, 0.9, 1.4, 2, 3, 5, 8)  # pixels: the priors that a search chooses from
_EVIDENCE = 15  # the energy, in units of its noise, from which on a path is believed
_NEAR = 0.25  # pixels, from which on the refinement takes over
_FAR = 0.25  # of a frame: the most drift within a run
_SHORTEST = 12  # frames of a run
_STILL = 0.03  # pixels. So slight a motion is not worth following


def find_runs(frames: Array) -> list[tuple[slice, Array | None]]:
    """Runs of frames that show much the same field, each with its shifts."""
    count = min(math.ceil(_speed(frames) * len(frames) / _FAR), len(frames) // _SHORTEST)
    ends = np.linspace(0, len(frames), max(count, 1) + 1).astype(int).tolist()
    return [(run, find_shifts(frames[run])) for run in map(slice, ends, ends[1:])]


def _speed(frames: Array) -> float:
    """That of a steady drift, in sides of a frame for each frame. Shaking does not count.

    It is read off short runs, since a long drift leaves nothing in the mean to compare with.
    """
    length, count = 2 * _SHORTEST, min(len(frames) // (2 * _SHORTEST), 3)
    starts = np.linspace(0, len(frames) - length, count).astype(int)
    paths = [path for at in starts if (path := find_shifts(frames[at : at + length])) is not None]
    if not paths:
        return 0
    line, covariance = np.polyfit(np.arange(length), np.sum(paths, axis=0) / count, 1, cov=True)
    speeds = (abs(line[0]) - 3 * np.sqrt(covariance[0, 0])) / frames.shape[1:]
    return float(speeds[-2:].max())


def find_shifts(frames: Array) -> Array | None:
    """Where the specimen lies in each frame, as (frame, axis), or None if it stays in place.

    Each frame is compared with the mean of all others, at the frequencies where that mean stands
    above their scatter. In a dim frame the best match is that of the noise, and frames that are
    aligned by it would show detail that is not there. So this takes the expected shift under a
    prior that all frames inform, and not the best one.
    """
    factor = math.ceil((frames[0].size / _MOST_PIXELS) ** 0.5)
    bins = np.array([1, factor, factor][1 - frames.ndim :]).clip(
        1, np.maximum(frames.shape[1:], 4) // 4
    )
    small = binned(frames, bins.tolist())
    shifts = np.zeros((len(frames), len(bins)))
    reach = np.array(small.shape[1:]) // 4
    match = _Match(small)
    for _ in range(_SEARCHES):
        steps = match.search(reach)
        if np.mean(steps**2) < _NEAR**2 and abs(steps).max() < 1:
            break
        shifts = np.clip(shifts + steps - steps.mean(axis=0), -reach, reach)
        match = _Match(_moved(small, -shifts))
    for left in reversed(range(_REFINEMENTS)):
        shifts = np.clip(match.refine(shifts), -reach, reach)
        if (shifts * bins).std(axis=0).max() < _STILL:
            return None
        if left:
            match = _Match(_moved(small, -shifts))
    return np.asarray(shifts * bins)


class _Match:
    """The cross spectrum of each frame with the others: that of the log likelihood of a shift."""

    def __init__(self, frames: Array) -> None:
        self.shape, self.axes = frames.shape[1:], tuple(range(1, frames.ndim))
        fades = (np.minimum(np.arange(n) + 0.5, n - 0.5 - np.arange(n)) / _RIM for n in self.shape)
        taper = reduce(np.multiply.outer, (np.sin(np.pi / 2 * f.clip(0, 1)) ** 2 for f in fades))
        centred = frames - frames.mean(axis=self.axes, keepdims=True)
        spectra, count = fft.rfftn(centred * np.float32(taper), axes=self.axes), len(frames)
        mean = spectra.mean(axis=0)
        spectra -= mean
        scatter, power = (
            ndimage.uniform_filter(each, 3) + 1e-12 * count
            for each in (np.mean(spectra.real**2 + spectra.imag**2, axis=0), abs(mean) ** 2)
        )
        scatter = np.maximum(scatter, 0.05 * np.median(scatter))
        self.angles = 2 * np.pi * np.array(np.broadcast_arrays(*_frequencies(self.shape)))
        # Shading stays in place while the specimen moves.
        fine = np.minimum(np.linalg.norm(self.angles, axis=0) * min(self.shape[-2:]) / 16, 1) ** 2
        weights = np.float32(fine * np.maximum(1 - scatter / count / power, 0) / scatter)
        others = mean - spectra / (count - 1)
        self.cross = (spectra + mean) * others.conj() * weights
        self.twice = np.where(self.angles[-1] > 0, 2, 1)  # for the frequencies that are left out
        crowding = np.mean(taper**4) / np.mean(taper**2) ** 2  # noise and specimen fade alike
        self.noise = crowding * self.twice * scatter * weights**2 * abs(mean) ** 2

    def search(self, reach: Array) -> Array:
        """The expected shifts, under the spread of whole pixels that explains the frames best."""
        lags = [np.arange(-n, n + 1) for n in reach]
        scores = fft.irfftn(self.cross, self.shape, self.axes, norm="forward")
        scores = scores[:, *np.ix_(*lags)].reshape(len(scores), -1).astype(float)
        likelihoods = np.exp(scores - scores.max(axis=1, keepdims=True))
        places = np.reshape(np.meshgrid(*lags, indexing="ij"), (len(lags), -1)).T
        priors = np.exp(-np.outer(np.sum(places**2, axis=1), 0.5 / np.square(_SPREADS))) + 1e-12
        priors /= priors.sum(axis=0)
        posteriors = likelihoods * priors[:, np.log(likelihoods @ priors).sum(axis=0).argmax()]
        return np.asarray(posteriors @ places / posteriors.sum(axis=1, keepdims=True))

    def refine(self, shifts: Array) -> Array:
        """A step of Newton's method, after which the path is denoised as any trace is."""
        cross = self.cross.reshape(len(shifts), -1)
        angles, twice = self.angles.reshape(len(self.shape), -1), self.twice.ravel()
        curvatures, directions = np.linalg.eigh(angles * (twice * cross.real.mean(0)) @ angles.T)
        angles, curvatures = directions.T @ angles, np.maximum(curvatures, 1e-3)
        # A frame with more light has a sharper peak. Without contrast, it tells nothing of that.
        peaks = cross.real @ twice
        light = np.clip((peaks + 100) / (abs(peaks.mean()) + 100), 0.3, 3)[:, np.newaxis]
        path = shifts @ directions - cross.imag @ (twice * angles).T / curvatures / light
        deviations = np.sqrt(angles**2 @ self.noise.ravel() + 1e-3) / curvatures
        path = (path - path.mean(axis=0)) / deviations
        smooth = wiener(path)
        trust = firm(np.sum(smooth**2, axis=0) / _EVIDENCE)
        return np.asarray(smooth * trust * deviations @ directions.T)


class Canvas:
    """Room for all frames, with the specimen at one place."""

    def __init__(self, shifts: Array, shape: tuple[int, ...]) -> None:
        whole = np.rint(shifts).astype(int)
        self._fractions, self._shape = shifts - whole, shape
        self._margins = np.stack([whole.max(axis=0) - whole, whole - whole.min(axis=0)], axis=-1)
        self.common = tuple(map(slice, np.ptp(whole, axis=0), shape))  # what every frame covers

    def place(self, frames: Array, beyond: Literal["edge", "constant"] = "edge") -> Array:
        """To the nearest pixel."""
        placed = np.empty((len(frames), *self._margins[0].sum(axis=1) + self._shape), frames.dtype)
        for frame, margins, out in zip(frames, self._margins, placed, strict=True):
            out[...] = np.pad(frame, margins, beyond)
        return placed

    def covered(self, known: Array | None) -> Array:
        """Where each frame lies, less its pixels that are not known."""
        whole = np.broadcast_to(True, (len(self._margins), *self._shape))
        return self.place(whole if known is None else known, "constant")

    def align(self, frames: Array) -> Array:
        return self.place(_moved(frames, -self._fractions))

    def put_back(self, aligned: Array, frames: Array) -> None:
        """Write each to its place in `frames`."""
        moved, starts = _moved(aligned, self._fractions), self._margins[..., 0]
        for canvas, start, frame in zip(moved, starts, frames, strict=True):
            frame[...] = canvas[*map(slice, start, start + self._shape)]


def _moved(frames: Array, shifts: Array) -> Array:
    """By a change of phase, which keeps all detail, and leaves white noise white."""
    moved = np.empty_like(frames)
    for slab in slabs(frames.shape):
        some = frames[slab]
        for axis, along in enumerate(shifts[slab].T, 1):
            # A shift turns each cosine of the mirrored frame partly into the sine of its frequency.
            lines = np.moveaxis(some, axis, -1)
            angles = np.multiply.outer(along, np.pi * np.arange(lines.shape[-1]) / lines.shape[-1])
            angles = np.expand_dims(angles.astype(np.float32), tuple(range(1, lines.ndim - 1)))
            waves = fft.dct(lines)
            sines = np.roll(waves * np.sin(angles), -1, axis=-1)
            some = np.moveaxis(fft.idct(waves * np.cos(angles)) + fft.idst(sines), -1, axis)
        moved[slab] = some
    return moved


def _frequencies(shape: tuple[int, ...]) -> tuple[Array, ...]:
    return np.ix_(*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1]))
