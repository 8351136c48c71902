"""
Stripes
=======

A phase image of a cell (Müller and others, CC0), with stripes added as a light sheet or a scanner
leaves them. ``destripe`` finds their angle and their strength.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

import napari_gaborframes as gf

rng = np.random.default_rng(0)
cell = data.cell()[220:520, 250:550]
striped = cell + rng.normal(0, 14, (len(cell), 1))

# %%
even = gf.destripe(striped)

images = {"Striped": striped, "destripe": even, "Removed": 128 + striped - even}
figure, panels = plt.subplots(1, 3, figsize=(10, 3.7), layout="constrained")
for panel, (title, image) in zip(panels, images.items(), strict=True):
    panel.imshow(image, "gray", vmin=0, vmax=255)
    panel.set_title(title)
    panel.axis("off")
plt.show()
