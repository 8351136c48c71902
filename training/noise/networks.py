"""The two networks in PyTorch, their loss, and their training."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from napari_gaborframes._arrays.checks import Array
from napari_gaborframes.noise._evidence import ANCHORS

_UNITS, _LAYERS = 96, 3
_BATCH, _ROWS = 128, 8  # exposures, and frequencies of each
_RATE, _DECAY = 3e-3, 0.1
_LEAST_DOUBT = 0.015  # or a few exact answers would outweigh all the rest
_JITTER = 0.02  # of the inputs' spread, against learning single exposures by heart


class Perceptron(nn.Module):
    """The same as `_network` in the package."""

    def __init__(self, inputs: Tensor, outputs: int) -> None:
        super().__init__()
        self.centre = inputs.median(0).values
        self.spread = (inputs - self.centre).abs().mean(0) + 0.02
        self.first, self.last = nn.Linear(inputs.shape[1], _UNITS), nn.Linear(_UNITS, outputs)
        self.layers = nn.ModuleList(nn.Linear(_UNITS, _UNITS) for _ in range(_LAYERS))
        nn.init.zeros_(self.last.weight)

    def forward(self, inputs: Tensor) -> Tensor:
        inputs = torch.asinh((inputs - self.centre) / self.spread)
        state = self.first(inputs + _JITTER * self.training * torch.randn_like(inputs))
        for layer in self.layers:
            state = state + layer(state.relu())
        return self.last(state.relu())

    def export(self, name: str) -> dict[str, Array]:
        parts = {
            "centre": self.centre,
            "spread": self.spread,
            "first": self.first.weight.T,
            "first_bias": self.first.bias,
            "layers": torch.stack([layer.weight.T for layer in self.layers]),
            "biases": torch.stack([layer.bias for layer in self.layers]),
            "last": self.last.weight.T,
            "last_bias": self.last.bias,
        }
        return {f"{name}.{k}": v.detach().numpy().astype(np.float16) for k, v in parts.items()}


def fit(examples: dict[str, Array], epochs: int) -> dict[str, Array]:
    torch.manual_seed(0)
    data = {name: torch.from_numpy(values) for name, values in examples.items()}
    overall = Perceptron(data["overall"], 5)
    by_frequency = Perceptron(torch.cat([data["rows"][:, 0], data["overall"]], 1), ANCHORS + 2)
    parameters = [*overall.parameters(), *by_frequency.parameters()]
    optimiser = torch.optim.AdamW(parameters, _RATE, weight_decay=_DECAY, fused=True)
    batches = len(data["overall"]) // _BATCH
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, _RATE, epochs * batches, pct_start=0.1
    )
    for epoch in range(epochs):
        totals = torch.zeros(4)
        for chosen in torch.randperm(batches * _BATCH).reshape(batches, -1):
            losses = losses_of(overall, by_frequency, {k: v[chosen] for k, v in data.items()})
            optimiser.zero_grad()
            losses.sum().backward()
            nn.utils.clip_grad_norm_(parameters, 1)
            optimiser.step()
            schedule.step()
            totals += losses.detach() / batches
        print(f"Epoch {epoch + 1} of {epochs}: losses {totals.numpy().round(3)}", flush=True)
    return overall.export("overall") | by_frequency.export("by_frequency")


def losses_of(overall: Perceptron, by_frequency: Perceptron, batch: dict[str, Tensor]) -> Tensor:
    """Those of the colour, the white level, the unevenness, and the coloured power."""
    logit, white, doubt, *limits = overall(batch["overall"]).T
    coloured, chosen = batch["is_coloured"], torch.randperm(batch["rows"].shape[1])[:_ROWS]
    rows = batch["rows"][:, chosen]
    outputs = by_frequency(torch.cat([rows, batch["overall"][:, None].expand(-1, _ROWS, -1)], 2))
    power = (outputs[..., :ANCHORS].softmax(-1) * rows[..., :ANCHORS]).sum(-1)
    errors = power + outputs[..., ANCHORS] - batch["power"][:, chosen]
    # Each answer must also serve where it is unclear whether the noise is white.
    return torch.stack(
        [
            3 * functional.binary_cross_entropy_with_logits(logit, coloured),
            (_surprise(white - batch["level"], doubt) * (1 - 0.9 * coloured)).mean(),
            (torch.stack(limits, 1) - batch["unevenness"]).abs().mean(),
            (_surprise(errors, outputs[..., ANCHORS + 1]).mean(1) * (0.6 + 1.4 * coloured)).mean(),
        ]
    )


def _surprise(error: Tensor, log_doubt: Tensor) -> Tensor:
    """Under Laplace's law, whose best guess is the median."""
    doubt = log_doubt.exp() + _LEAST_DOUBT
    return error.abs() / doubt + doubt.log()
