"""Looking for stripes and scars in a channel."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ..._arrays.tiles import Window
from ...noise.defects._detector import Defects, without_holes
from ...shrinkage._rule import Halo
from ..pipeline._planner import Choice, Decision, Detection, Planner, Sample
from ._direction import find_angle, is_lattice
from ._scars import Scars, has_dead_columns, has_short_scars
from ._shadows import Shadows, find_shadows
from ._solver import HALO, StripeRemoval
from ._stripes import thin_detail
from ._upright import Upright

_BYTES = 160  # of working memory for each pixel
_LEAST_SIDE = 16
# A dead column shows in several bands across a large scene, and a sample's patches could miss it.
_BANDS, _BAND, _LONGEST_BAND = 4, 48, 2**14
# Lines with this skewness, this share of the plane's variance, and this share of it in thin detail.
_SKEW, _ALL, _THIN = 1, 0.7, 0.15
_AXES = {0: "rows", 90: "columns"}


@dataclass(frozen=True, kw_only=True)
class DestripingPlanner(Planner):
    angle: float | None

    name = "destripe"
    models_noise = False
    needs_contrast = False

    def detect(self, sample: Sample) -> Detection:
        choice = Choice(
            "any flat areas", "kept as they are", "padding and saturation show no stripes"
        )
        return Detection(Defects(flat_areas=True), (choice,))

    def decide(self, sample: Sample, job: Job) -> Decision:
        if min(sample.values.shape[1:]) < _LEAST_SIDE or not sample.valid_values.size:
            return Decision.unchanged("there is nothing to remove", self._nothing_found())
        planes, found = _normalised(sample), []
        axes = [axis for axis in _AXES if self.angle is None or self.angle % 180 == axis]
        scars = [each for axis in axes if (each := _scars(sample, planes, axis))]
        for each, (plane, valid) in product(scars, zip(planes, sample.masks(), strict=True)):
            plane -= each.fit(plane, each.find(plane, valid))  # or they would pass for stripes
        angle = find_angle(planes, self.angle)
        shadows = None if angle is None else _shadows(sample, planes, angle)
        is_unasked = self.angle is None
        if angle is not None and is_unasked and (look := _look(sample, planes, angle, shadows)):
            value = f"lines at {angle:.1f}° that seem to be the specimen"
            reason = f"they look like {look}, and so are left. To remove them, give their angle"
            return Decision.unchanged("nothing else is to go", Choice("found", value, reason, True))
        if angle is not None:
            reason = "much of the fine detail is constant that way"
            found.append(Choice("found", f"stripes at {angle:.1f}°", reason, is_notable=True))
            if shadows:
                reason = "they are stronger where the specimen is brighter"
                found.append(Choice("stripes", "taken to multiply the light", reason))
        for each in scars:
            subject, axis = "scars" if each.may_be_short else "dead lines", _AXES[each.angle]
            reason = "thin lines that way have very sharp sides"
            found.append(Choice(subject, f"along the {axis}", reason, is_notable=True))
        if not found:
            return Decision.unchanged("there is nothing to remove", self._nothing_found())
        if self.strength == 0:
            return Decision.unchanged("strength is 0", *found)
        choice = Choice("solver", "reweighted least squares", "stripes show best in flat places")
        if angle is None:
            choice = Choice("solver", "a running median", "there are only scars")
        solver = StripeRemoval(angle=angle, shadows=shadows, scars=tuple(scars))
        return Decision(solver=solver, choices=(*found, choice), alone=True)

    def _nothing_found(self) -> Choice:
        value, where = "no stripes", "at the given angle"
        if self.angle is None:
            value, where = "no stripes (for faint ones, give their angle)", "in any direction"
        reason = f"too little of the fine detail is constant {where}"
        return Choice("found", value, reason, is_notable=True)

    def halo(self, ndim: int) -> Halo:
        return Halo((HALO,) * ndim, (1,) * ndim)

    def footprint(self, ndim: int) -> float:
        return _BYTES

    def wide_windows(self, extent: tuple[int, ...]) -> list[Window]:
        """Bands that cross all rows, then bands that cross all columns."""

        def bands(length: int, breadth: int) -> list[Window]:
            starts = np.linspace(0, max(breadth - _BAND, 0), 2 * _BANDS + 1)[1::2].astype(int)
            whole = slice(0, min(length, _LONGEST_BAND))
            return [(whole, slice(n, min(n + _BAND, breadth))) for n in starts.tolist()]

        return [*bands(*extent), *(window[::-1] for window in bands(*extent[::-1]))]


def _scale(sample: Sample) -> tuple[float, float]:
    values = sample.valid_values
    return float(values.min()), float(values.max()) - float(values.min()) or 1


def _normalised(sample: Sample) -> Array:
    """From 0 to 1, so that single precision will do."""
    offset, unit = _scale(sample)
    return ((sample.filled - np.float64(offset)) / unit).astype(np.float32)


def _upright(planes: Array, sample: Sample, angle: float) -> tuple[Array, Array]:
    upright = Upright(planes.shape[1:], angle)
    masks = [upright.of_mask(valid) for valid in sample.masks()]
    return np.array([upright.of(plane) for plane in planes]), np.array(masks)


def _shadows(sample: Sample, planes: Array, angle: float) -> Shadows | None:
    offset, unit = _scale(sample)
    shadows = find_shadows(*_upright(planes, sample, angle))
    return shadows and shadows.scaled(-offset / unit, 1 / unit)


def _look(sample: Sample, planes: Array, angle: float, shadows: Shadows | None) -> str:
    """What these stripes are, if they are likelier the specimen than a fault."""
    upright, valid = _upright(planes, sample, angle)
    counts = valid.sum(axis=1, keepdims=True)
    lines = np.broadcast_to(
        (upright * valid).sum(axis=1, keepdims=True) / counts.clip(1), valid.shape
    )[valid]
    is_bright = bool(np.mean((lines - lines.mean()) ** 3) > _SKEW * lines.std() ** 3)
    if (is_bright or shadows) and is_lattice(planes, angle):
        return "a grid"
    is_all = lines.var() > _ALL * upright[valid].var()
    thin = np.mean(thin_detail(upright)[valid] ** 2) > _THIN * upright[valid].var()
    return "bright fibres on an empty background" if is_bright and is_all and thin else ""


def _scars(sample: Sample, planes: Array, angle: int) -> Scars | None:
    if has_short_scars(*_upright(planes, sample, angle)):
        return Scars(angle, may_be_short=True)
    windows = sample.wide if sample.complete else sample.wide[angle // 90 * _BANDS :][:_BANDS]
    bands = [
        (upright.of(without_holes(values, valid).astype(float)), upright.of_mask(valid))
        for values, valid in windows
        for upright in [Upright(values.shape, angle)]
    ]
    values, valid = map(np.vstack, zip(*bands, strict=True))
    return Scars(angle, may_be_short=False) if has_dead_columns(values, valid) else None
