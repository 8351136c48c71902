"""The iteration of Richardson and Lucy, with the scaled heavy ball of Wang and Miller (2014).

The estimate lives on a periodic domain that is larger than the field of view, so light may come
from outside (Bertero and Boccacci, 2005). The field of view is the first corner of that domain.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft, ndimage

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ..._kernels.richardson_lucy import LEAST, advance, compare
from ..forward._blur import Blur, wrapped
from ._convolver import Convolver, as_strips, as_volume

_MARGIN = 0.25  # of the field of view: the widest margin that is worth its time
_LEAST_SEEN = 0.01  # of a pixel's light: a pixel that is seen less takes shorter steps


class RichardsonLucy:
    """Finds the image x ≥ 0 under which some Poisson counts c are likeliest.

    With the blur A and the `background` b, each step is ``x ← z * A*(c / (A z + b)) / A* 1``, where
    z looks ahead of x by a share of the last step.

    `measured` is false where the counts are only a lower bound, and `known` where they are not even
    that. All counts are the first guess, so holes must be filled: no step lifts a pixel from 0.
    The image is a sum of Gaussians whose σ along each axis is `sieve`.
    """

    def __init__(
        self,
        counts: Array,
        measured: Array,
        psf: Array,
        *,
        known: Array | None = None,
        sieve: Sequence[float] = (),
        background: float,
        margins: Sequence[int],
        job: Job,
    ) -> None:
        self._extent, self._steps, self.background = counts.shape, 0, background
        shape = tuple(
            fft.next_fast_len(n + margin, real=True) if margin else n
            for n, margin in zip(counts.shape, margins, strict=True)
        )
        self._sieve = (0, 0, 0, *sieve)[-3:]
        self._blur = blur = Convolver(self._sieved(_in_3d(wrapped(psf, shape))), job)
        bounds = _in_3d(counts if known is None else counts * known)
        counts, measured = _in_3d(counts), _in_3d(measured)
        self._counts = as_strips(np.where(measured, np.maximum(counts, LEAST), -bounds))

        seen = np.zeros(blur.shape, bool)
        seen[tuple(map(slice, counts.shape))] = measured | (bounds > 0)
        self._sizes = sizes = as_strips(seen)
        blur.load(sizes)
        blur.correlate(self._counts)
        blur.read(sizes)
        np.reciprocal(np.maximum(sizes, _LEAST_SEEN, out=sizes), out=sizes)

        guess = np.maximum(counts - np.float32(background), LEAST, dtype=np.float32)
        guess = _mirrored(np.maximum(guess, 0.05 * guess.mean(), out=guess), blur.shape)
        self._estimate, self._ahead = as_strips(guess), as_strips(guess)
        blur.load(self._ahead)

    def step(self) -> None:
        self._steps += 1
        blur, momentum = self._blur, self._steps / (self._steps + 2)
        blur.convolve(self._counts)
        blur.each_strip(compare, self._counts, float(self.background))
        blur.correlate(self._counts)
        blur.each_strip(advance, self._estimate, self._ahead, self._sizes, momentum)

    def revise(self, denoise: Callable[[Array], Array]) -> None:
        """Apply a prior to the estimate in the field of view, and keep the momentum."""
        (depth, count, rows, _), width = self._counts.shape, self._extent[-1]
        seen = np.s_[:depth, :count, :rows]
        volume = as_volume(self._estimate[seen]).copy()
        volume[..., :width] = np.maximum(denoise(self._inside(volume)), LEAST)
        new = as_strips(volume)
        self._ahead[seen] *= new / self._estimate[seen]
        self._estimate[seen] = new
        self._blur.load(self._ahead)

    def finish(self) -> Array:
        """The estimate in the field of view. There can be no more steps: their memory is freed."""
        del self._ahead, self._sizes, self._counts
        return self._inside(self._sieved(as_volume(self._estimate)[..., : self._blur.shape[2]]))

    def blurred(self) -> Array:
        strips = np.empty_like(self._estimate)
        self._blur.load(self._estimate)
        self._blur.convolve(strips)
        self._blur.read(strips)
        self._blur.load(self._ahead)
        return self._inside(as_volume(strips))

    def _inside(self, volume: Array) -> Array:
        return volume[tuple(map(slice, (1, 1, *self._extent)[-3:]))].reshape(self._extent).copy()

    def _sieved(self, volume: Array) -> Array:
        return ndimage.gaussian_filter(volume, self._sieve, mode="wrap", truncate=3)


def margins_for(blur: Blur, extent: Sequence[int]) -> list[int]:
    """By how many pixels the domain must exceed the field of view, along each axis."""
    if blur.periodic:
        return [0] * blur.psf.ndim
    if blur.psf.ndim < 3:
        return [span - 1 for span in blur.spans]
    # Opposite borders share some of their haze, which saves work. In depth, haze does not fade.
    sideways = zip(blur.spans[1:], extent[1:], strict=True)
    halves = [blur.psf.shape[0] // 2]
    halves += [int(np.clip(_MARGIN * n, span // 2, span - 1)) for span, n in sideways]
    return [
        half if half > 16 else max(half, core - 1)
        for half, core in zip(halves, blur.cores, strict=True)
    ]


def _in_3d(array: Array) -> Array:
    return array.reshape((1, 1, *array.shape)[-3:])


def _mirrored(volume: Array, shape: tuple[int, ...]) -> Array:
    """Grow to a periodic domain, with each border mirrored into its half of the margin."""
    before = [(whole - n) // 2 for whole, n in zip(shape, volume.shape, strict=True)]
    widths = [(b, w - n - b) for b, w, n in zip(before, shape, volume.shape, strict=True)]
    return np.roll(np.pad(volume, widths, "symmetric"), np.negative(before), (0, 1, 2))
