"""Multi-scale discrete Gabor frames."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.checks import Array, finite_array, integer
from ..design._filter import Filter
from ..design._gabor import canonical_dual, modulate, window
from ._frame import Frame
from ._routes import Branch, Route, Side, Stage, product_routes

PerAxis = int | tuple[int, ...]
_MAX_SIZE = 255
_SIZES = (7, 15)


@dataclass(frozen=True)
class GaborFrame(Frame):
    """A union of discrete Gabor frames.

    This is the frame of Ji, Shen and Zhao [1]_. Each window of ``size`` samples is moved in steps
    of ``hop`` and modulated to ``channels`` frequencies along every axis. A union of n windows
    scales each by ``1 / sqrt(n)``, so a union of tight frames is tight.

    Parameters
    ----------
    sizes : int or sequence, optional
        One entry per window (per level): a size up to 255, or a tuple of one size per axis.
        Windows of your own bring their sizes.
    hops : int or sequence, optional
        One entry per window, like `sizes`. The default is about a quarter of the size, or of the
        channels if those are fewer.
    window : {"bspline", "meyer", "hann", "gaussian"} or array_like, optional
        A shape that `napari_gaborframes.design.window` fits to each size and hop. Or the real
        samples of a window of your own, or a list of one such window per level. These are used
        as they are, along every axis.
    channels : int or sequence, optional
        The number of frequencies: one for all windows, or an entry for each. By default, the size.
    order : int, optional
        Order of the B-spline window.
    zero_mean : bool, optional
        Remove the mean of the high-pass filters, so that a flat region lies in the low-pass band
        alone, and reconstruct with the closed-form dual. If False, the frame of a named window
        with at least `size` channels is tight.
    boundary : {"mirror", "periodic"}, optional
        See `Frame`.

    Raises
    ------
    ValueError
        If the shifts and modulations of a window are no frame. The message gives their bounds.

    See Also
    --------
    Framelet : Reaches coarser scales by filtering its own low-pass band again.
    gabor_system : The vectors of a 1D Gabor system with any window, as a matrix.
    napari_gaborframes.design.window : The samples of a window.

    Notes
    -----
    The construction is that of section 3 of [1]_. Along one axis, the filters of a window g are
    ``g[n] * exp(2j * pi * k * n / channels)``, up to a constant factor. Their centre frequencies
    are ``k / channels`` cycles per pixel. With `zero_mean`, each high-pass filter has the multiple
    of g subtracted that makes its taps sum to 0.

    Reconstruction uses each window's canonical dual. With fewer channels than samples that is
    longer than the window, and is cut where it falls below 1e-13 of its peak.

    Each window adds the product of ``channels / hop`` over the axes to the `redundancy`, so larger
    hops save much memory in a volume. The methods "threshold" and "wiener" are several times
    quicker with named windows that have as many channels as samples.

    References
    ----------
    .. [1] H. Ji, Z. Shen and Y. Zhao, "Directional frames for image recovery: multi-scale discrete
       Gabor frames", Journal of Fourier Analysis and Applications, 2016.

    Examples
    --------
    A single window that is short along the first axis:

    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> frame = gf.frames.GaborFrame([(3, 7, 7)])
    >>> len(gf.decompose(np.zeros((4, 16, 16)), frame))
    74

    A window of your own, with half as many channels as samples:

    >>> frame = gf.frames.GaborFrame(window=np.blackman(16), hops=2, channels=8)
    >>> image = np.random.default_rng(0).random((32, 32))
    >>> np.allclose(gf.reconstruct(gf.decompose(image, frame)), image)
    True
    """

    sizes: int | Sequence[PerAxis] = _SIZES
    hops: int | Sequence[PerAxis] | None = None
    _: KW_ONLY
    window: str | ArrayLike | Sequence[ArrayLike] = "bspline"
    channels: int | Sequence[PerAxis] | None = None
    order: int = 4
    zero_mean: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        sizes = _per_window(self.sizes, "sizes")
        if not isinstance(self.window, str):
            object.__setattr__(self, "window", own := _own_windows(self.window, self.zero_mean))
            given, sizes = sizes, tuple(map(len, own))
            if self.sizes is not _SIZES and given != sizes:
                raise ValueError(
                    f"sizes must be left out, or be the lengths {sizes} of window, got {given}."
                )
        object.__setattr__(self, "sizes", sizes)
        channels: Any = sizes if self.channels is None else self.channels
        channels = channels if np.iterable(channels) else [channels] * len(sizes)
        channels = self._like_sizes(channels, "channels")
        object.__setattr__(self, "channels", None if channels == sizes else channels)
        hops = self.hops
        if hops is None:
            hops = [
                np.maximum((np.minimum(*pair) + 1) // 4, 1)
                for pair in zip(sizes, channels, strict=True)
            ]
        object.__setattr__(self, "hops", hops := self._like_sizes(hops, "hops"))
        ndim = max(np.size(entry) for entry in sizes + hops + channels)
        for level, axes in enumerate(self._lattices(ndim)):
            for size, hop, count in axes:
                for name, value in (("sizes", size), ("channels", count)):
                    if value > _MAX_SIZE:
                        raise ValueError(f"{name} must be at most {_MAX_SIZE}, got {value}.")
                self._filters(size, hop, count, level)

    @property
    def _classic(self) -> bool:
        """Whether the windows are symmetric and tight, with a channel for each sample."""
        return isinstance(self.window, str) and self.channels is None

    def _like_sizes(self, value: Any, name: str) -> Any:
        entries = _per_window(value, name)
        if len(entries) != len(self.sizes):  # type: ignore[arg-type]
            raise ValueError(
                f"{name} must have one entry for each of sizes {self.sizes}, got {entries}."
            )
        return entries

    def _lattices(self, ndim: int) -> list[list[tuple[int, int, int]]]:
        """The (size, hop, channels) of each window along each axis."""
        entries = list(zip(self.sizes, self.hops, self.channels or self.sizes, strict=True))  # type: ignore[arg-type]
        if any(np.size(value) not in (1, ndim) for entry in entries for value in entry):
            raise ValueError(
                f"sizes, hops and channels must give one number, or one for each of the {ndim} "
                f"axes, for every window: got sizes {self.sizes}, hops {self.hops} and channels "
                f"{self.channels}."
            )
        return [
            list(zip(*(np.broadcast_to(value, ndim).tolist() for value in entry), strict=True))
            for entry in entries
        ]

    def _windows(self, ndim: int) -> list[list[tuple[int, int]]]:
        """The (size, hop) of each window along each axis."""
        return [[(size, hop) for size, hop, _ in axes] for axes in self._lattices(ndim)]

    @lru_cache(maxsize=256)  # noqa: B019 (frames are small)
    def _filters(
        self, size: int, hop: int, channels: int | None = None, level: int = 0
    ) -> tuple[Array, Array]:
        if isinstance(self.window, str):
            taps = window(self.window, size, hop, order=self.order, channels=channels)
        else:
            taps = np.array(self.window[level])  # type: ignore[index]
        dual = None if self._classic else canonical_dual(taps, hop, channels or size)
        return modulate(taps, self.zero_mean, channels, dual)

    def _bank(
        self, axis: int, level: int, lattice: tuple[int, int, int], scale: float
    ) -> list[Branch]:
        size, hop, channels = lattice
        both, bank = self._filters(*lattice, level), []
        for k in sorted(range(-((channels - 1) // 2), channels // 2 + 1), key=abs):
            # This phase makes the filter at the Nyquist frequency real.
            phase = 1j if 2 * k == channels and size % 2 == 0 else 1
            taps, dual = (
                Filter(scale * phase * rows[k + channels // 2], (-(rows.shape[1] // 2),))
                for rows in both
            )
            side = Side.REAL if 2 * k % channels == 0 else Side.KEPT if k > 0 else Side.DROPPED
            bank.append(Branch(Stage((axis,), taps, dual, hop), (k / channels,), side, k))
        return bank

    def _routes(self, ndim: int) -> list[Route]:
        lattices = self._lattices(ndim)
        scale = len(lattices) ** (-0.5 / ndim)
        return [
            route
            for level, axes in enumerate(lattices)
            for route in product_routes(
                [self._bank(axis, level, axes[axis], scale) for axis in range(ndim)], level
            )
        ]

    def _normalised(self, ndim: int) -> "GaborFrame":
        if isinstance(self.window, str):
            return self
        _, hops, channels = np.transpose(self._lattices(ndim), (2, 0, 1))
        norms = np.prod(hops / channels, axis=1) ** (0.5 / ndim)
        pairs = zip(np.asarray(norms), self.window, strict=True)  # type: ignore[arg-type]
        return replace(self, window=[n * np.divide(w, np.linalg.norm(w)) for n, w in pairs])

    def _parent(self, route: Route, above: list[Route]) -> Route | None:
        return min(above, key=lambda r: math.dist(r.frequency, route.frequency), default=None)

    def _margin(self, length: int) -> int:
        return _MAX_SIZE

    def _with_levels(self, levels: int | None, shape: tuple[int, ...]) -> "GaborFrame":
        if levels is None:
            return self
        lattices = np.array(self._lattices(len(shape)))
        if levels > len(lattices) and not isinstance(self.window, str):
            raise ValueError(
                f"levels must be at most {len(lattices)}, the number of windows that the frame was "
                f"given: got {levels}."
            )
        while len(lattices) < levels:
            lattices = np.concatenate([lattices, 2 * lattices[-1:] + (1, 0, 1)])
            if lattices.max() > _MAX_SIZE:
                raise ValueError(
                    f"levels must be at most {len(lattices) - 1}, since each doubles the window "
                    f"and a window holds at most {_MAX_SIZE} samples: got {levels}."
                )
        return self._part(lattices, slice(levels))

    def _layers(self, ndim: int) -> list[Frame]:
        """The frame of each window alone."""
        lattices = np.array(self._lattices(ndim))
        return [self._part(lattices, slice(level, level + 1)) for level in range(len(lattices))]

    def _part(self, lattices: Array, levels: slice) -> "GaborFrame":
        sizes, hops, channels = np.moveaxis(lattices[levels], -1, 0).tolist()
        if isinstance(self.window, str):
            return replace(self, sizes=sizes, hops=hops, channels=channels)
        own = self.window[levels]  # type: ignore[index]
        return replace(self, sizes=_SIZES, window=own, hops=hops, channels=channels)


def _own_windows(value: Any, zero_mean: bool) -> tuple[tuple[float, ...], ...]:
    several = isinstance(value, list | tuple) and all(map(np.iterable, value))
    windows = [finite_array(taps, "window") for taps in (value if several else [value])]
    if not windows or any(taps.ndim != 1 for taps in windows):
        raise ValueError(
            "window must be a name, a 1D array of samples, or a list of such arrays. "
            "A window is used along every axis."
        )
    if zero_mean and any(abs(taps.sum()) < 1e-6 * abs(taps).sum() for taps in windows):
        raise ValueError("window must have a sum other than 0, or else zero_mean must be False.")
    return tuple(tuple(taps.astype(float).tolist()) for taps in windows)


def _per_window(value: Any, name: str) -> Any:
    entries = list(value) if np.iterable(value) else [value]
    if not entries:
        raise ValueError(f"{name} must have an entry for at least one window.")
    return tuple(
        tuple(integer(n, name) for n in entry) if np.iterable(entry) else integer(entry, name)
        for entry in entries
    )
