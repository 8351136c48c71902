"""Train the learned shrinkage rule, from generated scenes and free pictures."""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from skimage.io import imread

from napari_gaborframes._arrays.drafts import drafting

from .batches import Library
from .fit import RECIPES, SEED, SPECIMEN_RECIPES, fit
from .microscopes import Microscopes
from .options import parse_options


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("ndim", type=int, choices=sorted(RECIPES), help="images or volumes")
    parser.add_argument("output", type=Path, help="the .npz file to write")
    parser.add_argument("--specimens", action="store_true", help="the model for microscopes")
    parser.add_argument("--pictures", type=Path, help="a folder of PNG files for that model")
    parser.add_argument("--start", type=Path, help="weights to go on from")
    parser.add_argument("--steps", type=int, help="instead of the recipe's")
    parser.add_argument("--rate", type=float, help="likewise")
    parser.add_argument("--scenes", type=int, help="likewise, and at least 6")
    options = parse_options(parser)
    changes = {name: getattr(options, name) for name in ("steps", "rate", "scenes")}
    recipes = SPECIMEN_RECIPES if options.specimens else RECIPES
    recipe = replace(recipes[options.ndim], **{k: v for k, v in changes.items() if v})
    first = dict(np.load(options.start)) if options.start else None
    paths = sorted(options.pictures.rglob("*.png")) if options.pictures else []
    if options.pictures and not (paths and options.specimens):
        parser.error("--pictures needs --specimens, and a folder with PNG files.")
    checkpoint = options.output.with_suffix(".checkpoint")

    torch.set_num_threads(1)  # sums then have a fixed order, and each model can take one core
    start = time.monotonic()
    print(f"Making scenes. If this stops, the same command goes on from {checkpoint}.", flush=True)
    contents = options.ndim, np.random.default_rng([SEED, recipe.steps]), recipe.scenes
    pictures = [imread(path, as_gray=True).astype(np.float32) for path in paths]
    library = Microscopes(*contents, pictures) if options.specimens else Library(*contents)
    weights = fit(recipe, library, checkpoint, first).export()
    with drafting(options.output) as draft, draft.open("wb") as file:
        np.savez_compressed(file, **weights)
    checkpoint.unlink(missing_ok=True)
    print(f"Wrote {options.output} after {(time.monotonic() - start) / 60:.0f} min.")


if __name__ == "__main__":
    main()
