"""Wiener shrinkage, with a thresholded image as its guide."""

from .._arrays.checks import Array
from .._arrays.jobs import Job
from ..frames._frame import Frame
from ..frames._routes import Route
from ..noise._field import NoiseField
from ._bands import Bands, energy
from ._fused import fusible, shrink
from ._threshold import threshold

_WIENER = 0.7  # the guide has lost some of its signal, so the noise it faces is lowered too


def wiener(frame: Frame, image: Array, noise: NoiseField, job: Job) -> Array:
    """Empirical Wiener shrinkage (Ghael, Sayeed and Baraniuk), guided by `threshold`."""
    guide, job = threshold(frame, image, noise, job.part(0, 0.4)), job.part(0.4, 1)
    if fusible(frame):
        return shrink(frame, image, noise.times(_WIENER), job, guide)
    bands = Bands(frame, image, noise.times(_WIENER), job)
    guides = bands.transform.analyze(guide, job)

    def shrunk(route: Route, data: Array) -> Array:
        signal = energy(guides[route])
        return data * (signal / (signal + bands.variance(route)))

    return bands.rebuild(shrunk, job)
