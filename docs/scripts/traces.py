"""Draw the traces of docs/noise.md: python docs/scripts/traces.py"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage, signal

import napari_gaborframes as gf

rng = np.random.default_rng(0)
cell, onsets = np.hypot(*np.ogrid[-24:24, -24:24]) < 5, [14, 37, 71, 96, 128, 150, 183]
figure, panels = plt.subplots(3, 2, figsize=(9, 5), sharex=True, sharey="row", layout="constrained")
for column, (title, decay) in zip(panels.T, [("Spikes", 0), ("Calcium", 0.85)], strict=True):
    course = 100 + 12 * signal.lfilter([1.0], [1, -decay], np.isin(np.arange(200), onsets))
    noisy = rng.poisson(np.where(cell, course[:, np.newaxis, np.newaxis], 60))
    movies = {
        "Raw": noisy,
        "Gaussian blur": ndimage.gaussian_filter(1.0 * noisy, 1.2),
        "denoise": gf.denoise(noisy),
    }
    column[0].set_title(title)
    for panel, (name, movie) in zip(column, movies.items(), strict=True):
        panel.plot(movie[:, 24, 24], lw=1, label="The pixel at the cell's centre")
        panel.plot(course, "k:", lw=1, label="The truth")
        panel.set(ylabel=name if panel in panels[:, 0] else None)
    column[-1].set_xlabel("Frame")
figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
figure.savefig(Path(__file__).parents[1] / "images" / "traces.png", dpi=90)
