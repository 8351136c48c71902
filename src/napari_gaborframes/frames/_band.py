"""One subband as users see it, whatever the frame."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from .._arrays.checks import Array, finite_array, integer
from .._arrays.layout import Layout
from ._routes import Route
from ._transform import Transform


class Coefficients(Protocol):
    """The data of each band, stored or computed on demand. The transformed axes come last."""

    def __getitem__(self, route: Route, /) -> Array: ...


@dataclass(frozen=True)
class Scaled:
    """Coefficients that are multiplied when they are read, so that large ones need no storing."""

    terms: dict[Route, tuple[Coefficients, Array]]

    def __getitem__(self, route: Route) -> Array:
        coefficients, gain = self.terms[route]
        return coefficients[route] * gain


@dataclass(frozen=True, eq=False)
class Source:
    """The coefficients of one array, which its bands share."""

    transform: Transform
    layout: Layout
    coefficients: Coefficients
    spectrum: Array  # of the extended array that was decomposed

    def to_image_order(self, array: Array) -> Array:
        return array.transpose(self._back)

    @cached_property
    def _back(self) -> list[int]:
        return np.argsort(_order(self.layout)).tolist()

    def per_axis(self, values: Sequence[Any], others: Any) -> tuple[Any, ...]:
        given = dict(zip(self.layout.axes, values, strict=True))
        return tuple(given.get(axis, others) for axis in range(len(self.layout.shape)))


def axes_last(array: Array, layout: Layout) -> Array:
    return array.transpose(_order(layout))


def _order(layout: Layout) -> list[int]:
    return [axis for axis in range(len(layout.shape)) if axis not in layout.axes] + [*layout.axes]


@dataclass(frozen=True, repr=False)
class Band:
    """One subband of an image. Bands come from `decompose`.

    `data` has the image's axes, and `frequency`, `step` and `origin` have an entry for each.
    ``data[i]`` is centred on the pixel ``origin + step * i``.

    See Also
    --------
    Subbands : All the bands of an image.

    Notes
    -----
    A coefficient is the inner product ``sum(image * conj(atom))`` of the image, extended beyond its
    borders, with a shifted copy of the band's `atom`. With mirrored borders the band includes atoms
    that are centred outside the image, so `origin` can be negative.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> band = gf.decompose(np.zeros((32, 32)))[2]
    >>> band.level, band.step, band.origin, band.data.shape
    (0, (2, 2), (-2.0, -2.0), (19, 19))
    """

    _source: Source
    _route: Route

    @property
    def data(self) -> Array:
        """The coefficients, read-only. For a large image, each access computes them."""
        data = self._source.to_image_order(self._source.coefficients[self._route])
        data.flags.writeable = False
        return data

    @cached_property
    def energy(self) -> float:
        """The sum of squared magnitudes: twice that for a band that stands for a pair."""
        energy = np.square(abs(self.data), dtype=np.float64).sum()
        return self._source.transform.count(self._route) * float(energy)

    @property
    def level(self) -> int:
        """The scale, with 0 the finest. In a Gabor frame it numbers the windows."""
        return self._route.level

    @property
    def is_lowpass(self) -> bool:
        """Whether the band holds the image's local mean. Shrinkage leaves such bands alone."""
        return self._route.lowpass

    @property
    def noise_gain(self) -> float:
        """The standard deviation of the coefficients under white noise of 1: the atom's norm.

        For complex coefficients it is the root of the mean squared magnitude. It holds away from
        mirrored borders, where an atom meets the same pixels twice.
        """
        return self._source.transform.norm(self._route)

    @property
    def parent(self) -> "Band | None":
        """The like band at the next level, or None at the last level and for a low-pass band.

        In a framelet it comes from the same filters. In a Gabor frame it is the band of the next
        window that is nearest in frequency. `data_at` lines it up with this band.
        """
        route = self._source.transform.parent(self._route)
        return None if route is None else Band(self._source, route)

    @property
    def frequency(self) -> tuple[float, ...]:
        """The centre frequency in cycles per pixel. It is zero for a low-pass band."""
        return self._source.per_axis(self._route.frequency, 0.0)

    @property
    def step(self) -> tuple[int, ...]:
        """The distance between coefficients, in pixels of the image."""
        return self._source.per_axis(self._route.step, 1)

    @property
    def origin(self) -> tuple[float, ...]:
        """The position of the first coefficient, in pixels of the image."""
        return self._source.per_axis(self._source.transform.origin(self._route), 0.0)

    def data_at(self, other: "Band") -> Array:
        """Return this band's coefficients at the places of another band's.

        Parameters
        ----------
        other : Band
            A band of the same decomposition.

        Returns
        -------
        ndarray
            Of the shape of ``other.data``. Each entry is the coefficient whose centre is nearest.

        Examples
        --------
        >>> import numpy as np
        >>> import napari_gaborframes as gf
        >>> band = gf.decompose(np.zeros((32, 32)))[2]
        >>> band.parent.data.shape, band.parent.data_at(band).shape
        ((11, 11), (19, 19))
        """
        source = self._source
        if not isinstance(other, Band) or other._route not in source.transform.kept:
            raise ValueError(f"other must be a band of the same decomposition, got {other!r}.")
        nearest: tuple[Any, ...] = (..., *source.transform.nearest(self._route, other._route))
        return source.to_image_order(source.coefficients[self._route][nearest])

    def response(self, shape: int | Sequence[int] = 64, *, dual: bool = False) -> Array:
        """Return the band's frequency response: the Fourier transform of its `atom`.

        Parameters
        ----------
        shape : int or sequence of int, optional
            The number of frequencies along each transformed axis. They run as in
            ``numpy.fft.fftshift(numpy.fft.fftfreq(n))``, so 0 lies at ``n // 2``.
        dual : bool, optional
            Give the response of the dual atom, which `reconstruct` uses.

        Returns
        -------
        ndarray
        """
        ndim = len(self._route.frequency)
        if np.size(shape) not in (1, ndim):
            raise ValueError(
                f"shape must be one number, or one for each of {ndim} axes, got {shape}."
            )
        lengths = [integer(n, "shape") for n in np.broadcast_to(shape, ndim)]
        grid = [np.fft.fftshift(np.fft.fftfreq(n)) for n in lengths]
        return self._source.transform.response(self._route, grid, dual)

    def atom(self, shape: int | Sequence[int] = 64, *, dual: bool = False) -> Array:
        """Return the pattern that the band's coefficients measure.

        Parameters
        ----------
        shape : int or sequence of int, optional
            The number of pixels along each transformed axis. The atom lies around ``n // 2``, and
            wraps around if it is longer.
        dual : bool, optional
            Give the dual atom, which `reconstruct` uses.

        Returns
        -------
        ndarray
            Real for a band whose coefficients are real.
        """
        atom = np.fft.fftshift(np.fft.ifftn(np.fft.ifftshift(self.response(shape, dual=dual))))
        return atom.real if self._route.real else atom

    def __repr__(self) -> str:
        frequency = ", ".join(f"{f:.3g}" for f in self.frequency)
        return f"<Band of level {self.level} at ({frequency}) cycles per pixel>"

    def _scaled(self, gain: Any) -> "Band":
        terms = {self._route: (self._source.coefficients, self._conform(gain, "gains"))}
        return Band(replace(self._source, coefficients=Scaled(terms)), self._route)

    @property
    def _shape(self) -> tuple[int, ...]:
        lengths = self._source.per_axis(self._source.transform.band_shape(self._route), None)
        return tuple(n or all_ for n, all_ in zip(lengths, self._source.layout.shape, strict=True))

    def _conform(self, values: Any, name: str, *, copy: bool = False) -> Array:
        """Check a user's numbers for this band, and give them its type, shape and order of axes."""
        dtype = self._source.transform.band_type(self._route)
        if np.iscomplexobj(values) and dtype.kind != "c":
            raise TypeError(f"{name} must be real for {self}, whose coefficients are real.")
        array = finite_array(np.atleast_1d(values), name, allow_complex=True)
        try:
            array = np.broadcast_to(array.astype(dtype, copy=copy), self._shape)
        except ValueError:
            raise ValueError(
                f"{name} must hold a number or an array of the band's shape {self._shape} for "
                f"{self}, got shape {array.shape}."
            ) from None
        return axes_last(array, self._source.layout)
