"""The noise level of each channel, as given or as estimated."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.checks import Array, number

Sigma = ArrayLike | None


def parse_sigma(sigma: Any, channels: int) -> list[float] | None:
    if sigma is None:
        return None
    if np.ndim(sigma) == 0:
        return [number(sigma, "sigma", least=0)] * channels
    if np.shape(sigma) != (channels,):
        raise ValueError(
            f"sigma must be None, a number, or one number for each of the {channels} channels "
            f"along channel_axis, got shape {np.shape(sigma)}."
        )
    return [number(value, "sigma", least=0) for value in sigma]


def estimate_sigma(image: Array, known: Array | None) -> float:
    """The median magnitude of the finest diagonal detail, after Donoho and Johnstone."""
    detail = np.where(True if known is None else known, image.astype(np.float64), np.nan)
    for axis, length in enumerate(image.shape):
        if length >= 3:
            detail = np.diff(detail, 2, axis) / np.sqrt(6)
    detail = detail[np.isfinite(detail)]
    if max(image.shape) < 3 or not detail.size:
        return 0.0
    return float(np.median(abs(detail)) / 0.6745)
