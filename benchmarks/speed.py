"""Quality against time, for our methods and their peers in one run: python benchmarks/speed.py

It prints the table of docs/performance.md and draws its plot. It needs the extra `benchmarks`.
BM3D and BM4D join in if you have installed `bm3d`, whose licence forbids commercial use.
Any arguments name clean TIFF stacks from 0 to 255, which then join the volumes.
"""

import importlib.util
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import cv2
import matplotlib.pyplot as plt
import numpy as np
import tifffile
from scipy import ndimage
from skimage import data, restoration

import napari_gaborframes as gf
from napari_gaborframes import _samples
from napari_gaborframes._arrays.checks import Array
from napari_gaborframes.restoration._methods import METHODS

PLOT = Path(__file__).resolve().parents[1] / "docs" / "images" / "performance.png"
QUICK = ["auto", "best", "wiener", "threshold"]

# The runs of each entrant. A peer with a free parameter has several, and its best one counts.
Entrants = dict[str, list[Callable[[], Array]]]


class Score(NamedTuple):
    psnr: float
    seconds: float


def ours(function: Callable[..., Array], methods: list[str], *arguments: object) -> Entrants:
    return {f"`{m}`": [partial(function, *arguments, method=m)] for m in methods}


def opencv(noisy: Array, h: float) -> Array:
    """OpenCV takes bytes, so the range is shrunk until little of the noise is clipped."""
    frames = ((noisy + 64) / 1.5).round().clip(0, 255).astype(np.uint8)
    if noisy.ndim == 2:
        return cv2.fastNlMeansDenoising(frames, None, h / 1.5, 5, 13) * 1.5 - 64
    padded = list(np.pad(frames, [(2, 2), (0, 0), (0, 0)], "reflect"))
    denoise = cv2.fastNlMeansDenoisingMulti
    planes = [denoise(padded, i + 2, 5, None, h / 1.5, 5, 7) for i in range(len(frames))]
    return np.stack(planes) * 1.5 - 64


def block_matching(noisy: Array, sigma: float) -> Array:
    import bm3d
    import bm4d

    return 255 * np.squeeze((bm3d.bm3d if noisy.ndim == 2 else bm4d.bm4d)(noisy / 255, sigma / 255))


def denoising(clean: Array, sigma: float, methods: list[str]) -> tuple[Array, Entrants]:
    noisy = _samples.add_noise(clean, sigma)
    patches = (5, 6) if clean.ndim == 2 else (3, 3)
    entrants = ours(gf.denoise, methods, noisy, sigma) | {
        "scikit-image non-local means": [
            partial(restoration.denoise_nl_means, noisy, *patches, h * sigma, sigma=sigma)
            for h in (0.6, 0.9)
        ],
        "scikit-image total variation": [
            partial(restoration.denoise_tv_chambolle, noisy, w * sigma) for w in (0.5, 0.75, 1, 1.5)
        ],
        "scikit-image wavelets": [partial(restoration.denoise_wavelet, noisy, sigma, "sym4")],
        "OpenCV non-local means": [partial(opencv, noisy, h * sigma) for h in (0.8, 1, 1.3, 1.7)],
    }
    if importlib.util.find_spec("bm3d"):
        entrants["BM3D, BM4D"] = [partial(block_matching, noisy, sigma)]
    return clean, entrants


def deblurring(clean: Array) -> tuple[Array, Entrants]:
    psf = gf.psf.motion(15, 30)
    blurred = _samples.add_noise(ndimage.convolve(clean, psf), 3)

    def richardson_lucy(steps: int) -> Array:
        padded = np.pad(blurred.clip(1), 32, "reflect")  # it takes all beyond the border as black
        return restoration.richardson_lucy(padded, psf, steps, clip=False)[32:-32, 32:-32]

    peer = {"scikit-image Richardson-Lucy": [partial(richardson_lucy, n) for n in (5, 10, 20, 40)]}
    return clean, ours(gf.deblur, QUICK, blurred, psf, 3) | peer


def inpainting(clean: Array) -> tuple[Array, Entrants]:
    mask = np.random.default_rng(0).random(clean.shape) < 0.5
    peer = {
        "scikit-image biharmonic": [partial(restoration.inpaint_biharmonic, clean * ~mask, mask)]
    }
    return clean, ours(gf.inpaint, QUICK, clean * ~mask, mask) | peer


def score(clean: Array, run: Callable[[], Array]) -> Score:
    start = time.perf_counter()
    result = run()
    seconds = time.perf_counter() - start
    return Score(10 * np.log10(255**2 / np.mean((result - clean) ** 2)), seconds)


def race(clean: Array, entrants: Entrants) -> dict[str, Score]:
    """Find each entrant's best setting, then time them in turns. Slow ones run only once."""
    best = {
        name: max(((score(clean, run), run) for run in runs), key=lambda pair: pair[0])
        for name, runs in entrants.items()
    }
    scores = {name: first for name, (first, _) in best.items()}
    for _ in range(5):
        for name, (_, run) in best.items():
            if scores[name].seconds < 5:
                scores[name] = min(scores[name], score(clean, run), key=lambda s: s.seconds)
    return scores


def print_table(results: dict[str, dict[str, Score]]) -> None:
    print(f"| Method | {' | '.join(results)} |\n{'|---' * (len(results) + 1)}|")
    for name in dict.fromkeys(name for scores in results.values() for name in scores):
        cells = []
        for scores in results.values():
            own, best = scores.get(name), max(scores.values())
            psnr = own and (f"**{own.psnr:.2f}**" if own == best else f"{own.psnr:.2f}")
            cells.append(f"{psnr}, {float(f'{own.seconds:.2g}'):g} s" if own else "")
        print(f"| {name} | {' | '.join(cells)} |")


def plot(results: dict[str, dict[str, Score]]) -> None:
    figure, panels = plt.subplots(2, 2, figsize=(10, 7.5), layout="constrained")
    styles: dict[str, dict[str, str]] = {}
    markers = {True: iter("*XosD^v<>"), False: iter("osD^P")}
    for panel, (title, scores) in zip(panels.flat, results.items(), strict=False):
        for name, (psnr, seconds) in scores.items():
            own, label = name.startswith("`"), None if name in styles else name.strip("`")
            if label:
                styles[name] = {"marker": next(markers[own]), "color": "C0" if own else "C1"}
            panel.scatter(
                seconds, psnr, 220 if name == "`auto`" else 45, label=label, **styles[name]
            )
        panel.set(title=title, xscale="log", xlabel="Seconds", ylabel="PSNR, dB")
        panel.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(PLOT, dpi=90)


def main() -> None:
    photograph = _samples.photograph()
    pattern = np.tile(data.text()[40:56, 100:116], (16, 16)).astype(np.float32)
    for method in QUICK:  # compile
        gf.denoise(pattern, 25, method=method)
    contests = {
        "Photograph": denoising(photograph, 25, list(METHODS)),
        "Pattern": denoising(pattern, 25, QUICK),
        "Video": denoising(_samples.video(), 20, [*QUICK, "bivariate"]),
        "Volume": denoising(_samples.fibres(), 20, [*QUICK, "bivariate"]),
        **{
            Path(path).stem: denoising(tifffile.imread(path).astype(np.float32), 20, QUICK)
            for path in sys.argv[1:]
        },
        "Deblur": deblurring(photograph),
        "Inpaint": inpainting(photograph),
    }
    results = {title: race(*contest) for title, contest in contests.items()}
    print_table(results)
    plot(results)


if __name__ == "__main__":
    main()
