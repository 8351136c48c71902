"""Error bars against repeated exposures, and the bias that they leave out:
python benchmarks/error_bars.py
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import ndimage, signal

import napari_gaborframes as gf
from napari_gaborframes._arrays.checks import Array

EXPOSURES, BACKGROUND, PSF = 12, 20, gf.psf.gaussian(1.5)
rng = np.random.default_rng(0)
Step = Callable[[Array], Array]


def compare(name: str, light: Array, restore: Step, measure: Step, truth: Array) -> None:
    """The error bars come from the first exposure alone."""
    exposures = rng.poisson(light, (EXPOSURES, *light.shape))
    values = np.array([measure(restore(each)) for each in exposures])
    predicted = gf.uncertainty(exposures[0], restore, measure)
    within = np.mean(abs(values[0] - values[1:].mean(axis=0)) < 2 * predicted)
    ratio = np.sqrt(np.mean(predicted**2) / np.mean(values.var(axis=0, ddof=1)))
    bias = values.mean() / truth.mean() - 1
    print(f"| {name} | {within:.0%} | {ratio:.2f} | {bias:+.0%} |", flush=True)


def spots(height: float, *, deblur: bool) -> None:
    """Spots whose peak in the data is so many deviations of the noise. Each is summed."""
    points = np.zeros((192, 192))
    points[12::24, 12::24] = 1
    spot = ndimage.gaussian_filter(points, 1)
    seen = ndimage.convolve(spot, PSF)
    scale = height * BACKGROUND**0.5 / seen.max()

    def sums(image: Array) -> Array:
        return ndimage.uniform_filter(image - BACKGROUND, 9)[12::24, 12::24]

    restore = partial(gf.deblur, psf=PSF) if deblur else gf.denoise
    truth = BACKGROUND + scale * (spot if deblur else seen)
    name = f"`{'deblur' if deblur else 'denoise'}`: a spot's light, height {height}"
    compare(
        name,
        BACKGROUND + scale * seen,
        restore,
        sums,
        sums(truth),
    )


def events(height: float) -> None:
    """Calcium events of so many deviations of a cell's raw mean, each in its first frame."""
    y, x = np.indices((48, 48))
    cells = np.array([np.hypot(y - a, x - b) < 5 for a in (8, 24, 40) for b in (8, 24, 40)])
    spikes = np.zeros((9, 160))
    for row in spikes:
        row[np.arange(15, 150, 25) + rng.integers(-6, 7, 6)] = 1
    size = height * (2 * BACKGROUND / cells[0].sum()) ** 0.5
    traces = BACKGROUND + size * signal.lfilter([1], [1, -0.85], spikes)
    light = BACKGROUND + np.einsum("ct,cyx->tyx", traces, cells)

    def peaks(movie: Array) -> Array:
        means = np.einsum("tyx,cyx->ct", movie, cells) / cells[0].sum()
        return np.asarray(means[spikes > 0] - 2 * BACKGROUND)

    compare(f"A movie: an event's peak, height {height}", light, gf.denoise, peaks, peaks(light))


def pixels() -> None:
    specimen = 100 * np.exp(10 * ndimage.gaussian_filter(rng.normal(size=(128, 128)), 3))
    light = ndimage.convolve(specimen, PSF)
    compare("`denoise`: each pixel", light, gf.denoise, np.asarray, light)
    compare("`deblur`: each pixel", light, partial(gf.deblur, psf=PSF), np.asarray, specimen)


if __name__ == "__main__":
    print("| Measurement | Within two deviations | Predicted over true scatter | Bias |")
    print("|---|---|---|---|")
    pixels()
    for deblur in (False, True):
        for height in (10, 3, 1.5):
            spots(height, deblur=deblur)
    for height in (20, 10, 5):
        events(height)
