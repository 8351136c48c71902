"""A blur, and what its kernel's shape says about it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy import fft, ndimage

from ..._arrays.checks import Array

# Light that spreads further than this beyond the core is a smooth haze. The unknown margin of a
# domain can stand in for its sources, wherever they really lie.
_HAZE = 64
_FAINT = 0.03  # the transfer at which a band counts as ended
_IN_FOCUS = (0.8, 0.95)  # the share of its light near the focus, as a PSF begins to cut sections
_LOBE = 0.08  # a disk's first lobe passes 0.13, a straight motion's 0.22


@dataclass(frozen=True, eq=False)
class Blur:
    psf: Array  # with a sum of 1, centred at shape // 2
    periodic: bool = False  # else, light comes in from outside the field of view

    @cached_property
    def peak(self) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(self.psf.argmax(), self.psf.shape)))

    @cached_property
    def cores(self) -> tuple[int, ...]:
        """Along each axis, the length about the centre that holds 99% of the squared kernel."""
        lengths = []
        for axis, n in enumerate(self.psf.shape):
            every = list(range(self.psf.ndim))
            profile = np.einsum(self.psf, every, self.psf, every, [axis])
            within = np.cumsum(np.bincount(abs(np.arange(n) - n // 2), profile))
            lengths.append(min(2 * int(np.searchsorted(within, 0.99 * within[-1])) + 1, n))
        return tuple(lengths)

    @cached_property
    def spans(self) -> tuple[int, ...]:
        """Along each axis, the length over which the kernel matters."""
        return tuple(min(n, c + _HAZE) for n, c in zip(self.psf.shape, self.cores, strict=True))

    @cached_property
    def cutoffs(self) -> tuple[float, ...]:
        """Along each axis, the highest frequency that the line through the peak passes."""
        found = []
        for axis in range(self.psf.ndim):
            line = np.moveaxis(self.psf, axis, -1)[self.peak[:axis] + self.peak[axis + 1 :]]
            length = 8 * max(len(line), 16)
            transfer = abs(fft.rfft(line, length))
            found.append(float(np.flatnonzero(transfer >= _FAINT * transfer[0])[-1] / length))
        return tuple(found)

    @cached_property
    def widths(self) -> tuple[float, ...]:
        """Along each axis, the σ of the Gaussian that has the same cutoff, or 0 for none."""
        lengths = zip(self.psf.shape, self.cutoffs, strict=True)
        return tuple(min(0.42 / max(cutoff, 1e-3), n / 2) * (n > 1) for n, cutoff in lengths)

    @cached_property
    def sectioning(self) -> float:
        """From 0 for a widefield PSF, whose light reaches all planes, to 1 for one without haze."""
        return 1 if self.psf.ndim < 3 else self._focused(axes=1)

    @cached_property
    def compactness(self) -> float:
        """The same along all axes, so that it is 0 for a PSF that leans too."""
        return self._focused(axes=self.psf.ndim)

    def _focused(self, axes: int) -> float:
        reaches = zip(self.peak[:axes], (int(3 * width) for width in self.widths), strict=False)
        near = tuple(slice(max(at - reach, 0), at + reach + 1) for at, reach in reaches)
        return float(np.interp(self.psf[near].sum(), _IN_FOCUS, (0, 1)))

    @property
    def rim(self) -> tuple[int, ...]:
        """Along each axis, the pixels at a border whose light falls outside in good part."""
        return tuple(0 if self.periodic else core // 2 for core in self.cores)

    def smoothed(self, array: Array) -> Array:
        """What the core of the blur makes of a smooth array, within each plane."""
        if array.size == 1 or not np.ptp(array):
            return array
        widths = self.widths[-2:]
        return ndimage.gaussian_filter(array, widths, truncate=3, axes=range(-len(widths), 0))

    @cached_property
    def has_lobes(self) -> bool:
        """Whether the transfer falls to nothing and returns, as a camera's motion or defocus do."""
        if self.psf.ndim == 3 and min(self.psf.shape) > 1:
            return False
        shape = tuple(fft.next_fast_len(8 * core - 7) for core in self.cores)
        passed = abs(fft.fftn(wrapped(self.psf, shape))) > _LOBE
        return bool(ndimage.label(fft.fftshift(passed))[1] > 1)

    @cached_property
    def is_shake(self) -> bool:
        """Whether this is a camera's trail: long, thin and crooked. No optics make one."""
        if sum(n > 1 for n in self.psf.shape) != 2:
            return False
        psf = self.psf.squeeze()
        energy = np.sum(psf**2)
        power = abs(fft.fft2(psf, [max(n, 32) for n in psf.shape])) ** 2
        fine = np.hypot(*np.ix_(*map(fft.fftfreq, power.shape))) > 0.25
        # This is 1 if the PSF is its own mirror image.
        symmetry = scipy.signal.fftconvolve(psf, psf).max() / energy
        return bool(1 / energy > 4 and power[fine].sum() > 0.1 * power.sum() and symmetry < 0.9)


def wrapped(psf: Array, shape: tuple[int, ...]) -> Array:
    """The kernel on a periodic domain, with its centre at the origin."""
    kernel = np.asarray(psf, np.float32)
    for axis in reversed(range(psf.ndim)):
        n, whole = psf.shape[axis], shape[axis]
        lines = np.moveaxis(kernel, axis, 0)
        folded = np.zeros((whole, *lines.shape[1:]), np.float32)
        for start in range(0, n, whole):
            part = lines[start : start + whole]
            folded[(np.arange(len(part)) - n // 2) % whole] += part
        kernel = np.moveaxis(folded, 0, axis)
    return np.ascontiguousarray(kernel)
