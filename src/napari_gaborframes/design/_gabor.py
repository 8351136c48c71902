"""Windows of Gabor frames, their duals, and the filters that modulate them."""

import math

import numpy as np

from .._arrays.checks import Array, choice, integer

_FAINT = 1e-13  # of a dual window's peak: its tails are cut there
_LONGEST_DUAL = 2**14


def _bspline(size: int, hop: int, order: int, channels: int) -> Array:
    # The Cox-de Boor recursion: it only adds positive terms, so high orders stay accurate.
    x = order * np.arange(1, size + 1) / (size + 1) - np.arange(order)[:, np.newaxis]
    pieces = ((x >= 0) & (x < 1)).astype(float)
    for k in range(2, order + 1):
        x = x[:-1]
        pieces = (x * pieces[:-1] + (k - x) * pieces[1:]) / (k - 1)
    return pieces[0]


def _meyer(size: int, hop: int, order: int, channels: int) -> Array:
    fits = size == 2 * math.ceil(2 * hop / 3) - 1
    period = hop if fits else 3 * (size + 1) / 4
    x = np.clip(3 * abs(np.arange(size) - (size - 1) / 2) / period - 1, 0, 1)
    return np.cos(np.pi / 2 * x**4 * (35 - 84 * x + 70 * x**2 - 20 * x**3)) ** 2


def _hann(size: int, hop: int, order: int, channels: int) -> Array:
    return np.sin(np.pi * np.arange(1, size + 1) / (size + 1)) ** 2


def _gaussian(size: int, hop: int, order: int, channels: int) -> Array:
    # As wide against the hop as its spectrum is against the distance between frequencies.
    x = np.arange(size) - (size - 1) / 2
    return np.exp(-2 * np.pi * x**2 / (hop * np.clip(channels, hop, size))) + 1e-300


SQUARED_WINDOWS = {"bspline": _bspline, "meyer": _meyer, "hann": _hann, "gaussian": _gaussian}


def window(name: str, size: int, hop: int, *, order: int = 4, channels: int | None = None) -> Array:
    """Return the window of a tight Gabor frame.

    The squares of the window's shifts by `hop` sum to ``1 / channels``, which makes the frame
    tight if there are at least `size` channels (Ji, Shen and Zhao [1]_, Corollary 2). Where the
    named shape does not have that property by itself, it is stretched over `size` samples and
    divided by the root of that sum.

    Parameters
    ----------
    name : {"bspline", "meyer", "hann", "gaussian"}
        The square root of a B-spline, the spectrum of Meyer's scaling function, the square root
        of a Hann window, or a Gaussian. The first three need no correction when, in turn,
        ``size == order * hop - 1``, ``size == 2 * ceil(2 * hop / 3) - 1``, and `hop` divides
        ``(size + 1) / 2``. The Gaussian's variance is ``hop * min(channels, size) / (2 * pi)``.
    size : int
        Number of samples.
    hop : int
        Distance between neighbouring windows, at most `size`.
    order : int, optional
        Order of the B-spline: 2 is linear and 4 is cubic.
    channels : int, optional
        Number of frequencies. By default, `size`.

    Returns
    -------
    ndarray of shape (size,)
        A positive, symmetric window.

    See Also
    --------
    napari_gaborframes.frames.GaborFrame : The frames that use these windows.
    napari_gaborframes.frames.dual_window : The dual or tight window for a window of your own.

    Notes
    -----
    The window's sum of squares is ``hop / channels``, not 1, which gives the frame bounds of 1.

    References
    ----------
    .. [1] H. Ji, Z. Shen and Y. Zhao, "Directional frames for image recovery: multi-scale discrete
       Gabor frames", Journal of Fourier Analysis and Applications, 2016.

    Examples
    --------
    >>> import napari_gaborframes as gf
    >>> gf.design.window("bspline", 3, 1) * 6 / 2**0.5
    array([1., 2., 1.])
    """
    shape = SQUARED_WINDOWS[choice(name, "window", SQUARED_WINDOWS)]
    size, hop, order = integer(size, "size"), integer(hop, "hop"), integer(order, "order")
    channels = size if channels is None else integer(channels, "channels")
    if hop > size:
        raise ValueError(
            f"hop must be at most the window's size, or some pixels lie in no window and the lower "
            f"frame bound is 0: got hop {hop} for size {size}."
        )
    squared = shape(size, hop, order, channels)
    phase = np.arange(size) % hop
    return np.sqrt(squared / np.bincount(phase, squared)[phase] / channels)


