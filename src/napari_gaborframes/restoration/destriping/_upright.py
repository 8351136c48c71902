"""Shearing a plane, so that its stripes run down the columns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from ..._arrays.checks import Array

_MARGIN = 32  # pixels between the ends of a row, which the shift joins
_WIDEST = 3  # times the plane's width. Rows that are shifted further wrap around


@dataclass(frozen=True)
class Upright:
    shape: tuple[int, ...]
    angle: float  # of the stripes, in degrees anticlockwise from horizontal as displayed

    def of(self, plane: Array) -> Array:
        rows = self._turned(plane)
        if not self._shifts.any():
            return np.ascontiguousarray(rows)
        return self._shifted(np.pad(rows, self._margins, "symmetric"), self._shifts)

    def of_mask(self, valid: Array | None) -> Array:
        """What lies beside the plane is not valid."""
        rows = self._turned(np.ones(self.shape, bool) if valid is None else valid)
        if not self._shifts.any():
            return np.ascontiguousarray(rows)
        rows = np.pad(rows, self._margins)
        return np.array(list(map(np.roll, rows, np.rint(self._shifts).astype(int))))

    def back(self, upright: Array) -> Array:
        if self._shifts.any():
            before, after = self._margins[1]
            upright = self._shifted(upright, -self._shifts)[:, before:-after]
        return self._turned(upright)

    @property
    def stretch(self) -> float:
        """By how much a stripe is wider along a row than straight across."""
        return float(
            1 / max(abs(np.cos(np.radians(self.angle))), abs(np.sin(np.radians(self.angle))))
        )

    @property
    def _is_turned(self) -> bool:
        return abs(self.angle % 180 - 90) > 45

    @property
    def _extent(self) -> tuple[int, ...]:
        return self.shape[::-1] if self._is_turned else self.shape

    @cached_property
    def _shifts(self) -> Array:
        lean = (self.angle + 90) % 180 - 90 if self._is_turned else 90 - self.angle % 180
        return np.tan(np.radians(lean)) * (np.arange(self._extent[0]) - self._extent[0] // 2)

    @cached_property
    def _margins(self) -> list[tuple[int, int]]:
        width = self._extent[1]
        least = min(width + int(np.ptp(self._shifts)), _WIDEST * width) + _MARGIN
        more = fft.next_fast_len(least, real=True) - width
        return [(0, 0), (more // 2, more - more // 2)]

    def _turned(self, plane: Array) -> Array:
        return plane.T if self._is_turned else plane

    @staticmethod
    def _shifted(rows: Array, shifts: Array) -> Array:
        phases = np.exp(-2j * np.pi * np.outer(shifts, fft.rfftfreq(rows.shape[1])))
        return fft.irfft(fft.rfft(rows) * phases.astype(np.complex64), rows.shape[1])
