"""The level and the spectrum of the noise, as two small networks read them off the evidence.

Whether a grain is noise or specimen is a matter of odds, not of any one threshold. The networks
have learned those odds from simulated exposures, and also say how unsure they are.
"""

from collections.abc import Mapping
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from .._arrays.checks import Array
from .._arrays.jobs import one_blas_thread
from ._evidence import ANCHORS, Evidence
from ._model import firm

_LEAST_ODDS = 0.25  # of colour. Below, the noise is taken as white, which is quicker to remove
_LEAST_UNEVENNESS = 0.8  # in log variance. A local estimate scatters that much by chance
_WIDENING = 1.6  # on its limits, which are medians, and so too narrow half of the time
UNCLEAR = 0.8  # the doubt about the log variance from which on the data have defeated us
_CAUTION, _MARGIN = 3.0, 2.0  # how far a large doubt lowers the estimate, and a small one raises it
_NO_NOISE = -5  # in log variance, against the finest detail. Less is that of a drawing


class Reading(NamedTuple):
    level: float  # the factor on the variance function
    spectrum: Array | None  # as in NoiseField
    unevenness: tuple[float, float] | None
    doubt: float  # the expected error of the log variance, over all frequencies


@cache
def weights() -> dict[str, Array]:
    with (resources.files(__package__) / "weights.npz").open("rb") as file:
        return {name: w.astype(np.float32) for name, w in np.load(file, allow_pickle=False).items()}


@one_blas_thread()
def read_noise(evidence: Evidence) -> Reading:
    logit, white, log_doubt, low, high = _network("overall", evidence.overall, weights())
    colour = firm(special.expit(logit) / _LEAST_ODDS)
    logs, doubts = np.array([white]), np.exp([log_doubt])
    if colour:
        coloured, coloured_doubts = _by_frequency(evidence)
        logs, doubts = (
            logs + colour * (coloured - logs),
            doubts + colour * (coloured_doubts - doubts),
        )
    # Where the data have defeated us, a whole specimen may be at stake, so the estimate falls.
    beyond = max(doubts.mean() / UNCLEAR - 1, 0)
    power = np.exp(logs - _CAUTION * doubts.mean() * beyond**3, dtype=float)
    spectrum = None
    if colour:
        # Noise that stays costs more than a little too much smoothing, most of all where the
        # spectrum peaks. So a small doubt raises it, and its mean then exceeds 1.
        small = colour * doubts * np.maximum(1 - doubts / UNCLEAR, 0)
        margin = (1 + power / power.mean()) ** (_MARGIN * small)
        power, spectrum = (_two_sided(p, evidence.blocks.shape) for p in (power, power * margin))
        spectrum /= power.mean()
    if power.mean() < np.exp(_NO_NOISE):
        return Reading(0, None, None, float(doubts.mean()))
    uneven = _WIDENING * firm((high - low) / _LEAST_UNEVENNESS)
    return Reading(
        level=float(power.mean() * np.exp(evidence.reference)),
        spectrum=spectrum,
        unevenness=(float(np.exp(uneven * low)), float(np.exp(uneven * high))) if uneven else None,
        doubt=float(doubts.mean()),
    )


def _two_sided(power: Array, shape: tuple[int, ...]) -> Array:
    half = power.reshape(*shape[:-1], -1).copy()
    # Each block has lost its mean, so only the frequencies next to 0 tell of that one.
    half.flat[0] = half[tuple(np.eye(len(shape), dtype=int))].max()
    return np.asarray(np.maximum(fft.fftn(fft.irfftn(half, shape)).real, half.min()))


def _by_frequency(evidence: Evidence) -> tuple[Array, Array]:
    """The log power of coloured noise, and its doubt. It is a blend of powers that were seen."""
    rows = evidence.by_frequency()
    overall = np.broadcast_to(evidence.overall, (len(rows), len(evidence.overall)))
    outputs = _network("by_frequency", np.hstack([rows, overall]), weights())
    shares = special.softmax(outputs[:, :ANCHORS], axis=1)
    logs = np.sum(shares * rows[:, :ANCHORS], axis=1) + outputs[:, ANCHORS]
    return logs, np.exp(outputs[:, ANCHORS + 1])


def _network(name: str, inputs: Array, stored: Mapping[str, Array]) -> Array:
    """A perceptron with residual layers."""
    inputs = (inputs - stored[f"{name}.centre"]) / stored[f"{name}.spread"]
    state = np.arcsinh(inputs) @ stored[f"{name}.first"] + stored[f"{name}.first_bias"]
    for matrix, bias in zip(stored[f"{name}.layers"], stored[f"{name}.biases"], strict=True):
        state = state + np.maximum(state, 0) @ matrix + bias
    return np.maximum(state, 0) @ stored[f"{name}.last"] + stored[f"{name}.last_bias"]
