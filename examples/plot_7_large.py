"""
Data larger than memory
=======================

A dask or Zarr array gives a lazy result. This generated time-lapse would take 100 GB, and only the
frame that is shown gets computed. ``restored.to_zarr(path)`` would write all of it, a tile at a
time.
"""

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage

import napari_gaborframes as gf

rng = np.random.default_rng(0)
spots = ndimage.gaussian_filter(1.0 * (rng.random((2048, 2048)) < 2e-3), 2.5)
scene = da.from_array(np.float32(3 + 400 * spots), -1)


def expose(frames, block_id):
    return np.random.default_rng(block_id).poisson(frames).astype(np.float32)


frames = da.broadcast_to(scene, (6000, 2048, 2048), chunks=(1, 2048, 2048))
movie = frames.map_blocks(expose, dtype=np.float32)

# %%
restored = gf.denoise(movie, axes=(1, 2))
print(restored)

figure, panels = plt.subplots(1, 2, figsize=(8, 4.3), layout="constrained")
for panel, title, array in zip(panels, ["Raw", "denoise"], [movie, restored], strict=True):
    panel.imshow(array[0, :200, :200].compute(), "magma", vmin=0, vmax=22)
    panel.set_title(title)
    panel.axis("off")
plt.show()
