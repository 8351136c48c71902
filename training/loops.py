"""The loops behind `operators`, which describes their arrays."""

import math
from typing import Any

from napari_gaborframes._arrays.checks import Array
from napari_gaborframes._kernels import simd
from napari_gaborframes._kernels.network import odds
from napari_gaborframes._kernels.products import COMPLEX, NO_WRAP, mirrored_product, real_product
from napari_gaborframes._kernels.simd import LANES, full, helper, kernel, load, repeat, store

_LN2 = math.log(2)


@kernel
def along_x(
    matrix: Array, image: Array, lines: Array, taps: Array, data: Array, slots: Array, back: int
) -> None:
    for line in range(len(lines)):
        for block in range(len(taps)):
            at = (line * len(taps) + block) * COMPLEX
            if back:
                real_product(matrix, data, at, slots, image, lines[line], taps[block], True)
            else:
                real_product(matrix, image, lines[line], taps[block], data, at, slots, False)


@kernel
def along(matrix: Array, lines: Array, data: Array, size: int, hop: int, back: bool) -> None:
    frequencies, count, blocks, width = data.shape
    for line in range(count):
        for block in range(blocks):
            pixels = (line * lines.shape[1] * width, width, block * hop, size, NO_WRAP)
            waves = ((line * blocks + block) * width, data[0].size, 0, frequencies, NO_WRAP)
            if back:
                mirrored_product(matrix, data, waves, lines, pixels, width, True)
            else:
                mirrored_product(matrix, lines, pixels, data, waves, width, False)


@helper
def _read(inputs: Any, k: int, block: int) -> Any:
    """A noisy and a previous coefficient less their mean, that mean, and their precision."""
    previous, noisy, _, profile, level, lowpass, first = inputs
    at = (k * noisy.shape[1] + block) * COMPLEX
    c_re, c_im = load(noisy, at), load(noisy, at + LANES)
    p_re = p_im = mean = full(0)
    if k == lowpass:
        mean = load(previous, at)
    elif not first:
        p_re, p_im = load(previous, at), load(previous, at + LANES)
    precision = load(profile, k * LANES) * load(level, block * LANES)
    return c_re - mean, c_im, p_re, p_im, mean, precision


@helper
def _energy(re: Any, im: Any, precision: Any) -> Any:
    return full(1) + precision * (re * re + im * im)


@helper
def _guide(inputs: Any, k: int, block: int, precision: Any) -> Any:
    guide, lowpass = inputs[2], inputs[5]
    if not len(guide) or k == lowpass:
        return full(0)
    at = (k * guide.shape[1] + block) * COMPLEX
    return simd.log2(_energy(load(guide, at), load(guide, at + LANES), precision))


@kernel
def features(inputs: Any, out: Array) -> None:
    count, blocks = inputs[0].shape[:2]
    size, first = count * blocks * LANES, inputs[6]
    for k in range(count):
        for block in range(blocks):
            c_re, c_im, p_re, p_im, _, precision = _read(inputs, k, block)
            at = (k * blocks + block) * LANES
            store(out, at, simd.log2(_energy(c_re - p_re, c_im - p_im, precision)))
            if not first:
                store(out, size + at, simd.log2(_energy(p_re, p_im, precision)))
            if len(inputs[2]):
                store(out, out.size - size + at, _guide(inputs, k, block, precision))


@kernel
def features_gradient(inputs: Any, d_features: Array, d_previous: Array) -> None:
    count, blocks = inputs[0].shape[:2]
    for k in range(count):
        for block in range(blocks):
            c_re, c_im, p_re, p_im, _, precision = _read(inputs, k, block)
            r_re, r_im = c_re - p_re, c_im - p_im
            at, scale = (k * blocks + block) * LANES, precision * full(2 / _LN2)
            d_r = load(d_features, at) * scale / _energy(r_re, r_im, precision)
            d_p = load(d_features, count * blocks * LANES + at) * scale
            d_p = d_p / _energy(p_re, p_im, precision)
            at *= 2
            store(d_previous, at, load(d_previous, at) + d_p * p_re - d_r * r_re)
            store(d_previous, at + LANES, load(d_previous, at + LANES) + d_p * p_im - d_r * r_im)


@helper
def _logit(rule: Any, gate: int, k: int, block: int, logs: Any) -> Any:
    context, slopes, bias, weights = rule
    row = gate * slopes.shape[1] + k
    logit = load(context, (row * len(weights) + block) * LANES) + load(bias, row * LANES)
    for source in range(4):
        logit = logit + repeat(slopes, 4 * row + source) * logs[source]
    return logit


@helper
def _gains(inputs: Any, rule: Any, k: int, block: int, values: Any) -> Any:
    c_re, c_im, p_re, p_im, _, precision = values
    residual, previous = (
        _energy(c_re - p_re, c_im - p_im, precision),
        _energy(p_re, p_im, precision),
    )
    logs = (
        simd.log2(residual),
        simd.log2(previous),
        _guide(inputs, k, block, precision),
        simd.log2(_energy(c_re, c_im, precision)),
    )
    second = full(-math.inf) if inputs[6] else _logit(rule, 1, k, block, logs)
    a, b = odds(_logit(rule, 0, k, block, logs), second)
    share = full(1) / (full(1) + a + b)
    return a * share, b * share, logs, residual, previous


