"""The recipes of the two models, and the loop that fits them."""

import itertools
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from napari_gaborframes._arrays.checks import Array
from napari_gaborframes._arrays.drafts import drafting
from napari_gaborframes._kernels.simd import LANES
from napari_gaborframes.shrinkage._learned import QUICK_PASSES

from .batches import Batch, Library
from .model import Rule
from .soap import Soap

SEED = 0
_CROPS = 16  # in a step, as batches of one crop for each lane
_WARM_UP, _SAVE_EVERY = 50, 100  # steps
_ANCHOR = 1e-4
_FLOOR = 0.03  # of the noise's variance: keeps the emptiest crops from dominating the loss


@dataclass(frozen=True)
class Recipe:
    # For each pass: sizes, hops and first centres along (z, y, x), the width, and the depth.
    # An image has a y axis of length 1.
    passes: list[tuple]
    steps: int
    rate: float
    scenes: int = 5000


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


def _loss(estimate: Tensor, batch: Batch) -> Tensor:
    """The mean logarithm of each sample's squared error, so that all noise levels count alike."""
    error = estimate - torch.from_numpy(batch.clean).view_as(estimate)
    return (error.square().flatten(0, 2).mean(0) + _FLOOR).log().mean()


def _losses(rule: Rule, library: Library, step: int) -> Iterator[Tensor]:
    """The losses of one step. Its crops depend on its number alone, so a run can be resumed."""
    rng = np.random.default_rng([SEED, 1, step])
    choices = itertools.cycle([(), QUICK_PASSES[len(library.shape)]][:: rng.choice([1, -1])])
    if len(library.shape) == 2 and step % 4 == 3:
        for _ in range(max(_CROPS // LANES // 2, 1)):
            (brightness, difference), only = library.colour(rng), next(choices)
            estimate = rule(brightness, only=only)
            yield _loss(estimate, brightness)
            yield _loss(rule(difference, estimate.detach(), only), difference)
    else:
        for _ in range(_CROPS // LANES):
            batch = library.grey(rng)
            yield _loss(rule(batch, only=next(choices)), batch)


def fit(
    recipe: Recipe, library: Library, checkpoint: Path, start: Mapping[str, Array] | None = None
) -> Rule:
    """Train from `start`, or from random weights. A run goes on from its `checkpoint`."""
    torch.manual_seed(SEED)
    torch.set_flush_denormal(True)
    rule = Rule(recipe.passes)
    if start is not None:
        rule.take(start)
    optimiser, done, recent = Soap(rule.parameters()), 0, []
    if checkpoint.exists():
        weights, moments, done = torch.load(checkpoint)
        rule.load_state_dict(weights)
        optimiser.load_state_dict(moments)
    began = time.monotonic()
    for step in range(done, recipe.steps):
        for loss in _losses(rule, library, step):
            ((loss + _ANCHOR * rule.drift) * LANES / _CROPS).backward()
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
