"""Gabor analysis, shrinkage and synthesis of one tile, fused so that coefficients stay in cache.

Arrays have three axes (z, y, x); an image has a y axis of length 1. Each lane of a vector is
one block position along x. A strip of that many blocks is swept along y and, within each step
of that, along z. The input is real, so x keeps its non-negative frequencies only.
"""

from typing import Any, NamedTuple

import numpy as np

from .._arrays.checks import Array
from .._arrays.rounding import round_up
from .products import COMPLEX, NO_WRAP, clear, mirrored_product, real_product
from .simd import LANES, aligned, clip, full, helper, kernel, load, repeat, store

_NOISY, _GUIDE, _SHRUNK = 0, 1, 2
_HUGE = 1e20
_TINY = 1e-12  # keeps 0 × ∞ and slow subnormal numbers out of the gains


class Axis(NamedTuple):
    """One axis of a tile. Block ``b`` covers ``source[b * hop : b * hop + len(window)]``."""

    hop: int
    margin: int  # the position in `source` of the tile's first pixel
    source: Array  # the index of the pixel at each position
    window: Array  # what each block contributes to a constant image of ones
    forward: Array  # analysis and synthesis: from pack_real for x, else from pack_mirrored
    backward: Array
    precision: Array  # (frequency, block): this axis's factor of each coefficient's precision
    trust: Array  # this axis's factor of each block's weight


def whole_strips(blocks: int) -> int:
    """The number of blocks that the x axis must be filled up to."""
    return round_up(blocks, LANES)


def shrink_tile(
    image: Array,
    guide: Array | None,
    axes: tuple[Axis, Axis, Axis],
    profile: Array,
    variance: Array | float,
    counts: Array,
    total: Array,
    weight: Array,
) -> None:
    """Shrink every block of a tile, and add the weighted blocks to `total`.

    A coefficient's precision (1 over its noise variance, and possibly infinite) is the product of
    `profile` at its frequency, the three axes' `precision`, and 1 over `variance` under its block.
    Without a guide, its gain rises from 0 to 1 as its energy goes from 0.5 to 1.5 times that
    variance. With one, it gets the Wiener gain of the guide's coefficient. A block's weight, which
    is added to `weight`, is its `trust` over the sum of `counts` times squared gains.
    """
    z, y, x = axes
    taps, run = sorted_taps(x)
    pixels = aligned(3, len(z.source), len(y.source), x.hop, run)
    _gather(image, z, y, x, pixels[_NOISY])
    if guide is not None:
        _gather(guide, z, y, x, pixels[_GUIDE])
    level = block_precision(variance, axes)
    pixels[_SHRUNK] = 0

    row = len(x.precision) * COMPLEX
    ring = 1 << (len(y.window) - 1).bit_length()
    rows = aligned(3, ring, len(z.source), row)
    planes = rows if ring == 1 else aligned(3, 1, len(z.source), len(y.precision) * row)
    block = aligned(2, len(z.precision), len(y.precision) * row)
    weights = aligned(*level.shape)
    buffers = (pixels, taps, np.arange(0, row, LANES), rows, planes, block, weights)
    _sweep(z, y, x, profile, level, counts, guide is not None, buffers)
    _scatter(pixels[_SHRUNK], weights, z, y, x, aligned(3 * run + LANES), total, weight)


