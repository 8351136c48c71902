"""Train the networks that read the noise, on exposures that are simulated from free pictures."""

import argparse
from pathlib import Path

import numpy as np
import torch

from napari_gaborframes._arrays.drafts import drafting

from ..options import parse_options
from .examples import examples
from .networks import fit
from .subjects import Subjects

_PART = 1000  # exposures, each part with a seed of its own


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training.noise", description=__doc__)
    parser.add_argument("output", type=Path, help="the .npz file to write")
    parser.add_argument("--pictures", type=Path, help="a folder of colour PNGs, beside our own")
    parser.add_argument("--thousands", type=int, default=54, help="of exposures")
    parser.add_argument("--epochs", type=int, default=30)
    options = parse_options(parser)

    torch.set_num_threads(1)  # sums then have a fixed order
    subjects, parts = Subjects(np.random.default_rng(0), options.pictures), []
    for part in range(options.thousands):
        parts.append(examples(subjects, np.random.default_rng([1, part]), _PART))
        print(f"Simulated {part + 1} of {options.thousands} thousand exposures.", flush=True)
    weights = fit(
        {k: np.concatenate([part[k] for part in parts]) for k in parts[0]}, options.epochs
    )
    with drafting(options.output) as draft, draft.open("wb") as file:
        np.savez_compressed(file, **weights)


if __name__ == "__main__":
    main()
