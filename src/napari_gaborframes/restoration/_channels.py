"""Which channels are restored together, and in what basis."""

import numpy as np

from .._arrays.checks import Array

_STRONG = 0.8  # colour photographs lie above this correlation of detail, stains well below
_BIN = 2
_LEAST_SAMPLES = 100


def detail_covariance(scene: Array, known: Array | None) -> tuple[Array, float]:
    """The channels' covariance of fine detail, and the share of white noise's variance in it."""
    binned = scene.astype(np.float64)
    if known is not None:
        binned[~known] = np.nan
    share = 2.0
    for axis in range(1, scene.ndim):
        if known is None and scene.shape[axis] >= 8 * _BIN:
            parts = np.moveaxis(binned, axis, 0)
            parts = parts[: len(parts) // _BIN * _BIN].reshape(-1, _BIN, *parts.shape[1:])
            binned = np.moveaxis(parts.mean(axis=1), 0, axis)
            share /= _BIN
    steps = [np.diff(binned, axis=axis).reshape(len(scene), -1) for axis in range(1, scene.ndim)]
    detail = np.concatenate(steps, axis=1)
    if known is not None:
        detail = detail[:, np.isfinite(detail).all(axis=0)]
    covariance = detail @ detail.T / max(detail.shape[1], 1)
    if detail.shape[1] < _LEAST_SAMPLES:  # too few to tell correlation from chance
        covariance = np.diag(np.diag(covariance))
    return covariance, share


def correlated_groups(covariance: Array, noise: Array) -> list[list[int]]:
    """Split channels into groups in which every pair shares its detail.

    `noise` is the part of each channel's variance that is noise.
    """
    # The floor keeps channels that are mostly noise from looking correlated by chance.
    spread = np.sqrt(np.maximum(np.diag(covariance) - noise, noise / 4))
    strong = abs(covariance) > _STRONG * np.outer(spread, spread)
    groups: list[list[int]] = []
    for channel in range(len(covariance)):
        group = next((group for group in groups if strong[channel, group].all()), None)
        if group is None:
            groups.append([channel])
        else:
            group.append(channel)
    return groups


def principal_axes(covariance: Array) -> Array:
    """An orthogonal matrix whose rows mix the channels into uncorrelated components."""
    return np.linalg.eigh(covariance)[1].T.astype(np.float32)
