"""A plan, in plain sentences."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from html import escape
from typing import NamedTuple

from napari.layers import Image

from ...noise._model import ChannelNoise
from ...restoration.pipeline._plan import Plan
from ...restoration.pipeline._report import Report
from ._blurs import micrometres


class Words(NamedTuple):
    """All that a widget says of a preview or a result."""

    plan: str = ""  # in brief
    reasons: str = ""  # and in full
    checks: str = ""
    warnings: tuple[str, ...] = ()


def plan_in_words(plan: Plan, *, with_noise: bool) -> str:
    """The noise, and what the planner found in this image in particular."""
    noises = (channel.noise for channel in plan.channels)
    sentences = [noise_in_words(max(noises, key=lambda n: n.sigma))] if with_noise else []
    for choice in plan.choices:
        if choice.is_notable:
            sentences.append(f"{choice.subject[0].upper()}{choice.subject[1:]}: {choice.value}.")
    return " ".join(sentences)


def checks_in_words(reports: Mapping[Image, Report], scope: str) -> str:
    """A table of the checks of each layer's result, as Qt's rich text."""
    rows = []
    for layer, report in reports.items():
        sizes = [micrometres(layer, axis) for axis in report._layout.axes[-2:]]
        report = report._with(max(filter(None, sizes)) if all(sizes) else None)
        title = f"{scope}: {layer.name}" if len(reports) > 1 else scope
        rows.append(f'<tr><th colspan="2" align="left">{escape(title)}</th></tr>')
        rows += [
            f"<tr><td>{escape(label)}&nbsp;</td><td>{escape(text)}</td></tr>"
            for label, text in report._rows(with_choices=False)
            if not label.startswith(("Warning", "Noise"))  # those have places of their own
        ]
    return f"<table>{''.join(rows)}</table>" if rows else ""


def of_channel(warnings: Iterable[str], layer: Image, count: int) -> list[str]:
    """Among several channels, a warning names its own."""
    return [f"{layer.name}: {warning}" if count > 1 else warning for warning in warnings]


def noise_in_words(noise: ChannelNoise) -> str:
    if noise.original:
        enlargement, before = noise.original
        before = replace(before, magnitude=noise.magnitude)
        return f"The image was enlarged {enlargement.zoom:.2g} times. {noise_in_words(before)}"
    if not noise.sigma:
        return "No noise was found."
    traits = {
        "is speckle": noise.is_speckle,
        "comes from very few photons": noise.is_sparse,
        "grows with brightness, as photon noise does": noise.is_of_photons
        and not (noise.is_speckle or noise.is_sparse),
        "differs from place to place": noise.unevenness,
        "is smeared over neighbouring pixels": noise.spectrum is not None,
    }
    kind = ", and ".join(trait for trait, holds in traits.items() if holds)
    sentence = f"The noise is about ±{float(f'{noise.sigma * noise.magnitude:.2g}'):g} grey levels"
    sentence += f". It {kind}." if kind else "."
    if noise.outliers:
        sentence += f" {100 * noise.outliers:.2g}% of the pixels are hot."
    return sentence
