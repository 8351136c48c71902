"""
Designing a frame
=================

From a low-pass filter to a tight frame of compact, complex filters. Each high-pass filter covers
mostly one side of the spectrum, so their products in 2D point in one direction each.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

import napari_gaborframes as gf

bank = gf.design.compact_framelets(gf.design.lowpass(3), count=4)
frame = gf.frames.Framelet(bank, levels=3, boundary="periodic")

image = data.camera()[:128, :128].astype(float)
subbands = gf.decompose(image, frame)
print("Tight:", gf.frames.is_tight(frame, image.shape))
print("Exact:", np.allclose(gf.reconstruct(subbands), image))

# %%
bands = [band for band in subbands if band.level == 2 and any(band.frequency)]
figure, panels = plt.subplots(2, len(bands), figsize=(10, 3.6), layout="constrained")
for (above, below), band in zip(panels.T, bands, strict=True):
    atom = band.atom(64).real[20:60, 20:60]
    above.imshow(atom, "RdBu_r", vmin=-abs(atom).max(), vmax=abs(atom).max())
    below.imshow(abs(band.response(192))[64:128, 64:128], "magma")
plt.setp(panels, xticks=[], yticks=[])
panels[0, 0].set_ylabel("Atom")
panels[1, 0].set_ylabel("Spectrum")
plt.show()