def modulate(
    window: Array, zero_mean: bool, channels: int | None = None, dual: Array | None = None
) -> tuple[Array, Array]:
    """The analysis and synthesis filters of a window and its dual, one in each row.

    By default there are as many channels as samples, and the window is its own dual. A longer dual
    has the same centre. Rows run over the frequencies ``k / channels`` with
    ``|k| <= channels // 2``. For an even number the first and last rows differ only in sign, and a
    filter bank takes the last.
    """
    channels = channels or len(window)
    k = np.arange(-(channels // 2), channels // 2 + 1)
    # With the phase measured from the centre, the filters of a symmetric window have real sums.
    filters, duals = (
        taps
        * np.exp(2j * np.pi * np.outer(k, np.arange(len(taps)) - (len(taps) - 1) / 2) / channels)
        for taps in (window, window if dual is None else dual)
    )
    if not zero_mean:
        return filters, duals
    signs = np.where(filters.sum(axis=1, keepdims=True).real < -1e-12, -1, 1)
    filters, duals = signs * filters, signs * duals
    offsets = np.where(k == 0, 0, filters.sum(axis=1) / filters[channels // 2].sum())
    duals[channels // 2] += (offsets.conj()[-channels:] @ duals[-channels:]).real
    return filters - np.outer(offsets, filters[channels // 2]), duals


def canonical_dual(window: Array, hop: int, channels: int) -> Array:
    """The canonical dual of a real window on the integers, cut where it has died away.

    It has the window's centre. If the system is no frame, a ValueError gives its bounds.
    """
    if len(window) <= channels:  # the painless case: the frame operator is a multiplication
        phase = np.arange(len(window)) % hop
        diagonal = channels * np.bincount(phase, window**2, hop)
        _require_frame(diagonal, len(window), hop, channels)
        return window / diagonal[phase]
    length = 2 * hop * math.ceil(4 * len(window) / hop)
    while True:
        # Ron and Shen's pre-Gramian: a fibre holds the frequencies that differ by 1 / hop.
        waves = np.exp(2j * np.pi * np.outer(np.arange(len(window)), range(channels)) / channels)
        spectra = np.fft.fft(window[:, np.newaxis] * waves, length, axis=0)
        fibres = spectra.reshape(hop, -1, channels).swapaxes(0, 1)
        gramians = fibres @ fibres.conj().swapaxes(1, 2) / hop
        _require_frame(np.linalg.eigvalsh(gramians), len(window), hop, channels, length)
        dual = np.fft.ifft(np.linalg.solve(gramians, fibres[..., :1]).T.ravel()).real
        dual = np.roll(dual, margin := (length - len(window)) // 2)[: len(window) + 2 * margin]
        alive = abs(dual) > _FAINT * abs(dual).max()
        faint = min(int(np.argmax(alive | alive[::-1])), margin)
        if faint > margin // 2:
            return dual[faint:-faint]
        length *= 2


def _require_frame(eigenvalues: Array, size: int, hop: int, channels: int, length: int = 0) -> None:
    lower, upper = float(eigenvalues.min()), float(eigenvalues.max())
    if lower <= 1e-10 * upper:
        lower, fault = 0, "are no frame"
    elif length > _LONGEST_DUAL:
        fault = "are too nearly no frame for their dual window to die away"
    else:
        return
    raise ValueError(
        f"window, hops and channels {fault}: with {size} samples, a hop of {hop} and {channels} "
        f"channels, the frame bounds along an axis are A = {lower:.3g} and B = {upper:.3g}. "
        "Choose a smaller hop or more channels."
    )
