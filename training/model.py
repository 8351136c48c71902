"""The learned rule in PyTorch. `docs/learned.md` describes it."""

import itertools
import math
from collections.abc import Mapping
from functools import cache

import numpy as np
import torch
from torch import Tensor, nn

from napari_gaborframes._arrays.checks import Array
from napari_gaborframes._arrays.resampling import kernel
from napari_gaborframes._kernels.network import LARGEST_TRUST
from napari_gaborframes._kernels.simd import LANES
from napari_gaborframes.design._gabor import modulate, window

from .batches import Batch
from .operators import Blocks, Features, Gates, Linear, Neighbours

_NO_GUIDE = np.empty((0, 0, 2, LANES), np.float32)
# The features of pure noise and of a typical estimate. Inputs are centred on them while training.
_TYPICAL = (0.9, 0.4, 0.0)
_INPUT_SCALE = 0.5


class Grid:
    """The transforms of one window at one position, for images of one shape."""

    def __init__(self, sizes: tuple, hops: tuple, phases: tuple, shape: tuple) -> None:
        windows = [window("hann", *axis) for axis in zip(sizes, hops, strict=True)]
        filters, duals = zip(*(modulate(w, zero_mean=True) for w in windows), strict=True)
        half = sizes[2] // 2
        forward = [filters[0].conj(), filters[1].conj(), filters[2][half:].conj()]
        twice = np.where(np.arange(half + 1), 2, 1)[:, None]
        backward = [duals[0].conj(), duals[1].conj(), twice * duals[2][half:].conj()]
        self.analysis = Blocks(forward, hops, phases, shape)
        self.synthesis = Blocks(backward, hops, phases, shape)
        self.powers = [
            torch.tensor(abs(np.fft.fft(rows.conj(), n)) ** 2 / n, dtype=torch.float32)
            for rows, n in zip(forward, shape, strict=True)
        ]
        self.means = []
        for w, hop, phase, n in zip(windows, hops, phases, shape, strict=True):
            first = np.roll(np.pad(w**2 / (w**2).sum(), (0, n - len(w))), phase - len(w) // 2)
            rows = np.array([np.roll(first, shift) for shift in range(0, n, hop)])
            self.means.append(torch.tensor(rows, dtype=torch.float32))
        self.covers = [hop * rows.T for hop, rows in zip(hops, self.means, strict=True)]
        self.white = _separably(self.powers, torch.ones(*shape, 1)).view(-1, 1)

        index = LANES * np.arange(math.prod(self.analysis.grid)).reshape(self.analysis.grid)
        steps = itertools.product(*([1, 0, -1] if size > 1 else [0] for size in sizes))
        self.neighbours = np.stack([np.roll(index, s, (0, 1, 2)).ravel() for s in steps], 1)


grid = cache(Grid)


def _separably(matrices: list[Tensor], array: Tensor) -> Tensor:
    for axis, matrix in enumerate(matrices):
        if len(matrix) > 1 or matrix.shape[1] > 1:
            lines = array.reshape(math.prod(array.shape[:axis]), array.shape[axis], -1)
            array = (matrix @ lines).view(*array.shape[:axis], -1, *array.shape[axis + 1 :])
    return array


def _volume(array: Array) -> Tensor:
    return torch.from_numpy(array if array.ndim == 4 else array[:, None])


def _random(rows: int, columns: int, scale: float) -> nn.Parameter:
    return nn.Parameter(torch.randn(rows, columns) * scale / columns**0.5)


def _exp2(value: Tensor) -> Tensor:
    """As in the kernel: a line between each two powers of two."""
    whole = value.detach().floor()
    return whole.exp2() * (1 + value - whole)


class Pass(nn.Module):
    """Analysis in one window, attenuation, and synthesis."""

    def __init__(
        self, sizes: tuple, hops: tuple, phases: tuple, width: int, depth: int, first: bool
    ) -> None:
        super().__init__()
        self.sizes, self.hops, self.phases, self.first = sizes, hops, phases, first
        self.count = count = sizes[0] * sizes[1] * (sizes[2] // 2 + 1)
        self.lowpass = (sizes[0] * sizes[1] // 2) * (sizes[2] // 2 + 1)
        self.gates = gates = 1 if first else 2
        taps = 9 if sizes[1] == 1 else 27
        self.inputs = nn.ParameterList(_random(width, count, 0.7) for _ in range(gates))
        if sizes[1] == 1:
            self.inputs.append(_random(width, count, 0.2))  # for the guide
        self.input_bias = nn.Parameter(torch.zeros(width, 1))
        self.input_colour = nn.Parameter(torch.zeros(gates, count, 1))
        centre = torch.eye(taps)[taps // 2]
        self.spreads = nn.Parameter(torch.randn(depth, width, taps) / taps**0.5 / 2 + centre / 2)
        self.mixes = nn.ParameterList(_random(width, width, 0.7) for _ in range(depth))
        self.mix_bias = nn.Parameter(torch.zeros(depth, width, 1))
        self.outputs = nn.ParameterList(_random(count, width, 0.05) for _ in range(gates))
        self.trust = nn.Parameter(torch.zeros(1, width))
        # Slopes of each logit on the residual, previous, guide and noisy features, and on the
        # noise's colour, then a constant. It starts as a soft threshold, or as a Wiener filter.
        start = [[0, 0, 0, 2.5, 0, -6]] if first else [[0.5, 2, 0, 0, 0, -4], [0, 1, 0, 0, 0, 0]]
        self.shared = nn.Parameter(torch.tensor(start, dtype=torch.float32)[:, None])
        self.own = nn.Parameter(torch.zeros(gates, count, 6))

    def _first_layer(self, sources: int, colour: Tensor) -> tuple[Tensor, Tensor]:
        matrices = [_INPUT_SCALE * matrix for matrix in self.inputs]
        shifts = (self.input_colour[s] * colour - _TYPICAL[s] for s in range(self.gates))
        bias = self.input_bias + sum(m @ shift for m, shift in zip(matrices, shifts, strict=False))
        return torch.cat(matrices[:sources], 1), bias

    def forward(self, batch: Batch, previous: Tensor | None, guide: Tensor | None) -> Tensor:
        image = _volume(batch.noisy)
        blocks = grid(self.sizes, self.hops, self.phases, tuple(image.shape[:3]))
        analysis, synthesis = blocks.analysis, blocks.synthesis
        power = _separably(blocks.powers, _volume(batch.spectrum)).view(-1, LANES)
        level = 1 / _separably(blocks.means, _volume(batch.variance)).view(-1, LANES)
        colour = torch.log2(power / blocks.white)

        coefficients = noisy = analysis.forward(image)
        if previous is not None:
            coefficients = Linear.apply(previous, analysis.forward, analysis.adjoint)
        guides = _NO_GUIDE if guide is None else analysis.forward(guide).numpy()
        rest = (noisy.numpy(), guides, (1 / power).numpy(), level.numpy(), self.lowpass, self.first)
        sources = self.gates + (guide is not None)
        features, coefficients = Features.apply(coefficients, rest, sources)

        matrix, bias = self._first_layer(sources, colour)
        hidden = torch.addmm(bias.repeat(1, len(level)), matrix, features).relu_()
        for spread, mix, bias in zip(self.spreads, self.mixes, self.mix_bias, strict=True):
            mixed = Neighbours.apply(hidden, spread, blocks.neighbours)
            hidden = hidden + torch.addmm(bias, mix, mixed).relu_()
        context = torch.cat(list(self.outputs)) @ hidden
        trust = (self.trust @ hidden).view(-1, LANES)
        # Only ratios of weights matter, so nothing else keeps them from drifting into the clamp.
        self.drift = trust.mean(0).square().mean()
        weights = _exp2(trust.clamp(-LARGEST_TRUST, LARGEST_TRUST))

        slopes = self.shared + self.own
        bias = slopes[..., 4:5] * colour + slopes[..., 5:]
        shrunk = Gates.apply(coefficients, rest, context, slopes[..., :4], bias, weights)
        total = Linear.apply(shrunk, synthesis.adjoint, synthesis.forward)
        return total / _separably(blocks.covers, weights.view(*analysis.grid, LANES))

    @torch.no_grad()
    def export(self) -> dict[str, Array]:
        """The fields of the package's `Pass`, with the large ones in half precision."""
        _, bias = self._first_layer(1, torch.zeros(self.count, 1))
        large = {
            "inputs": _INPUT_SCALE * torch.stack(list(self.inputs)),
            "input_colour": self.input_colour[..., 0],
            "spreads": self.spreads,
            "mixes": torch.stack(list(self.mixes)),
            "outputs": torch.stack(list(self.outputs)),
            "slopes": self.shared + self.own,
        }
        small = {
            "input_bias": bias[:, 0],
            "mix_bias": self.mix_bias[..., 0],
            "trust": self.trust[0],
        }
        return {
            "window": np.array([self.sizes, self.hops, self.phases]).T,
            **{name: value.detach().half().numpy() for name, value in large.items()},
            **{name: value.detach().numpy() for name, value in small.items()},
        }

    @torch.no_grad()
    def take(self, stored: dict[str, Tensor]) -> None:
        """The inverse of `export`."""
        for name in ("inputs", "mixes", "outputs"):
            for parameter, value in zip(getattr(self, name), stored[name], strict=True):
                parameter.copy_(value / _INPUT_SCALE if name == "inputs" else value)
        for name in ("input_colour", "spreads", "mix_bias", "trust"):
            getattr(self, name).copy_(stored[name].view_as(getattr(self, name)))
        self.shared.copy_(stored["slopes"].mean(1, keepdim=True))
        self.own.copy_(stored["slopes"] - self.shared)
        _, bias = self._first_layer(1, torch.zeros(self.count, 1))
        self.input_bias += stored["input_bias"][:, None] - bias


@cache
def _lattice(length: int, count: int) -> tuple[Tensor, Tensor]:
    """The package's reduction of an axis to `count` pixels and its enlargement, made periodic."""
    distances = (np.arange(length) + 0.5) * count / length - 0.5 - np.arange(count)[:, None]
    weights = torch.tensor(kernel((distances + count / 2) % count - count / 2), dtype=torch.float32)
    return weights / weights.sum(1, keepdim=True), (weights / weights.sum(0)).T


def _in_plane(matrix: Tensor, array: Tensor) -> Tensor:
    """An image's y axis of length 1 is passed over."""
    one, is_image = torch.ones(1, 1), array.shape[1] == 1
    return _separably([matrix, one, matrix] if is_image else [one, matrix, matrix], array)


def _reduced(batch: Batch, down: Tensor) -> Batch:
    count, length = down.shape
    kept = np.rint(np.fft.fftfreq(count) * count).astype(int)
    spectrum = batch.spectrum.take(kept, -3).take(kept, -2)
    power = spectrum.mean(axis=tuple(range(spectrum.ndim - 1)))
    noisy = _in_plane(down, _volume(batch.noisy)).numpy()
    variance = _in_plane(down**2 / (down**2).sum(1, keepdim=True), _volume(batch.variance)).numpy()
    return Batch(noisy, noisy, variance * power * (count / length) ** 2, spectrum / power)


class Rule(nn.Module):
    """In a pyramid, the first `coarse` passes serve the coarsest lattice, the rest all others."""

    def __init__(self, passes: list[tuple], coarse: int | None = None) -> None:
        super().__init__()
        self.coarse = coarse
        self.passes = nn.ModuleList(Pass(*p, first=i == 0) for i, p in enumerate(passes))

    def forward(
        self, batch: Batch, guide: Tensor | None = None, only: tuple = (), sides: tuple = ()
    ) -> Tensor:
        """`sides` are those of ever coarser lattices, on which the rule runs first."""
        if sides:
            down, up = _lattice(batch.noisy.shape[-2], sides[0])
            small = None if guide is None else _in_plane(down, guide)
            estimate = _in_plane(up, self(_reduced(batch, down), small, sides=sides[1:]))
            steps = self.passes[self.coarse :]
        else:
            estimate, self.drift = None, 0
            steps = [self.passes[index] for index in only] or self.passes[: self.coarse]
        for step in steps:
            estimate = step(batch, estimate, guide)
            self.drift += step.drift
        return estimate

    def export(self) -> dict[str, Array]:
        """The arrays of a weights file."""
        return {
            f"{name}{index}": array
            for index, step in enumerate(self.passes)
            for name, array in step.export().items()
        }

    def take(self, arrays: Mapping[str, Array], order: tuple[int, ...] = ()) -> None:
        """Start from the passes of a weights file, in that order if one is given."""
        names = list(self.passes[0].export())
        for index, step in zip(order or itertools.count(), self.passes, strict=False):
            step.take({name: torch.tensor(arrays[f"{name}{index}"]).float() for name in names})
