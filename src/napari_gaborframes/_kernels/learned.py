"""One pass of the learned rule over a tile: analysis, the network, attenuation and synthesis.

Axes and lanes are those of `gabor`. A *cell* is one vector of blocks, and a *slab* is all cells at
one position along z. Each layer of the network looks one slab ahead, so the tile is swept along z
with the last few slabs held in ring buffers, which stay in the cache.
"""

from typing import Any, NamedTuple

import numpy as np

from .._arrays.checks import Array
from .gabor import Axis, block_precision, covering, sorted_taps
from .network import Network, apply_layer, attenuate, describe, take_mean
from .products import COMPLEX, NO_WRAP, clear, mirrored_product, real_product
from .simd import LANES, aligned, full, helper, kernel, load, maximum, repeat, routine, store


class _Buffers(NamedTuple):
    taps: Array  # where each tap of a block is in `line`
    slots: Array  # where each part of each frequency is in a row
    spread_taps: Array  # where each tap is in `spread`
    line: Array  # pixels along x, sorted by their position within a hop
    spread: Array  # (tap, block) along x, and then the weights, with zeros on either side
    rows: Array  # (y, strip, row): one plane, transformed along x
    planes: Array  # (source or result, cell, ring along z, plane): transformed along y too
    cover: Array  # (ring along z, cell, lane): the sum of the blocks' weights
    blocks: Array  # (ring of slabs, cell, source, coefficients)
    means: Array  # (ring of slabs, cell, lane)
    hidden: Array  # (layer, ring of 3 slabs, y, unit, x), with a vector to spare on either side
    work: Array  # one cell's precisions, and the input and output of a layer


