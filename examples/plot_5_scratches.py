"""
A scratched photograph
======================

``inpaint`` fills what a mask covers, and leaves every other pixel as it is. The photograph is by
Lav Varshney (CC0).
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage import data, draw

import napari_gaborframes as gf

rng = np.random.default_rng(0)
photograph = data.camera()[50:306, 120:376]
mask = np.zeros(photograph.shape, bool)
for ends in rng.integers(256, size=(14, 4)):
    mask[draw.line(*ends)] = True
mask = ndimage.binary_dilation(mask)
scratched = np.where(mask, 255, photograph)

# %%
mended = gf.inpaint(scratched, mask)

figure, panels = plt.subplots(1, 2, figsize=(8, 4.3), layout="constrained")
for panel, title, image in zip(panels, ["Scratched", "inpaint"], [scratched, mended], strict=True):
    panel.imshow(image, "gray", vmin=0, vmax=255)
    panel.set_title(title)
    panel.axis("off")
plt.show()
