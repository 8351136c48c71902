"""Small matrices applied to vectors of lanes, with every partial sum held in a register."""

from typing import Any

import numpy as np

from .._arrays.checks import Array
from .simd import LANES, add_scaled, full, helper, load, store, zeros

COMPLEX = 2 * LANES  # a complex vector is the real lanes followed by the imaginary ones
NO_WRAP = -1
_ROWS = LANES // 4  # of a mirrored product: each has four sums, which may take half the registers


def in_groups(matrix: Array, rows: int) -> Array:
    """Rearrange to (group, column, ..., row in the group), so that kernels read it in order."""
    padding = [(0, -len(matrix) % rows)] + [(0, 0)] * (matrix.ndim - 1)
    groups = np.pad(matrix, padding).reshape(-1, rows, *matrix.shape[1:])
    return np.ascontiguousarray(np.moveaxis(groups, 1, -1), np.float32)


def pack_real(matrix: Array) -> Array:
    """Prepare a real matrix for `real_product`."""
    return in_groups(matrix, 8)[:, :, np.newaxis].copy()


def pack_mirrored(matrix: Array) -> Array:
    """Prepare for `mirrored_product` a matrix that flipping either axis conjugates."""
    rows, columns = matrix.shape
    corner = matrix[: (rows + 1) // 2, : (columns + 1) // 2].astype(complex)
    if columns % 2:
        corner[:, -1] /= 2  # the middle input is its own mirror image, and gets added to itself
    return in_groups(np.stack([corner.real, corner.imag], axis=-1), _ROWS)


@helper
def clear(array: Array, start: int, count: int) -> None:
    for index in range(start, start + count, LANES):
        store(array, index, full(0))


@helper
def _put(target: Array, at: int, value: Any, add: bool) -> None:
    store(target, at, value + load(target, at) if add else value)


@helper
def real_product(
    matrix: Array,
    source: Array,
    source_at: int,
    inputs: Array,
    target: Array,
    target_at: int,
    outputs: Array,
    add: bool,
) -> None:
    """Multiply by a real matrix. `inputs` and `outputs` hold the offset of each vector."""
    for group in range(len(matrix)):
        sums = zeros(8)
        for column in range(len(inputs)):
            value = load(source, source_at + inputs[column])
            sums = add_scaled(sums, matrix, (group * len(inputs) + column) * 8, value)
        for row in range(8):
            if 8 * group + row < len(outputs):
                _put(target, target_at + outputs[8 * group + row], sums[row], add)


@helper
def _locate(line: Any, index: int) -> int:
    start, stride, first, _, wrap = line
    return start + ((first + index) & wrap) * stride


@helper
def mirrored_product(
    matrix: Array, source: Array, inputs: Any, target: Array, outputs: Any, width: int, add: bool
) -> None:
    """Multiply `width` floats of complex vectors by a matrix from `pack_mirrored`.

    The matrix's symmetry lets sums and differences of mirrored inputs serve mirrored outputs,
    with a quarter of the multiplications. `inputs` and `outputs` each describe a line of vectors
    as (start, stride, first, count, wrap), where `wrap` is the bit mask of a ring buffer.
    """
    pairs, last_input, last_output = matrix.shape[1], inputs[3] - 1, outputs[3] - 1
    for offset in range(0, width, COMPLEX):
        for group in range(len(matrix)):
            even_re = even_im = odd_re = odd_im = zeros(_ROWS)
            for pair in range(pairs):
                a = offset + _locate(inputs, pair)
                b = offset + _locate(inputs, last_input - pair)
                a_re, a_im = load(source, a), load(source, a + LANES)
                b_re, b_im = load(source, b), load(source, b + LANES)
                at = (group * pairs + pair) * 2 * _ROWS
                even_re = add_scaled(even_re, matrix, at, a_re + b_re)
                even_im = add_scaled(even_im, matrix, at, a_im + b_im)
                odd_re = add_scaled(odd_re, matrix, at + _ROWS, a_re - b_re)
                odd_im = add_scaled(odd_im, matrix, at + _ROWS, a_im - b_im)
            for row in range(_ROWS):
                near, far = _ROWS * group + row, last_output - _ROWS * group - row
                if near <= far:
                    at = offset + _locate(outputs, near)
                    _put(target, at, even_re[row] - odd_im[row], add)
                    _put(target, at + LANES, even_im[row] + odd_re[row], add)
                if near < far:
                    at = offset + _locate(outputs, far)
                    _put(target, at, even_re[row] + odd_im[row], add)
                    _put(target, at + LANES, even_im[row] - odd_re[row], add)
