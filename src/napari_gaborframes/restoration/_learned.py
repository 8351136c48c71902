"""The learned shrinkage rule: Gabor passes whose gains come from small networks."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from importlib import resources
from typing import Any

import numpy as np
from scipy import fft

from .._arrays.checks import Array
from .._arrays.jobs import Job
from ..frames._gabor import GaborFrame
from ..frames._learned_pass import LearnedPass
from ..frames._noise_field import NoiseField, interpolation
from ._loops import Denoiser, Descent, Shrinkage
from ._problem import Task
from ._shrinkage import threshold, wiener

# Along a shorter axis, a window holds mostly mirrored noise, which the networks take for structure.
_SHORTEST = 6
# Scenes unlike those of training get smoothed too much. This costs the others 0.01 dB.
_CAUTION = 0.96  # times the noise's variance
# Three of the passes fill an image's holes as well as all do, but leave too much noise to deblur.
_INPAINTING_DRAFT = (0, 2, 3)
_DEBLURRING_DRAFT = Shrinkage(GaborFrame(window="bspline"), threshold, data_weight=2)


@cache
def passes(ndim: int) -> list[LearnedPass]:
    """The model for images or for volumes."""
    with (resources.files(__package__) / f"weights_{ndim}d.npz").open("rb") as file:
        stored = dict(np.load(file, allow_pickle=False))
    arrays = {k: v.astype(np.float32) if v.dtype.kind == "f" else v for k, v in stored.items()}
    names = [field.name for field in fields(LearnedPass)]
    return [
        LearnedPass(*(arrays[f"{name}{index}"] for name in names))
        for index in range(len(arrays) // len(names))
    ]


@dataclass(frozen=True)
class Learned(Denoiser):
    drafts: bool = False  # whether the early steps of a loop are cheaper
    turned: bool = False  # whether to reverse every axis, which moves the blocks
    only: tuple[int, ...] = ()  # the passes to make, if not all

    def clean(self, components: Array, noise: list[NoiseField], job: Job) -> list[Array]:
        turn = _reversed if self.turned else lambda array: array
        noise = [replace(field, variance=turn(field.variance)) for field in noise[::-1]]
        cleaned = self._in_turn(list(map(turn, components[::-1])), noise, job)
        return list(map(turn, cleaned))[::-1]

    def _data_weights(self, noisiness: float) -> tuple[float, float]:
        # Heavy noise, once sharpened, passes for structure. The last step restores faint texture.
        return 4.7 / (1 + 0.8 * noisiness), min(0.13 / noisiness, 2)

    def _for_step(self, task: Task, left: int) -> Denoiser:
        if self.drafts and task.name == "deblur" and left >= 5:
            return _DEBLURRING_DRAFT
        only = _INPAINTING_DRAFT if self.drafts and left >= 6 else ()
        return replace(self, turned=left % 2 == 1, only=only)  # turn, or errors would pile up

    def _in_turn(
        self, images: Sequence[Array] | Array, noise: Sequence[NoiseField], job: Job
    ) -> list[Array]:
        """Denoise the first image, and let it guide the others, which share its structure."""
        cleaned: list[Array] = []
        for index, share in job.each(range(len(images))):
            cleaned.append(
                self._clean_one(images[index], noise[index], cleaned[0] if index else None, share)
            )
        return cleaned

    def _clean_one(self, image: Array, noise: NoiseField, guide: Array | None, job: Job) -> Array:
        if min(image.shape) < _SHORTEST:
            if image.ndim == 3:
                return self._clean_thin(image, noise, job)
            return wiener(GaborFrame(window="hann"), image, noise, job)
        estimate, noise = image, noise.times(_CAUTION)
        steps = passes(image.ndim)
        for step, share in job.each([steps[index] for index in self.only] or steps):
            estimate = step(image, estimate, guide, noise, share)
        return estimate

    def _clean_thin(self, volume: Array, noise: NoiseField, job: Job) -> Array:
        """Treat the cosine transform of a few slices as the channels of an image."""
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
        planes = np.stack(self._in_turn(mixed(basis, volume), each, job), axis)
        return np.moveaxis(mixed(basis.T, planes), 0, axis)


def learned(ndim: int) -> Learned:
    # The frame tells tiling how far the passes reach, and at which shifts their blocks repeat.
    if ndim == 2:
        return Learned(
            GaborFrame((15, 23), (4, 6)),
            drafts=True,
            deblurring=Descent(2.5, 1.6, 2.3, 0.46, bend=0.7),
            inpainting=Descent(1.2, 0.025, 17, 0.55),
        )
    return Learned(
        GaborFrame((7, 15), (4, 8)),
        deblurring=Descent(4.5, 1.2, 2.3, 0.5),
        inpainting=Descent(1.2, 0.025, 18, 0.5),
    )


def _reversed(values: Any) -> Any:
    return np.flip(values).copy() if np.ndim(values) else values
