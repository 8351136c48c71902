"""How an image became the data: a blur, if any, followed by the loss of some pixels."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import fft

from ..._arrays.checks import Array
from ..._arrays.conjugate_gradients import conjugate_gradients
from ..._arrays.jobs import Job
from ..._arrays.rounding import ceil_div
from ...noise._field import NoiseField
from ._blur import Blur, wrapped

_MAX_STEPS = 30
_BLEND = 8  # pixels beyond the blur's reach, in which the two borders of the domain may blend
_LEAST_POWER = 0.1  # where there is next to no noise, errors of the PSF take its place
_LEAST_VARIANCE = 0.03  # likewise, for the darkest places


class DataTerm:
    """The operator ``A x = known * (psf ⊛ x)`` and its data, on a periodic domain.

    Arrays are (channel, *extent). Unless the blur is periodic, the domain is larger than the field
    of view, and the pixels outside that are simply not known. A solver that works with periodic
    frames asks for a `margin` on each axis, and for lengths that are a `multiple` of their step.
    """

    def __init__(
        self,
        observed: Array,
        known: Array | None,
        blur: Blur | None = None,
        *,
        workers: int = 1,
        spectrum: Array | None = None,
        margin: int = 0,
        multiple: Sequence[int] = (1, 1, 1),
    ) -> None:
        extent = observed.shape[1:]
        self.shape, self._workers = extent, workers
        if blur is None or not blur.periodic:
            lengths = blur.spans if blur else (1,) * len(extent)
            reach = [n + min(n, _BLEND) if n > 1 else 0 for n in lengths]
            gaps = [max(r, min(2 * margin, 2 * n)) for r, n in zip(reach, extent, strict=True)]
            self.shape = tuple(
                step * fft.next_fast_len(ceil_div(n + gap, step), real=True) if gap else n
                for n, gap, step in zip(extent, gaps, multiple, strict=False)
            )
        before = [(whole - n) // 2 for whole, n in zip(self.shape, extent, strict=True)]
        self.inside: tuple[Any, ...] = (
            ...,
            *(slice(b, b + n) for b, n in zip(before, extent, strict=True)),
        )
        self._widths = [(b, w - n - b) for b, w, n in zip(before, self.shape, extent, strict=True)]
        widths = [(0, 0), *self._widths]

        self._complete = known is None and self.shape == extent
        self.known = np.pad(np.ones(observed.shape, bool) if known is None else known, widths)
        self.guess = np.pad(observed, widths, "symmetric")
        self.observed = self.guess * self.known
        self._bounded: Array | None = None
        self._blurs = blur is not None
        if blur is not None:
            self._transfer = self._fft(wrapped(blur.psf, self.shape))
            self._power = abs(self._transfer) ** 2
        self._colour: Array | np.float32 = np.float32(1)
        if spectrum is not None:
            grid = [*map(fft.fftfreq, self.shape[:-1]), fft.rfftfreq(self.shape[-1])]
            power = NoiseField(1, spectrum).spectrum_at(grid)
            self._colour = np.maximum(power, _LEAST_POWER, dtype=np.float32)

    def censor(self, saturated: Array) -> None:
        """Take these pixels as lower bounds."""
        self._bounded, self._complete = np.pad(saturated, [(0, 0), *self._widths]), False
        self._measured = self.known & ~self._bounded

    def extended(self, floor: Array | None) -> Array | None:
        """A floor for the whole domain."""
        if floor is None or floor[0].size == 1:
            return floor
        return np.pad(floor, [(0, 0), *self._widths], "symmetric")

    def forward(self, image: Array) -> Array:
        if not self._blurs:
            return image * self.known
        return self._known_part(self._transfer * self._fft(image))

    def prior_noise(self, noise: NoiseField) -> NoiseField:
        """The noise to tell a rule of, on the whole domain, for noise of mean 1 in the data.

        Trusting the data less where it is noisier comes to the same as shrinking harder there.
        A blur changes the noise's colour, which is then left to `prox`.
        """
        variance: Any = np.maximum(noise.variance, _LEAST_VARIANCE)
        variance = np.pad(variance, self._widths, "symmetric") if variance.ndim else float(variance)
        return NoiseField(variance, None if self._blurs else noise.spectrum)

    def prox(self, prior: Array, weight: float, tolerance: float, job: Job) -> Array:
        """The proximal operator: minimise ``weight * |A x - observed|² + |x - prior|²``.

        The minimiser is ``prior + A* w`` with ``(A A* + 1 / weight) w = observed - A prior``.
        If no pixel is missing, that is a division in the Fourier domain. Otherwise this division
        preconditions conjugate gradients. Correlated noise has its spectrum in place of the 1.
        The result is exact to about `tolerance` (RMS).
        """
        if not self._blurs:
            return prior + (self.observed - self.forward(prior)) / (1 + 1 / weight)
        spectrum = self._fft(prior)
        if self._bounded is not None:  # a bound counts only where the prior falls short of it
            short = self._ifft(self._transfer * spectrum) < self.observed
            self.known = self._measured | (self._bounded & short)
        normal = self._power + self._colour / np.float32(weight)
        inverse = 1 / normal
        if self._complete:
            solution = (self._fft(self.observed) - self._transfer * spectrum) * inverse
            return self._ifft(spectrum + self._transfer.conj() * solution)

        residual = self.observed * self.known - self._known_part(self._transfer * spectrum)
        solution = conjugate_gradients(
            lambda direction: self._masked(normal * direction),
            self._fft(residual),
            inverse,
            self.shape,
            job,
            steps=_MAX_STEPS,
            tolerance=tolerance * math.sqrt(prior.size),
            project=self._masked,
        )
        return self._ifft(spectrum + self._transfer.conj() * solution)

    def _masked(self, spectrum: Array) -> Array:
        return self._fft(self._known_part(spectrum))

    def _known_part(self, spectrum: Array) -> Array:
        array = self._ifft(spectrum)
        array *= self.known
        return array

    def _fft(self, array: Array) -> Array:
        return fft.rfftn(array, self.shape, workers=self._workers)

    def _ifft(self, spectrum: Array) -> Array:
        return fft.irfftn(spectrum, self.shape, workers=self._workers, overwrite_x=True)
