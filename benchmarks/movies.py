"""What `denoise` keeps of the events in a movie: python benchmarks/movies.py

It also draws the traces for the manual, as docs/images/traces.png.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage, signal

import napari_gaborframes as gf

FRAMES, GROUND, REST = 600, 60, 40  # the photons of the ground, and those that a resting cell adds
RADIUS, PLACES = 4.5, [(y, x) for y in (14, 24, 34) for x in (14, 24, 34)]
CELLS = np.array([np.hypot(*np.ogrid[-y : 48 - y, -x : 48 - x]) < RADIUS for y, x in PLACES])
SILENT = 4  # the cell in the middle
ACTIVE = np.delete(np.arange(len(CELLS)), SILENT)
NOISE = np.sqrt((GROUND + REST) / CELLS[0].sum())  # of a cell's mean in one frame


def recording(rng, deviations, decay, rate):
    """The spikes, and the true, raw and denoised traces of nine cells that all but touch."""
    spikes = rng.random((len(CELLS), FRAMES)) < rate
    if not rate:
        spikes[range(len(CELLS)), 20 + rng.choice(FRAMES - 40, len(CELLS), replace=False)] = True
    spikes[SILENT] = spikes[:, :5] = False
    true = signal.lfilter([deviations * NOISE], [1, -decay], spikes)
    movie = rng.poisson(GROUND + np.einsum("ct,cyx->tyx", REST + true, CELLS))
    raw, denoised = (
        np.array([frames[:, cell].mean(axis=1) for cell in CELLS]) - GROUND - REST
        for frames in (movie, gf.denoise(movie))
    )
    return spikes, true, raw, denoised


def figures(spikes, true, raw, denoised):
    cell, frame = np.nonzero(spikes)
    height = np.mean(true[cell, frame] - true[cell, frame - 1])
    error = denoised - true
    lost, early = (np.mean(error[cell, frame - lag] - error[cell, frame - 4]) for lag in (0, 1))
    weights = np.linalg.lstsq(np.c_[true[ACTIVE].T, np.ones(FRAMES)], denoised.T)[0][:-1]
    weights[range(len(ACTIVE)), ACTIVE] = 0
    change = np.corrcoef(denoised[ACTIVE]) - np.corrcoef(true[ACTIVE])
    pairs = change[np.triu_indices(len(ACTIVE), 1)]
    return 1 + lost / height, early / height, abs(weights).max(), pairs.mean(), error.std() / NOISE


def failures(rng, deviations):
    """A stimulus drives 36 cells ten times: what share of the response those get that fail."""
    places = 8 + 16 * np.argwhere(np.ones((6, 6)))
    cells = np.array([np.hypot(*np.ogrid[-y : 96 - y, -x : 96 - x]) < RADIUS for y, x in places])
    is_stimulus = np.arange(200)[:, np.newaxis] % 20 == 10
    has_failed = is_stimulus & (rng.random((200, len(cells))) < 0.05)
    true = deviations * NOISE * (is_stimulus & ~has_failed)
    result = gf.denoise(rng.poisson(GROUND + np.tensordot(REST + true, cells, 1)))
    traces = np.array([result[:, cell].mean(axis=1) for cell in cells]).T
    return (traces - np.median(traces, axis=0))[has_failed].mean() / true.max()


def draw(path):
    _, true, raw, denoised = recording(np.random.default_rng(0), 8, 0.85, 0.015)
    columns = {
        "Raw": raw,
        "Blurred over time": ndimage.gaussian_filter1d(raw, 2),
        "denoise": denoised,
    }
    figure, panels = plt.subplots(3, 3, figsize=(10, 4), sharex=True, sharey=True)
    for column, (title, traces) in zip(panels.T, columns.items(), strict=True):
        for panel, cell in zip(column, (3, SILENT, 5), strict=True):
            panel.plot(true[cell, :250], "0.75", linewidth=3)
            panel.plot(traces[cell, :250], "C0", linewidth=0.8)
        column[0].set_title(title)
        column[-1].set_xlabel("Frame")
    for panel, name in zip(panels[:, 0], ("Left", "Silent", "Right"), strict=True):
        panel.set_ylabel(f"{name} cell")
    figure.tight_layout()
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    print("| Events | Height | Kept | A frame early | Worst leak | Correlation | Error |")
    print("|---|---|---|---|---|---|---|")
    for name, decay, rate in (("Spikes", 0, 0.02), ("Calcium", 0.85, 0.02), ("One spike", 0, 0)):
        for deviations in (20, 10, 5):
            rngs = map(np.random.default_rng, range(4))
            each = [figures(*recording(rng, deviations, decay, rate)) for rng in rngs]
            kept, early, leak, correlation, error = np.mean(each, axis=0)
            cells = f"{kept:.0%} | {early:+.0%} | {leak:.0%} | {correlation:+.3f} | {error:.2f}"
            print(f"| {name} | {deviations} | {cells} |", flush=True)
    for deviations in (20, 10, 8, 7, 6, 5):
        share = np.mean([failures(np.random.default_rng(seed), deviations) for seed in range(4)])
        print(f"At {deviations} deviations, a cell that fails gets {share:.0%} of the response.")
    draw(Path(__file__).parents[1] / "docs" / "images" / "traces.png")
