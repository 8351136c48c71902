"""How near one thread comes to the processor's peak arithmetic rate: python benchmarks/peak.py"""

import math
import timeit
from functools import partial

import numba
import numpy as np

from napari_gaborframes import _samples
from napari_gaborframes._arrays.checks import Array
from napari_gaborframes._arrays.jobs import Job
from napari_gaborframes._kernels.network import apply_layer, pack_layer
from napari_gaborframes._kernels.simd import LANES, aligned, load, store
from napari_gaborframes.noise._field import NoiseField
from napari_gaborframes.shrinkage._learned import Learned, passes

ROUNDS = 2000


@numba.njit
def in_registers(values: Array, rounds: int) -> None:
    """Twelve independent multiply-adds a round, with no memory traffic."""
    x = load(values, 0)
    a, b, c, d = load(values, 1), load(values, 2), load(values, 3), load(values, 4)
    e, f, g, h = load(values, 5), load(values, 6), load(values, 7), load(values, 8)
    i, j, k, m = load(values, 9), load(values, 10), load(values, 11), load(values, 12)
    for _ in range(rounds):
        a, b, c, d, e, f = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x, f * x + x
        g, h, i, j, k, m = g * x + x, h * x + x, i * x + x, j * x + x, k * x + x, m * x + x
    store(values, LANES, a + b + c + d + e + f + g + h + i + j + k + m)


@numba.njit
def layers(matrix: Array, source: Array, target: Array) -> None:
    for _ in range(ROUNDS):
        apply_layer(matrix, source, target)


def multiply_adds(ndim: int) -> float:
    """Those of the networks for each pixel. Transforms, logarithms and gains are not counted."""
    return sum(
        (2 * step.outputs.size + step.mixes.size + step.spreads.size) / math.prod(step.window[:, 1])
        for step in passes(ndim)
    )


def main() -> None:
    values, target = aligned(2, 240 * LANES)
    values[:] = 0.5
    work = {"Peak": (partial(in_registers, values, 1000 * ROUNDS), 12 * LANES * 1000 * ROUNDS)}
    for rows, columns in ((64, 64), (64, 240)):
        matrix = pack_layer(np.ones((rows, columns)), np.ones(rows))
        run = partial(layers, matrix, values, target)
        work[f"A layer of {rows} × {columns}"] = run, rows * columns * LANES * ROUNDS
    for clean in (_samples.photograph(), _samples.video()):
        count = multiply_adds(clean.ndim)
        noisy = _samples.add_noise(clean, 25)[np.newaxis]
        run = partial(Learned().denoise, noisy, [NoiseField(25.0**2)], Job())
        work[f"All passes in {clean.ndim}D, at {count:.0f} a pixel"] = run, count * clean.size

    times = [[timeit.timeit(run, number=1) for run, _ in work.values()] for _ in range(12)]
    rates = [count for _, count in work.values()] / np.min(times, axis=0) / 1e9
    print("| Work | Billion multiply-adds a second | Of the peak |\n|---|---|---|")
    for name, rate in zip(work, rates, strict=True):
        print(f"| {name} | {rate:.0f} | {rate / rates[0]:.0%} |")


if __name__ == "__main__":
    main()
