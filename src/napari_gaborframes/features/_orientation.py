"""Local orientation, from a structure tensor that allows for the noise."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .._arrays.checks import Array, float_type, number
from .._arrays.coarse import Coarse
from .._arrays.jobs import Job, Progress, running
from .._arrays.layout import Axes, Layout
from .._arrays.memory import require_memory
from ._motion import SCALE, Movie
from ._space import Spectrum, local_mean, spacing_of, with_nan
from ._tensors import weakest_direction

_SCALES = {2: 5, 3: 3.5}  # the default scale for 2 and 3 axes, in units of the smallest pixel side
_RINGS = 48  # rings of the spectrum per unit of frequency (one cycle per pixel)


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

    See Also
    --------
    orientation : Makes this object, and defines its direction and coherence.
    Directional : The energy in each of several directions and scales.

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
    _movies: "_Movies | None" = field(default=None, repr=False, kw_only=True)

    @property
    def angle(self) -> Array:
        """In 2D: degrees from 0 up to 180, anticlockwise from horizontal as displayed."""
        if self.direction.shape[-1] != 2:
            raise AttributeError("angle exists in 2D only. In 3D, use direction.")
        angle = np.degrees(np.arctan2(-self.direction[..., 0], self.direction[..., 1])) % 180
        return np.where(angle == 180, 0, angle)  # the remainder of a tiny negative angle rounds up

    @cached_property
    def velocity(self) -> Array:
        """Of a movie: the motion along y and x in pixels a frame, of shape (T, Y, X, 2).

        The first of the three `axes` is time, and `spacing` does not change the unit. It is
        computed when it is first read, from the mean of the channels. Trust it where `energy` is
        high. Of a straight edge, only the motion across it can be seen.

        Examples
        --------
        >>> import numpy as np
        >>> import napari_gaborframes as gf
        >>> t, y, x = np.ogrid[:8, :48, :48]
        >>> movie = np.sin((y - t) / 3) + np.sin((x + 2 * t) / 4)
        >>> gf.orientation(movie).velocity[4, 24, 24].round(1)
        array([ 1., -2.])
        """
        if self._movies is None:
            raise AttributeError("velocity needs a movie: give three axes, with time first.")
        return self._movies.velocity().astype(self.energy.dtype, copy=False)


@dataclass(frozen=True, eq=False)
class _Movies:
    """What `Orientation.velocity` needs. Most volumes are no movies, so the work waits."""

    grey: Array  # a copy, since the caller may change the image
    axes: tuple[int, ...]
    scale: float
    workers: int | None

    def velocity(self) -> Array:
        result = np.empty((*self.grey.shape, 2), np.float32)
        frames = np.moveaxis(self.grey, self.axes, (-3, -2, -1))
        outputs = np.moveaxis(result, self.axes, (-4, -3, -2))
        with running(self.workers) as job:
            for index in np.ndindex(frames.shape[:-3]):
                outputs[index] = Movie(frames[index], self.scale).measure(job)[0]
        return result


def orientation(
    image: ArrayLike,
    *,
    spacing: Sequence[float] | None = None,
    scale: float | None = None,
    channel_axis: int | None = None,
    axes: Axes = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Orientation:
    """Measure the local orientation of lines, edges and fibres in an image or a volume.

    This is the structure tensor of Bigün and Granlund [1]_. Each frequency counts by how far the
    image stands above its noise there, and the noise's own share is taken off.

    Parameters
    ----------
    image : array_like
        Real values. NaN, infinite and masked pixels are left out, and all results are NaN there.
    spacing : sequence of float, optional
        The size of a pixel along each of `axes`, or along each axis of the image.
    scale : float, optional
        The σ of the neighbourhood, in the units of `spacing`. Detail much coarser than that does
        not count. By default, 5 of the smallest pixels in an image, and 3.5 in a volume. For
        `Orientation.velocity` it holds within a frame, and is 5 pixels by default.
    channel_axis : int, optional
        The axis that holds channels. Their energies are added, and the result lacks that axis.
    axes : sequence of int, optional
        The two or three axes of space. By default, the last three that are longer than 1. Each
        entry along any other axis is treated alone.
    workers : int, optional
        Number of threads. By default, all usable cores.
    progress : callable, optional
        Called as ``progress(done, total)``. It may raise to cancel.

    Returns
    -------
    Orientation

    See Also
    --------
    directional : The energy in each of several directions, which tells crossing fibres apart.
    skimage.feature.structure_tensor : The plain tensor of gradients, with no allowance for noise.

    Notes
    -----
    The direction is the eigenvector of the tensor's least eigenvalue, along which the image changes
    least. With the eigenvalues ``e`` in rising order, the coherence is
    ``(e[1] - e[0]) / (e[-1] + e[0])``. It is near 0 where equally strong lines cross at right
    angles. It is also near 0 on a flat sheet in a volume, where no single direction within the
    sheet stands out.

    The noise is taken to be white, and its level is estimated from the median of the power
    spectrum.

    References
    ----------
    .. [1] J. Bigün and G. H. Granlund, "Optimal orientation detection of linear symmetry", First
       International Conference on Computer Vision, 433-438, 1987.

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
    array = with_nan(image)
    given = Layout.parse(array.shape, channel_axis, axes)
    given.warn_of_colour(axes)
    if len(given.axes) < 2:
        raise ValueError(
            f"axes must be 2 or 3 axes, since a line has no orientation: got {given.axes}."
        )
    layout = Layout(given.shape, given.channel_axis, tuple(sorted(given.axes)))
    sizes = spacing_of(spacing, given)[list(layout.axes)]

    width = _SCALES[len(sizes)] if scale is None else number(scale, "scale", above=0) / sizes.min()
    ndim, dtype = len(sizes), float_type(array.dtype)
    plain = [1 if axis == layout.channel_axis else n for axis, n in enumerate(layout.shape)]
    fields = np.empty((ndim + 2, *plain), dtype)
    with running(workers, progress) as job:
        for index, share in job.each(layout.scene_indices()):
            outputs = [layout.arrange(each)[index][0] for each in fields]
            _measure(layout.arrange(array)[index], sizes / sizes.min(), width, outputs, share)
    if layout.channel_axis is not None:
        fields = fields.squeeze(1 + layout.channel_axis)
    movies = None
    if ndim == 3:
        pixel, channel = spacing_of(spacing, given)[list(given.axes[1:])].min(), given.channel_axis
        grey = np.array(array if channel is None else array.mean(axis=channel))
        order = tuple(a - (channel is not None and a > channel) for a in given.axes)
        movies = _Movies(grey, order, SCALE if scale is None else scale / pixel, workers)
    return Orientation(np.moveaxis(fields[:ndim], 0, -1), fields[-2], fields[-1], _movies=movies)


