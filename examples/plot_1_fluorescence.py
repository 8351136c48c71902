"""
A noisy fluorescence image
==========================

A generated cell with two stains, at a few photons a pixel. ``denoise`` finds the noise of each
stain by itself. With ``axes=(1, 2)``, the stains cannot mix.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage

import napari_gaborframes as gf

rng = np.random.default_rng(3)
y, x = np.mgrid[-160:160, -200:200]
nucleus = ndimage.gaussian_filter(1.0 * (np.hypot(y - 10, 0.75 * (x + 35)) < 46), 2)

tubules = np.zeros(x.shape)
for heading in rng.uniform(0, 2 * np.pi, 70):
    turns = heading + np.cumsum(np.cumsum(rng.normal(0, 1.2e-4, 900)))
    path = 35 - 20j + 6 * np.exp(1j * heading) + np.cumsum(0.25 * np.exp(1j * turns))
    path = path[: rng.integers(450, 900)]
    tubules += np.histogram2d(path.imag, path.real, x.shape, [(-160, 160), (-200, 200)])[0]
tubules = ndimage.gaussian_filter(tubules, 1.3) * (1 - 0.8 * nucleus)
vesicles = ndimage.gaussian_filter(1.0 * (rng.random(x.shape) < 8e-4), 2.2) * (1 - nucleus)
chromatin = nucleus * (1 + 5 * ndimage.gaussian_filter(rng.normal(size=x.shape), 4))
noisy = rng.poisson(2 + np.stack([3.5 * tubules, 220 * vesicles + 4 * chromatin.clip(0)]))

# %%
restored = gf.denoise(noisy, axes=(1, 2))

figure, panels = plt.subplots(1, 2, figsize=(10, 4.3), layout="constrained")
for panel, title, stains in zip(panels, ["Raw", "denoise"], [noisy, restored], strict=True):
    green, magenta = ((stains - 1.5) / 10).clip(0, 1) ** 0.8
    panel.imshow(np.dstack([magenta, green, magenta]))
    panel.set_title(title)
    panel.axis("off")
plt.show()
