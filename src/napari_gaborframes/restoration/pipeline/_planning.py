"""Making the plan of a scene: its noise, its defects, a solver for each channel, and the groups."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ..._arrays.magnitude import divided, magnitudes_of
from ..._arrays.source import Piece
from ...noise._find import doubts_about, find_noise
from ...noise._model import ChannelNoise
from ...noise._sigma import of_map
from ...noise.defects._detector import Defects
from ._channels import ChannelGroup, group_channels, mixing_of
from ._plan import ChannelPlan, GroupPlan, Plan, name_channels, stack_masks
from ._planner import Choice, Decision, Planner, Sample

_MEASURED = "that is what the data show"
_MARK = "it lies far from all other values"
_PADDING = "regions of that value end more sharply than the blur allows"
_SCATTERED = (
    "Most neighbours of the known pixels are missing, so the result leans on a rough guess at "
    "them, and can be worse than the data. inpaint, with sigma, is made for such data."
)
_NEIGHBOURHOOD, _LEAST_KNOWN = 5, 0.45  # its side in pixels, and the share of it
_MEDIAN_SAMPLE = 4096
_WIDEST_RANGE = 1e12  # in units: beyond this, float32 energies overflow


def make_plan(
    planner: Planner,
    patches: Piece,
    wide: Sequence[Piece],
    given: Sequence[ChannelNoise] | None,
    job: Job,
    *,
    complete: bool,
) -> Plan:
    """`patches` has the shape (channel, patch, ...). If it is `complete`, it is the whole scene."""
    magnitudes = magnitudes_of(patches)
    patches, wide = divided(patches, magnitudes), [divided(each, magnitudes) for each in wide]
    noise, source = _noise(patches, given, magnitudes)
    known, maps = (
        _masks_of(patches),
        [None] * len(noise) if patches.sigma is None else patches.sigma,
    )
    samples = [
        Sample(
            channel=c,
            values=values,
            valid=known[c],
            noise=noise[c],
            deviations=maps[c],
            complete=complete,
        )
        for c, values in enumerate(patches.values)
    ]
    defects, defect_choices = zip(
        *(_plan_defects(planner, sample) for sample in samples), strict=True
    )
    # Hot pixels would spoil the contrast, and the likeness of channels. If the noise has none and
    # there is no contrast to measure, looking for them is not worth its time.
    thorough = planner.needs_contrast or any(each.outliers for each in noise)
    samples = [
        _without_defects(
            sample, each if thorough else Defects(no_data=each.no_data, borders=each.borders), wide
        )
        for sample, each in zip(samples, defects, strict=True)
    ]
    valid = stack_masks([s.valid for s in samples], patches.values.shape[1:], default=True)

    decisions = [planner.decide(sample, job.silent()) for sample in samples]
    samples = [
        replace(s, noise=d.noise or s.noise) for s, d in zip(samples, decisions, strict=True)
    ]
    kinds = [None if decision.alone else type(decision.solver) for decision in decisions]
    choices = list(defect_choices)
    for c, decision in enumerate(decisions) if planner.models_noise else ():
        reason = source if decision.noise in (None, noise[c]) else _MEASURED
        choices[c] = (Choice("noise", str(samples[c].noise), reason), *choices[c])
    groups = [
        _plan_group(group, samples, defects, decisions, choices, planner.needs_contrast)
        for group in group_channels(patches.values, valid, [s.noise for s in samples], kinds)
    ]
    warnings = [warning for decision in decisions for warning in decision.warnings]
    if planner.strength and given is None:
        warnings += doubts_about([sample.noise for sample in samples])
    if planner.strength and planner.models_noise and not planner.fills_holes:
        warnings += [_SCATTERED for mask in known if _is_scattered(mask)]
    return Plan(
        groups=tuple(groups),
        strength=planner.strength,
        fills_holes=planner.fills_holes,
        nonnegative=planner.nonnegative,
        models_noise=planner.models_noise,
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _noise(
    patches: Piece, given: Sequence[ChannelNoise] | None, magnitudes: list[float]
) -> tuple[list[ChannelNoise], str]:
    """The noise of each channel, and where it is from."""
    if patches.sigma is not None:
        maps = zip(patches.sigma, magnitudes, strict=True)
        return [replace(of_map(each), magnitude=m) for each, m in maps], "sigma is a map of it"
    if given is not None:
        return list(map(ChannelNoise.at_magnitude, given, magnitudes)), "sigma is set to that"
    return find_noise(patches, magnitudes), _MEASURED


def _masks_of(piece: Piece) -> list[Array | None]:
    return [None] * len(piece.values) if piece.known is None else list(piece.known)


def _is_scattered(known: Array | None) -> bool:
    """Whether the known pixels of these patches lie mostly among holes."""
    if known is None or not 0 < known.mean() < _LEAST_KNOWN:
        return False
    around = ndimage.uniform_filter(known, _NEIGHBOURHOOD, np.float32, axes=range(1, known.ndim))
    return bool(around[known].mean() < _LEAST_KNOWN)


def _plan_defects(planner: Planner, sample: Sample) -> tuple[Defects, tuple[Choice, ...]]:
    defects, choices = planner.detect(sample)
    defects = defects.fitted(sample.values, sample.valid, sample.noise, complete=sample.complete)
    marks = [
        Choice("no-data value", sample.spell(mark), _MARK, is_notable=True)
        for mark in defects.no_data.marks
    ]
    paddings = [
        Choice("padding", sample.spell(level), _PADDING, is_notable=True)
        for level in (defects.padding.levels if defects.padding else ())
    ]
    return defects, (*marks, *choices, *paddings)


def _without_defects(sample: Sample, defects: Defects, wide: Sequence[Piece]) -> Sample:
    def valid(values: Array, known: Array | None) -> Array | None:
        return defects.find(values, known, sample.noise).valid

    masks, c = list(map(valid, sample.values, sample.masks())), sample.channel
    windows = [(piece.values[c], valid(piece.values[c], _masks_of(piece)[c])) for piece in wide]
    return replace(
        sample,
        valid=stack_masks(masks, sample.values.shape[1:], default=True),
        wide=((sample.values[0], masks[0]),) if sample.complete else tuple(windows),
    )


def _plan_group(
    group: ChannelGroup,
    samples: Sequence[Sample],
    defects: Sequence[Defects],
    decisions: Sequence[Decision],
    choices: Sequence[tuple[Choice, ...]],
    needs_contrast: bool,
) -> GroupPlan:
    members = [samples[c] for c in group.channels]
    values = [member.valid_values for member in members]
    offsets, spans = np.transpose([_locate(each) for each in values])
    # In units of their noise, the channels of a group can be mixed.
    sigmas = np.array([member.noise.sigma for member in members])
    units = sigmas if sigmas.all() else np.where(spans > 0, spans, 1)
    units = units * max(1, (spans / units / _WIDEST_RANGE).max())
    contrast = None
    if needs_contrast:
        variances = [each.var(dtype=float) if each.size else 0 for each in values] / units**2
        contrast = float(np.mean(variances)) ** 0.5
    finest, shared = max((decisions[c] for c in group.channels), key=_caution), []
    own = {c: max(decisions[c], finest, key=_caution) for c in group.channels}
    if finest.scale < 1:
        value, reason = f"{finest.scale:.0%}, but for sharp details", "all finer detail is noise"
        shared.append(Choice("working scale", value, reason))
    if len(members) > 1:
        together = f"{name_channels(group.channels)} together"
        shared.append(Choice("group", together, "their fine detail is strongly correlated"))
    channels = [
        ChannelPlan(
            index=c,
            noise=samples[c].noise,
            defects=defects[c],
            saturation=decisions[c].saturation,
            floor=decisions[c].floor,
            offset=offset,
            unit=unit,
            choices=(*choices[c], *shared, *own[c].choices),
        )
        for c, offset, unit in zip(group.channels, offsets.tolist(), units.tolist(), strict=True)
    ]
    return GroupPlan(
        channels=tuple(channels),
        solver=finest.solver,
        keeps_valid=finest.keeps_valid,
        is_series=finest.is_series,
        contrast=contrast,
        mixing=mixing_of(group, members, units),
    )


def _caution(decision: Decision) -> tuple[bool, float]:
    """Channels that share a solver take the one that assumes least."""
    return not decision.is_series, decision.scale


def _locate(values: Array) -> tuple[float, float]:
    """A typical value, which outliers do not move, and the range of values."""
    if not values.size:
        return 0.0, 0.0
    sample = values.flat[:: values.size // _MEDIAN_SAMPLE | 1]
    middle = np.partition(sample, len(sample) // 2)[len(sample) // 2]
    return float(middle), float(values.max()) - float(values.min())
