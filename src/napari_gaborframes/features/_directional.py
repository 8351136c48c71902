"""An image's detail, pooled into a few scales and directions in physical space."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.binning import binned
from .._arrays.checks import Array, choice, finite_array, float_type, integer, number
from .._arrays.coarse import Coarse
from .._arrays.jobs import Progress, running
from .._arrays.layout import Layout
from .._arrays.memory import require_memory
from ._space import Spectrum, local_mean, spacing_of, with_nan

STRUCTURES = ("fibres", "sheets")
_MOST_SCALES = 4
# The σ of a band's power against the sine of the angle from its direction. Neighbours overlap.
_SPREAD = {2: 0.15, 3: 0.22}
_ENVELOPE = 0.2  # the σ over which energy is averaged, in wavelengths
_MOST_WAVES = 40  # spectra are binned to about this many per axis, to sum energies quickly


class Directional:
    """An image by scale and direction, from `directional`.

    Attributes
    ----------
    wavelengths : ndarray of shape (S,)
        The centre of each scale, in the units of `spacing`, finest first. A fibre answers most at
        about 2.5 times its width at half maximum.
    directions : ndarray of shape (D, ndim)
        Unit vectors in physical space, in the order of the array's axes. Their sign means nothing.
    energy : ndarray of shape (S, D)
        The variance in each band, scaled so that isotropic noise favours no direction.

    See Also
    --------
    directional : Makes this object, and describes its bands.
    Subbands : The coefficients of a frame, from which the image can be rebuilt.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> gf.directional(np.eye(64)).energy.shape
    (4, 12)
    """

    def __init__(self, spectrum: Spectrum, structure: str, dtype: np.dtype) -> None:
        self._spectrum, self._structure, self._dtype = spectrum, structure, dtype
        # The finest scale must also be resolved along the axis with the largest pixels.
        finest = max(4 * spectrum.spacing.min(), 1.6 * spectrum.spacing.max())
        longest = np.max(spectrum.spacing * spectrum.extent)
        count = int(np.clip(math.log2(longest / finest), 1, _MOST_SCALES))
        self.wavelengths: Array = finest * 2.0 ** np.arange(count)
        self.directions: Array = _directions(len(spectrum.extent))
        self._maps: dict[tuple[int, int], Coarse] = {}
        self._rings: dict[int, tuple[Array, list[Array], tuple[int, ...]]] = {}

    @property
    def energy(self) -> Array:
        return self._sums[0]

    def map(self, scale: int, direction: int) -> Array:
        """Return the local energy of a band, on the image's grid.

        Parameters
        ----------
        scale, direction : int
            Indices into `wavelengths` and `directions`.

        Returns
        -------
        ndarray
            Its mean is about ``energy[scale, direction]``.

        Examples
        --------
        >>> import numpy as np
        >>> import napari_gaborframes as gf
        >>> gf.directional(np.eye(64)).map(0, 9).shape
        (64, 64)
        """
        scale = _index(scale, "scale", len(self.wavelengths))
        band = self._band(scale, _index(direction, "direction", len(self.directions)))
        values = band.at(list(map(np.arange, self._spectrum.extent)))
        return self._spectrum.in_units(values, self._dtype, 2)

    def isolate(self, direction: ArrayLike, width: float = 20) -> Array:
        """Return the part of the image that runs one way, at all scales, plus its mean.

        Parameters
        ----------
        direction : array_like
            Any vector in physical space: a fibre's axis, or a sheet's normal.
        width : float, optional
            In degrees: the full range of directions that keep over half their amplitude.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> import numpy as np
        >>> import napari_gaborframes as gf
        >>> y, x = np.sin(np.mgrid[:64, :64])
        >>> rows = gf.directional(y + x).isolate((0, 1))
        >>> bool(np.std(rows - y) < 0.15)
        True
        """
        spectrum, vector = self._spectrum, finite_array(direction, "direction").astype(float)
        if vector.shape != (len(spectrum.extent),) or not vector.any():
            raise ValueError(
                f"direction must be a vector of {len(spectrum.extent)} numbers, not all 0, got "
                f"{direction!r}. For an index, pass directions[index]."
            )
        values, frequencies, shape = spectrum.below(np.inf)
        turned = np.arcsin(
            np.sqrt(self._turn(_units(frequencies), vector / np.linalg.norm(vector)))
        )
        half = math.radians(number(width, "width", above=0)) / 2
        # Widen the mask at low frequencies, where the grid resolves angles poorly.
        periods = sum(f * f for f in frequencies) * np.float32(
            np.max(spectrum.spacing * spectrum.extent) ** 2
        )
        mask = np.exp2(
            -np.square(np.square(turned) / (np.float32(half**2) + 0.2 / (periods + 1e-6)))
        )
        part = spectrum.image_of(values * mask, shape)
        return spectrum.in_units(part, self._dtype) + spectrum.mean

    def _turn(self, units: list[Array], direction: Array) -> Array:
        """The squared sine of each wave's angle from the waves of a structure in `direction`."""
        along = np.square(
            sum(u * np.float32(d) for u, d in zip(units, direction, strict=True) if d)
        )
        # A fibre's waves run across its axis, and a sheet's along its normal.
        return np.clip(along if self._structure == "fibres" else 1 - along, 0, 1)

    def _window(self, units: list[Array], direction: int) -> Array:
        spread = _SPREAD[len(units)]
        return np.exp(self._turn(units, self.directions[direction]) * np.float32(-0.25 / spread**2))

    @cached_property
    def _sums(self) -> tuple[Array, Array]:
        """The energies, and the factors on each band that even out white noise."""
        spectrum = self._spectrum
        found, passed = np.zeros((2, len(self.wavelengths), len(self.directions)))
        for scale, wavelength in enumerate(self.wavelengths):
            values, frequencies, shape = spectrum.below(2 / wavelength)
            bins = [max(n // _MOST_WAVES, 1) for n in shape]
            power = np.square(values.real) + np.square(values.imag)
            power[..., 0] /= 2  # the other columns also stand for their conjugates, and count twice
            axes = range(len(shape) - 1)
            power = binned(np.fft.fftshift(power, axes), bins)
            lines = [np.sort(f.ravel()) for f in frequencies]
            grid = list(np.ix_(*(binned(line, [b]) for line, b in zip(lines, bins, strict=True))))
            ring, units = _octave(grid, wavelength) ** 2 * 2 * math.prod(bins), _units(grid)
            for direction in range(len(self.directions)):
                weights = ring * self._window(units, direction) ** 2
                found[scale, direction] = np.sum(weights * power)
                passed[scale, direction] = weights.sum() - weights[..., 0].sum() / 2 / bins[-1]
        factors = passed.mean(axis=1, keepdims=True) / np.maximum(
            passed, 1e-3 * passed.max(1, keepdims=True) + 1e-30
        )
        if not spectrum.known.all():  # the filling of the holes has energy too
            for scale, direction in np.ndindex(found.shape):
                response, shape = self._response(scale, direction)
                found[scale, direction] *= spectrum.share_known(np.square(response), shape)
        inside = math.prod(spectrum.shape) / spectrum.count
        return found * factors * inside * spectrum.unit**2, factors

    def _response(
        self, scale: int, direction: int, workers: int | None = None
    ) -> tuple[Array, tuple[int, ...]]:
        """A band's part of the image, and the shape of the coarse grid that it lies on."""
        spectrum, wavelength = self._spectrum, self.wavelengths[scale]
        if scale not in self._rings:
            values, frequencies, shape = spectrum.below(2 / wavelength)
            ring = values * _octave(frequencies, wavelength)
            self._rings[scale] = ring, _units(frequencies), shape
        ring, units, shape = self._rings[scale]
        return spectrum.image_of(ring * self._window(units, direction), shape, workers), shape

    def _band(self, scale: int, direction: int, workers: int | None = None) -> Coarse:
        """The local energy of a band, in units of ``spectrum.unit**2``. It is cached."""
        if (scale, direction) not in self._maps:
            spectrum, wavelength = self._spectrum, self.wavelengths[scale]
            response, shape = self._response(scale, direction, workers)
            width = _ENVELOPE * wavelength / spectrum.spacing * (2 if scale == 0 else 1)
            mean = local_mean(np.square(response), spectrum.steps_of(shape), width)
            factor = np.float32(self._sums[1][scale, direction])
            self._maps[scale, direction] = replace(mean, values=mean.values * factor)
        return self._maps[scale, direction]

    def _atom(self, direction: int, side: int = 32) -> Array:
        """The impulse response of a band, in a square or cube four wavelengths wide."""
        grid = list(np.ix_(*[np.fft.fftfreq(side).astype(np.float32)] * self.directions.shape[1]))
        gain = _octave(grid, side / 4) * self._window(_units(grid), direction)
        return np.fft.fftshift(np.fft.ifftn(gain).real)


def directional(
    image: ArrayLike,
    *,
    spacing: Sequence[float] | None = None,
    structure: str = "fibres",
    channel_axis: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Directional:
    """Split an image or a volume into a few scales and directions that a person can read.

    Each band is an octave of frequencies in physical space, as in the steerable pyramid of
    Simoncelli and Freeman [1]_. A fibre's band is the ring of waves across its axis, and a sheet's
    the cone about its normal. There are up to 4 scales, with 12 directions in 2D and 13 in 3D. Maps
    are computed when they are asked for.

    Parameters
    ----------
    image : array_like
        Real values, with two or three axes of space. NaN, infinite and masked pixels are left out
        of the energies, and are NaN in maps and isolated parts.
    spacing : sequence of float, optional
        The size of a pixel along each axis of space.
    structure : {"fibres", "sheets"}, optional
        Whether a direction is a fibre's axis or a sheet's normal.
    channel_axis : int, optional
        The axis that holds colours. Their mean is used.
    workers : int, optional
        Number of threads. By default, all usable cores.
    progress : callable, optional
        Called as ``progress(done, total)``. It may raise to cancel.

    Returns
    -------
    Directional

    See Also
    --------
    orientation : One direction for each pixel, at a single scale.
    decompose : The subbands of a frame, which can be changed and put together again.

    Notes
    -----
    The finest wavelength is 4 times the smallest side of a pixel, or 1.6 times the largest if that
    is more. Each further scale doubles it. At a frequency f, a scale has the gain
    ``cos(pi / 2 * log2(f * wavelength))`` within an octave of its centre, and 0 beyond.

    The directions lie 15° apart in 2D. In 3D they are the axes of a cube, and the diagonals of its
    faces and of its body. Neighbouring directions overlap, and the finest and coarsest detail lies
    in no band, so the energies do not add up to the image's variance.

    References
    ----------
    .. [1] E. P. Simoncelli and W. T. Freeman, "The steerable pyramid: a flexible architecture for
       multi-scale derivative computation", Second IEEE International Conference on Image
       Processing, volume III, 444-447, 1995.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> volume = np.zeros((24, 48, 48))
    >>> volume[12, :, 24] = 1
    >>> view = gf.directional(volume, spacing=(0.4, 0.2, 0.2))
    >>> view.directions[view.energy.sum(axis=0).argmax()]
    array([0., 1., 0.])
    """
    require_memory(60 * math.prod(getattr(image, "shape", ())), "The bands", "Take a region of it.")
    array = with_nan(image)
    layout = Layout.parse(array.shape, channel_axis, None)
    layout.warn_of_colour(None)
    space = [axis for axis in range(array.ndim) if axis != layout.channel_axis]
    if len(space) not in (2, 3):
        raise ValueError(
            f"image must have 2 or 3 axes of space, got shape {array.shape}. Take one time point "
            "and one channel."
        )
    sizes = spacing_of(spacing, replace(layout, axes=tuple(space)))[space]
    structure = choice(structure, "structure", STRUCTURES)
    grey = array if layout.channel_axis is None else array.mean(axis=layout.channel_axis)
    if np.isnan(grey).all():
        raise ValueError("image must hold some pixels that are neither NaN nor masked.")
    with running(workers, progress) as job:
        return Directional(Spectrum(grey, sizes, job.workers), structure, float_type(array.dtype))


def _directions(ndim: int) -> Array:
    if ndim == 2:
        angles = np.radians(np.arange(0, 180, 15))
        return np.stack([-np.sin(angles), np.cos(angles)], axis=1).round(12) + 0.0
    # A cube's axes, and the diagonals of its faces and of its body: first those within the plane.
    flat = [(0, 0, 1), (0, -1, 1), (0, 1, 0), (0, -1, -1)]
    around = [(0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1)]
    vectors = np.array([*flat, *((1, *each) for each in around), (1, 0, 0)], float)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _units(frequencies: list[Array]) -> list[Array]:
    inverse = 1 / np.sqrt(sum(f * f for f in frequencies) + np.float32(1e-30))
    return [f * inverse for f in frequencies]


def _octave(frequencies: list[Array], wavelength: float) -> Array:
    """The gain of a scale. The squares of neighbouring scales sum to 1."""
    squared = sum(np.square(f * np.float32(wavelength)) for f in frequencies)
    return np.cos(np.float32(np.pi / 4) * np.log2(np.clip(squared, 0.25, 4)))


def _index(value: int, name: str, count: int) -> int:
    if not -count <= integer(value, name, least=None) < count:
        raise IndexError(f"{name} must be an index below {count}, got {value}.")
    return value % count
