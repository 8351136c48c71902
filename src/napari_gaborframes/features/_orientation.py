"""Local orientation, from the energies of Gabor subbands."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .._arrays.checks import Array, finite_array, float_type, number
from .._arrays.jobs import Job, Progress, running
from .._arrays.layout import Axes, Layout
from .._arrays.memory import require_memory
from ..frames._gabor import GaborFrame
from ..frames._routes import Route
from ..frames._transform import Transform, plan
from ..noise._bands import BandNoise
from ..noise._model import ChannelNoise
from ._tensors import weakest_direction


@dataclass(frozen=True, eq=False)
class Orientation:
    """The orientation of the structure at each pixel, from `orientation`.

    Attributes
    ----------
    direction : ndarray of shape (..., ndim)
        The unit vector along the structure (a fibre's axis), in physical space and in the order of
        the array's axes. Its sign means nothing.
    coherence : ndarray
        From 0, where no direction stands out, to 1 for parallel lines.
    energy : ndarray
        The local variance of the detail, less that of the noise, in the image's units squared.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> gf.orientation(np.eye(20)).direction.shape
    (20, 20, 2)
    """

    direction: Array
    coherence: Array
    energy: Array

    @property
    def angle(self) -> Array:
        """In 2D: degrees from 0 up to 180, anticlockwise from horizontal as displayed."""
        if self.direction.shape[-1] != 2:
            raise AttributeError("angle exists in 2D only. In 3D, use direction.")
        angle = np.degrees(np.arctan2(-self.direction[..., 0], self.direction[..., 1])) % 180
        return np.where(angle < 180, angle, 0)  # the remainder of a tiny negative angle rounds up


def orientation(
    image: ArrayLike,
    *,
    spacing: Sequence[float] | None = None,
    channel_axis: int | None = None,
    axes: Axes = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Orientation:
    """Measure the local orientation of lines, edges and fibres in an image or a volume.

    The frequencies of Gabor subbands are averaged as a tensor, as in the structure tensor of Bigün
    and Granlund. Each counts with its energy above the noise, so noise hardly counts at all.

    Parameters
    ----------
    image : array_like
        Real values, all finite.
    spacing : sequence of float, optional
        The size of a pixel along each of `axes`, or along each axis of the image.
    channel_axis : int, optional
        The axis that holds channels. Their energies are added, and the result lacks that axis.
    axes : sequence of int, optional
        The two or three axes of space; the others are looped over. By default, the last three
        that are longer than 1.
    workers : int, optional
        Number of threads. By default, all usable cores.
    progress : callable, optional
        Called as ``progress(done, total)``. It may raise to cancel.

    Returns
    -------
    Orientation

    Examples
    --------
    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> y, x = np.mgrid[:64, :64]
    >>> rising = np.sin((x + y) / 2)
    >>> round(float(gf.orientation(rising).angle[32, 32]))
    45
    """
    shape = getattr(image, "shape", ())
    require_memory(40 * math.prod(shape), "The orientation field")
    array = finite_array(image, "image")
    given = Layout.parse(array.shape, channel_axis, axes)
    given.warn_of_colour(axes)
    if len(given.axes) < 2:
        raise ValueError(
            f"axes must be 2 or 3 axes, since a line has no orientation: got {given.axes}."
        )
    layout = Layout(given.shape, given.channel_axis, tuple(sorted(given.axes)))
    sizes = _spacing(spacing, given)[list(layout.axes)]

    ndim, dtype = len(sizes), float_type(array.dtype)
    plain = [1 if axis == layout.channel_axis else n for axis, n in enumerate(layout.shape)]
    fields = np.empty((ndim + 2, *plain), dtype)
    with running(workers, progress) as job:
        for index, share in job.each(layout.scene_indices()):
            outputs = [layout.arrange(field)[index][0] for field in fields]
            _measure(layout.arrange(array)[index], sizes / sizes.min(), outputs, share)
    if layout.channel_axis is not None:
        fields = fields.squeeze(1 + layout.channel_axis)
    return Orientation(np.moveaxis(fields[:ndim], 0, -1), fields[-2], fields[-1])


def _spacing(spacing: Sequence[float] | None, layout: Layout) -> Array:
    """One size for each axis of the image."""
    sizes = np.ones(len(layout.shape))
    if spacing is not None:
        every = list(range(len(sizes)))
        choices = (layout.axes, [axis for axis in every if axis != layout.channel_axis], every)
        named = next((axes for axes in choices if np.shape(spacing) == (len(axes),)), None)
        if named is None:
            raise ValueError(
                f"spacing must have one size for each of axes {layout.axes}, got {spacing}."
            )
        sizes[list(named)] = [number(size, "spacing", above=0) for size in spacing]
    return sizes


def _measure(scene: Array, spacing: Array, outputs: list[Array], job: Job) -> None:
    ndim = len(spacing)
    # Windows cover about the same distance along each axis, but need a few samples to resolve it.
    sizes = np.maximum(2 * np.round((7 if ndim == 2 else 5) / spacing).astype(int) + 1, 7).tolist()
    frame = GaborFrame(
        [tuple(sizes)], [tuple((size + 1) // 4 + ndim - 2 for size in sizes)], zero_mean=False
    )
    transform = plan(frame, scene.shape[1:], np.float32)
    unit = float(np.ptp(scene.astype(float, copy=False))) or 1.0
    moments: Any = sum(
        _moments(
            transform,
            ((channel - channel.mean(dtype=float)) / unit).astype(np.float32),
            spacing,
            share,
        )
        for channel, share in job.part(0, 0.8).each(list(scene))
    )
    route = transform.routes[0]
    smooth = ndimage.gaussian_filter(moments, 1, axes=range(1, ndim + 1))
    places = [
        (np.arange(n) - o) / s
        for n, o, s in zip(transform.shape, transform.origin(route), route.step, strict=True)
    ]

    def finish(rows: slice) -> None:
        fine = _interpolate(smooth, [places[0][rows], *places[1:]])
        direction, coherence = weakest_direction(fine[:-1])
        for output, values in zip(
            outputs, (*direction, coherence, unit**2 * fine[-1].astype(float)), strict=True
        ):
            output[rows] = values

    count = max(1, 2**16 // math.prod(transform.shape[1:]))
    job.part(0.8, 1).map(finish, [slice(i, i + count) for i in range(0, transform.shape[0], count)])


def _moments(transform: Transform, image: Array, spacing: Array, job: Job) -> Array:
    """The tensor's entries on and above the diagonal, then the energy, at each block."""
    # A tight frame leaks slow shading into all bands. An isotropic filter removes it fairly.
    detail = image - ndimage.gaussian_filter(image, 5 / spacing)
    noise = BandNoise(transform, ChannelNoise(_noise_floor(detail)).field(image))
    bands = transform.analyze(detail, job)
    pairs = list(itertools.combinations_with_replacement(range(len(spacing)), 2))
    # A single wave spreads over neighbouring bands, by the bandwidth of the window.
    grids = [np.fft.fftfreq(128)]
    powers = [abs(chain[0].response(grids)) ** 2 for chain in transform.routes[0].chains]
    spread = np.diag([np.average(grids[0] ** 2, weights=power) for power in powers])

    def weigh(route: Route) -> Array:
        energy = np.maximum(np.square(abs(bands[route])) - 4.5 * noise.variance(route), 0)
        tensor = (np.outer(route.frequency, route.frequency) - spread) / np.outer(spacing, spacing)
        # Unlike in a gradient, fine bands count no more than coarse ones: they hold most noise.
        tensor /= np.sum(np.square(route.frequency)) + 0.1**2
        weights = (
            np.array([*(tensor[pair] for pair in pairs), 1]) * route.count / math.prod(route.step)
        )
        return np.multiply.outer(weights.astype(np.float32), energy)

    return transform.total(weigh, job)


def _noise_floor(detail: Array) -> float:
    """Sigma from the median of the spectrum. A fitted noise model could swallow a fine grating."""
    centre = detail[tuple(slice(max(n // 2 - 128, 0), n // 2 + 128) for n in detail.shape)]
    return math.sqrt(np.median(abs(np.fft.rfftn(centre, norm="ortho")) ** 2) / math.log(2))


def _interpolate(coarse: Array, places: list[Array]) -> Array:
    for axis, positions in enumerate(places, 1):
        below = np.floor(positions).astype(int)
        share = (positions - below).astype(np.float32).reshape(-1, *[1] * (coarse.ndim - axis - 1))
        low, high = (coarse.take(index, axis, mode="clip") for index in (below, below + 1))
        coarse = low + share * (high - low)
    return coarse
