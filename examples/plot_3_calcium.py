"""
A calcium movie and its traces
==============================

Generated cells fire at random. ``denoise`` works in space and time at once, and keeps each rise in
its frame. A Gaussian blur lowers the peaks, and lets them begin early.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage, signal

import napari_gaborframes as gf

rng = np.random.default_rng(0)
y, x = np.mgrid[:64, :64]
centres = [(16, 18), (22, 46), (46, 14), (47, 42)]
cells = np.array([np.hypot(y - cy, x - cx) < 6 for cy, cx in centres])
courses = 30 + 14 * signal.lfilter([1.0], [1, -0.8], rng.random((4, 160)) < 0.04)
truth = 60 + np.einsum("ct,cyx->tyx", courses, cells)
movie = rng.poisson(truth)

# %%
restored = gf.denoise(movie)

movies = {"Raw": movie, "Gaussian blur": ndimage.gaussian_filter(1.0 * movie, 1.5)}
movies["denoise"] = restored
figure, panels = plt.subplots(3, 2, figsize=(10, 5.5), width_ratios=[1, 4], layout="constrained")
for (picture, trace), (title, frames) in zip(panels, movies.items(), strict=True):
    picture.imshow(frames[80], "gray", vmin=50, vmax=115)
    picture.plot(18, 16, "C0+")
    picture.set(ylabel=title, xticks=[], yticks=[])
    trace.plot(frames[:, 16, 18], lw=1, label="The marked pixel")
    trace.plot(truth[:, 16, 18], "k:", lw=1, label="The truth")
    trace.set(ylim=(75, 125), ylabel="Photons")
panels[-1, 1].set_xlabel("Frame")
panels[-1, 1].legend(ncols=2, loc="upper right")
plt.show()
