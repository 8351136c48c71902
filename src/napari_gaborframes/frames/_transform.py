"""Analysis and synthesis in any frame, band by band, in the Fourier domain.

The array is extended to a periodic domain. A stage then multiplies the spectrum by its filter's
response, and decimates by folding the spectrum. Arrays may have leading axes, which are looped.
"""

import itertools
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, reduce
from typing import Any

import numpy as np
from scipy import fft

from .._arrays.checks import Array
from .._arrays.jobs import Job, Result
from .._kernels.spectra import add_filtered
from ._domain import Extension
from ._frame import Frame
from ._routes import Route, Stage, chain_response

_FEW_SAMPLES = 2**15  # in the domain. With fewer, threads only queue for the interpreter


class Transform:
    """A frame laid out for arrays of one shape and type."""

    def __init__(self, frame: Frame, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self.frame, self.shape, self.dtype = frame, shape, dtype
        self.real = dtype.kind == "f"
        self.routes = [r for r in routes_of(frame, len(shape)) if r.count or not self.real]
        self.extensions = [self._lay_out(axis) for axis in range(len(shape))]
        self.domain = tuple(extension.domain for extension in self.extensions)
        self.kept = {route: self._touching(route) for route in self.routes}
        self._axes = tuple(range(-len(shape), 0))
        self._complex = np.result_type(dtype, np.complex64)
        self._responses: dict[tuple[Stage, bool, bool, int], Array] = {}
        # Bands that differ only in their last stage make one task for a thread, and share the
        # Fourier transforms along the axes that this stage leaves alone.
        families = itertools.groupby(self.routes, lambda route: route.stages[:-1])
        self._families = [list(family) for _, family in families]

    def _lay_out(self, axis: int) -> Extension:
        length, step = self.shape[axis], math.lcm(*(route.step[axis] for route in self.routes))
        if self.frame.boundary == "periodic":
            return Extension.periodic(length, step)
        reach = max(last - first for first, last in (route.support(axis) for route in self.routes))
        return Extension.mirror(length, step, reach, self.frame._margin(length))

    def _touching(self, route: Route) -> tuple[slice, ...]:
        """The coefficients whose atoms overlap the array. Reconstruction needs no others."""
        kept = []
        for axis, (step, extension) in enumerate(zip(route.step, self.extensions, strict=True)):
            first, last = route.support(axis)
            start, stop = extension.inside.start, extension.inside.stop
            touching = slice(-((last - start) // step), (stop - 1 - first) // step + 1)
            fits = 0 <= touching.start < touching.stop <= extension.domain // step
            whole = not fits or not extension.mirrored or last - first > extension.mirrored
            kept.append(slice(0, extension.domain // step) if whole else touching)
        return tuple(kept)

    def band_shape(self, route: Route) -> tuple[int, ...]:
        return tuple(kept.stop - kept.start for kept in self.kept[route])

    def band_type(self, route: Route) -> np.dtype[Any]:
        return self.dtype if route.real else self._complex

    def count(self, route: Route) -> int:
        """How many bands of the full frame this one stands for."""
        return route.count if self.real else 1

    def origin(self, route: Route) -> tuple[float, ...]:
        """The position in the array of the centre of the band's first atom."""
        return tuple(
            kept.start * route.step[axis] - self.extensions[axis].margin + route.centre(axis)
            for axis, kept in enumerate(self.kept[route])
        )

    def response(self, route: Route, grid: Sequence[Array], dual: bool) -> Array:
        """The Fourier transform of a band's atom, at these frequencies along each axis."""
        return route.response(grid, dual)

    def norm(self, route: Route) -> float:
        """The norm of a band's atoms."""
        return math.prod(
            _chain_norm(chain, tuple(self.domain[axis] for axis in chain[0].axes))
            for chain in route.chains
        )

    def parent(self, route: Route) -> Route | None:
        """The like band one level up."""
        if route.lowpass:
            return None
        above = [r for r in self.routes if r.level == route.level + 1 and not r.lowpass]
        return self.frame._parent(route, above)

    def nearest(self, route: Route, other: Route) -> tuple[Array, ...]:
        """For each coefficient of the other band, the index of this band's that lies nearest."""
        offsets = np.subtract(self.origin(other), self.origin(route))
        indices = []
        for axis, length in enumerate(self.band_shape(other)):
            position = (offsets[axis] + other.step[axis] * np.arange(length)) / route.step[axis]
            last = self.band_shape(route)[axis] - 1
            indices.append(np.ceil(position - 0.5).astype(int).clip(0, last))
        return np.ix_(*indices)

    def extend(self, array: Array) -> Array:
        for axis, extension in reversed(list(zip(self._axes, self.extensions, strict=True))):
            array = extension.extend(array, axis)
        return array

    def analyze(self, array: Array, job: Job, dual: bool = False) -> "Analysis":
        """The bands of an array. With `dual`, this is the adjoint of `synthesize`."""
        array = array.astype(self.dtype, copy=False)
        if dual:
            extended = np.zeros(array.shape[: self._axes[0]] + self.domain, self.dtype)
            extended[self._inside] = array
        else:
            extended = self.extend(array)
        workers = self._fitting(job).workers
        return Analysis(self, fft.fftn(extended, axes=self._axes, workers=workers), dual)

    def _fitting(self, job: Job) -> Job:
        return job if math.prod(self.domain) > _FEW_SAMPLES else replace(job, workers=1, pool=None)

    def map(self, function: Callable[[Route], Result], job: Job) -> dict[Route, Result]:
        """Call `function` for every route, on the job's threads."""
        job = self._fitting(job)
        results = job.map(lambda family: [function(route) for route in family], self._families)
        return dict(zip(self.routes, itertools.chain.from_iterable(results), strict=True))

    def total(self, function: Callable[[Route], Array], job: Job) -> Array:
        """The sum of `function` over all routes, computed on the job's threads."""
        job = self._fitting(job)
        sums = job.imap(lambda family: reduce(np.add, map(function, family)), self._families)
        return reduce(np.add, sums)

    def synthesize(
        self, band: Callable[[Route], Array | None], job: Job, dual: bool = True
    ) -> Array:
        """Sum the dual atoms of all bands. Without `dual`, this is the adjoint of `analyze`.

        `band` is asked for each band on the job's threads. It may return None for a band of zeros,
        but must return an array for at least one band.
        """

        def sum_family(family: list[Route]) -> Array | None:
            total, last = None, family[0].stages[-1]
            for route in family:
                if (data := band(route)) is not None:
                    spectrum = self._to_spectrum(data, route, last.axes, self.count(route))
                    total = self._unfold(spectrum, route.stages[-1], dual, total)
            return (
                None if total is None else self._to_spectrum(total, route, self._other_axes(last))
            )

        job = self._fitting(job)
        stages: tuple[Stage, ...] = ()
        sums: list[Any] = [None]  # sums[i] accumulates the spectrum after the first i stages

        def unwind(depth: int) -> None:
            while len(sums) > depth + 1:
                spectrum = sums.pop()
                sums[-1] = self._unfold(spectrum, stages[len(sums) - 1], dual, sums[-1])

        for index, total in enumerate(job.imap(sum_family, self._families)):
            if total is not None:
                parent = self._families[index][0].stages[:-1]
                unwind(_shared(stages, parent))
                stages = parent
                sums += [None] * (len(stages) + 1 - len(sums))
                sums[-1] = total if sums[-1] is None else np.add(sums[-1], total, out=total)
        unwind(0)
        array = fft.ifftn(sums[0], axes=self._axes, workers=job.workers, overwrite_x=True)
        array = array.real if self.real else array
        if dual:
            return np.ascontiguousarray(array[self._inside])
        for axis, extension in zip(self._axes, self.extensions, strict=True):
            array = extension.fold_back(array, axis)
        return np.ascontiguousarray(array)

    @property
    def _inside(self) -> tuple[Any, ...]:
        return (..., *(extension.inside for extension in self.extensions))

    def _other_axes(self, stage: Stage) -> list[int]:
        return [axis for axis in range(len(self.shape)) if axis not in stage.axes]

    def _kept_along(self, route: Route, axes: Sequence[int]) -> tuple[Any, ...]:
        return (..., *(k if i in axes else slice(None) for i, k in enumerate(self.kept[route])))

    def _to_spectrum(self, data: Array, route: Route, axes: Sequence[int], gain: int = 1) -> Array:
        shape = list(data.shape)
        for axis in axes:
            shape[self._axes[axis]] = self.domain[axis] // route.step[axis]
        full = (np.empty if data.shape == tuple(shape) else np.zeros)(shape, self._complex)
        np.multiply(data, gain, out=full[self._kept_along(route, axes)])
        if len(axes) == 1:  # on a small band, fftn takes longer over its arguments than its work
            return fft.fft(full, axis=self._axes[axes[0]], overwrite_x=True)
        return fft.fftn(full, axes=[self._axes[axis] for axis in axes], overwrite_x=True)

    def _to_space(self, spectrum: Array, route: Route, axes: Sequence[int], spare: bool) -> Array:
        if len(axes) == 1:
            full = fft.ifft(spectrum, axis=self._axes[axes[0]], overwrite_x=spare)
        else:
            full = fft.ifftn(spectrum, axes=[self._axes[axis] for axis in axes], overwrite_x=spare)
        return full[self._kept_along(route, axes)]

    def _response(self, stage: Stage, dual: bool, analysing: bool, lengths: Sequence[int]) -> Array:
        key = (stage, dual, analysing, lengths[0])
        if (response := self._responses.get(key)) is None:
            response = stage.response([fft.fftfreq(n) for n in lengths], dual)
            if analysing:
                response = response.conj() / stage.step ** len(lengths)
            response = response.astype(self._complex)
            if len(lengths) == 1:  # a response over several axes is too large to cache
                self._responses[key] = response
        return response

    def _fold(self, spectrum: Array, stage: Stage, dual: bool) -> Array:
        axes = [self._axes[axis] for axis in stage.axes]
        response = self._response(stage, dual, True, [spectrum.shape[axis] for axis in axes])
        if len(axes) > 1:
            spectrum = spectrum * response
            for axis in axes if stage.step > 1 else ():
                spectrum = np.sum(np.split(spectrum, stage.step, axis), axis=0)
            return spectrum
        shape = list(spectrum.shape)
        shape[axes[0]] //= stage.step
        folded = np.zeros(shape, self._complex)
        add_filtered(spectrum, response, axes[0], folded)
        return folded

    def _unfold(self, folded: Array, stage: Stage, dual: bool, total: Array | None) -> Array:
        axes, shape = [self._axes[axis] for axis in stage.axes], list(folded.shape)
        for axis in axes:
            shape[axis] *= stage.step
        response = self._response(stage, dual, False, [shape[axis] for axis in axes])
        total = np.zeros(shape, self._complex) if total is None else total
        if len(axes) > 1:
            total += np.tile(folded, [stage.step] * len(axes)) * response
        else:
            add_filtered(folded, response, axes[0], total)
        return total


class Analysis:
    """The bands of one array, computed on demand. Asking in the order of routes is fastest."""

    def __init__(self, transform: Transform, spectrum: Array, dual: bool) -> None:
        self.spectrum = np.ascontiguousarray(spectrum)
        self._transform, self._dual = transform, dual
        # Each thread caches the spectra along its last route, which the next often shares.
        self._recent = threading.local()

    def another_reader(self) -> "Analysis":
        """The same bands, to be read in another order without disturbing this one's."""
        return Analysis(self._transform, self.spectrum, self._dual)

    def __getitem__(self, route: Route) -> Array:
        transform, stages, last = self._transform, route.stages[:-1], route.stages[-1]
        known, spectra, parent = getattr(self._recent, "way", ((), [self.spectrum], None))
        if parent is None or known != stages:
            depth = _shared(known, stages)
            spectra = spectra[: depth + 1]
            for stage in stages[depth:]:
                spectra.append(transform._fold(spectra[-1], stage, self._dual))
            parent = transform._to_space(spectra[-1], route, transform._other_axes(last), False)
            parent = np.ascontiguousarray(parent)
            self._recent.way = (stages, spectra, parent)
        band = transform._to_space(
            transform._fold(parent, last, self._dual), route, last.axes, True
        )
        return band.real.copy() if transform.real and route.real else band


@lru_cache(maxsize=1024)
def _chain_norm(chain: tuple[Stage, ...], lengths: tuple[int, ...]) -> float:
    response = chain_response(chain, [fft.fftfreq(n) for n in lengths])
    return math.sqrt(np.mean(abs(response) ** 2))


def _shared(first: tuple[Stage, ...], second: tuple[Stage, ...]) -> int:
    different = (i for i, (a, b) in enumerate(zip(first, second, strict=False)) if a is not b)
    return next(different, min(len(first), len(second)))


@lru_cache(maxsize=32)
def routes_of(frame: Frame, ndim: int) -> list[Route]:
    return frame._routes(ndim)


def plan(frame: Frame, shape: tuple[int, ...], dtype: Any, levels: int | None = None) -> Transform:
    return _plan(frame._with_levels(levels, shape), shape, np.dtype(dtype))


_plan = lru_cache(maxsize=16)(Transform)