def learned_tile(
    images: tuple[Array, Array, Array],
    axes: tuple[Axis, Axis, Axis],
    network: Network,
    profile: Array,
    variance: Array | float,
    result: Array,
    tile: tuple[tuple[int, int], ...],
    columns: int,
) -> None:
    """Write the `tile` of `result`, which is given as a start and a stop along each axis.

    `images` are the noisy one, the previous estimate and the guide, as far as the network reads
    them. Precisions are as in `shrink_tile`. Blocks with no trust only inform their neighbours, and
    those after the first `columns` along x only fill the lanes.
    """
    z, y, x = axes
    level = block_precision(variance, axes)
    _, height, width = level.shape
    cells, (depth, units, _) = height * width // LANES, network.spreads.shape
    taps, run = sorted_taps(x)
    row, ring = len(x.precision) * COMPLEX, 1 << (len(z.window) - 1).bit_length()
    plane, span = len(y.precision) * row, run + 2 * LANES
    buffers = _Buffers(
        taps,
        np.arange(0, row, LANES),
        np.arange(len(x.window)) * span + LANES,
        aligned(x.hop, run),
        aligned(len(x.window) + 1, span),
        aligned(len(y.source), width // LANES, row),
        aligned(network.sources + 1, cells, ring, plane),
        aligned(ring, cells, LANES),
        aligned(depth + 1, cells, network.sources, len(z.precision) * plane),
        aligned(depth + 1, cells, LANES),
        aligned(depth + 1, 3, height, units, width + 2 * LANES),
        aligned(3, (max(3 * profile.size, units) + LANES) * LANES),
    )
    for sums in (buffers.spread, buffers.planes[-1], buffers.cover, buffers.hidden):
        sums[...] = 0
    _sweep(images, z, y, x, network, (profile, level), buffers, (result, tile), columns)


@kernel
def _sweep(
    images: Any,
    z: Axis,
    y: Axis,
    x: Axis,
    network: Network,
    noise: Any,
    buffers: _Buffers,
    target: Any,
    columns: int,
) -> None:
    slabs, depth, size = len(z.trust), len(network.spreads), len(z.window)
    for step in range(slabs + depth):
        if step < slabs:
            for k in range(step * z.hop + size - z.hop if step else 0, step * z.hop + size):
                for source in range(network.sources):
                    _analyse_plane(images[source][z.source[k]], source, k, y, x, buffers)
            _enter(step, z, y, x, network, noise, buffers)
        for layer in range(depth):
            if 0 <= step - layer < slabs:
                _repeat_ends(buffers.hidden[layer, (step - layer) % 3], columns)
            if 0 <= step - layer - 1 < slabs:
                _mix(layer, step - layer - 1, slabs, network, buffers.hidden, buffers.work)
        if step >= depth:
            slab = step - depth
            _leave(slab, z, y, x, network, noise, buffers)
            for k in range(slab * z.hop, slab * z.hop + (z.hop if slab < slabs - 1 else size)):
                _synthesise_plane(k, k - z.margin + target[1][0][0], y, x, buffers, target)


@routine
def _transform(
    matrix: Array, source: Array, inputs: Any, target: Array, outputs: Any, width: int, add: bool
) -> None:
    mirrored_product(matrix, source, inputs, target, outputs, width, add)


@helper
def _line(start: int, stride: int, first: int, count: int, wrap: int) -> Any:
    """A line for `mirrored_product`. With no literal types, it compiles only once."""
    return start, stride, np.intp(first), count, np.intp(wrap)


@routine
def _analyse_plane(image: Array, source: int, k: int, y: Axis, x: Axis, buffers: _Buffers) -> None:
    line, rows, planes = buffers.line, buffers.rows, buffers.planes[source]
    (height, strips, row), (_, ring, plane) = rows.shape, planes.shape
    slot, last, add = k % ring * plane, len(x.source) - 1, k < 0
    for j in range(height):
        pixels = image[y.source[j]]
        for phase in range(x.hop):
            run = line[phase]
            for i in range(min(len(run), (last - phase) // x.hop + 1)):
                run[np.uintp(i)] = pixels[x.source[np.uintp(i * x.hop + phase)]]
        for strip in range(strips):
            # An image needs no transform along y.
            target = rows if height > 1 else planes
            at = (j * strips + strip) * row if height > 1 else strip * ring * plane + slot
            real_product(
                x.forward, line, strip * LANES, buffers.taps, target, at, buffers.slots, add
            )
    for cell in range(len(planes) if height > 1 else 0):
        along = _line(
            cell % strips * row, strips * row, cell // strips * y.hop, len(y.window), NO_WRAP
        )
        across = _line(cell * ring * plane + slot, row, 0, len(y.precision), NO_WRAP)
        _transform(y.forward, rows, along, planes, across, row, add)


@routine
def _precisions(slab: int, cell: int, z: Axis, y: Axis, x: Axis, noise: Any, out: Array) -> None:
    profile, level = noise
    _, height, width = level.shape
    by, bx = divmod(cell * LANES, width)
    local, index = load(level, (slab * height + by) * width + bx), 0
    for kz in range(len(z.precision)):
        along_z = local * repeat(z.precision, kz * len(z.trust) + slab)
        for ky in range(len(y.precision)):
            shared = along_z * repeat(y.precision, ky * height + by)
            for kx in range(len(x.precision)):
                own = load(x.precision, kx * width + bx) * repeat(profile, index)
                store(out, index * LANES, shared * own)
                index += 1


@routine
def _enter(
    slab: int, z: Axis, y: Axis, x: Axis, network: Network, noise: Any, buffers: _Buffers
) -> None:
    """Finish the analysis of a slab, and compute its first hidden layer."""
    (_, cells, ring, plane), hidden = buffers.planes.shape, buffers.hidden[0, slab % 3]
    precisions, inputs, outputs = buffers.work[0], buffers.work[1], buffers.work[2]
    (_, units, span), held = hidden.shape, slab % len(buffers.blocks)
    for cell in range(cells):
        blocks = buffers.blocks[held, cell]
        for source in range(network.sources):
            along = _line(cell * ring * plane, plane, slab * z.hop, len(z.window), ring - 1)
            across = _line(source * blocks.shape[1], plane, 0, len(z.precision), NO_WRAP)
            into = buffers.blocks[held, cell : cell + 1]
            _transform(z.forward, buffers.planes[source], along, into, across, plane, slab < 0)
        store(buffers.means[held], cell * LANES, take_mean(network, blocks))
        _precisions(slab, cell, z, y, x, noise, precisions)
        describe(network, blocks, precisions, inputs)
        apply_layer(network.first, inputs, outputs)
        at = _locate(hidden, cell)
        for unit in range(units):
            store(hidden, at + unit * span, maximum(load(outputs, unit * LANES), full(0)))


@helper
def _locate(hidden: Array, cell: int) -> int:
    """Where a cell's first unit is, in the hidden values of a slab."""
    _, units, span = hidden.shape
    by, bx = divmod(cell * LANES, span - 2 * LANES)
    return by * units * span + LANES + bx


@routine
def _repeat_ends(hidden: Array, columns: int) -> None:
    for by in range(hidden.shape[0]):
        for unit in range(hidden.shape[1]):
            line = hidden[by, unit]
            line[LANES - 1], line[LANES + columns] = line[LANES], line[LANES + columns - 1]


@routine
def _mix(layer: int, slab: int, slabs: int, network: Network, hidden: Array, work: Array) -> None:
    """Add to each unit what it learns from the neighbouring blocks."""
    before, after, spreads = hidden[layer], hidden[layer + 1, slab % 3], network.spreads[layer]
    (height, units, span), taps = after.shape, spreads.shape[1]
    strips, reach, inputs, outputs = span // LANES - 2, taps // 27, work[1], work[2]
    low, own, high = max(slab - 1, 0) % 3, slab % 3, min(slab + 1, slabs - 1) % 3
    for cell in range(height * strips):
        here, by = _locate(after, cell), cell // strips
        clear(inputs, 0, units * LANES)
        for dy in range(-reach, reach + 1):
            there = here + (min(max(by + dy, 0), height - 1) - by) * units * span
            for unit in range(units):
                at, tap = there + unit * span, unit * taps + 3 * (dy + reach)
                total = (
                    _along_x(spreads, tap, before, low * after.size + at)
                    + _along_x(spreads, tap + taps // 3, before, own * after.size + at)
                    + _along_x(spreads, tap + 2 * (taps // 3), before, high * after.size + at)
                )
                store(inputs, unit * LANES, load(inputs, unit * LANES) + total)
        apply_layer(network.mixes[layer], inputs, outputs)
        for unit in range(units):
            at, learned = here + unit * span, maximum(load(outputs, unit * LANES), full(0))
            store(after, at, load(before, own * after.size + at) + learned)


@helper
def _along_x(weights: Array, tap: int, values: Array, at: int) -> Any:
    return (
        repeat(weights, tap) * load(values, at - 1)
        + repeat(weights, tap + 1) * load(values, at)
        + repeat(weights, tap + 2) * load(values, at + 1)
    )


@routine
def _leave(
    slab: int, z: Axis, y: Axis, x: Axis, network: Network, noise: Any, buffers: _Buffers
) -> None:
    """Attenuate the blocks of a slab, and synthesise them along z."""
    planes, cover, hidden = buffers.planes[-1], buffers.cover, buffers.hidden[-1, slab % 3]
    precisions, inputs, outputs = buffers.work[0], buffers.work[1], buffers.work[2]
    (cells, ring, plane), (_, units, span) = planes.shape, hidden.shape
    held = slab % len(buffers.blocks)
    for cell in range(cells):
        by, bx = divmod(cell * LANES, len(x.trust))
        if z.trust[slab] * y.trust[by] == 0:
            continue
        at = _locate(hidden, cell)
        for unit in range(units):
            store(inputs, unit * LANES, load(hidden, at + unit * span))
        apply_layer(network.last, inputs, outputs)
        _precisions(slab, cell, z, y, x, noise, precisions)
        trust = full(z.trust[slab] * y.trust[by]) * load(x.trust, bx)
        mean = load(buffers.means[held], cell * LANES)
        weight = attenuate(network, buffers.blocks[held, cell], precisions, outputs, mean, trust)
        along = _line(cell * ring * plane, plane, slab * z.hop, len(z.window), ring - 1)
        across = _line(cell * buffers.blocks[held, 0].size, plane, 0, len(z.precision), NO_WRAP)
        _transform(z.backward, buffers.blocks[held], across, planes, along, plane, slab >= 0)
        for tap in range(len(z.window)):
            at = (((slab * z.hop + tap) & (ring - 1)) * cells + cell) * LANES
            store(cover, at, load(cover, at) + repeat(z.window, tap) * weight)


@routine
def _synthesise_plane(
    k: int, position: int, y: Axis, x: Axis, buffers: _Buffers, target: Any
) -> None:
    """Write out a plane that no further block reaches, and clear its place in the rings."""
    (result, tile), rows, spread = target, buffers.rows, buffers.spread
    planes, cover = buffers.planes[-1], buffers.cover[k % len(buffers.cover)]
    (height, strips, row), (cells, ring, plane) = rows.shape, planes.shape
    slot, weights, wanted = k % ring * plane, spread[-1], tile[0][0] <= position < tile[0][1]
    if wanted and height > 1:
        clear(rows, 0, rows.size)
        for cell in range(cells):
            first = cell // strips * y.hop
            along = _line(cell % strips * row, strips * row, first, len(y.window), NO_WRAP)
            across = _line(cell * ring * plane + slot, row, 0, len(y.precision), NO_WRAP)
            _transform(y.backward, planes, across, rows, along, row, wanted)
    for j in range(y.margin, y.margin + tile[1][1] - tile[1][0] if wanted else 0):
        for strip in range(strips):
            source = rows if height > 1 else planes
            at = (j * strips + strip) * row if height > 1 else strip * ring * plane + slot
            real_product(
                x.backward,
                source,
                at,
                buffers.slots,
                spread,
                strip * LANES,
                buffers.spread_taps,
                False,
            )
            weight = full(0)
            for by in covering(y, j):
                share = repeat(y.window, j - by * y.hop)
                weight = weight + share * load(cover, (by * strips + strip) * LANES)
            store(weights, (strip + 1) * LANES, weight)
        pixels = result[position, tile[1][0] + j - y.margin]
        _overlap(spread, x, buffers.line[0], pixels[tile[2][0] : tile[2][1]])
    clear(cover, 0, cover.size)
    for cell in range(cells):
        clear(planes, cell * ring * plane + slot, plane)


@helper
def _overlap(spread: Array, x: Axis, run: Array, pixels: Array) -> None:
    """Add up the blocks along x, and divide by their weights."""
    size, span = len(x.window), spread.shape[1]
    for phase in range(x.hop):
        for i in range(0, len(run), LANES):
            total = weight = full(0)
            at = LANES + i
            for tap in range(phase, size, x.hop):
                total = total + load(spread, tap * span + at)
                weight = weight + repeat(x.window, tap) * load(spread, size * span + at)
                at -= 1
            store(run, i, total / weight)
        first = (phase - x.margin) % x.hop
        at = (first + x.margin) // x.hop
        for i in range(first, len(pixels), x.hop):
            pixels[np.uintp(i)] = run[np.uintp(at)]
            at += 1