def _measure(scene: Array, spacing: Array, scale: float, outputs: list[Array], job: Job) -> None:
    """`spacing` and `scale` are in units of the smallest pixel."""
    missing: Any = np.isnan(scene).any(axis=0)
    parts = [
        _moments(channel, spacing, scale, share)
        for channel, share in job.part(0, 0.8).each(list(scene))
    ]
    unit = max(unit for _, unit in parts)
    total: Any = sum(part.values * np.float32((own / unit) ** 2) for part, own in parts)
    moments, places = replace(parts[0][0], values=total), list(map(np.arange, scene.shape[1:]))

    def finish(rows: slice) -> None:
        fine = moments.at([places[0][rows], *places[1:]])
        direction, coherence = weakest_direction(fine[:-1])
        energy = unit**2 * np.maximum(fine[-1], 0, dtype=float)
        for output, values in zip(outputs, (*direction, coherence, energy), strict=True):
            output[rows] = np.where(missing[rows], np.nan, values)

    count = max(1, 2**16 // math.prod(scene.shape[2:]))
    job.part(0.8, 1).map(finish, [slice(i, i + count) for i in range(0, scene.shape[1], count)])


def _moments(image: Array, spacing: Array, scale: float, job: Job) -> tuple[Coarse, float]:
    """The tensor's upper triangle followed by the energy, and the intensity unit of both."""
    spectrum = Spectrum(image, spacing, job.workers)
    values, frequencies, shape = spectrum.below(1)
    radius = np.sqrt(sum(f * f for f in frequencies))
    power = np.square(abs(values))
    # Use the median power, since a fitted noise model could mistake a fine grating for noise.
    noise = float(np.median(power.flat[:: power.size // 10**5 | 1])) / math.log(2)
    detail = (1 - np.exp(-2 * (np.pi * scale * radius) ** 2)) * _above_noise(power, radius, noise)
    # Divide out a gradient's emphasis on high frequencies, which hold most of the noise.
    gain = detail / np.sqrt(radius**2 + (0.5 / scale) ** 2)
    filters = [1j * f * gain for f in frequencies] + [detail]
    images = [spectrum.image_of(values * each, shape) for each, _ in job.part(0, 0.5).each(filters)]
    # The expected noise in each squared response. The faded margin and the filled holes add little
    # noise, so the density is rescaled to the number of known pixels.
    density = 2 * noise * math.prod(shape) / spectrum.count
    floors = [density * float(np.sum(np.square(abs(each)))) for each in filters]
    pairs = [*itertools.combinations_with_replacement(range(image.ndim), 2), (-1, -1)]

    average = partial(local_mean, step=np.ones(image.ndim), width=scale / spacing)
    cover: Any = np.float32(1)
    if spectrum.count < image.size:  # the means are over the known pixels only
        images = [each * spectrum.known for each in images]
        cover = average(spectrum.known).values + 1e-20

    def entry(pair: tuple[int, int]) -> Coarse:
        i, j = pair
        mean = average(images[i] * images[j])
        return replace(mean, values=mean.values / cover - floors[i] * (i == j))

    entries = job.part(0.5, 1).map(entry, pairs)
    stacked = np.stack([each.values for each in entries])
    # Add an equal floor back to the diagonal, so that pure noise has a low coherence.
    stacked[[k for k, (i, j) in enumerate(pairs[:-1]) if i == j]] += np.mean(floors[:-1])
    return replace(entries[0], values=stacked), spectrum.unit


def _above_noise(power: Array, radius: Array, noise: float) -> Array:
    """The root of the Wiener gain, from the mean power in rings so as to favour no direction."""
    every = slice(None, None, power.size // 10**6 | 1)
    rings = (radius.ravel()[every] * _RINGS + 0.5).astype(int)
    totals, counts = np.bincount(rings, power.ravel()[every]), np.bincount(rings)
    mean = totals / np.maximum(counts, 1)
    gains = ndimage.gaussian_filter1d(np.maximum(1 - noise / (mean + 1e-30), 0), 0.7)
    table = np.interp(np.arange(16 * len(gains) + 16) / 16, np.arange(len(gains)), gains**0.5)
    return table.astype(np.float32).take((radius * (16 * _RINGS)).astype(np.int32), mode="clip")
