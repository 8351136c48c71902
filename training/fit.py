"""The recipes of the two models, and the loop that fits them."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from .batches import Batch, Library
from .model import Rule
from .soap import Soap

SEED = 0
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


def _losses(rule: Rule, library: Library) -> Iterator[Tensor]:
    rng = np.random.default_rng([SEED, 1])
    while True:
        for _ in range(5):
            batch = library.grey(rng)
            yield _loss(rule(batch), batch)
        if len(library.shape) == 2:
            brightness, difference = library.colour(rng)
            estimate = rule(brightness)
            yield _loss(estimate, brightness)
            yield _loss(rule(difference, guide=estimate.detach()), difference)


def fit(recipe: Recipe, library: Library) -> Rule:
    torch.manual_seed(SEED)
    torch.set_flush_denormal(True)
    rule = Rule(recipe.passes)
    optimiser, recent, start = Soap(rule.parameters()), [], time.monotonic()
    for step, loss in zip(range(recipe.steps), _losses(rule, library), strict=False):
        (loss + _ANCHOR * sum(each.drift for each in rule.passes)).backward()
        torch.nn.utils.clip_grad_norm_(rule.parameters(), 1.0, error_if_nonfinite=True)
        left = 1 - step / recipe.steps
        optimiser.step(recipe.rate * min((step + 1) / 20, 1, left / 0.8))
        recent.append(loss.item())
        if len(recent) == 350:
            minutes, gain = (time.monotonic() - start) / 60, -10 * np.mean(recent) / np.log(10)
            print(f"step {step + 1}: {gain:.2f} dB of noise removed, {minutes:.0f} min", flush=True)
            recent.clear()
    return rule
