"""Train the learned shrinkage rule, from generated scenes and the pictures inside scikit-image."""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from napari_gaborframes._arrays.drafts import drafting

from .batches import Library
from .fit import RECIPES, SEED, fit
from .options import parse_options


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("ndim", type=int, choices=sorted(RECIPES), help="images or volumes")
    parser.add_argument("output", type=Path, help="the .npz file to write")
    parser.add_argument("--start", type=Path, help="weights to go on from, rather than random ones")
    parser.add_argument("--steps", type=int, help="instead of the recipe's")
    parser.add_argument("--rate", type=float, help="likewise")
    parser.add_argument("--scenes", type=int, help="likewise, and at least 6")
    options = parse_options(parser)
    changes = {name: getattr(options, name) for name in ("steps", "rate", "scenes")}
    recipe = replace(RECIPES[options.ndim], **{k: v for k, v in changes.items() if v})
    first = dict(np.load(options.start)) if options.start else None
    checkpoint = options.output.with_suffix(".checkpoint")

    torch.set_num_threads(1)  # sums then have a fixed order, and each model can take one core
    start = time.monotonic()
    print(f"Making scenes. If this stops, the same command goes on from {checkpoint}.", flush=True)
    library = Library(options.ndim, np.random.default_rng([SEED, recipe.steps]), recipe.scenes)
    weights = fit(recipe, library, checkpoint, first).export()
    with drafting(options.output) as draft, draft.open("wb") as file:
        np.savez_compressed(file, **weights)
    checkpoint.unlink(missing_ok=True)
    print(f"Wrote {options.output} after {(time.monotonic() - start) / 60:.0f} min.")


if __name__ == "__main__":
    main()
