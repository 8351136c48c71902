"""The PSF that the Deblur widget describes: as a value, as code and as a recipe's options."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image

from ..._batch.blurs import stated_optics
from ..._batch.options import PINHOLED
from ..._io.stack import Stack
from ...psf._optics import MICROSCOPES
from ...psf._resample import mismatch
from ..core._calls import Call, Deferred, data_of
from ..core._layers import pixels
from ..core._model import Settings
from ._alpha import colours_of
from ._chain import file_of

_OPTICS = ("aperture", "wavelength", "immersion", "pixel", "step", "sample_index", "depth")
NEEDS = {
    "gaussian": ("size",),
    "disk": ("size",),
    "motion": ("size", "angle"),
    **dict.fromkeys(MICROSCOPES, _OPTICS),
    **dict.fromkeys(PINHOLED, (*_OPTICS, "excitation", "pinhole")),
    "light-sheet": (*_OPTICS, "sheet"),
    "from a layer": ("psf_layer",),
    "from beads": ("psf_layer",),
    "estimate": (),
}
# The fields that take a number for each channel: their limits, and what to enter.
_LISTS = {
    "wavelength": (100, 5000, "a wavelength in nm, such as 520"),
    "excitation": (100, 5000, "an excitation in nm, such as 488"),
    "pinhole": (1e-3, 1e3, "a pinhole in Airy units, such as 1"),
}


def blur(
    settings: Settings, layer: Image, group: Sequence[Image], space: tuple[int, ...]
) -> tuple[Deferred, int | None]:
    """The PSF along these axes. If each stain has its own, also the axis of those."""
    options, stains = settings.options, settings.roles.axis("C")
    kind, size = options["blur"], options["size"]
    if "psf_layer" in NEEDS[kind]:
        psf = _resampled(options["psf_layer"], kind == "from beads", layer, space)
        voxel = [micrometres(layer, axis) for axis in space]
        return replace(psf, options={**psf.options, **_voxel_option(layer, voxel)}), None
    if kind in MICROSCOPES:
        return _computed(settings, layer, group, space)
    if kind == "estimate":
        channels = -1 if layer.rgb else stains
        call = Call("psf.estimate", image=colours_of(layer), channel_axis=channels, axes=space)
        return Deferred(call, call.code(), {"estimate_psf": True}), channels
    given: Any = size
    if kind == "gaussian":
        steps = [micrometres(layer, axis) or abs(float(layer.scale[axis])) for axis in space]
        sigmas = tuple(float(f"{size * steps[-1] / each:.6g}") for each in steps)
        call, given = Call("psf.gaussian", sigma=sigmas), [sigmas[n] for n in np.argsort(space)]
    elif kind == "disk":
        call = Call("psf.disk", radius=size)
    else:
        call, given = (
            Call("psf.motion", length=size, angle=options["angle"]),
            (size, options["angle"]),
        )
    return Deferred(call, call.code(), {kind: given}), None


def micrometres(layer: Image, axis: int) -> float | None:
    size = abs(layer.scale[axis]) * layer.units[axis]
    return float(f"{size.m_as('um'):.15g}") if size.check("[length]") else None


def voxel_of(settings: Settings, layer: Image, space: tuple[int, ...]) -> tuple[float | None, ...]:
    """In µm: what was typed, and else the layer's scale."""
    typed = [settings.options[name] for name in ("step", "pixel", "pixel")][-len(space) :]
    each = zip(space, typed, strict=True)
    return tuple(round(size / 1000, 9) or micrometres(layer, axis) for axis, size in each)


def optics_of(layers: Sequence[Image], microscope: str) -> dict[str, list[float]]:
    """What the file states for all of these channels, by the names of a recipe's options."""
    each = [stated_optics(x.metadata.get("optics") or {}, microscope) for x in layers]
    return {key: [own[key] for own in each] for key in each[0] if all(key in own for own in each)}


def _voxel_option(layer: Image, voxel: Sequence[float | None]) -> dict[str, Any]:
    """What the file stated is left to each file."""
    stated = layer.metadata.get("voxel_size") or {}
    pairs = zip("ZYX"[-len(voxel) :], voxel, strict=True)
    is_own = all(math.isclose(size or 0, stated.get(a, 0), rel_tol=1e-6) for a, size in pairs)
    known = voxel if all(voxel) else voxel[-2:]
    return {"voxel_size": known} if all(known) and not is_own else {}