def sorted_taps(x: Axis) -> tuple[Array, int]:
    """Where a block's taps are in a line sorted by position within a hop, and each position's run.

    That order puts the same tap of neighbouring blocks side by side.
    """
    run = whole_strips(x.precision.shape[1] + (len(x.window) - 1) // x.hop)
    taps = np.arange(len(x.window))
    return taps % x.hop * run + taps // x.hop, run


def block_precision(variance: Array | float, axes: tuple[Axis, Axis, Axis]) -> Array:
    """One over the mean variance under each block."""
    z, y, x = axes
    level = aligned(*(axis.precision.shape[1] for axis in axes))
    if isinstance(variance, np.ndarray):
        taps, run = sorted_taps(x)
        pixels = aligned(len(z.source), len(y.source), x.hop, run)
        _gather(variance, z, y, x, pixels)
        _average_blocks(pixels, z, y, x, taps, aligned(x.hop * run), level)
    else:
        level[...] = min(variance, _HUGE)
    with np.errstate(divide="ignore", over="ignore"):
        return np.reciprocal(np.clip(level, 0, _HUGE, out=level), out=level)


@kernel
def _gather(image: Array, z: Axis, y: Axis, x: Axis, pixels: Array) -> None:
    last = len(x.source) - 1
    for k in range(len(z.source)):
        for j in range(len(y.source)):
            line = image[z.source[k], y.source[j]]
            for phase in range(x.hop):
                run = pixels[k, j, phase]
                for i in range(len(run)):
                    run[i] = line[x.source[np.uintp(min(i * x.hop + phase, last))]]


@kernel
def _average_blocks(
    pixels: Array, z: Axis, y: Axis, x: Axis, taps: Array, line: Array, means: Array
) -> None:
    blocks_z, blocks_y, blocks_x = means.shape
    scale = full(1 / (z.hop * y.hop * x.hop))  # each window sums to its hop
    for bz in range(blocks_z):
        for by in range(blocks_y):
            clear(line, 0, len(line))
            for k in range(len(z.window)):
                for j in range(len(y.window)):
                    share = scale * full(z.window[k] * y.window[j])
                    at = ((bz * z.hop + k) * pixels.shape[1] + by * y.hop + j) * len(line)
                    for i in range(0, len(line), LANES):
                        store(line, i, load(line, i) + share * load(pixels, at + i))
            for i in range(0, blocks_x, LANES):
                mean = full(0)
                for tap in range(len(taps)):
                    mean = mean + repeat(x.window, tap) * load(line, taps[tap] + i)
                store(means, (bz * blocks_y + by) * blocks_x + i, mean)


@kernel
def _sweep(
    z: Axis,
    y: Axis,
    x: Axis,
    profile: Array,
    level: Array,
    counts: Array,
    guided: bool,
    buffers: Any,
) -> None:
    pixels, taps, slots, rows, planes, block, weights = buffers
    _, depth, height, phases, run = pixels.shape
    ring, row, plane = rows.shape[1], rows.shape[3], planes.shape[3]
    size_z, size_y, blocks_y = len(z.window), len(y.window), y.precision.shape[1]
    inputs = 2 if guided else 1
    shrunk_planes = _SHRUNK * depth * plane

    for strip in range(0, x.precision.shape[1], LANES):
        for by in range(blocks_y):
            top = by * y.hop
            for j in range(top + size_y - y.hop if by else 0, top + size_y):
                for which in range(inputs):
                    for k in range(depth):
                        source = ((which * depth + k) * height + j) * phases * run + strip
                        target = ((which * ring + j % ring) * depth + k) * row
                        real_product(x.forward, pixels, source, taps, rows, target, slots, False)
                clear(rows, (_SHRUNK * ring + j % ring) * depth * row, depth * row)

            if ring > 1:  # otherwise `planes` is `rows`
                for which in range(inputs):
                    for k in range(depth):
                        along = (
                            (which * ring * depth + k) * row,
                            depth * row,
                            top,
                            size_y,
                            ring - 1,
                        )
                        across = ((which * depth + k) * plane, row, 0, len(y.precision), NO_WRAP)
                        mirrored_product(y.forward, rows, along, planes, across, row, False)
                clear(planes, shrunk_planes, depth * plane)

            for bz in range(z.precision.shape[1]):
                for which in range(inputs):
                    along = (which * depth * plane, plane, bz * z.hop, size_z, NO_WRAP)
                    across = (which * len(z.precision) * plane, plane, 0, len(z.precision), NO_WRAP)
                    mirrored_product(z.forward, planes, along, block, across, plane, False)
                at = (bz * blocks_y + by) * x.precision.shape[1] + strip
                factors = (
                    z.precision,
                    bz,
                    y.precision,
                    by,
                    x.precision,
                    strip,
                    profile,
                    load(level, at),
                )
                trust = full(z.trust[bz] * y.trust[by]) * load(x.trust, strip)
                store(weights, at, _shrink(block, factors, counts, trust, guided))
                along = (shrunk_planes, plane, bz * z.hop, size_z, NO_WRAP)
                across = (0, plane, 0, len(z.precision), NO_WRAP)
                mirrored_product(z.backward, block, across, planes, along, plane, True)

            if ring > 1:
                for k in range(z.margin, depth):
                    along = ((_SHRUNK * ring * depth + k) * row, depth * row, top, size_y, ring - 1)
                    across = (shrunk_planes + k * plane, row, 0, len(y.precision), NO_WRAP)
                    mirrored_product(y.backward, planes, across, rows, along, row, True)

            for j in range(max(top, y.margin), top + (y.hop if by < blocks_y - 1 else size_y)):
                for k in range(z.margin, depth):
                    source = ((_SHRUNK * ring + j % ring) * depth + k) * row
                    target = ((_SHRUNK * depth + k) * height + j) * phases * run + strip
                    real_product(x.backward, rows, source, slots, pixels, target, taps, True)


@helper
def _shrink(block: Array, factors: Any, counts: Array, trust: Any, guided: bool) -> Any:
    """Apply the gains and the block's weight in place, and return that weight."""
    z_part, bz, y_part, by, x_part, strip, profile, level = factors
    size = block.shape[1] * block.shape[2]
    judged = size if guided else 0
    kept, index = full(0), 0
    for kz in range(len(z_part)):
        for ky in range(len(y_part)):
            shared = level * full(z_part[kz, bz] * y_part[ky, by])
            for kx in range(len(x_part)):
                at = index * COMPLEX
                precision = shared * load(x_part, kx * x_part.shape[1] + strip)
                re, im = load(block, judged + at), load(block, judged + at + LANES)
                ratio = (full(_TINY) + re * re + im * im) * (precision * repeat(profile, index))
                if guided:
                    gain = full(1) - full(1) / (full(1) + ratio)
                else:
                    gain = clip(ratio - full(0.5), 0, 1)
                store(block, at, gain * load(block, at))
                store(block, at + LANES, gain * load(block, at + LANES))
                kept = kept + gain * gain * repeat(counts, index)
                index += 1
    weight = trust / kept
    for at in range(0, size, LANES):
        store(block, at, weight * load(block, at))
    return weight


@helper
def covering(axis: Axis, position: int) -> Any:
    first = max(0, (position - len(axis.window)) // axis.hop + 1)
    return range(first, min(position // axis.hop + 1, axis.precision.shape[1]))


@kernel
def _scatter(
    pixels: Array,
    weights: Array,
    z: Axis,
    y: Axis,
    x: Axis,
    line: Array,
    total: Array,
    weight: Array,
) -> None:
    _, blocks_y, blocks_x = weights.shape
    run = pixels.shape[3]
    # `line` holds zeros, the weights summed over z and y, zeros, and then their sum over x.
    clear(line, 0, len(line))
    spread = line[2 * run :]
    for k in range(total.shape[0]):
        for j in range(total.shape[1]):
            pz, py = k + z.margin, j + y.margin
            clear(line, run, run)
            for bz in covering(z, pz):
                for by in covering(y, py):
                    share = full(z.window[pz - bz * z.hop] * y.window[py - by * y.hop])
                    for i in range(0, blocks_x, LANES):
                        value = load(weights, (bz * blocks_y + by) * blocks_x + i)
                        store(line, run + i, load(line, run + i) + share * value)
            total_line, weight_line = total[k, j], weight[k, j]
            for phase in range(x.hop):
                for i in range(0, run, LANES):
                    summed, at = full(0), run + i
                    for tap in range(phase, len(x.window), x.hop):
                        summed = summed + repeat(x.window, tap) * load(line, at)
                        at -= 1
                    store(spread, i, summed)
                shrunk = pixels[pz, py, phase]
                first = (phase - x.margin) % x.hop
                at = (first + x.margin) // x.hop
                for i in range(first, len(total_line), x.hop):
                    total_line[np.uintp(i)] += shrunk[np.uintp(at)]
                    weight_line[np.uintp(i)] += spread[np.uintp(at)]
                    at += 1
