"""Pictures of a frame's subbands, as plain arrays."""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from .._arrays.checks import Array
from ..frames._band import Band
from ..frames._routes import Stage, chain_response
from ..frames._subbands import Subbands

PARTS: dict[str, Callable[[Array], Array]] = {
    "magnitude": np.abs,
    "real part": np.real,
    "phase": np.angle,
}


def estimated_energies(subbands: Subbands) -> tuple[Array, Array]:
    """About each band's share of the energy, and the mean power at its frequencies.

    Both come from the power spectrum, so no band is computed.
    """
    source = subbands._source
    ndim, power = len(source.layout.axes), np.square(abs(source.spectrum))
    power = (
        power.sum(axis=tuple(range(power.ndim - ndim)), dtype=np.float32)
        / power[(0,) * (power.ndim - ndim)].size
    )
    grids = [np.fft.fftfreq(n) for n in power.shape]

    @cache
    def gain_of(chain: tuple[Stage, ...]) -> Array:
        return abs(chain_response(chain, [grids[axis] for axis in chain[0].axes])) ** 2

    partial: dict[tuple, Array] = {(): power}  # neighbouring bands share their first axes
    passed: dict[tuple, float] = {(): 1}
    energies, densities = [], []
    for band in subbands:
        chains = tuple(band._route.chains)
        for depth, chain in enumerate(chains, 1):
            if chains[:depth] not in partial:
                gain = gain_of(chain)
                partial[chains[:depth]] = np.tensordot(
                    gain.astype(np.float32), partial[chains[: depth - 1]], gain.ndim
                )
                passed[chains[:depth]] = passed[chains[: depth - 1]] * gain.sum()
        densities.append(partial[chains] / (passed[chains] or 1))
        energies.append(
            partial[chains] * source.transform.count(band._route) / math.prod(band._route.step)
        )
    return np.array(energies, float) / (sum(energies) or 1), np.array(densities, float)


def owners(subbands: Subbands, indices: Sequence[int], reach: float, points: int = 192) -> Array:
    """For each point of the frequency plane up to `reach`, the 2D band that answers most to it.

    It is -1 where none of the bands at `indices` answers with a fair share of its peak.
    """
    grid = np.linspace(-reach, reach, points)
    best, owner = np.full((points, points), 0.2), np.full((points, points), -1)
    for index in indices:
        gain = abs(subbands[index]._route.response([grid, grid]))
        gain = np.maximum(gain, gain[::-1, ::-1]) / gain.max()
        owner[gain > best], best = index, np.maximum(best, gain)
    return owner


def on_image(band: Band, part: str, *, sparse: bool = False) -> Array:
    """A part of the nearest coefficient at each pixel of the image. Channels are averaged.

    If `sparse`, each coefficient within the image stands only once.
    """
    layout, data = band._source.layout, band.data
    if (channels := layout.channel_axis) is None:
        values = PARTS[part](data)
    elif part == "magnitude":
        values = abs(data).mean(axis=channels, keepdims=True)
    else:
        values = PARTS[part](data.mean(axis=channels, keepdims=True))
    for axis in reversed(layout.axes):
        places = (np.arange(layout.shape[axis]) - band.origin[axis]) / band.step[axis]
        nearest = np.floor(places + 0.5).astype(int)
        values = values.take(np.unique(nearest) if sparse else nearest, axis, mode="clip")
    return values if channels is None else values.squeeze(channels)
