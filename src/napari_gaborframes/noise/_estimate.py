"""Estimating noise from the data alone."""

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.alerts import warn
from .._arrays.jobs import count_workers
from .._arrays.layout import Axes, Layout
from .._arrays.magnitude import divided, magnitudes_of
from .._arrays.sample import sample_windows, search, search_regions, stack_sample, with_finds
from .._arrays.source import Source, as_array
from ._find import doubts_about, find_noise
from ._sigma import Noise

_MOST_SCENES = 16


def estimate_noise(
    image: ArrayLike,
    *,
    channel_axis: int | None = None,
    axes: Axes = None,
    workers: int | None = None,
) -> Noise:
    """Find how an image's noise depends on brightness, frequency and place.

    This covers shot noise with any gain and offset, read noise, clipping, speckle, uneven gain, and
    the correlation that scanning, registration, tomography or demosaicing bring. Padding,
    saturation, hot pixels and missing pixels are left out. It warns if the noise is hard to tell
    from the specimen, and lowers the estimate as that doubt grows.

    Parameters
    ----------
    image : array_like
        Real values of any type and range. NaN, infinity and masked values count as missing.
    channel_axis : int, optional
        The axis that holds channels. Each gets its own estimate.
    axes : int or sequence of int, optional
        The axes that will be restored together. One estimate covers all entries of the others.
    workers : int, optional
        Accepted as by the other functions. The sample is too small to gain from threads.

    Returns
    -------
    Noise
        Pass it as `sigma` to `denoise`, `deblur` or `inpaint`.

    See Also
    --------
    denoise : Makes this estimate itself unless it is given `sigma`.
    skimage.restoration.estimate_sigma : Gives one level, and assumes white noise.

    Notes
    -----
    The variance at a pixel and a frequency is modelled as the product of a function of the
    brightness, a spectrum, and a factor that varies from place to place. The function is fitted to
    the finest detail of small blocks, after Foi and others [1]_. Two small networks, trained on
    simulated exposures, read the level and the spectrum off the statistics of larger blocks.

    References
    ----------
    .. [1] A. Foi, M. Trimeche, V. Katkovnik and K. Egiazarian, "Practical Poissonian-Gaussian noise
       modeling and fitting for single-image raw-data", IEEE Transactions on Image Processing
       17(10), 2008.

    Examples
    --------
    One estimate serves a whole series:

    >>> import numpy as np
    >>> import napari_gaborframes as gf
    >>> series = np.random.default_rng(0).poisson(np.linspace(1, 50, 256), (3, 256, 256))
    >>> noise = gf.estimate_noise(series[0])
    >>> round(noise.sigma)
    5
    >>> restored = [gf.denoise(frame, noise) for frame in series]
    """
    array = as_array(image, "image")
    layout = Layout.parse(array.shape, channel_axis, axes, series=True)
    layout.warn_of_colour(axes)
    count_workers(workers)
    scenes = layout.scene_indices()
    chosen = np.unique(np.linspace(0, len(scenes) - 1, _MOST_SCENES).round().astype(int))
    source, share = Source(array, layout), 1 / len(chosen)
    windows, regions = sample_windows(layout.extent, share), search_regions(source, share)
    patches = [source.read(scenes[i], window) for i in chosen for window in windows]
    finds = (search(source.read(scenes[i], region)) for i in chosen for region in regions)
    sample = stack_sample(with_finds(patches, finds))
    magnitudes = magnitudes_of(sample)
    channels = find_noise(divided(sample, magnitudes), magnitudes)
    for message in doubts_about(channels):
        warn(message)
    return Noise._of(channels)
