"""Finitely supported filters on the integer lattice."""

from dataclasses import dataclass

import numpy as np

from .._arrays.checks import Array


@dataclass(frozen=True, eq=False)
class Filter:
    """Taps, and the lattice point of the first of them."""

    taps: Array
    start: tuple[int, ...]

    def response(self, *frequencies: Array) -> Array:
        """The sum of h(n) exp(-2πi f·n) on the grid of one list of frequencies per axis."""
        response = self.taps
        for start, length, frequency in zip(self.start, self.taps.shape, frequencies, strict=True):
            waves = np.exp(-2j * np.pi * np.outer(np.arange(start, start + length), frequency))
            response = np.tensordot(response, waves, (0, 0))
        return response

    @property
    def _support(self) -> list[tuple[int, int]]:
        return [(s, s + n - 1) for s, n in zip(self.start, self.taps.shape, strict=True)]
