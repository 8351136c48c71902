"""
A rule of your own
==================

Bivariate shrinkage, after Şendur and Selesnick, keeps a coefficient that is large together with its
parent at the next level. Written as a function of subbands, it can denoise, deblur and inpaint.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage import data, metrics

import napari_gaborframes as gf


def bivariate(bands, sigma):
    gains = []
    for band in bands:
        noise, energy = (sigma * band.noise_gain) ** 2, abs(band.data) ** 2
        signal = np.maximum(ndimage.uniform_filter(energy, 7) - noise, 0)
        joint = energy + (abs(band.parent.data_at(band)) ** 2 if band.parent else 0)
        gain = 1 - np.sqrt(3) * noise / np.maximum(np.sqrt(signal * joint), 1e-12)
        gains.append(1 if band.is_lowpass else np.maximum(gain, 0))
    return bands.scaled(gains)


# %%
rng = np.random.default_rng(0)
clean = data.camera()[48:240, 160:352].astype(float)
noisy = rng.normal(clean, 25)
holes = rng.random(clean.shape) < 0.7
pictures = {
    "Noisy": noisy,
    "Denoised": gf.denoise(noisy, 25, method=bivariate, frame="ctf6"),
    "With holes": clean * ~holes,
    "Inpainted": gf.inpaint(clean * ~holes, holes, method=bivariate, frame="ctf6"),
}

figure, panels = plt.subplots(1, 4, figsize=(11, 3.1), layout="constrained")
for panel, (name, picture) in zip(panels, pictures.items(), strict=True):
    panel.imshow(picture, "gray", vmin=0, vmax=255)
    panel.set_title(
        f"{name}: {metrics.peak_signal_noise_ratio(clean, picture, data_range=255):.1f} dB"
    )
    panel.axis("off")
plt.show()
