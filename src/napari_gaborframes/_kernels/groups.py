"""The Wiener filter of groups of similar patches. Each lane of a vector is one group.

Images are flat, and a patch is a list of offsets from its first pixel.
"""

from typing import Any, NamedTuple

import numpy as np

from .._arrays.checks import Array
from .._arrays.rounding import round_up
from .products import clear
from .simd import LANES, add_products, aligned, full, kernel, load, repeat, routine, store, zeros

RUN = 16  # candidates that lie side by side
_COLUMNS = 8  # sums that are held in registers
_HALVINGS = 9
_RIDGE = 1e-5  # of a covariance's trace: float32 cannot invert it with less


class Search(NamedTuple):
    pixels: Array  # the offsets within a patch
    taper: Array  # the weight of each
    runs: Array  # the offset of each run of candidates from the reference. Their number is even
    members: int  # the most in a group, a multiple of 8


class _Buffers(NamedTuple):
    distances: Array
    found: Array  # the candidates within a radius
    places: Array  # (member, lane)
    shares: Array  # (member, lane)
    patches: Array  # (member, pixel, lane): the pilot's
    system: Array  # (pixel, pixel and then member, lane): the covariance, and the noisy patches
    factors: Array
    inverses: Array  # of the pivots


def filter_groups(
    noisy: Array, pilot: Array, references: Array, variances: Array, search: Search
) -> Array:
    """For each pixel, the weighted sum of its estimates, and the sum of their weights.

    A reference's group is the candidates that lie within a radius of it in `pilot`, which is
    infinite where there is no image. The nearer ones count for more.
    """
    size, members = len(search.pixels), search.members
    width, candidates = round_up(size, _COLUMNS), len(search.runs) * RUN
    buffers = _Buffers(
        aligned(candidates),
        np.empty(candidates + 1, np.uint32),
        np.empty((members, LANES), np.intp),
        aligned(members, LANES),
        aligned(members, width, LANES),
        aligned(size, width + members, LANES),
        aligned(max(size, members), LANES),
        aligned(size, LANES),
    )
    buffers.patches[...] = 0
    count, spare = len(references), (0, -len(references) % LANES)
    references, variances = np.pad(references, spare, "edge"), np.pad(variances, spare, "edge")
    sums = np.zeros((len(noisy), 2), np.float32)
    _filter(noisy, pilot, references, count, variances, search, buffers, sums)
    return sums


@kernel
def _filter(
    noisy: Array,
    pilot: Array,
    references: Array,
    count: int,
    variances: Array,
    search: Search,
    buffers: _Buffers,
    sums: Array,
) -> None:
    pixels, places, patches, system = search.pixels, buffers.places, buffers.patches, buffers.system
    members, width, _ = patches.shape
    for first in range(0, count, LANES):
        for lane in range(LANES):
            _measure(pilot, references[first + lane], search, buffers.distances)
            _choose(references[first + lane], variances[first + lane], lane, search, buffers)
        for k in range(members):
            column = np.uintp(width + k)
            for i in range(len(pixels)):
                for lane in range(LANES):
                    at = np.uintp(places[k, lane] + pixels[i])
                    patches[k, i, lane], system[i, column, lane] = pilot[at], noisy[at]
        _pose(load(variances, first), buffers)
        _solve(buffers)
        for lane in range(min(LANES, count - first)):
            variance, freedom = variances[first + lane], np.float32(1)
            for i in range(len(pixels)):
                freedom += np.float32(1) - variance * buffers.inverses[i, lane]
            for k in range(members):
                share, column = buffers.shares[k, lane] / freedom, np.uintp(width + k)
                place = places[k, lane]
                for i in range(len(pixels) if share else 0):
                    at, weight = np.uintp(place + pixels[i]), share * search.taper[i]
                    sums[at, 0] += weight * (noisy[at] - variance * system[i, column, lane])
                    sums[at, 1] += weight


@routine
def _measure(pilot: Array, reference: int, search: Search, distances: Array) -> None:
    runs, pixels = search.runs, search.pixels
    for run in range(0, len(runs), 2):
        upper, lower = reference + runs[run], reference + runs[run + 1]
        s0 = s1 = s2 = s3 = full(0)
        for i in range(len(pixels)):
            own = repeat(pilot, reference + pixels[i])
            a, b = load(pilot, upper + pixels[i]) - own, load(pilot, lower + pixels[i]) - own
            s0, s1 = s0 + a * a, s1 + b * b
            if LANES < RUN:
                a = load(pilot, upper + pixels[i] + LANES) - own
                b = load(pilot, lower + pixels[i] + LANES) - own
                s2, s3 = s2 + a * a, s3 + b * b
        store(distances, run * RUN, s0)
        store(distances, (run + 1) * RUN, s1)
        if LANES < RUN:
            store(distances, run * RUN + LANES, s2)
            store(distances, (run + 1) * RUN + LANES, s3)


