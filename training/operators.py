"""The steps of a pass as PyTorch functions, with loops for their gradients.

They are several times faster than PyTorch's own. Each lane of a vector is one sample of a batch.
Images are (z, y, x, lane) and periodic, coefficients are (frequency, block, 2, lane), and what
enters or leaves a matrix product is (unit, block × lane).
"""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from napari_gaborframes._arrays.checks import Array
from napari_gaborframes._kernels.products import pack_mirrored, pack_real
from napari_gaborframes._kernels.simd import LANES

from . import loops


def _raw(tensor: Tensor) -> Array:
    return tensor.detach().contiguous().numpy()


def _run(loop: Any, *arguments: Any) -> None:
    loop(*(_raw(a) if isinstance(a, Tensor) else a for a in arguments))


class Blocks:
    """A separable linear map from periodic images to their blocks, and its adjoint."""

    def __init__(
        self, rows: list[Array], hops: list[int], phases: list[int], shape: tuple[int, ...]
    ) -> None:
        self.shape, self._hops = shape, hops
        self.grid = [n // hop for n, hop in zip(shape, hops, strict=True)]
        self._rows = rows
        z, y, x = (
            (phase - r.shape[1] // 2 + np.arange(n - hop + r.shape[1])) % n
            for r, hop, phase, n in zip(rows, hops, phases, shape, strict=True)
        )
        self._padded = len(z), len(y)
        self._lines = ((z[:, None] * shape[1] + y) * shape[2] * LANES).ravel()
        windows = np.lib.stride_tricks.sliding_window_view(x * LANES, rows[2].shape[1])
        self._taps = windows[:: hops[2]].copy()
        real = np.stack([rows[2].real, rows[2].imag], 1).reshape(2 * len(rows[2]), -1)
        self._forward = [*map(pack_mirrored, rows[:2]), pack_real(real)]
        self._adjoint = [*(pack_mirrored(r.conj().T) for r in rows[:2]), pack_real(real.T)]
        plane = len(self._lines) * self.grid[2] * 2 * LANES
        self._slots = (np.arange(len(rows[2]))[:, None] * plane + [0, LANES]).ravel()

    def _stages(self) -> list[tuple[int, tuple[int, ...], tuple[int, ...]]]:
        """For y and z: the axis, and the shapes that its product reads and writes."""
        stages, count, width = [], len(self._rows[2]), self.grid[2] * 2 * LANES
        for axis, outer in ((1, self._padded[0]), (0, 1)):
            frequencies, blocks = len(self._rows[axis]), self.grid[axis]
            if self.shape[axis] > 1:
                read = (count * outer, self._padded[axis], width)
                stages.append((axis, read, (frequencies, count * outer, blocks, width)))
            count, width = count * frequencies, width * blocks
        return stages

    def forward(self, image: Tensor) -> Tensor:
        data = torch.empty(len(self._slots) * len(self._lines) * self.grid[2] * LANES)
        _run(loops.along_x, self._forward[2], image, self._lines, self._taps, data, self._slots, 0)
        for axis, read, written in self._stages():
            lines, data = data.view(read), torch.empty(written)
            size = self._rows[axis].shape[1]
            _run(loops.along, self._forward[axis], lines, data, size, self._hops[axis], False)
        return data.view(-1, math.prod(self.grid), 2, LANES)

    def adjoint(self, data: Tensor) -> Tensor:
        for axis, read, written in reversed(self._stages()):
            blocks, data = data.reshape(written), torch.zeros(read)
            size = self._rows[axis].shape[1]
            _run(loops.along, self._adjoint[axis], data, blocks, size, self._hops[axis], True)
        image = torch.zeros(*self.shape, LANES)
        data = data.view(-1)
        _run(loops.along_x, self._adjoint[2], image, self._lines, self._taps, data, self._slots, 1)
        return image


class Linear(torch.autograd.Function):
    """Apply a linear map, given as two functions: itself and its adjoint."""

    @staticmethod
    def forward(ctx: Any, value: Tensor, function: Any, adjoint: Any) -> Tensor:
        ctx.adjoint = adjoint
        return function(value)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Any:
        return ctx.adjoint(gradient), None, None


class Features(torch.autograd.Function):
    """The network's input. `previous` is passed on, so that its gradients add up in place."""

    @staticmethod
    def forward(ctx: Any, previous: Tensor, rest: tuple[Any, ...], sources: int) -> Any:
        count, blocks = previous.shape[:2]
        features = torch.empty(sources * count, blocks * LANES)
        ctx.inputs = (_raw(previous), *rest)
        _run(loops.features, ctx.inputs, features)
        return features, previous.view_as(previous)

    @staticmethod
    def backward(ctx: Any, d_features: Tensor, d_previous: Tensor) -> Any:
        _run(loops.features_gradient, ctx.inputs, d_features, d_previous)
        return d_previous, None, None


class Gates(torch.autograd.Function):
    """The weighted blocks of attenuated coefficients."""

    @staticmethod
    def forward(
        ctx: Any,
        previous: Tensor,
        rest: tuple[Any, ...],
        context: Tensor,
        slopes: Tensor,
        bias: Tensor,
        weights: Tensor,
    ) -> Tensor:
        ctx.inputs = (_raw(previous), *rest)
        ctx.rule = tuple(map(_raw, (context, slopes, bias, weights)))
        shrunk = torch.empty_like(previous)
        _run(loops.gates, ctx.inputs, ctx.rule, shrunk)
        return shrunk

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Any:
        context, slopes, bias, weights = ctx.rule
        gradients = (
            torch.empty(context.shape),
            torch.empty(*slopes.shape, LANES),
            torch.empty(bias.shape),
            torch.zeros(weights.shape),
        )
        _run(loops.gates_gradient, ctx.inputs, ctx.rule, gradient, tuple(map(_raw, gradients)))
        d_context, d_slopes, d_bias, d_weights = gradients
        return gradient, None, d_context, d_slopes.sum(-1), d_bias, d_weights


class Neighbours(torch.autograd.Function):
    """Each unit's weighted sum over the blocks in a table, whose columns mirror each other."""

    @staticmethod
    def forward(ctx: Any, hidden: Tensor, weights: Tensor, table: Array) -> Tensor:
        ctx.save_for_backward(hidden, weights)
        ctx.table, mixed = table, torch.empty_like(hidden)
        _run(loops.neighbours, hidden, weights, table, mixed)
        return mixed

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Any:
        hidden, weights = ctx.saved_tensors
        d_hidden, d_weights = torch.empty_like(hidden), torch.empty(*weights.shape, LANES)
        _run(loops.neighbours, gradient, weights.flip(1), ctx.table, d_hidden)
        _run(loops.neighbours_gradient, hidden, gradient, ctx.table, d_weights)
        return d_hidden, d_weights.sum(-1), None
