"""Draw the cell of the README and of docs/trust.md: python docs/scripts/pictures.py"""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt

import napari_gaborframes as gf

DOCS = Path(__file__).parents[1]

plt.switch_backend("agg")
example = runpy.run_path(str(DOCS.parent / "examples" / "plot_1_fluorescence.py"))
example["figure"].savefig(DOCS / "images" / "cell.jpg", dpi=100, pil_kwargs={"quality": 88})

raw = example["noisy"][0, 40:240, 130:370]
figure, panels = plt.subplots(1, 3, figsize=(9, 2.85), layout="constrained")
panels[0].imshow(raw, "gray", vmax=14)
panels[0].set_title("Raw")
for panel, strength in zip(panels[1:], (1, 3), strict=True):
    panel.imshow(raw - gf.denoise(raw, strength=strength), "gray", vmin=-6, vmax=6)
    panel.set_title(f"Removed, at strength {strength}")
plt.setp(panels, xticks=[], yticks=[])
figure.savefig(DOCS / "images" / "removed.png", dpi=90)
