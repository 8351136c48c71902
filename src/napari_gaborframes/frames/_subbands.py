"""All the subbands of an array, and the ways there and back."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from .._arrays.checks import Array, finite_array, float_type, integer
from .._arrays.jobs import Job, Progress, running
from .._arrays.layout import Axes, Layout
from .._arrays.memory import require_memory
from ._band import Band, Coefficients, Scaled, Source, axes_last
from ._frame import Frame
from ._named import as_frame
from ._routes import Route
from ._theory.operator import FrameOperator, Packing
from ._transform import Transform, plan

_STORED_BYTES = 256 * 2**20  # beyond this, bands are computed on access


class Subbands(Sequence[Band]):
    """The bands of an image, as `decompose` returns and `reconstruct` takes them.

    See Also
    --------
    Band : One item of the sequence.
    decompose : Makes the subbands of an image.
    reconstruct : Turns subbands back into an image.

    Notes
    -----
    The coefficients are read-only: `scaled`, `with_data` and `with_vector` return changed ones. A
    slice is a plain tuple of bands, which `reconstruct` does not take. To leave a band out, give
    it a gain of 0.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> gf.decompose(np.zeros((32, 32)))
    <Subbands: 138 bands in 2 levels of an array of shape (32, 32)>
    """

    def __init__(self, bands: Sequence[Band]) -> None:
        self._bands = tuple(bands)
        self._source = self._bands[0]._source

    def __len__(self) -> int:
        return len(self._bands)

    @overload
    def __getitem__(self, index: int) -> Band: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Band]: ...
    def __getitem__(self, index: int | slice) -> Band | Sequence[Band]:
        return self._bands[index]

    def __iter__(self) -> Iterator[Band]:
        return iter(self._bands)

    def __repr__(self) -> str:
        levels, shape = len({band.level for band in self}), self._source.layout.shape
        return f"<Subbands: {len(self)} bands in {levels} levels of an array of shape {shape}>"

    def scaled(self, gains: Sequence[ArrayLike] | Array) -> "Subbands":
        """Return new subbands with each band multiplied by its gain.

        Parameters
        ----------
        gains : sequence
            For each band a number, or an array that broadcasts to the band's `data`.

        Returns
        -------
        Subbands

        Examples
        --------
        Remove what varies along the last axis:

        >>> import numpy as np
        >>> import napari_gaborframes as gf
        >>> subbands = gf.decompose(np.cos(np.pi / 2 * np.arange(64)) * np.ones((64, 1)))
        >>> flat = gf.reconstruct(subbands.scaled([b.frequency[1] == 0 for b in subbands]))
        >>> bool(abs(flat[:, 16:48]).max() < 0.01)
        True
        """
        return self._with(
            Scaled(
                {
                    band._route: (band._source.coefficients, band._conform(gain, "gains"))
                    for band, gain in self._paired(gains, "gains")
                }
            )
        )

    def with_data(self, arrays: Iterable[ArrayLike]) -> "Subbands":
        """Return the same bands with other coefficients.

        Parameters
        ----------
        arrays : iterable
            For each band an array of the shape of its `data`, or a number that fills it. They are
            copied. A band with real coefficients takes only real ones.

        Returns
        -------
        Subbands

        Examples
        --------
        Hard thresholding:

        >>> import numpy as np
        >>> import napari_gaborframes as gf
        >>> bands = gf.decompose(np.random.default_rng(0).normal(0, 1, (64, 64)))
        >>> kept = [b.data * (b.is_lowpass | (abs(b.data) > 3 * b.noise_gain)) for b in bands]
        >>> bool(gf.reconstruct(bands.with_data(kept)).std() < 0.25)
        True
        """
        pairs = self._paired(arrays, "arrays")
        return self._with({b._route: b._conform(data, "arrays", copy=True) for b, data in pairs})

    def to_vector(self) -> Array:
        """Return all coefficients as the flat vector that the frame's operator gives.

        Returns
        -------
        ndarray
            Real for a real image, packed as `napari_gaborframes.frames.operator` describes. Axes
            that were not transformed come first, so that there is one vector for each channel.

        Examples
        --------
        >>> import numpy as np
        >>> import napari_gaborframes as gf
        >>> image = np.random.default_rng(0).random((12, 10))
        >>> analysis = gf.frames.operator("ctf6", image.shape)
        >>> np.allclose(gf.decompose(image, "ctf6").to_vector(), analysis @ image.ravel())
        True
        """
        packing = Packing(self._source.transform)
        vector = np.zeros(self._vector_shape(packing), packing.transform.dtype)
        for band in self:
            data = axes_last(band.data, self._source.layout)
            packing.band(vector, band._route)[...] = data * packing.scale(band._route)
        return vector

    def with_vector(self, vector: ArrayLike) -> "Subbands":
        """Return the same bands with the coefficients of a flat vector: the inverse of `to_vector`.

        Parameters
        ----------
        vector : array_like
            Of the shape that `to_vector` returns.

        Returns
        -------
        Subbands

        Examples
        --------
        >>> import numpy as np
        >>> import napari_gaborframes as gf
        >>> bands = gf.decompose(np.ones((12, 10)))
        >>> np.allclose(gf.reconstruct(bands.with_vector(2 * bands.to_vector())), 2)
        True
        """
        transform = self._source.transform
        packing = Packing(transform)
        values = finite_array(vector, "vector", allow_complex=not transform.real)
        if values.shape != (shape := self._vector_shape(packing)):
            raise ValueError(
                f"vector must have the shape {shape} that to_vector gives, got {values.shape}."
            )
        values = np.ascontiguousarray(values, transform.dtype)
        return self._with({r: packing.band(values, r) / packing.scale(r) for r in transform.routes})

    def _vector_shape(self, packing: Packing) -> tuple[int, ...]:
        layout = self._source.layout
        return (
            *(n for axis, n in enumerate(layout.shape) if axis not in layout.axes),
            packing.size,
        )

    def _paired(self, values: Any, name: str) -> Iterable[tuple[Band, Any]]:
        if not np.iterable(values) or len(values := list(values)) != len(self):
            raise ValueError(
                f"{name} must be a sequence with an entry for each of {len(self)} bands."
            )
        return zip(self, values, strict=True)

    def _with(self, coefficients: Coefficients) -> "Subbands":
        source = replace(self._source, coefficients=coefficients)
        return Subbands([Band(source, band._route) for band in self])


def decompose(
    image: ArrayLike,
    frame: str | Frame | LinearOperator = "gabor",
    *,
    levels: int | None = None,
    channel_axis: int | None = None,
    axes: Axes = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Subbands:
    """Split an image, volume or signal into directional subbands.

    Parameters
    ----------
    image : array_like
        Real or complex values, all finite.
    frame : str, Frame or LinearOperator, optional
        The name of a frame, an instance from `napari_gaborframes.frames`, or what
        `~napari_gaborframes.frames.canonical` or `~napari_gaborframes.frames.operator` returns for
        one. An operator fixes the shape, the levels and the precision.
    levels : int, optional
        Number of scales. For a Gabor frame it is the number of windows, each twice the last.
    channel_axis : int, optional
        The axis that holds channels. It is not transformed.
    axes : int or sequence of int, optional
        One to three axes to transform together. By default, the last three that are longer
        than 1.
    workers : int, optional
        Number of threads. By default, all usable cores.
    progress : callable, optional
        Called as ``progress(done, total)``. It may raise to cancel.

    Returns
    -------
    Subbands
        A sequence of `Band`. A real image keeps one band of each conjugate pair. Bands that
        together would take over 256 MB are not stored, but computed when they are read.

    See Also
    --------
    reconstruct : The inverse.
    directional : A few scales and directions in physical space, which are easier to read.
    napari_gaborframes.frames.named : A named frame with other parameters.
    napari_gaborframes.frames.operator : The same transform as a linear operator on flat vectors.

    Notes
    -----
    The default frame is the multi-scale Gabor frame of [1]_. With periodic borders, the energies of
    the bands add up to between A and B times the image's sum of squares, where A and B are the
    frame's `~napari_gaborframes.frames.bounds`. With mirrored borders, which are the default, the
    bands also cover a margin around the image and so hold more energy.

    References
    ----------
    .. [1] H. Ji, Z. Shen and Y. Zhao, "Directional frames for image recovery: multi-scale discrete
       Gabor frames", Journal of Fourier Analysis and Applications, 2016.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> stripes = np.cos(2 * np.pi * np.arange(70) * 2 / 7) * np.ones((70, 1))
    >>> max(gf.decompose(stripes, levels=1), key=lambda band: band.energy)
    <Band of level 0 at (0, 0.286) cycles per pixel>
    """
    array = finite_array(image, "image", allow_complex=True)
    layout = Layout.parse(array.shape, channel_axis, axes)
    layout.warn_of_colour(axes)
    levels = None if levels is None else integer(levels, "levels")
    with running(workers, progress) as job:
        if isinstance(frame, LinearOperator | np.ndarray):
            transform = _transform_of(frame, array, layout, levels)
            return _split_by(transform, array, layout, _STORED_BYTES, job)
        return split(array, layout, as_frame(frame, len(layout.axes)), levels, _STORED_BYTES, job)


def _transform_of(operator: Any, array: Array, layout: Layout, levels: int | None) -> Transform:
    if not isinstance(operator, FrameOperator) or operator.dual:
        raise TypeError(
            "frame must be a name, a Frame, or what canonical(frame, shape) or operator(frame, "
            "shape) returns for one. Other vectors fall into no bands: for their coefficients, "
            "use gf.frames.operator(frame) @ image.ravel()."
        )
    transform = operator.transform
    if transform.shape != layout.extent:
        raise ValueError(
            f"frame was made for the shape {transform.shape}, but the image's transformed axes "
            f"have the shape {layout.extent}. Make it for that shape."
        )
    if levels is not None:
        raise ValueError("levels must be None if frame is an operator, which has its own.")
    if transform.real and array.dtype.kind == "c":
        raise TypeError(
            "frame was made for real arrays, but the image is complex. "
            "Make it from gf.frames.operator(frame, shape, dtype=complex)."
        )
    return transform


def split(
    array: Array, layout: Layout, frame: Frame, levels: int | None, stored: float, job: Job
) -> Subbands:
    """`decompose` for checked arguments. Bands are stored if they take at most `stored` bytes."""
    dtype = np.result_type(float_type(array.dtype), 1j if array.dtype.kind == "c" else 1.0)
    return _split_by(plan(frame, layout.extent, dtype, levels), array, layout, stored, job)


def _split_by(
    transform: Transform, array: Array, layout: Layout, stored: float, job: Job
) -> Subbands:
    routes, scenes = transform.routes, array.size / math.prod(layout.extent)
    require_memory(
        8 * transform.dtype.itemsize * math.prod(transform.domain) * scenes, "Decomposing the image"
    )
    analysis = transform.analyze(axes_last(array, layout), job)
    size = sum(math.prod(transform.band_shape(r)) * transform.band_type(r).itemsize for r in routes)
    coefficients: Coefficients = (
        transform.map(analysis.__getitem__, job) if size * scenes <= stored else analysis
    )
    source = Source(transform, layout, coefficients, analysis.spectrum)
    return Subbands([Band(source, route) for route in routes])


def reconstruct(
    subbands: Subbands, *, workers: int | None = None, progress: Progress | None = None
) -> Array:
    """Put subbands together again.

    Parameters
    ----------
    subbands : Subbands
        From `decompose`, as they are or changed by a method of `Subbands`.
    workers : int, optional
        Number of threads. By default, all usable cores.
    progress : callable, optional
        Called as ``progress(done, total)``. It may raise to cancel.

    Returns
    -------
    ndarray
        An array of the image's shape: in double precision if the image was, else in single.

    See Also
    --------
    decompose : Makes the subbands.
    Subbands.scaled, Subbands.with_data : Change them before they are put together.
    napari_gaborframes.frames.recover : The least-squares fit to a flat vector of coefficients.

    Notes
    -----
    The result is the sum of the dual atoms, each times its coefficient. Unchanged subbands give
    back the image to within rounding, or as closely as the filters satisfy the extension principle.
    The dual is not always the canonical one, so after `Subbands.scaled` the result need not be the
    image whose coefficients are nearest to the scaled ones.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> image = np.random.default_rng(0).random((31, 40))
    >>> np.allclose(gf.reconstruct(gf.decompose(image)), image)
    True
    """
    if not isinstance(subbands, Subbands):
        raise TypeError(
            f"subbands must come from decompose, got {type(subbands).__name__}. "
            "To put in coefficients of your own, use Subbands.with_data."
        )
    source, bands = subbands._source, {band._route: band for band in subbands}
    with running(workers, progress) as job:
        return merge(source, bands, job)


def merge(source: Source, bands: dict[Route, Band], job: Job) -> Array:
    """The sum of some bands' parts of the image."""

    def data(route: Route) -> Array | None:
        return bands[route]._source.coefficients[route] if route in bands else None

    return np.ascontiguousarray(source.to_image_order(source.transform.synthesize(data, job)))
