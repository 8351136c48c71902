"""Exposures as the networks see them, each with the right answers."""

from functools import cache

import numpy as np

from napari_gaborframes._arrays.checks import Array
from napari_gaborframes._arrays.holes import fill_holes
from napari_gaborframes.noise._blocks import Blocks, frequencies
from napari_gaborframes.noise._evidence import Evidence
from napari_gaborframes.noise._variance import fit_variance

from ..scenes import Random
from .detectors import Exposure, expose, photograph, scan, smear
from .subjects import Subjects

_PICTURES = 0.14  # the share of the exposures that are kept for photographs and scans
_SMEARED = 0.08  # of the others
_ROWS = 32  # frequencies of each exposure
_NONE = -8  # the log variance that stands for no noise
_NULL = 0.004  # of the mean power. It does not matter how far below that a null lies


def examples(subjects: Subjects, rng: Random, count: int) -> dict[str, Array]:
    found: list[dict[str, Array]] = []
    while len(found) < count:
        if rng.random() < _PICTURES:
            scene, kind = subjects.picture(rng), photograph if rng.random() < 0.6 else scan
        else:
            scene = subjects.draw(rng)
            kind = smear if scene.ndim > 1 and rng.random() < _SMEARED else expose
        found += filter(None, (example_of(kind(scene, rng), rng) for _ in range(2)))
    return {name: np.array([each[name] for each in found], np.float32) for name in found[0]}


@cache
def _passed(shape: tuple[int, ...]) -> Array:
    """The share of each frequency that is left once a block has lost its mean."""
    impulses = np.eye(np.prod(shape), dtype=np.float32).reshape(-1, *shape)
    return (
        Blocks(shape, (), np.ones(len(impulses), np.float32)).measure(impulses)[1].sum(axis=0)
        + 1e-6
    )


def example_of(exposure: Exposure, rng: Random) -> dict[str, Array] | None:
    unit, valid = exposure.image.std() or 1, None
    image, noise = (exposure.image - np.median(exposure.image)) / unit, exposure.noise / unit
    if rng.random() < 0.04:
        valid = rng.random((1, *image.shape)) > 0.8 * rng.random() ** 2
        image = fill_holes(np.where(valid[0], image, 0), valid[0])
    function = fit_variance(image[np.newaxis], valid)
    if not function or not (evidence := Evidence.of(image[np.newaxis], valid, function)):
        return None
    blocks = evidence.blocks
    power = blocks.measure(blocks.cut(noise[np.newaxis]))[1] * blocks.known[:, np.newaxis]
    power /= _passed(blocks.shape)
    # The difference of two exposures has other photons, so it is pooled over blocks.
    weights = 1 / (evidence.variances + evidence.variances.mean())
    power = weights @ power / (weights @ evidence.variances) / np.exp(evidence.reference)
    radii = np.linalg.norm(frequencies(blocks.shape), axis=1)
    level = power[radii > 0.1].mean()
    wanted = power if exposure.is_coloured else np.full(len(power), level)
    # Low frequencies are few, but hold most of what is left of the noise.
    chances = (radii + 0.1) ** (1.0 - image.ndim) * (radii > 0)
    rows = rng.choice(len(radii), _ROWS, p=chances / chances.sum())
    places = np.ones(1) if exposure.places is None else exposure.places
    return {
        "overall": evidence.overall,
        "rows": evidence.by_frequency()[rows],
        "power": np.log(wanted[rows] + _NULL * level + np.exp(_NONE)),
        "level": np.log(level + np.exp(_NONE)),
        "is_coloured": np.array(exposure.is_coloured),
        "unevenness": np.log(np.quantile(places, [0.01, 0.99])),
    }
