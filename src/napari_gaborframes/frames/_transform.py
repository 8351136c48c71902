"""Analysis and synthesis in any frame, band by band, in the Fourier domain.

The array is extended to a periodic domain. A stage then multiplies the spectrum by its filter's
response, and decimates by folding the spectrum. Arrays may have leading axes, which are looped.
"""

import itertools
import math
import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import fft

from .._arrays.checks import Array
from .._arrays.jobs import Job, Result
from .._kernels.spectra import add_filtered
from ._frame import Frame, Route, Stage


def extend_index(positions: Array, length: int, boundary: str) -> Array:
    """The pixel that each position shows, for positions beyond the ends of an axis too."""
    if boundary == "periodic":
        return positions % length
    folded = positions % (2 * length)
    return np.minimum(folded, 2 * length - 1 - folded)


class Transform:
    """A frame laid out for arrays of one shape and type."""

    def __init__(self, frame: Frame, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self.frame, self.shape, self.dtype = frame, shape, dtype
        self.real = dtype.kind == "f"
        self.routes = [r for r in frame._routes(len(shape)) if r.count or not self.real]
        self.margin, self.domain = zip(*map(self._lay_out, range(len(shape))), strict=True)
        self._axes = tuple(range(-len(shape), 0))
        self._complex = np.result_type(dtype, np.complex64)
        self._kept = {route: self._touching(route) for route in self.routes}
        self._responses: dict[tuple[Stage, bool, int], Array] = {}
        # Bands that differ only in their last stage make one task for a thread, and share the
        # Fourier transforms along the axes that this stage leaves alone.
        self._families = [
            list(f) for _, f in itertools.groupby(self.routes, lambda r: r.stages[:-1])
        ]

    def _lay_out(self, axis: int) -> tuple[int, int]:
        """The margin before the first pixel, and the length of the domain."""
        step = math.lcm(*(route.step[axis] for route in self.routes))
        if self.frame.boundary == "periodic":
            return 0, -(-self.shape[axis] // step) * step
        reach = max(last - first for first, last in (r.support(axis) for r in self.routes))
        margin = -(-reach // step) * step
        return margin, step * fft.next_fast_len(-(-(margin + self.shape[axis] + reach) // step))

    def _touching(self, route: Route) -> tuple[slice, ...]:
        """The coefficients whose atoms touch the array. The others only see the domain's seam."""
        kept = []
        for axis, step in enumerate(route.step):
            first, last = route.support(axis)
            start, end = self.margin[axis], self.margin[axis] + self.shape[axis] - 1
            if self.frame.boundary == "periodic":
                kept.append(slice(0, self.domain[axis] // step))
            else:
                kept.append(slice(-((last - start) // step), (end - first) // step + 1))
        return tuple(kept)

    def band_shape(self, route: Route) -> tuple[int, ...]:
        return tuple(kept.stop - kept.start for kept in self._kept[route])

    def band_type(self, route: Route) -> np.dtype[Any]:
        return self.dtype if route.real else self._complex

    def count(self, route: Route) -> int:
        """How many bands of the full frame this one stands for."""
        return route.count if self.real else 1

    def origin(self, route: Route) -> tuple[float, ...]:
        """The position in the array of the centre of the band's first atom."""
        return tuple(
            kept.start * step - self.margin[axis] + sum(route.support(axis)) / 2
            for axis, (kept, step) in enumerate(zip(self._kept[route], route.step, strict=True))
        )

    def extend(self, array: Array) -> Array:
        widths = [(0, 0)] * (array.ndim - len(self.shape)) + [
            (margin, length - margin - n)
            for margin, length, n in zip(self.margin, self.domain, self.shape, strict=True)
        ]
        # Filling a periodic domain up to whole steps with zeros keeps the array's energy.
        return np.pad(array, widths, "symmetric" if self.frame.boundary == "mirror" else "constant")

    def crop(self, extended: Array) -> Array:
        inside: Any = [slice(m, m + n) for m, n in zip(self.margin, self.shape, strict=True)]
        return np.ascontiguousarray(extended[..., *inside])

    def analyze(self, array: Array, job: Job) -> "Analysis":
        extended = self.extend(array.astype(self.dtype, copy=False))
        return Analysis(self, fft.fftn(extended, axes=self._axes, workers=job.workers))

    def map(self, function: Callable[[Route], Result], job: Job) -> dict[Route, Result]:
        """Call `function` for every route, on the job's threads."""
        results = job.map(lambda family: [function(route) for route in family], self._families)
        return dict(zip(self.routes, itertools.chain.from_iterable(results), strict=True))

    def synthesize(self, band: Callable[[Route], Array], job: Job) -> Array:
        """Sum the dual atoms of all bands. `band` is asked for each, on the job's threads."""

        def sum_family(family: list[Route]) -> Array:
            total: Any = None
            for route in family:
                last = route.stages[-1]
                spectrum = self._to_spectrum(band(route), route, last.axes, self.count(route))
                total = self._unfold(spectrum, last, total)
            return self._to_spectrum(total, route, self._other_axes(last))

        stages: tuple[Stage, ...] = ()
        sums: list[Any] = [None]  # a spectrum for each beginning of `stages`

        def unwind(depth: int) -> None:
            while len(sums) > depth + 1:
                spectrum = sums.pop()
                sums[-1] = self._unfold(spectrum, stages[len(sums) - 1], sums[-1])

        for index, total in enumerate(job.imap(sum_family, self._families)):
            parent = self._families[index][0].stages[:-1]
            unwind(_shared(stages, parent))
            stages = parent
            sums += [None] * (len(stages) + 1 - len(sums))
            sums[-1] = total if sums[-1] is None else sums[-1] + total
        unwind(0)
        extended = fft.ifftn(sums[0], axes=self._axes, workers=job.workers, overwrite_x=True)
        return self.crop(extended.real if self.real else extended)

    def _other_axes(self, stage: Stage) -> list[int]:
        return [axis for axis in range(len(self.shape)) if axis not in stage.axes]

    def _kept_along(self, route: Route, axes: Sequence[int]) -> tuple[Any, ...]:
        return (..., *(k if i in axes else slice(None) for i, k in enumerate(self._kept[route])))

    def _to_spectrum(self, data: Array, route: Route, axes: Sequence[int], gain: int = 1) -> Array:
        shape = list(data.shape)
        for axis in axes:
            shape[self._axes[axis]] = self.domain[axis] // route.step[axis]
        full = np.zeros(shape, self._complex)
        np.multiply(data, gain, out=full[self._kept_along(route, axes)])
        return fft.fftn(full, axes=[self._axes[axis] for axis in axes], overwrite_x=True)

    def _to_space(self, spectrum: Array, route: Route, axes: Sequence[int], spare: bool) -> Array:
        full = fft.ifftn(spectrum, axes=[self._axes[axis] for axis in axes], overwrite_x=spare)
        return full[self._kept_along(route, axes)]

    def _response(self, stage: Stage, dual: bool, length: int) -> Array:
        key = (stage, dual, length)
        if key not in self._responses:
            grid = fft.fftfreq(length)
            if dual:
                response = stage.dual.response(grid)
            else:
                response = stage.filter.response(grid).conj() / stage.step
            self._responses[key] = response.astype(self._complex)
        return self._responses[key]

    def _fold(self, spectrum: Array, stage: Stage) -> Array:
        axis, shape = self._axes[stage.axes[0]], list(spectrum.shape)
        shape[axis] //= stage.step
        folded = np.zeros(shape, self._complex)
        add_filtered(spectrum, self._response(stage, False, spectrum.shape[axis]), axis, folded)
        return folded

    def _unfold(self, folded: Array, stage: Stage, total: Array | None) -> Array:
        axis, shape = self._axes[stage.axes[0]], list(folded.shape)
        shape[axis] *= stage.step
        total = np.zeros(shape, self._complex) if total is None else total
        add_filtered(folded, self._response(stage, True, shape[axis]), axis, total)
        return total


class Analysis:
    """The bands of one array, computed on demand. Asking in the order of routes is fastest."""

    def __init__(self, transform: Transform, spectrum: Array) -> None:
        self._transform, self._spectrum = transform, spectrum
        self._recent = threading.local()  # each thread's last route, and the spectra along it

    def __getitem__(self, route: Route) -> Array:
        transform, stages, last = self._transform, route.stages[:-1], route.stages[-1]
        known, spectra, parent = getattr(self._recent, "way", ((), [self._spectrum], None))
        if parent is None or known != stages:
            depth = _shared(known, stages)
            spectra = spectra[: depth + 1]
            for stage in stages[depth:]:
                spectra.append(transform._fold(spectra[-1], stage))
            parent = transform._to_space(spectra[-1], route, transform._other_axes(last), False)
            parent = np.ascontiguousarray(parent)
            self._recent.way = (stages, spectra, parent)
        band = transform._to_space(transform._fold(parent, last), route, last.axes, True)
        return band.real.copy() if transform.real and route.real else band


def _shared(first: tuple[Stage, ...], second: tuple[Stage, ...]) -> int:
    different = (i for i, (a, b) in enumerate(zip(first, second, strict=False)) if a is not b)
    return next(different, min(len(first), len(second)))


plan = lru_cache(maxsize=16)(Transform)
