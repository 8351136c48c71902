"""Telling the user when a type of integers cannot hold a result."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._arrays.alerts import warn
from .._arrays.checks import Array
from .._arrays.rounding import converted
from .._arrays.source import is_lazy

_SLIGHT = 0.1  # of the range: a denoised photograph overshoots its white by nearly as much


@dataclass
class Clipping:
    """Converts a result, whole or in blocks, and keeps count of what was cut off."""

    dtype: np.dtype[Any]
    blank: float = 0
    _blocks: list[tuple[float, float, int]] = field(default_factory=list)

    def __call__(self, result: Any) -> Any:
        if self.dtype.kind not in "iu":
            return converted(result, self.dtype, self.blank)
        if is_lazy(result):
            return result.map_blocks(self._convert, meta=np.empty((0,) * result.ndim, self.dtype))
        return self._convert(result)

    def _convert(self, block: Array) -> Any:
        limits = np.iinfo(self.dtype)
        low, high = (float(end.reduce(block, None)) for end in (np.fmin, np.fmax))
        if low <= high:  # not all is NaN
            beyond = (block < limits.min - 0.5) | (block > limits.max + 0.5)
            self._blocks.append((low, high, int(np.count_nonzero(beyond))))
        return converted(block, self.dtype, self.blank)

    def warn(self, verb: str, remedy: str) -> None:
        """Of any peak that deblurring has raised, and else of all but a slight excess."""
        if not self._blocks:
            return
        (lows, highs, counts), limits = zip(*self._blocks, strict=True), np.iinfo(self.dtype)
        low, high = min(lows), max(highs)
        is_far = max(limits.min - low, high - limits.max) > max(_SLIGHT * (high - low), 0.5)
        if is_far or (verb == "deblur" and high > limits.max + 0.5):
            warn(
                f"The result spans {low:.0f} to {high:.0f}, but {self.dtype} holds {limits.min} to "
                f"{limits.max}, so {sum(counts):,} of its values are clipped. {remedy}"
            )
