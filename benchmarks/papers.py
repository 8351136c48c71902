"""Put our figures beside the published ones: python benchmarks/papers.py FOLDER [--printed]

FOLDER holds the grey test images barbara, boat, cameraman, fingerprint, house and lena as PNG.
published.csv quotes the tables of Zhao's thesis and of the two papers by Ji, Shen and Zhao.
With --printed, the cameraman is restored by their algorithms as they print them.
"""

import csv
import sys
from collections import defaultdict
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from scipy import ndimage

import napari_gaborframes as gf

BLURS = {
    "disk": gf.psf.disk(3),
    "motion": gf.psf.motion(15, 30),
    "gaussian": gf.psf.gaussian(2)[1:-1, 1:-1],
    "average": gf.psf.box(9),
}


def as_printed(row: dict[str, str], observed: np.ndarray, psf: np.ndarray | None) -> np.ndarray:
    """With the paper's parameters. It prints neither its epsilon nor its number of steps."""
    sigma = float(row["sigma"])
    if row["method"] == "balanced":
        return gf.solve_balanced(observed, 0.14 / 8, 0.5, psf=psf, steps=140).x
    if psf is not None:
        weight = sigma**2 / 5 + 3 * sigma - 1
        return gf.solve_analysis(observed, weight, sigma / 10, psf=psf, steps=80).x
    weights = sigma**2 / 80 - sigma / 5 + 13, -(sigma**2) / 400 + 7 * sigma / 5 - 10
    return gf.solve_analysis(
        observed, weights, sigma / 2, epsilon=0.9 * sigma * observed.size**0.5
    ).x


def psnr(row: dict[str, str], folder: Path, printed: bool) -> float:
    clean, sigma = (
        iio.imread(folder / f"{row['image']}.png").astype(np.float32),
        float(row["sigma"]),
    )
    options = {"method": row["method"], "frame": row["frame"]}
    psf = BLURS[row["blur"]] / BLURS[row["blur"]].sum() if row["blur"] else None
    blurred = clean if psf is None else ndimage.convolve(clean, psf, mode="wrap")
    observed = blurred + np.random.default_rng(0).normal(0, sigma, clean.shape)
    if printed:
        result = as_printed(row, observed, psf)
    elif psf is None:
        result = gf.denoise(observed, sigma, **options)
    else:
        result = gf.deblur(observed, psf, sigma, boundary="wrap", **options)
    return 10 * np.log10(255**2 / np.mean((result - clean) ** 2))


def main(folder: Path, printed: bool) -> None:
    groups = defaultdict(list)
    with Path(__file__).with_name("published.csv").open() as file:
        for row in csv.DictReader(file):
            has_algorithm = row["method"] in ("analysis", "balanced")
            if not printed or (has_algorithm and row["image"] == "cameraman"):
                task = "deblur" if row["blur"] else "denoise"
                groups[task, row["method"], row["frame"]].append(row)
    print("| Task | Method | Frame | Figures | Published | Ours | Worst difference |")
    print("|---|---|---|---|---|---|---|")
    for (task, method, frame), rows in groups.items():
        theirs, ours = np.transpose([(float(r["psnr"]), psnr(r, folder, printed)) for r in rows])
        worst = rows[np.argmin(ours - theirs)]
        where = f"{worst['image']}, {worst['blur'] or 'σ ' + worst['sigma']}"
        means = f"{theirs.mean():.2f} | {ours.mean():.2f} | {min(ours - theirs):+.2f} ({where})"
        print(f"| {task} | `{method}` | `{frame}` | {len(rows)} | {means} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[2:] not in ([], ["--printed"]):
        sys.exit(__doc__)
    main(Path(sys.argv[1]), printed=len(sys.argv) == 3)
