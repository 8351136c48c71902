"""The recipes of the models, and the loop that fits them."""

import itertools
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from napari_gaborframes._arrays.checks import Array
from napari_gaborframes._arrays.drafts import drafting
from napari_gaborframes._kernels.simd import LANES
from napari_gaborframes.shrinkage._learned import COARSE_PASSES, QUICK, stored_weights

from .batches import Batch, Library
from .microscopes import Microscopes, apertures
from .model import Rule
from .soap import Soap

SEED = 0
_WARM_UP, _SAVE_EVERY = 50, 100  # steps
_ANCHOR = 1e-4
# The sides of the coarser lattices, which the hops must divide. Around a bead, the step to the
# image's own lattice is not always one of 2.
_SIDES = {
    2: [(36,), (36,), (36,), (36, 20), (36, 16), (24, 16), (48, 24)],
    3: [(24,), (24,), (24,), (24, 16), (16,), (32, 16)],
}


@dataclass(frozen=True)
class Recipe:
    # For each pass: sizes, hops and first centres along (z, y, x), the width, and the depth.
    # An image has a y axis of length 1.
    passes: list[tuple]
    steps: int
    rate: float
    scenes: int = 5000
    floor: float = 0.03  # of the noise's variance: keeps empty crops from dominating the loss
    crops: int = 16  # in a step, as batches of one crop for each lane
    colour_every: int = 4  # steps
    # Least squares dims all bright things a little. An error of their summed light counts extra.
    photometry: float = 0
    # For a model of specimens: the passes of the general model from which its own start.
    parents: tuple[int, ...] = ()


RECIPES = {
    2: Recipe(
        [
            ((size, 1, size), (hop, 1, hop), (phase, 0, phase), width, depth)
            for size, hop, phase, width, depth in [
                (11, 4, 2, 32, 1),
                (15, 4, 1, 48, 2),
                (7, 2, 1, 32, 2),
                (23, 6, 3, 48, 2),
                (11, 3, 1, 48, 2),
                (5, 2, 0, 16, 2),
                (15, 4, 2, 64, 2),
            ]
        ],
        steps=11000,
        rate=0.006,
    ),
    3: Recipe(
        [
            ((15, 15, 15), (8, 8, 8), (4, 4, 4), 24, 1),
            ((7, 7, 7), (4, 4, 4), (1, 1, 1), 48, 2),
            ((7, 15, 15), (4, 8, 8), (3, 7, 7), 40, 2),
            ((15, 7, 7), (8, 4, 4), (0, 3, 3), 56, 2),
            ((7, 7, 7), (4, 4, 4), (0, 1, 1), 64, 2),
            ((7, 11, 11), (4, 4, 4), (2, 2, 2), 48, 2),
        ],
        steps=3200,
        rate=0.008,
    ),
}


def _of_specimens(ndim: int, parents: tuple[int, ...], hops: tuple = (), **more: Any) -> Recipe:
    """From passes of the general model. Those for images may get hops of their own."""
    passes = [RECIPES[ndim].passes[index] for index in parents]
    for index, hop in enumerate(hops):
        passes[index] = (passes[index][0], (hop, 1, hop), *passes[index][2:])
    floor = 0.015 / (ndim - 1) ** 2
    return Recipe(passes, rate=0.003, floor=floor, colour_every=8, parents=parents, **more)


SPECIMEN_RECIPES = {
    2: _of_specimens(
        2, (0, 2, 6, 1, 2, 4, 6), (4, 2, 4, 6, 2, 4, 4), steps=7000, scenes=8000, photometry=3
    ),
    3: _of_specimens(3, (0, 1, 3, 1, 3, 5), steps=2200, scenes=3000, crops=8, photometry=8),
}


def _losses(
    rule: Rule, recipe: Recipe, library: Library | Microscopes, step: int
) -> Iterator[Tensor]:
    """The losses of one step. Its crops depend on its number alone, so a run can be resumed."""

    def loss(estimate: Tensor, batch: Batch) -> Tensor:
        """The mean logarithm of each squared error, so that all noise levels count alike."""
        error = (estimate - torch.from_numpy(batch.clean).view_as(estimate)).flatten(0, 2)
        cost = error.square().mean(0) + recipe.floor
        if recipe.photometry:
            inside = torch.from_numpy(apertures(batch)).view_as(error)
            lost = (error * inside).mean(0)
            cost = cost + recipe.photometry * lost.square() / (inside.mean(0) + 1e-3)
        return cost.log().mean()

    rng, ndim = np.random.default_rng([SEED, 1, step]), len(library.shape)
    choices = itertools.cycle(
        [(), tuple(index for index, _ in QUICK[ndim])][:: rng.choice([1, -1])]
    )
    sides = _SIDES[ndim]
    coloured = ndim == 2 and (step + 1) % recipe.colour_every == 0
    for _ in range(max(recipe.crops // LANES // (1 + coloured), 1)):
        options = (
            {"sides": sides[rng.integers(len(sides))]} if rule.coarse else {"only": next(choices)}
        )
        batch, difference = library.colour(rng) if coloured else (library.grey(rng), None)
        estimate = rule(batch, **options)
        yield loss(estimate, batch)
        if difference:
            yield loss(rule(difference, estimate.detach(), **options), difference)


def fit(
    recipe: Recipe,
    library: Library | Microscopes,
    checkpoint: Path,
    start: Mapping[str, Array] | None = None,
) -> Rule:
    """Train from `start`, the recipe's parents or random weights, or go on from `checkpoint`."""
    torch.manual_seed(SEED)
    torch.set_flush_denormal(True)
    rule = Rule(recipe.passes, COARSE_PASSES if recipe.parents else None)
    if start is not None:
        rule.take(start)
    elif recipe.parents:
        rule.take(stored_weights(len(library.shape), smooth=False), recipe.parents)
    optimiser, done, recent = Soap(rule.parameters()), 0, []
    if checkpoint.exists():
        weights, moments, done = torch.load(checkpoint)
        rule.load_state_dict(weights)
        optimiser.load_state_dict(moments)
    began = time.monotonic()
    for step in range(done, recipe.steps):
        for loss in _losses(rule, recipe, library, step):
            ((loss + _ANCHOR * rule.drift) * LANES / recipe.crops).backward()
            recent.append(loss.item())
        torch.nn.utils.clip_grad_norm_(rule.parameters(), 1.0, error_if_nonfinite=True)
        left = 1 - step / recipe.steps
        optimiser.step(recipe.rate * min((step + 1) / _WARM_UP, 1, left / 0.8))
        if (step + 1) % _SAVE_EVERY == 0:
            with drafting(checkpoint) as draft:
                torch.save((rule.state_dict(), optimiser.state_dict(), step + 1), draft)
            minutes, gain = (time.monotonic() - began) / 60, -10 * np.mean(recent) / np.log(10)
            print(f"step {step + 1}: {gain:.2f} dB of noise removed, {minutes:.1f} min", flush=True)
            recent.clear()
    return rule
