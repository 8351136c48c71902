"""The spots that `denoise` makes up, and the faintest that it keeps: python benchmarks/spots.py"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

import napari_gaborframes as gf
from napari_gaborframes._arrays.checks import Array

SIDE, FIELDS = 512, 4  # of empty fields, half of them level and half on a slope
READ = 1.5  # photons
HEIGHTS = [1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12, 16, 24]  # in deviations of a pixel's noise
rng = np.random.default_rng(0)
Detector = Callable[[Array], tuple[Array, Array]]  # light -> the exposure, and its deviation


def counter(light: Array) -> tuple[Array, Array]:
    """Where photons are rarer than one a pixel, one of them is the unit."""
    return rng.poisson(light), np.sqrt(np.maximum(light, 1))


def camera(light: Array) -> tuple[Array, Array]:
    return rng.normal(rng.poisson(light), READ), np.sqrt(light + READ**2)


def false_spots(detector: Detector, photons: float) -> tuple[float, float]:
    """Blobs half a deviation above the truth, in a million pixels, and the noise that stays."""
    count, left = 0, []
    for index in range(FIELDS):
        light = photons * (1 + index % 2 * np.linspace(-0.5, 0.5, SIDE)) * np.ones((SIDE, 1))
        raw, deviation = detector(light)
        error = gf.denoise(raw) - light
        count += ndimage.label(error > deviation / 2, np.ones((3, 3)))[1]
        left.append(error.std() / (raw - light).std())
    return 1e6 * count / (FIELDS * SIDE**2), float(np.mean(left))


def faintest(detector: Detector, photons: float, width: float) -> float:
    """The height from which most of 16 lone spots keep half of it."""
    places, ground = np.zeros((SIDE, SIDE)), np.full((SIDE, SIDE), photons)
    places[60::127, 70::125] = 1
    spots = ndimage.gaussian_filter(places, width)
    for height in HEIGHTS:
        peak = height * detector(ground)[1][0, 0]
        result = gf.denoise(detector(ground + peak * spots / spots.max())[0])
        if np.median(result[places > 0]) - photons > peak / 2:
            return height
    return np.inf


def main() -> None:
    print("| Background | False spots | Noise left | Faintest spot, σ 1 | σ 2 |")
    print("|---|---|---|---|---|")
    for detector, photons in [
        (counter, 0.1),
        (counter, 1),
        (camera, 1),
        (camera, 10),
        (camera, 1e3),
    ]:
        count, left = false_spots(detector, photons)
        sharp, wide = (faintest(detector, photons, width) for width in (1, 2))
        name = f"{photons:g}, {detector.__name__}"
        print(f"| {name} | {count:.0f} | {left:.1%} | {sharp:g} | {wide:g} |", flush=True)


if __name__ == "__main__":
    main()