def _resampled(source: Any, beads: bool, layer: Image, space: tuple[int, ...]) -> Deferred:
    if not isinstance(source, Image):
        raise ValueError("Open the PSF, or the picture of beads, as a layer of its own.")
    psf, shared = _measured(source, beads, len(space)), min(source.ndim, len(space))
    own = [micrometres(source, axis) for axis in range(-shared, 0)]
    if (found := mismatch(own, [micrometres(layer, axis) for axis in space[-shared:]])) is None:
        return psf
    if not found.is_credible:
        return replace(psf, remark=found.words)
    others = () if beads else (1,) * (source.ndim - shared)
    spacings = {"spacing": others + found.spacing, "new_spacing": others + found.new_spacing}
    call = Call("psf.resample", psf=psf, **spacings)
    return Deferred(call, call.code(), psf.options, found.words)


def _measured(layer: Image, beads: bool, ndim: int) -> Deferred:
    data, role, letters = data_of(layer), "beads" if beads else "psf", "CTZYX"[-layer.ndim :]
    sizes = {a: micrometres(layer, -n) for n, a in enumerate(letters[:-4:-1], 1)}
    stack = Stack(pixels(layer), letters, {a: (size, "µm") for a, size in sizes.items() if size})
    options = {role: Deferred(partial(file_of, role, stack, layer.source.path))}
    if not beads:
        return replace(data, options=options)
    call = Call("psf.from_beads", stack=data)
    if layer.ndim <= ndim:
        return Deferred(call, call.code(), options)
    code = f"(lambda psf: psf[len(psf) // 2])({call.code()})"
    return Deferred(lambda: (psf := call())[len(psf) // 2], code, options)


def _computed(
    settings: Settings, layer: Image, group: Sequence[Image], space: tuple[int, ...]
) -> tuple[Deferred, int | None]:
    options, stains, shape = settings.options, settings.roles.axis("C"), pixels(layer).shape
    kind, voxel = options["blur"], voxel_of(settings, layer, space)
    if not all(voxel):
        raise ValueError("Enter the voxel size, since the layer has none.")
    # With stains along an axis, one layer stands for each of them.
    sources = group if stains is None else [layer] * shape[stains]
    stated = optics_of(sources, kind)
    typed = {"na": options["aperture"], "immersion": options["immersion"]}
    optics = {key: [round(value, 3)] * len(sources) for key, value in typed.items()}
    for key in (key for key in _LISTS if key in NEEDS[kind]):
        if values := _listed(key, options[key], len(sources), stated.get(key)):
            optics[key] = values

    shared = {"sheet": options["sheet"]} if "sheet" in NEEDS[kind] else {}
    if options["sample_index"] > 1:
        shared |= {"sample_index": options["sample_index"], "depth": options["depth"]}
    recipe = {"microscope": kind, **shared, **_voxel_option(layer, voxel)}
    chosen = [group.index(x) for x in settings.layers] if stains is None else range(len(sources))
    for key, values in optics.items():
        if stains is not None or values != stated.get(key):  # else it is left to each file
            own = [values[c] for c in chosen]
            recipe[key] = own if len(set(own)) > 1 else own[0]

    def call_for(c: int) -> Call:
        own = {k: v[c] if k == "pinhole" else v[c] / 1000 for k, v in optics.items() if k in _LISTS}
        return Call(
            f"psf.{MICROSCOPES[kind].__name__}",
            numerical_aperture=optics["na"][c],
            refractive_index=optics["immersion"][c],
            **own,
            voxel_size=voxel,
            covering=tuple(int(shape[axis]) for axis in space),
            **{"thickness" if key == "sheet" else key: value for key, value in shared.items()},
        )

    calls = [call_for(c) for c in ([group.index(layer)] if stains is None else chosen)]
    if len({call.code() for call in calls}) == 1:
        return Deferred(calls[0], calls[0].code(), recipe), None
    code = "{" + ", ".join(f"{c}: {call.code()}" for c, call in enumerate(calls)) + "}"
    return Deferred(lambda: {c: call() for c, call in enumerate(calls)}, code, recipe), stains


def _listed(key: str, text: str, channels: int, stated: list[float] | None) -> list[float] | None:
    """A number for each channel. An empty field stands for the file's own, as in a recipe."""
    least, most, wanted = _LISTS[key]
    try:
        numbers = [float(word) for word in text.replace(",", " ").replace(";", " ").split()]
    except ValueError:
        numbers = [math.nan]
    if not numbers and (stated or key != "wavelength"):
        return stated
    if len(numbers) not in (1, channels) or not all(least <= n <= most for n in numbers):
        each = f", or one for each of the {channels} channels" if channels > 1 else ""
        raise ValueError(f"Enter {wanted}{each}.")
    return numbers * (channels // len(numbers))
