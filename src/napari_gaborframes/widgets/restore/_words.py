"""A plan, in plain sentences."""

from dataclasses import replace

from ...noise._model import ChannelNoise
from ...restoration.pipeline._plan import Plan


def plan_in_words(plan: Plan, *, with_noise: bool) -> str:
    """The noise, and what the planner found in this image in particular."""
    noises = (channel.noise for channel in plan.channels)
    sentences = [noise_in_words(max(noises, key=lambda n: n.sigma))] if with_noise else []
    for choice in plan.choices:
        if choice.is_notable:
            sentences.append(f"{choice.subject[0].upper()}{choice.subject[1:]}: {choice.value}.")
    return " ".join(sentences)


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
