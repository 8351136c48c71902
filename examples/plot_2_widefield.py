"""
A widefield stack
=================

Generated hollow spheres, seen through a 1.4 NA oil objective. ``deblur`` needs only the PSF, while
Richardson-Lucy must be stopped before the noise takes over. Each panel has its own brightness.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import signal
from skimage import restoration

import napari_gaborframes as gf

rng = np.random.default_rng(1)
shape, voxel = (32, 128, 128), (0.16, 0.08, 0.08)  # in µm
z, y, x = np.indices(shape) * np.reshape(voxel, (3, 1, 1, 1))
specimen = np.zeros(shape)
for cy, cx, radius in [(2.6, 2.8, 1.3), (2.4, 7.2, 0.8), (7.3, 7, 1.6), (7.3, 2.6, 1), (5, 5, 0.5)]:
    distance = np.sqrt((z - 2.56) ** 2 + (y - cy) ** 2 + (x - cx) ** 2)
    specimen += 600 * np.exp(-(((distance - radius) / 0.13) ** 2))

psf = gf.psf.widefield(1.4, 0.52, 1.515, voxel, covering=shape)
stack = rng.poisson(10 + signal.fftconvolve(specimen, psf, "same").clip(0))

# %%
sharp = gf.deblur(stack, psf)

# scikit-image takes all beyond the border as black, so it gets a margin and a shorter PSF.
core = psf[tuple(slice(n // 2 - 12, n // 2 + 13) for n in psf.shape)]
padded = np.pad(stack.astype(np.float32), 12, "reflect")
lucy = restoration.richardson_lucy(padded, core / core.sum(), 30, clip=False)

volumes = {
    "Truth": specimen,
    "Raw": stack,
    "Richardson-Lucy, 30 steps": lucy[12:-12, 12:-12, 12:-12],
    "deblur": sharp,
}
figure, panels = plt.subplots(2, 4, figsize=(10, 4.3), height_ratios=[2, 1], layout="constrained")
for (above, side), (title, volume) in zip(panels.T, volumes.items(), strict=True):
    above.imshow(volume[16], "magma")
    side.imshow(volume[:, 91], "magma", aspect=2)
    above.set(title=title, xticks=[], yticks=[])
    side.set(xticks=[], yticks=[])
panels[0, 0].set_ylabel("From above")
panels[1, 0].set_ylabel("From the side")
plt.show()
