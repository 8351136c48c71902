"""Which components the frames share. A component is a picture, times a trace of weights.

All of this works on broad patterns of shape (frame, wave), whose noise is white with a variance
of 1. Traces are the columns of an array.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ...._arrays.checks import Array
from ...._arrays.smoothing import smooth
from ._frames import FALSE_EVENTS, cosines

_POSSIBLE = 1e-4  # the share of the frames that noise alone makes worth a look
_LOST, _LOST_BY_CHANCE = 0.1, 18  # of such a frame's energy: a share of it, and more beside
_RUN, _SURE = 4, 6  # frames that the rule for volumes averages, and the energy that it keeps
NOISE_COST = 0.974  # of a coefficient of pure noise
_TURNS = 12  # of the rotation, which need not be exact


class Prices(NamedTuple):
    """What a component's picture costs, in the units of `volume_cost`."""

    coefficient: float  # at most, for each of its waves
    discount: float = 0


def edge(patterns: Array) -> float:
    """An energy that the components of noise stay below, just over Marchenko and Pastur's."""
    frames, waves = patterns.shape[-2:]
    return float((frames**0.5 + waves**0.5 + (frames**-0.5 + waves**-0.5) ** (1 / 3)) ** 2)


def may_have_components(patches: Array, blobs: Array) -> Array:
    """For the patterns of many patches, and much sooner than the components are found."""
    _, frames, waves = patches.shape
    tall = patches if frames > waves else patches.mT
    # A high power of a matrix is large if an eigenvalue exceeds 1, and else small.
    powers = np.clip(tall.mT @ tall / np.float32(edge(patches)), -2, 2)
    for _ in range(3):
        powers = np.clip(powers @ powers, -2, 2)
    return np.asarray(_striking(patches, blobs).any(axis=1) | (energy(powers).sum(axis=1) > 1))


def _striking(patterns: Array, blobs: Array) -> Array:
    """The frames that noise cannot explain, for their energy or for a blob in them."""
    energies, waves = energy(patterns), patterns.shape[-1]
    striking = energies > special.chdtri(waves, FALSE_EVENTS)
    some = energies > waves + waves**0.5  # hardly any other has a blob
    striking[some] |= abs(patterns[some] @ blobs).max(axis=1) > 1
    return np.asarray(striking)


def flattened(patches: Array, lost: Array) -> tuple[Array, Array]:
    """The patches in which a result, which lacks the patterns `lost`, has lowered a striking frame.

    Then come the patterns without what it has passed whole, which would hide those events.
    """
    waves = patches.shape[-1]
    excess = energy(patches) - waves
    is_busy = excess > special.chdtri(waves, _POSSIBLE) - waves
    is_lost = np.einsum("pfw,pfw->pf", patches, lost) - waves > _LOST * excess + _LOST_BY_CHANCE
    passed = (is_busy & ~is_lost)[..., np.newaxis]
    return (is_busy & is_lost).any(axis=1), np.where(passed, lost, patches)


def principal_traces(patterns: Array, count: int) -> Array:
    """Those of the strongest components, for one patch or for many."""
    return _components(patterns, count)[0]


def clear_traces(patterns: Array, most: int, strength: float = 1) -> tuple[Array, float]:
    """The traces of the components with over `strength` times the energy of the edge.

    Then comes the variance of the noise, which may be higher in these patterns than its model says.
    """
    traces, energies = _components(patterns, most)
    longer, shorter = max(patterns.shape), min(patterns.shape)
    median = energies[shorter // 2] / (longer - shorter / 3)  # of that law, nearly
    variance = max(float(median * (1 - 2 / patterns.size**0.5)), 1)
    return traces[:, : np.count_nonzero(energies > strength * variance * edge(patterns))], variance


def _components(patterns: Array, count: int) -> tuple[Array, Array]:
    """The first traces, but at most half of all, and the energies of all components."""
    frames, waves = patterns.shape[-2:]
    tall = (patterns if frames > waves else patterns.mT).astype(float)
    energies, vectors = np.linalg.eigh(tall.mT @ tall)
    traces = vectors[..., ::-1][..., : min(count, frames // 2, waves // 2)]
    if frames > waves:
        traces = tall @ traces
        traces /= np.linalg.norm(traces, axis=-2, keepdims=True) + 1e-30
    return traces.astype(np.float32), energies[..., ::-1]


def event_traces(patterns: Array, most: int, blobs: Array) -> Array:
    """A cell that fires only once stays below the edge, but its frame stands out by itself.

    So these are the principal components of such frames alone, after Johnstone and Lu (2009).
    """
    busy = _striking(patterns, blobs)
    # Even the weak ones count. With too few, two cells would share one and leak into each other.
    some = np.linalg.svd(patterns[busy], full_matrices=False)[0][:, :most]
    traces = np.zeros((len(patterns), some.shape[1]), np.float32)
    traces[busy] = some
    return traces


def volume_cost(patterns: Array) -> Array:
    """A measure of the error that shrinkage leaves, as in Donoho and Johnstone's ideal risk.

    In a short run of frames, a weak coefficient is lost, and a strong one is kept with its noise.
    """
    *others, frames, waves = patterns.shape
    whole = frames // _RUN * _RUN
    runs = cosines(_RUN) @ patterns[..., :whole, :].reshape(*others, -1, _RUN, waves)
    parts = runs.reshape(*others, whole, waves), patterns[..., whole:, :]
    return np.asarray(sum(np.minimum(p * p, _SURE).sum(axis=(-2, -1), dtype=float) for p in parts))


def costs(patterns: Array, traces: Array, prices: Prices) -> tuple[Array, Array]:
    """For none, one and more of the traces: the cost of their components, and that of the rest."""
    left, pictures = [volume_cost(patterns)], traces.mT @ patterns
    for k in range(traces.shape[-1]):
        patterns = patterns - traces[..., k : k + 1] * pictures[..., k : k + 1, :]
        left.append(volume_cost(patterns))
    # A trace brings the noise of each frame in which it is not 0.
    each = np.count_nonzero(traces, axis=-2) - prices.discount
    each = each + np.minimum(pictures**2, prices.coefficient).sum(axis=-1, dtype=float)
    return np.insert(each.cumsum(axis=-1), 0, 0, axis=-1), np.stack(left, axis=-1)


def worthwhile(patterns: Array, traces: Array, prices: Prices) -> Array:
    """As many of the first traces as cost least.

    Something that moves has components too. But it needs many, and each has a picture of its own
    to denoise, so it is better left to the rule for volumes.
    """
    return traces[:, : np.add(*costs(patterns, traces, prices)).argmin()] if traces.size else traces


def orthonormal(traces: Array) -> Array:
    """The nearest such traces, so that each still belongs to its own cell."""
    left, _, right = np.linalg.svd(traces / (np.linalg.norm(traces, axis=0) + 1e-30), False)
    return np.asarray(left @ right, np.float32)


def sparsest(traces: Array, pictures: Array) -> Array:
    """The traces after Kaiser's (1958) varimax rotation, which leaves few cells in each picture."""
    rough = smooth(pictures, range(1, pictures.ndim)).reshape(len(pictures), -1)
    rough /= abs(rough).max() + 1e-30
    rotation = np.eye(len(rough), dtype=np.float32)
    for _ in range(_TURNS if len(rough) > 1 else 0):
        turned = rotation @ rough
        left, _, right = np.linalg.svd((turned * turned * turned @ rough.T).astype(float))
        rotation = (left @ right).astype(np.float32)
    return np.asarray(traces @ rotation.T)


def energy(array: Array) -> Array:
    return np.asarray(np.einsum("...i,...i->...", array, array))
