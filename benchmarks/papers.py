"""Put our figures beside the published ones: python benchmarks/papers.py FOLDER

FOLDER holds the grey test images barbara, boat, cameraman, fingerprint, house and lena as PNG.
published.csv quotes the tables of Zhao's thesis and of the two papers by Ji, Shen and Zhao.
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


def psnr(row: dict[str, str], folder: Path) -> float:
    clean, sigma = (
        iio.imread(folder / f"{row['image']}.png").astype(np.float32),
        float(row["sigma"]),
    )
    options = {"method": row["method"], "frame": row["frame"]}
    noise = np.random.default_rng(0).normal(0, sigma, clean.shape)
    if row["blur"]:
        psf = BLURS[row["blur"]] / BLURS[row["blur"]].sum()
        blurred = ndimage.convolve(clean, psf, mode="wrap")
        result = gf.deblur(blurred + noise, psf, sigma, boundary="wrap", **options)
    else:
        result = gf.denoise(clean + noise, sigma, **options)
    return 10 * np.log10(255**2 / np.mean((result - clean) ** 2))


def main(folder: Path) -> None:
    groups = defaultdict(list)
    with Path(__file__).with_name("published.csv").open() as file:
        for row in csv.DictReader(file):
            groups["deblur" if row["blur"] else "denoise", row["method"], row["frame"]].append(row)
    print("| Task | Method | Frame | Figures | Published | Ours | Worst difference |")
    print("|---|---|---|---|---|---|---|")
    for (task, method, frame), rows in groups.items():
        theirs, ours = np.transpose([(float(row["psnr"]), psnr(row, folder)) for row in rows])
        worst = rows[np.argmin(ours - theirs)]
        where = f"{worst['image']}, {worst['blur'] or 'σ ' + worst['sigma']}"
        means = f"{theirs.mean():.2f} | {ours.mean():.2f} | {min(ours - theirs):+.2f} ({where})"
        print(f"| {task} | `{method}` | `{frame}` | {len(rows)} | {means} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
