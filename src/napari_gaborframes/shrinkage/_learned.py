"""The learned shrinkage rule: Gabor passes whose gains come from small networks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from .._arrays.checks import Array
from .._arrays.jobs import Job
from ..frames._gabor import GaborFrame
from ..noise._field import NoiseField, interpolation
from ._learned_pass import LearnedPass
from ._rule import Halo, Rule
from ._wiener import wiener

# Along a shorter axis, a window holds mostly mirrored noise, which the networks take for structure.
_SHORTEST = 6
# The 3D model smooths unfamiliar volumes too much, so it is told of a little less noise.
_CAUTION = {2: 1.0, 3: 0.89}  # times the noise's variance
# Passes of the general model, each with its hop in an image, or 0 for the one it was trained with.
Passes = tuple[tuple[int, int], ...]
# Half of the training had only these, so they are nearly as good as all. Large windows overlap so
# much that a longer hop costs little.
QUICK: dict[int, Passes] = {
    2: ((0, 0), (1, 6), (2, 0), (3, 8), (5, 0), (6, 0)),
    3: ((0, 0), (1, 0), (3, 0), (5, 0)),
}
COARSE_PASSES = 3  # of the model of specimens, for the coarsest lattice. The rest refine


def stored_weights(ndim: int, smooth: bool) -> dict[str, Array]:
    name = f"{'specimens' if smooth else 'weights'}_{ndim}d.npz"
    with (resources.files(__package__) / name).open("rb") as file:
        return dict(np.load(file, allow_pickle=False))


@cache
def passes(ndim: int, smooth: bool = False) -> list[LearnedPass]:
    """The general model for images or for volumes, or that of `smooth` specimens."""
    stored = stored_weights(ndim, smooth)
    arrays = {k: v.astype(np.float32) if v.dtype.kind == "f" else v for k, v in stored.items()}
    names = [field.name for field in fields(LearnedPass)]
    return [
        LearnedPass(*(arrays[f"{name}{index}"] for name in names))
        for index in range(len(arrays) // len(names))
    ]


@cache
def _hopping(step: LearnedPass, hop: int) -> LearnedPass:
    window = step.window.copy()
    window[[0, 2], 1] = hop
    return replace(step, window=window) if hop else step


class Input(NamedTuple):
    image: Array
    noise: NoiseField
    start: Array | None = None  # its estimate from a coarser lattice
    guide: Array | None = None  # the estimate of a stronger component

    def moved(self, move: Callable[[Array], Array]) -> "Input":
        """With the same change made to every array of pixels."""

        def each(values: Any) -> Any:
            return move(values) if np.ndim(values) else values

        noise = replace(self.noise, variance=each(self.noise.variance))
        return Input(move(self.image), noise, each(self.start), each(self.guide))


@dataclass(frozen=True, kw_only=True)
class Learned(Rule):
    smooth: bool = False  # whether to use the model of specimens, which have no fine grain
    turned: bool = False  # whether to reverse every axis, which moves the blocks
    only: Passes = ()  # the passes to make, if not all
    shift: int = 0  # of the blocks, along each axis

    @property
    def name(self) -> str:
        return "the learned rule" + (" for smooth specimens" if self.smooth else "")

    def denoise(
        self, components: Array, noise: list[NoiseField], job: Job, start: Array | None = None
    ) -> list[Array]:
        starts = [None] * len(noise) if start is None else start
        inputs = list(map(Input, components, noise, starts))[::-1]
        turn = _reversed if self.turned else lambda array: array
        denoised = self._in_turn([each.moved(turn) for each in inputs], job)
        return list(map(turn, denoised))[::-1]

    def halo(self, ndim: int) -> Halo:
        steps = passes(ndim, self.smooth)
        if not self.smooth:
            steps = steps + [_hopping(steps[index], hop) for index, hop in QUICK[ndim]]
        axes = [0, 1, 2] if ndim == 3 else [0, 2]  # an image's y is the kernel's z
        sizes, hops, _ = np.transpose([step.window[axes] for step in steps], (2, 0, 1))
        return Halo.of_atoms(sizes.max(axis=0).tolist(), hops.tolist())

    def in_loop(self, left: int) -> "Learned":
        return replace(self, turned=left % 2 == 1)  # on fixed blocks, errors would pile up

    def data_weight(self, noisiness: float) -> float:
        return 5 / (1 + 0.8 * noisiness)  # heavy noise, once sharpened, passes for structure

    def _in_turn(self, inputs: Sequence[Input], job: Job) -> list[Array]:
        """Denoise the first image, and let it guide the others, which share its structure."""
        denoised: list[Array] = []
        for given, share in job.each(inputs):
            guided = given._replace(guide=denoised[0]) if denoised else given
            denoised.append(self._denoise_one(guided, share))
        return denoised

    def _denoise_one(self, given: Input, job: Job) -> Array:
        if min(given.image.shape) >= _SHORTEST:
            return self.estimate(given, job)
        if given.image.ndim == 3:
            return self._denoise_thin(given, job)
        return wiener(GaborFrame(window="hann"), given.image, given.noise, job)

    def estimate(self, given: Input, job: Job) -> Array:
        image, noise, start, guide = given
        steps = passes(image.ndim, self.smooth)
        if self.smooth:
            steps = steps[:COARSE_PASSES] if start is None else steps[COARSE_PASSES:]
        else:
            steps = [_hopping(steps[index], hop) for index, hop in self.only] or steps
            noise = noise.times(_CAUTION[image.ndim])
        estimate = image if start is None else start
        for step, share in job.each(steps):
            estimate = step(image, estimate, guide, noise, share, self.shift)
        return estimate

    def _denoise_thin(self, given: Input, job: Job) -> Array:
        """Treat the cosine transform of a few slices as the channels of an image."""
        volume, noise, start, _ = given
        axis, count = int(np.argmin(volume.shape)), min(volume.shape)
        basis = fft.dct(np.eye(count, dtype=np.float32), axis=0, norm="ortho")

        def mixed(matrix: Array, array: Array) -> Array:
            return np.einsum("ij,j...->i...", matrix, np.moveaxis(array, axis, 0))

        variance, power = noise.variance, noise.spectrum_in(3)
        variances = (
            mixed(basis**2, variance) if isinstance(variance, np.ndarray) else [variance] * count
        )
        powers = mixed(interpolation(np.arange(count) / (2 * count), power.shape[axis]), power)
        each = [
            NoiseField(v * float(p.mean()), p / p.mean() if p.size > 1 else None)
            for v, p in zip(variances, np.maximum(powers, 1e-12), strict=True)
        ]
        starts = [None] * count if start is None else mixed(basis, start)
        planes = np.stack(
            self._in_turn(list(map(Input, mixed(basis, volume), each, starts)), job), axis
        )
        return np.moveaxis(mixed(basis.T, planes), 0, axis)


def _reversed(array: Array) -> Array:
    return np.flip(array).copy()