@routine
def _choose(reference: int, variance: float, lane: int, search: Search, buffers: _Buffers) -> None:
    """Find the radius by bisection. Shares fall to 0 there, so no member comes with a jump."""
    distances, found, members = buffers.distances, buffers.found, search.members
    radius, trial = np.float32(0), np.float32(len(search.pixels) * variance / 4)
    step = np.float32(256)
    for _ in range(_HALVINGS):
        within = np.int32(0)
        for i in range(len(distances)):
            within = np.int32(within + np.int32(distances[i] < trial))
        radius = trial if within <= members else radius
        trial = trial * step if within <= members else trial / step
        step = np.sqrt(step)
    radius = radius or trial  # so many are alike that any of them will do
    count = 0
    for i in range(len(distances)):
        found[np.uintp(count)] = i
        count += distances[i] < radius
    total, k = np.float32(1), 1
    buffers.places[0, lane], buffers.shares[0, lane] = reference, 1
    for i in range(count):
        offset = search.runs[found[i] // RUN] + found[i] % RUN
        if offset and k < members:
            buffers.places[k, lane] = reference + offset
            buffers.shares[k, lane] = 1 - distances[found[i]] / radius
            total += buffers.shares[k, lane]
            k += 1
    for each in range(members):
        if each >= k:
            buffers.places[each, lane], buffers.shares[each, lane] = reference, 0
        buffers.shares[each, lane] /= total


@routine
def _combine(
    source: Array, at: int, rows: int, factors: Array, target: Array, to: int, columns: int
) -> None:
    """Add to some columns of `target` the sum of rows of `source`, each times its factor."""
    for column in range(0, columns * LANES, _COLUMNS * LANES):
        sums = zeros(_COLUMNS)
        for row in range(rows):
            start = at + row * source.shape[1] * LANES + column
            sums = add_products(sums, source, start, load(factors, row * LANES))
        for index in range(_COLUMNS):
            place = to + column + index * LANES
            store(target, place, load(target, place) + sums[index])


@routine
def _pose(variance: Any, buffers: _Buffers) -> None:
    """Take the pilot's mean from all patches, and fill in the upper half of the covariance."""
    patches, system, shares = buffers.patches, buffers.system, buffers.shares
    (members, width, _), (size, columns, _) = patches.shape, system.shape
    for i in range(size):
        mean = full(0)
        for k in range(members):
            mean = mean + load(shares, k * LANES) * load(patches, (k * width + i) * LANES)
        for k in range(members):
            at, to = (k * width + i) * LANES, (i * columns + width + k) * LANES
            store(patches, at, load(patches, at) - mean)
            store(system, to, load(system, to) - mean)
    trace = full(0)
    for i in range(size):
        for k in range(members):
            factor = load(shares, k * LANES) * load(patches, (k * width + i) * LANES)
            store(buffers.factors, k * LANES, factor)
        left = i - i % _COLUMNS
        to = (i * columns + left) * LANES
        clear(system, to, (width - left) * LANES)
        _combine(patches, left * LANES, members, buffers.factors, system, to, width - left)
        trace = trace + load(system, i * (columns + 1) * LANES)
    for at in range(0, system.size, (columns + 1) * LANES):
        store(system, at, load(system, at) + variance + full(_RIDGE) * trace)


@routine
def _solve(buffers: _Buffers) -> None:
    """Gaussian elimination of the symmetric system, which needs no exchange of rows."""
    system, factors, inverses = buffers.system, buffers.factors, buffers.inverses
    (members, width, _), (size, columns, _) = buffers.patches.shape, system.shape
    for i in range(size):
        for j in range(i):
            factor = load(system, (j * columns + i) * LANES) * load(inverses, j * LANES)
            store(factors, j * LANES, full(0) - factor)
        left = i - i % _COLUMNS
        to = (i * columns + left) * LANES
        _combine(system, left * LANES, i, factors, system, to, columns - left)
        store(inverses, i * LANES, full(1) / load(system, i * (columns + 1) * LANES))
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            store(factors, (j - i - 1) * LANES, full(0) - load(system, (i * columns + j) * LANES))
        to = (i * columns + width) * LANES
        _combine(system, to + columns * LANES, size - 1 - i, factors, system, to, members)
        for at in range(to, to + members * LANES, LANES):
            store(system, at, load(system, at) * load(inverses, i * LANES))
