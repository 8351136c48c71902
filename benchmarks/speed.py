"""Time every method beside scikit-image, in turns in one run: python benchmarks/speed.py"""

import time
import tracemalloc
from functools import partial

import numpy as np
from scipy import ndimage
from skimage import restoration

import napari_gaborframes as gf
from napari_gaborframes import _samples
from napari_gaborframes.restoration._methods import METHODS


def timed(run):
    start = time.perf_counter()
    result = run()
    return time.perf_counter() - start, result


def psnr(result, clean):
    return 10 * np.log10(255**2 / np.mean((result - clean) ** 2))


def richardson_lucy(image, psf):
    padded = np.pad(image.clip(1), 32, "reflect")  # it takes all beyond the border to be black
    return restoration.richardson_lucy(padded, psf, 20, clip=False)[32:-32, 32:-32]


def race(title, clean, ours, methods, peer):
    print(f"| {title} | `{peer.func.__name__}` | {psnr(peer(), clean):.2f} | 1× | |")
    for method in methods:
        run = partial(ours, method=method)
        tracemalloc.start()
        first, result = timed(run)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        rounds = [(timed(run)[0], timed(peer)[0]) for _ in range(5 if first < 2 else 1)]
        own, theirs = np.min(rounds, axis=0)
        figures = f"{psnr(result, clean):.2f} | {theirs / own:.2g}× ({own:.2g} s) | {peak:.0f}"
        print(f"| | `{method}` | {figures} |", flush=True)


def main():
    photo, video, psf = _samples.photograph(), _samples.video(), gf.psf.motion(15, 30)
    noisy, noisy_video = _samples.add_noise(photo, 25), _samples.add_noise(video, 20)
    blurred = _samples.add_noise(ndimage.convolve(photo, psf), 3)
    mask = np.random.default_rng(0).random(photo.shape) < 0.5
    quick = ["auto", "wiener", "threshold"]
    print("| Task | Method | PSNR, dB | Speed | Memory, MB |\n|---|---|---|---|---|")
    nl_means = partial(restoration.denoise_nl_means, noisy, 5, 6, 15, sigma=25)
    race("Denoise 512², σ 25", photo, partial(gf.denoise, noisy, 25), METHODS, nl_means)
    nl_means = partial(restoration.denoise_nl_means, noisy_video, 3, 3, 12, sigma=20)
    race("Denoise 24×192×240, σ 20", video, partial(gf.denoise, noisy_video, 20), quick, nl_means)
    lucy = partial(richardson_lucy, blurred, psf)
    race("Deblur 512², motion 15, σ 3", photo, partial(gf.deblur, blurred, psf, 3), quick, lucy)
    biharmonic = partial(restoration.inpaint_biharmonic, photo * ~mask, mask)
    race(
        "Inpaint 512², half missing",
        photo,
        partial(gf.inpaint, photo * ~mask, mask),
        quick,
        biharmonic,
    )


if __name__ == "__main__":
    main()
