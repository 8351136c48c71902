"""The network of a learned pass, on one vector of blocks at a time."""

from typing import Any, NamedTuple

import numpy as np

from .._arrays.checks import Array
from .products import COMPLEX, in_groups
from .simd import (
    LANES,
    clip,
    exp2,
    full,
    helper,
    load,
    log2,
    maximum,
    minimum,
    repeat,
    routine,
    store,
    weighted_sums,
)

LARGEST_TRUST = 12.0  # the logarithm of a block's weight
_LARGEST_CHANGE = 6.0  # in noise deviations: no coefficient is moved further
_LARGEST_RATIO = 2.0**24  # of energy to noise: training saw no larger
_LARGEST_LOGIT = 30.0


class Network(NamedTuple):
    """Matrices are from `pack_layer`, and hidden layers have a whole number of vectors of units."""

    first: Array  # from the features of the residual, the previous estimate and the guide
    spreads: Array  # (layer, unit, neighbouring block)
    mixes: Array  # (layer, ...)
    last: Array  # to the logits of noisy and of previous coefficients, and of the block's weight
    slopes: Array  # (logit, coefficient, feature): on those three features, and on the noisy one
    sources: int  # how many of the noisy image, the previous estimate and the guide there are
    lowpass: int  # the index of that coefficient


def pack_layer(matrix: Array, bias: Array) -> Array:
    return in_groups(np.column_stack([bias, matrix]), LANES)


@routine
def apply_layer(matrix: Array, source: Array, target: Array) -> None:
    for group in range(len(matrix)):
        weighted_sums(matrix[group], matrix.shape[1], source, target[group * LANES * LANES :])


@helper
def _feature(re: Any, im: Any, precision: Any) -> Any:
    return log2(minimum(full(1) + precision * (re * re + im * im), full(_LARGEST_RATIO)))


@helper
def _pair(blocks: Array, source: int, k: int) -> Any:
    at = source * blocks.shape[1] + k * COMPLEX
    return load(blocks, at), load(blocks, at + LANES)


@routine
def take_mean(network: Network, blocks: Array) -> Any:
    """Subtract the latest low-pass coefficient, so that no gain depends on the image's offset."""
    at, latest = network.lowpass * COMPLEX, min(network.sources, 2) - 1
    mean = load(blocks, latest * blocks.shape[1] + at)
    store(blocks, at, load(blocks, at) - mean)
    for source in range(1, network.sources):
        store(blocks, source * blocks.shape[1] + at, full(0))
    return mean


@routine
def describe(network: Network, blocks: Array, precisions: Array, features: Array) -> None:
    """Write the network's input. Each row of `blocks` has the coefficients of one source."""
    count, sources = network.slopes.shape[1], network.sources
    for k in range(count):
        precision, (re, im) = load(precisions, k * LANES), _pair(blocks, 0, k)
        if sources > 1:
            old_re, old_im = _pair(blocks, 1, k)
            store(features, (count + k) * LANES, _feature(old_re, old_im, precision))
            re, im = re - old_re, im - old_im
        store(features, k * LANES, _feature(re, im, precision))
    for k in range(count if sources > 2 else 0):
        precision, (re, im) = load(precisions, k * LANES), _pair(blocks, 2, k)
        store(features, (2 * count + k) * LANES, _feature(re, im, precision))


@helper
def _add_slopes(slopes: Array, logits: Array, row: int, features: Any) -> None:
    logit = load(logits, row * LANES)
    for index in range(4):
        logit = logit + repeat(slopes, 4 * row + index) * features[index]
    store(logits, row * LANES, logit)


@helper
def odds(first: Any, second: Any) -> Any:
    """Two to the power of two logits. Where both dwarf 1, only their ratio is kept."""
    excess = maximum(maximum(first, second) - full(_LARGEST_LOGIT), full(0))
    least = full(-_LARGEST_LOGIT)
    return exp2(maximum(first - excess, least)), exp2(maximum(second - excess, least))


@routine
def attenuate(
    network: Network, blocks: Array, precisions: Array, logits: Array, mean: Any, trust: Any
) -> Any:
    """Replace the noisy coefficients by weighted estimates, and return the blocks' weight.

    An estimate is ``a * noisy + b * previous``, where neither gain is negative and ``a + b <= 1``.
    """
    slopes, sources = network.slopes, network.sources
    gates, count, _ = slopes.shape
    weight = trust * exp2(clip(load(logits, gates * count * LANES), -LARGEST_TRUST, LARGEST_TRUST))
    # Two short loops, because the processor overlaps more of their turns than of one long one.
    for k in range(count):
        precision, (re, im) = load(precisions, k * LANES), _pair(blocks, 0, k)
        noisy = residual = _feature(re, im, precision)
        previous = guide = full(0)
        if sources > 1:
            old_re, old_im = _pair(blocks, 1, k)
            residual = _feature(re - old_re, im - old_im, precision)
            previous = _feature(old_re, old_im, precision)
            if sources > 2:
                guide_re, guide_im = _pair(blocks, 2, k)
                guide = _feature(guide_re, guide_im, precision)
            _add_slopes(slopes, logits, count + k, (residual, previous, guide, noisy))
        _add_slopes(slopes, logits, k, (residual, previous, guide, noisy))
    for k in range(count):
        precision, (re, im) = load(precisions, k * LANES), _pair(blocks, 0, k)
        old_re = old_im = full(0)
        second = full(-_LARGEST_LOGIT)
        if sources > 1:
            (old_re, old_im), second = _pair(blocks, 1, k), load(logits, (count + k) * LANES)
        a, b = odds(load(logits, k * LANES), second)
        share = full(1) / (full(1) + a + b)
        change_re, change_im = share * (b * (old_re - re) - re), share * (b * (old_im - im) - im)
        size = precision * (change_re * change_re + change_im * change_im)
        part = full(_LARGEST_CHANGE**2) / maximum(size, full(_LARGEST_CHANGE**2))
        store(blocks, k * COMPLEX, weight * (re + part * change_re))
        store(blocks, k * COMPLEX + LANES, weight * (im + part * change_im))
    at = network.lowpass * COMPLEX
    store(blocks, at, load(blocks, at) + weight * mean)
    return weight