@kernel
def gates(inputs: Any, rule: Any, out: Array) -> None:
    count, blocks = out.shape[:2]
    for k in range(count):
        for block in range(blocks):
            values = _read(inputs, k, block)
            c_re, c_im, p_re, p_im, mean, _ = values
            a, b, _, _, _ = _gains(inputs, rule, k, block, values)
            at, weight = (k * blocks + block) * COMPLEX, load(rule[3], block * LANES)
            store(out, at, weight * (a * c_re + b * p_re + mean))
            store(out, at + LANES, weight * (a * c_im + b * p_im))


@helper
def _accumulate(sums: Any, d_logit: Any, logs: Any) -> Any:
    return (
        sums[0] + d_logit * logs[0],
        sums[1] + d_logit * logs[1],
        sums[2] + d_logit * logs[2],
        sums[3] + d_logit * logs[3],
        sums[4] + d_logit,
    )


@kernel
def gates_gradient(inputs: Any, rule: Any, gradient: Array, gradients: Any) -> None:
    """Fill in `gradients`, and replace `gradient` by that of the previous coefficients."""
    d_context, d_slopes, d_bias, d_weights = gradients
    slopes, (count, blocks) = rule[1], gradient.shape[:2]
    lowpass, first, zero = inputs[5], inputs[6], full(0)
    for k in range(count):
        sums_a = sums_b = (zero, zero, zero, zero, zero)
        for block in range(blocks):
            values = _read(inputs, k, block)
            c_re, c_im, p_re, p_im, mean, precision = values
            a, b, logs, residual, previous = _gains(inputs, rule, k, block, values)
            at, lane = (k * blocks + block) * COMPLEX, block * LANES
            g_re, g_im = load(gradient, at), load(gradient, at + LANES)
            along_c, along_p = g_re * c_re + g_im * c_im, g_re * p_re + g_im * p_im
            along_out, weight = a * along_c + b * along_p, load(rule[3], lane)
            store(d_weights, lane, load(d_weights, lane) + along_out + g_re * mean)
            d_a = weight * full(_LN2) * a * (along_c - along_out)
            store(d_context, at // 2, d_a)
            sums_a = _accumulate(sums_a, d_a, logs)
            if first:
                continue
            d_b = weight * full(_LN2) * b * (along_p - along_out)
            store(d_context, count * blocks * LANES + at // 2, d_b)
            sums_b = _accumulate(sums_b, d_b, logs)

            row_a, row_b, scale = 4 * k, 4 * (count + k), precision * full(2 / _LN2)
            d_r = d_a * repeat(slopes, row_a) + d_b * repeat(slopes, row_b)
            d_p = d_a * repeat(slopes, row_a + 1) + d_b * repeat(slopes, row_b + 1)
            direct = weight * b
            if k == lowpass:  # here the noisy coefficient is the residual
                d_r, direct = d_r + d_a * repeat(slopes, row_a + 3), weight - weight * a
                d_r = d_r + d_b * repeat(slopes, row_b + 3)
            d_r, d_p = d_r * scale / residual, d_p * scale / previous
            store(gradient, at, direct * g_re + d_p * p_re - d_r * (c_re - p_re))
            store(gradient, at + LANES, direct * g_im + d_p * p_im - d_r * (c_im - p_im))
        for gate in range(len(slopes)):
            row, sums = gate * count + k, sums_b if gate else sums_a
            store(d_bias, row * LANES, sums[4])
            for source in range(4):
                store(d_slopes, (4 * row + source) * LANES, sums[source])


@kernel
def neighbours(hidden: Array, weights: Array, table: Array, out: Array) -> None:
    blocks, taps = table.shape
    for unit in range(0, len(hidden), 4):
        row, size, at = unit * blocks * LANES, blocks * LANES, unit * taps
        for block in range(blocks):
            s0 = s1 = s2 = s3 = full(0)
            for tap in range(taps):
                there = row + table[block, tap]
                s0 = s0 + repeat(weights, at + tap) * load(hidden, there)
                s1 = s1 + repeat(weights, at + taps + tap) * load(hidden, there + size)
                s2 = s2 + repeat(weights, at + 2 * taps + tap) * load(hidden, there + 2 * size)
                s3 = s3 + repeat(weights, at + 3 * taps + tap) * load(hidden, there + 3 * size)
            for index, value in enumerate((s0, s1, s2, s3)):
                store(out, row + index * size + block * LANES, value)


@kernel
def neighbours_gradient(hidden: Array, gradient: Array, table: Array, out: Array) -> None:
    blocks, taps = table.shape
    for unit in range(len(hidden)):
        row = unit * blocks * LANES
        for tap in range(0, taps, 3):
            s0 = s1 = s2 = full(0)
            for block in range(blocks):
                value = load(gradient, row + block * LANES)
                s0 = s0 + value * load(hidden, row + table[block, tap])
                s1 = s1 + value * load(hidden, row + table[block, tap + 1])
                s2 = s2 + value * load(hidden, row + table[block, tap + 2])
            for index, total in enumerate((s0, s1, s2)):
                store(out, (unit * taps + tap + index) * LANES, total)
