"""What denoising, deblurring and inpainting share: from a caller's array to plain problems."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays.checks import Array, float_type
from .._arrays.jobs import Job
from .._arrays.layout import Layout
from ..frames._noise_field import NoiseField
from ._channels import correlated_groups, detail_covariance, principal_axes
from ._methods import Recipe
from ._noise import estimate_sigma

_SAMPLE = 4096


@dataclass(frozen=True)
class Problem:
    """Channels that are restored together, scaled so that they have the same noise."""

    observed: Array  # float32, (channel, *extent), and zero where it is not known
    known: Array | None  # None if every pixel is
    sigma: float
    recipe: Recipe
    mixing: Array | None  # from channels to the components that are denoised one by one

    @property
    def contrast(self) -> float:
        known = self.observed if self.known is None else self.observed[self.known]
        return float(known.std(dtype=np.float64))

    def denoise(self, channels: Array, noise: NoiseField, job: Job) -> Array:
        if self.mixing is None:
            return self.recipe.rule(self.recipe.frame, channels[0], noise, job)[np.newaxis]
        components = np.einsum("ij,j...->i...", self.mixing, channels)
        for index, share in job.each(range(len(components))):
            components[index] = self.recipe.rule(self.recipe.frame, components[index], noise, share)
        return np.einsum("ji,j...->i...", self.mixing, components)


Solver = Callable[[Problem, Job], Array]


def restore(
    image: Array,
    missing: Array | None,
    layout: Layout,
    sigmas: list[float] | None,
    recipe: Recipe,
    solve: Solver,
    job: Job,
) -> Array:
    """Solve a problem for each group of channels in each scene, and undo their scaling."""
    result = np.empty(image.shape, float_type(image))
    scenes, outputs = layout.scenes(image), layout.scenes(result)
    holes = None if missing is None else layout.scenes(missing)
    for index, scene_job in job.each(range(len(scenes))):
        scene, output = scenes[index], outputs[index]
        known = ~holes[index] if holes and holes[index].any() else None
        masks = [None] * len(scene) if known is None else known
        sigma = np.array(sigmas or list(map(estimate_sigma, scene, masks)))
        groups = [[0]]
        if len(scene) > 1:
            covariance, share = detail_covariance(scene, known)
            groups = correlated_groups(covariance, share * sigma**2)
            # Noise is evened out by scaling, which cannot be done to a channel that has none.
            groups = [[c for c in g if (sigma[c] > 0) == noisy] for g in groups for noisy in (0, 1)]

        for group, group_job in scene_job.each([group for group in groups if group]):
            offsets, spans = np.transpose([_locate(scene[c], masks[c]) for c in group])
            # The unit is the noise, unless that would make float32 energies overflow.
            noisy = sigma[group].all()
            units = sigma[group] if noisy else np.where(spans > 0, spans, 1)
            units = units * max(1, (1e-12 * spans / units).max())
            observed = np.zeros((len(group), *layout.extent), np.float32)
            for plane, c, offset, unit in zip(observed, group, offsets, units, strict=True):
                _normalise(scene[c], masks[c], float(offset), float(unit), plane)
            mixing = None
            if len(group) > 1:
                mixing = principal_axes(covariance[np.ix_(group, group)] / np.outer(units, units))
            group_known = None if known is None or known[group].all() else known[group]
            level = float(sigma[group[0]] / units[0])
            solved = solve(Problem(observed, group_known, level, recipe, mixing), group_job)
            for plane, c, offset, unit in zip(solved, group, offsets, units, strict=True):
                np.multiply(plane, float(unit), out=output[c], dtype=output.dtype)
                output[c] += float(offset)
    return result


def _locate(channel: Array, known: Array | None) -> tuple[float, float]:
    """A typical value, which outliers do not move, and the range of values."""
    values = channel if known is None else channel[known]
    sample = values.flat[:: values.size // _SAMPLE | 1]
    middle = np.partition(sample, len(sample) // 2)[len(sample) // 2]
    return float(middle), float(values.max()) - float(values.min())


def _normalise(channel: Array, known: Array | None, offset: float, unit: float, out: Array) -> None:
    # Subtract first, and in the input's precision: an offset may dwarf the signal.
    dtype = np.result_type(channel, np.float32)
    in_place = out if known is None and dtype == out.dtype else None
    shifted = np.subtract(channel, offset, dtype=dtype, out=in_place)
    np.multiply(
        shifted, 1 / unit, out=out, where=True if known is None else known, casting="same_kind"
    )
