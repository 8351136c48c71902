"""The elementwise parts of a proximal gradient step, each in one pass over a band."""

import numpy as np

from .._arrays.checks import Array
from .simd import kernel

Pair = tuple[Array, Array]


def proximal_step(
    point: Pair,
    previous: Pair,
    momentum: float,
    slope: Array,
    balance: float,
    limit: Array,
    lipschitz: float,
) -> tuple[Array, float]:
    """Extrapolate (coefficients, excess), descend along ``slope + balance * excess``, and shrink.

    Return the new coefficients, written over `slope` if that is contiguous, and their squared
    distance from the extrapolated ones.
    """
    result = np.ascontiguousarray(slope)
    rows = [a.reshape(len(result), -1) for a in (*point, *previous, limit, result)]
    numbers = np.array([momentum, balance, 1 / lipschitz], np.float32)
    return result, sum(_descend(*row, *numbers) for row in zip(*rows, strict=True))


def residual_step(
    coefficients: Array, bands: Array, excess: Array, previous: Array, momentum: float
) -> tuple[Array, float]:
    """Return ``coefficients - bands``, and its squared distance from the extrapolated excess."""
    result = np.ascontiguousarray(bands)
    flat = (a.reshape(-1).view(np.float32) for a in (coefficients, excess, previous, result))
    return result, _subtract(*flat, np.float32(momentum))


@kernel
def _descend(
    now: Array,
    excess_now: Array,
    before: Array,
    excess_before: Array,
    limit: Array,
    slope: Array,
    momentum: float,
    balance: float,
    step: float,
) -> float:
    moved, stride = np.float32(0), len(limit) // len(slope)
    for i in range(len(slope)):
        ahead = now[i] + momentum * (now[i] - before[i])
        excess = excess_now[i] + momentum * (excess_now[i] - excess_before[i])
        value = ahead - step * (slope[i] + balance * excess)
        size = np.sqrt(value.real**2 + value.imag**2) + np.float32(1e-30)
        slope[i] = value * max(
            np.float32(1) - step * limit[np.uintp(i * stride)] / size, np.float32(0)
        )
        change = slope[i] - ahead
        moved += change.real**2 + change.imag**2
    return float(moved)


@kernel
def _subtract(
    coefficients: Array, now: Array, before: Array, bands: Array, momentum: float
) -> float:
    moved = np.float32(0)
    for i in range(len(bands)):
        bands[i] = coefficients[i] - bands[i]
        moved += (bands[i] - now[i] - momentum * (now[i] - before[i])) ** 2
    return float(moved)
