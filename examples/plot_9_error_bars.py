"""
Spots with error bars
=====================

Generated spots are deblurred and measured. ``uncertainty`` gives an error bar for the light and the
position of each, from this one exposure. About 95% should lie within two of them from the truth.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage

import napari_gaborframes as gf

rng = np.random.default_rng(1)
centres = 12 + 24 * np.indices((8, 8)).reshape(2, -1).T
places = centres + rng.uniform(-0.5, 0.5, centres.shape)
photons = rng.uniform(400, 3000, len(places))

y, x = np.indices((192, 192))
specimen = sum(
    n * np.exp(-((y - row) ** 2 + (x - column) ** 2) / 2) / (2 * np.pi)
    for n, (row, column) in zip(photons, places, strict=True)
)
psf = gf.psf.gaussian(1.5)
raw = rng.poisson(20 + ndimage.convolve(specimen, psf))

# %%
# The report says whether the result explains the data.
sharp, report = gf.deblur(raw, psf, return_report=True)
print(report)


# %%
def measure(image):
    """The light of each spot above the background, and its position along x."""
    boxes = np.array([image[r - 4 : r + 5, c - 4 : c + 5] for r, c in centres]) - np.median(image)
    light = boxes.sum(axis=(1, 2))
    return light, centres[:, 1] + boxes.sum(axis=1) @ np.arange(-4, 5) / light


values = measure(sharp)
errors = gf.uncertainty(raw, lambda image: gf.deblur(image, psf), measure)

figure, panels = plt.subplots(1, 3, figsize=(11, 3.5), layout="constrained")
panels[0].imshow(sharp, "magma")
panels[0].set_title("deblur")
panels[0].axis("off")
truths = {"Light (photons)": photons, "Position (pixels)": places[:, 1]}
for panel, (name, truth), value, error in zip(
    panels[1:], truths.items(), values, errors, strict=True
):
    panel.errorbar(photons, value - truth, 2 * error, fmt=".")
    panel.axhline(0, color="black", linewidth=0.5)
    within = np.mean(abs(value - truth) < 2 * error)
    panel.set(title=f"{within:.0%} cover the truth", xlabel="True photons", ylabel=f"{name}: error")
plt.show()
