"""The optimiser: Adam in the eigenbasis of each matrix's gradients."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_LARGEST = 520  # longer axes are left as they are
_MOMENTUM, _MEMORY, _REFRESH = 0.93, 0.99, 40
_KEPT = ("steps", "mean", "square", "moments", "bases")


class Soap:
    """SOAP, after Vyas and others (2024). It needs several times fewer steps than Adam here."""

    def __init__(self, parameters: Iterable[Tensor]) -> None:
        self._states = [_State(parameter) for parameter in parameters]

    def state_dict(self) -> list[dict[str, Any]]:
        return [{name: getattr(state, name) for name in _KEPT} for state in self._states]

    def load_state_dict(self, stored: list[dict[str, Any]]) -> None:
        for state, values in zip(self._states, stored, strict=True):
            vars(state).update(values)

    @torch.no_grad()
    def step(self, rate: float) -> None:
        for state in self._states:
            if state.parameter.grad is not None:
                state.step(rate)
                state.parameter.grad = None


class _State:
    def __init__(self, parameter: Tensor) -> None:
        self.parameter, self.steps = parameter, 0
        self.mean, self.square = torch.zeros_like(parameter), torch.zeros_like(parameter)
        self.matrix = parameter.ndim == 2 and min(parameter.shape) > 1
        axes = [a for a in (0, 1) if self.matrix and parameter.shape[a] <= _LARGEST]
        self.moments = {a: torch.zeros(parameter.shape[a], parameter.shape[a]) for a in axes}
        self.bases: dict[int, Tensor] = {}

    def _turned(self, value: Tensor, back: bool = False) -> Tensor:
        for axis, basis in self.bases.items():
            basis = basis.T if back else basis
            value = value @ basis if axis else basis.T @ value
        return value

    def _refresh(self) -> None:
        """One step of power iteration on each basis."""
        for axis, moment in self.moments.items():
            moment = moment / (moment.trace() + 1e-30) + 1e-9 * torch.eye(len(moment))
            if axis not in self.bases:
                self.bases[axis] = torch.linalg.eigh(moment.double())[1].flip(1).float()
                continue
            applied = moment @ self.bases[axis]
            order = (applied * self.bases[axis]).sum(0).argsort(descending=True)
            self.square = self.square.index_select(axis, order)
            self.bases[axis] = torch.linalg.qr(applied[:, order])[0]

    def step(self, rate: float) -> None:
        gradient = self.parameter.grad
        for axis, moment in self.moments.items():
            lines = gradient.T if axis else gradient
            moment.addmm_(lines, lines.T, beta=_MEMORY, alpha=1 - _MEMORY)
        if self.steps % _REFRESH == 0 or self.steps in (2, 5, 10, 20):
            self._refresh()
        self.steps += 1
        self.mean.lerp_(gradient, 1 - _MOMENTUM)
        self.square.lerp_(self._turned(gradient).square(), 1 - _MEMORY)
        spread = (self.square / (1 - _MEMORY**self.steps)).sqrt_().add_(1e-9)
        update = self._turned(self._turned(self.mean) / spread, back=True)
        rate = rate / (1 - _MOMENTUM**self.steps)
        if self.matrix:
            self.parameter.mul_(1 - 0.02 * rate)
        self.parameter.sub_(update, alpha=rate if self.matrix else 2 * rate)
