"""The learned rule, followed by a search for similar patches, which it cannot see by itself."""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays.checks import Array
from .._arrays.jobs import Job
from ._learned import QUICK, Input, Learned
from ._nonlocal import Patches, nonlocal_wiener
from ._rule import Halo

# Patches of a single frame follow any motion. Each search improves on the one before.
_QUICK = {
    2: [],  # a search would gain 0.06 dB, for half as much time again
    3: [Patches((1, 8, 8), (8, 8, 8), (8, 2, 8), members=32, share=0.5)],
}
# A specimen's lattice is coarse, so there a search costs little. It gains 0.04 dB on real cells.
_ON_SPECIMENS = [Patches((4, 4), (4, 4), (8, 8), members=32, share=0.4)]
_THOROUGH = {
    2: [
        Patches((6, 6), (6, 6), (32, 32), members=48, share=0.5),
        Patches((3, 3), (3, 3), (16, 16), members=32, share=0.3),
    ],
    3: [
        Patches((4, 4, 4), (4, 4, 4), (4, 4, 8), members=32, share=0.7),
        Patches((1, 8, 8), (4, 4, 4), (8, 4, 8), members=32, share=0.5),
    ],
}


@dataclass(frozen=True, kw_only=True)
class Refined(Learned):
    thorough: bool = False  # whether to average two runs, and to search twice

    @property
    def name(self) -> str:
        return super().name.replace("the", "the thorough", 1) if self.thorough else super().name

    def halo(self, ndim: int) -> Halo:
        pixels, steps = super().halo(ndim)
        searches = self._searches(ndim)
        spans = zip(pixels, *(patches.span for patches in searches), strict=True)
        return Halo(tuple(map(max, spans)), steps)

    def in_loop(self, left: int) -> Learned:
        return Learned().in_loop(left) if left else self

    def _searches(self, ndim: int) -> list[Patches]:
        if self.thorough:
            return _THOROUGH[ndim]
        return _ON_SPECIMENS if self.smooth and ndim == 2 else _QUICK[ndim]

    def estimate(self, given: Input, job: Job) -> Array:
        image, noise = given.image, given.noise
        # Correlated noise resembles itself, so patches would be matched by their noise.
        white = noise.spectrum is None
        searches = [each for each in self._searches(image.ndim) if white and each.fit(image.shape)]
        if self.smooth and image.ndim == 2 and given.start is None and not self.thorough:
            searches = []  # the next lattice will have one
        first, whole = job.part(0, 0.5 if searches else 1), Learned(smooth=self.smooth)
        quick = replace(whole, only=QUICK[image.ndim])
        if self.thorough:
            estimate = whole.estimate(given, first.part(0, 0.5))
            estimate += _from_another_side(quick, given, first.part(0.5, 1))
            estimate /= 2
        else:
            estimate = (quick if white else whole).estimate(given, first)
        for patches, share in job.part(0.5, 1).each(searches):
            estimate = nonlocal_wiener(image, estimate, noise.variance, patches, share)
        return estimate


def _from_another_side(rule: Learned, given: Input, job: Job) -> Array:
    """The networks err differently on the transposed image, in blocks that lie elsewhere."""

    def swapped(array: Array) -> Array:
        return np.ascontiguousarray(np.swapaxes(array, -1, -2))

    given = given.moved(swapped)
    if given.noise.spectrum is not None:
        spectrum = swapped(given.noise.spectrum_in(given.image.ndim))
        given = given._replace(noise=replace(given.noise, spectrum=spectrum))
    return swapped(replace(rule, shift=1).estimate(given, job))
