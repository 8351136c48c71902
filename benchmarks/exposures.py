"""Real single exposures against their references: python benchmarks/exposures.py FOLDER

The folder holds pairs of images, NAME.raw.png and NAME.truth.png. Nothing is told the noise.
"""

import sys
import timeit
from functools import partial
from pathlib import Path

import numpy as np
from scipy import fft, ndimage
from skimage import io, restoration

import napari_gaborframes as gf
from napari_gaborframes._arrays.checks import Array

FINE = 8  # pixels: the longest period that counts as fine detail


def error(result: Array, reference: Array) -> float:
    """In dB, after the gain and the offset that bring the result closest to the reference."""
    unexplained = 1 - np.corrcoef(result.ravel(), reference.ravel())[0, 1] ** 2
    return float(10 * np.log10(unexplained))


def real_share(result: Array, reference: Array, raw: Array) -> float:
    """How much of the result's fine detail the reference has too, at the exposure's contrast."""
    rows, columns = np.ix_(*(np.linspace(0, 0.5, n, endpoint=False) for n in raw.shape))
    is_fine = rows**2 + columns**2 > FINE**-2
    shown, real = fft.dctn(result)[is_fine], fft.dctn(reference)[is_fine]
    covariances = np.cov(reference.ravel(), raw.ravel())[0]
    return min(covariances[1] / covariances[0] * np.vdot(shown, real) / np.vdot(shown, shown), 1)


def measure(path: Path) -> list[float]:
    other = path.with_name(path.name.replace(".raw.", ".truth."))
    raw, reference = io.imread(path).astype(float), io.imread(other).astype(float)
    result, sigma = gf.denoise(raw), gf.estimate_noise(raw).sigma
    blur = min(error(ndimage.gaussian_filter(raw, s), reference) for s in np.geomspace(0.7, 8, 8))
    peer = partial(restoration.denoise_nl_means, raw.astype("f4"), 5, 6, 0.6 * sigma, sigma=sigma)
    runs = partial(gf.denoise, raw.astype("f4")), peer
    ours, theirs = np.min([[timeit.timeit(run, number=1) for run in runs] for _ in range(3)], 0)
    leads = [blur - error(each, reference) for each in (result, peer())]
    return [*leads, real_share(result, reference, raw), theirs / ours]


def main(folder: str) -> None:
    rows = {path.name.split(".")[0]: measure(path) for path in sorted(Path(folder).glob("*.raw.*"))}
    print("| Exposure | Lead, dB | That of non-local means | Real fine detail | Times as fast |")
    print("|---|---|---|---|---|")
    for name, row in {**rows, "Mean": np.mean(list(rows.values()), axis=0)}.items():
        print("| {} | {:.2f} | {:.2f} | {:.0%} | {:.1f} |".format(name, *row))


if __name__ == "__main__":
    main(*sys.argv[1:])
