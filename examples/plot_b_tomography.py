"""
Tomography from few views
=========================

``invert`` restores through any linear operator. Here that is a sparse matrix which projects a
phantom in 24 directions, far too few for least squares.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr
from skimage import data, transform

import napari_gaborframes as gf

phantom = transform.resize(data.shepp_logan_phantom(), (128, 128))
y, x = np.indices(phantom.shape).reshape(2, -1) - 63.5
pixels = np.arange(phantom.size)


def view(angle):
    """Each pixel is shared between the two nearest of 184 detector bins."""
    bins, share = np.divmod(91 + x * np.cos(angle) + y * np.sin(angle), 1)
    places = np.r_[bins, bins + 1].astype(int), np.r_[pixels, pixels]
    return sparse.coo_array((np.r_[1 - share, share], places), (184, phantom.size))


projection = sparse.vstack([view(np.pi * k / 24) for k in range(24)]).tocsr()
sinogram = np.random.default_rng(0).normal(projection @ phantom.ravel(), 0.1)

pictures = {
    "Phantom": phantom,
    "Least squares": lsqr(projection, sinogram, iter_lim=20)[0].reshape(phantom.shape),
    "invert": gf.invert(sinogram, projection, phantom.shape, 0.1, nonnegative=True),
}

# %%
figure, panels = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
for panel, (name, picture) in zip(panels, pictures.items(), strict=True):
    panel.imshow(picture, "gray", vmin=0, vmax=0.6)
    panel.set_title(name)
    panel.axis("off")
plt.show()
