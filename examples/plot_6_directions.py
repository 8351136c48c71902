"""
The directions in a volume
==========================

Three generated families of fibres cross. ``directional`` splits the volume by direction, and
``isolate`` keeps what runs one way. The pictures are projections along z.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage

import napari_gaborframes as gf

rng = np.random.default_rng(0)
shape, along = (32, 128, 128), np.arange(-180, 180, 0.25)[:, np.newaxis]
families = {"Along x": (0, 0, 1), "Along y": (0, 1, 0), "Diagonal": (0, 1, 1)}
volume = np.zeros(shape)
for direction in families.values():
    for through in rng.uniform((4, 0, 0), (28, 128, 128), (9, 3)):
        points = through + along * rng.normal(direction / np.linalg.norm(direction), 0.03)
        volume += np.histogramdd(points, shape, [(0, n) for n in shape])[0]
volume = ndimage.gaussian_filter(volume, 1.2)

# %%
view = gf.directional(volume)
parts = {title: view.isolate(direction) for title, direction in families.items()}

figure, panels = plt.subplots(1, 4, figsize=(10, 2.9), layout="constrained")
for panel, (title, part) in zip(panels, ({"All": volume} | parts).items(), strict=True):
    panel.imshow(part.max(axis=0), "magma", vmin=0, vmax=0.5)
    panel.set_title(title)
    panel.axis("off")
plt.show()
