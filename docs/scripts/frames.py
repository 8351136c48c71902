"""Draw docs/images/frames.png, and print the table of docs/frames.md."""

import timeit
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pywt
from PIL import Image
from skimage import data

import napari_gaborframes as gf
from napari_gaborframes.frames._named import FRAMES

SIZE = 256


def draw_tiling(axes, bands):
    """The half-power outline of every band of the first two levels, and of its conjugate."""
    f = np.fft.fftshift(np.fft.fftfreq(SIZE))
    for band in bands:
        if band.level < 2 and any(band.frequency):
            power = abs(band.response(SIZE)) ** 2
            for sign in (1, -1):
                style = {"colors": f"C{band.level}", "linewidths": 0.5}
                axes.contour(sign * f, sign * f, power, [0.55 * power.max()], **style)
    axes.set(xlim=(-0.5, 0.5), ylim=(0.5, -0.5), aspect=1, xticks=[], yticks=[])


def draw_atoms(axes, bands):
    """The real parts of up to 16 atoms of the second level, lowest frequency first."""
    chosen = [band for band in bands if band.level == 1 and any(band.frequency)]
    atoms = [
        band.atom(64).real[20:45, 20:45]
        for band in sorted(chosen, key=lambda b: np.hypot(*b.frequency))
    ]
    tiles = np.zeros((16, 25, 25))
    tiles[: len(atoms)] = [atom / abs(atom).max() for atom in atoms[:16]]
    axes.imshow(
        np.block([list(row) for row in tiles.reshape(4, 4, 25, 25)]), "RdBu_r", vmin=-1, vmax=1
    )
    axes.set(xticks=[], yticks=[])


def seconds(run):
    return min(timeit.repeat(run, number=1, repeat=6))


def main():
    image = data.camera().astype(np.float32)
    figure, grid = plt.subplots(5, 6, figsize=(12, 10.6), layout="constrained")
    grid = grid.reshape(-1, 2)
    for name, (left, right) in zip(FRAMES, grid, strict=False):
        bands = gf.decompose(image, name)
        draw_tiling(left, bands)
        draw_atoms(right, bands)
        left.set_title(name, loc="left")

        redundancy = [gf.frames.redundancy(name, shape) for shape in ((512, 512), (128,) * 3)]
        angles = {
            round(np.arctan2(*b.frequency) % np.pi, 3)
            for b in bands
            if b.level == 0 and np.iscomplexobj(b.data)
        }
        ours = seconds(lambda name=name: gf.reconstruct(gf.decompose(image, name)))
        peer = seconds(lambda: pywt.iswt2(pywt.swt2(image, "db4", 3), "db4"))
        cells = [f"`{name}`", *(f"{r:.4g}" for r in redundancy), str(len(angles) or "")]
        print("|", " | ".join(cells), f"| {peer / ours:.1f}× |")
    for unused in grid[-1]:
        unused.remove()
    path = Path(__file__).parents[1] / "images" / "frames.png"
    figure.savefig(path, dpi=90)
    Image.open(path).convert("RGB").quantize(64).save(path, optimize=True)


if __name__ == "__main__":
    main()
