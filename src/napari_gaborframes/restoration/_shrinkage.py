"""The hand-made shrinkage rules. A rule maps a noisy float32 array to a cleaner one."""

from collections.abc import Callable

from .._arrays.checks import Array
from .._arrays.jobs import Job
from ..frames._frame import Frame
from ..frames._fused import shrink
from ..frames._gabor import GaborFrame
from ..frames._noise_field import NoiseField

Rule = Callable[[Frame, Array, NoiseField, Job], Array]

_THRESHOLD = 2.2  # in noise deviations of a complex coefficient
_WIENER = 0.7  # the guide has lost some of its signal, so the noise it faces is lowered too


def threshold(frame: Frame, image: Array, noise: NoiseField, job: Job) -> Array:
    """Keep the coefficients that stand out from the noise.

    The gain ramps up across the threshold (firm shrinkage, after Gao and Bruce), so that a
    rounding error in the input cannot flip a coefficient.
    """
    assert isinstance(frame, GaborFrame)
    return shrink(frame, image, noise.times(_THRESHOLD**2), job)


def wiener(frame: Frame, image: Array, noise: NoiseField, job: Job) -> Array:
    """Empirical Wiener shrinkage (Ghael, Sayeed and Baraniuk), guided by `threshold`."""
    assert isinstance(frame, GaborFrame)
    guide = threshold(frame, image, noise, job.part(0, 0.4))
    return shrink(frame, image, noise.times(_WIENER), job.part(0.4, 1), guide)
