"""Rounding whole numbers up."""

from typing import Any

import numpy as np


def ceil_div(number: int, divisor: int) -> int:
    return -(-number // divisor)


def round_up(number: int, step: int) -> int:
    return ceil_div(number, step) * step


def converted(result: Any, dtype: np.dtype[Any], blank: float = 0) -> Any:
    """In another type. For integers it is rounded and clipped, and NaN becomes `blank`."""
    if dtype.kind in "iub":
        least, most = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
        top = result.dtype.type(most)  # which may have been rounded up
        result = np.where(np.isnan(result), result.dtype.type(blank), result)
        result = result.round().clip(least, top if int(top) <= most else np.nextafter(top, 0 * top))
    return result.astype(dtype, copy=False)
