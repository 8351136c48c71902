"""The PSF that the options of the Deblur widget describe: as a value, as code and as flags."""

from dataclasses import replace
from typing import Any

from napari.layers import Image

from ...psf._optics import MICROSCOPES
from ...psf._resample import mismatch
from ..core._calls import Call, Deferred, data_of
from ..core._layers import pixels
from ..core._model import Settings

_OPTICS = ("aperture", "wavelength", "immersion", "pixel", "step")
NEEDS = {
    "gaussian": ("size",),
    "disk": ("size",),
    "motion": ("size", "angle"),
    **dict.fromkeys(MICROSCOPES, _OPTICS),
    "light-sheet": (*_OPTICS, "sheet"),
    "from a layer": ("psf_layer",),
    "from beads": ("psf_layer",),
    "estimate": (),
}


def blur(settings: Settings, layer: Image, space: tuple[int, ...]) -> tuple[Deferred, int | None]:
    """The PSF along these axes. If each stain has its own, also the axis of those."""
    options, stains = settings.options, settings.roles.axis("C")
    kind, size = options["blur"], options["size"]
    if "psf_layer" in NEEDS[kind]:
        return _resampled(options["psf_layer"], kind == "from beads", layer, space), None
    if kind in MICROSCOPES:
        return _computed(settings, layer, space)
    flags: tuple[Any, ...] = ()
    if kind == "estimate":
        channels = -1 if layer.rgb else stains
        call = Call("psf.estimate", image=data_of(layer), channel_axis=channels, axes=space)
        return Deferred(call, call.code(), ("--estimate-psf",)), channels
    if kind == "gaussian":
        voxel = [micrometres(layer, axis) or abs(float(layer.scale[axis])) for axis in space]
        sigmas = tuple(size * (voxel[-1] / each) for each in voxel)
        call, flags = Call("psf.gaussian", sigma=sigmas), ("--gaussian", *sigmas)
    elif kind == "disk":
        call = Call("psf.disk", radius=size)
    else:
        call = Call("psf.motion", length=size, angle=options["angle"])
    return Deferred(call, call.code(), flags), None


def micrometres(layer: Image, axis: int) -> float | None:
    size = abs(layer.scale[axis]) * layer.units[axis]
    return float(size.m_as("um")) if size.check("[length]") else None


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
    return Deferred(call, call.code(), psf.flags, found.words)


def _measured(layer: Image, beads: bool, ndim: int) -> Deferred:
    data, path = data_of(layer), layer.source.path or "FILE"
    if not beads:
        return Deferred(data.make, data.code, ("--psf", path))
    call = Call("psf.from_beads", stack=data)
    if layer.ndim <= ndim:
        return Deferred(call, call.code(), ("--beads", path))
    code = f"(lambda psf: psf[len(psf) // 2])({call.code()})"
    return Deferred(lambda: (psf := call())[len(psf) // 2], code, ("--beads", path))


def _computed(
    settings: Settings, layer: Image, space: tuple[int, ...]
) -> tuple[Deferred, int | None]:
    options, stains, shape = settings.options, settings.roles.axis("C"), pixels(layer).shape
    kind, typed = options["blur"], (options["step"], options["pixel"], options["pixel"])
    voxel = tuple(
        micrometres(layer, axis) or size / 1000
        for axis, size in zip(space, typed[-len(space) :], strict=True)
    )
    if not all(voxel):
        raise ValueError("Enter the voxel size, since the layer has none.")
    count = len(settings.layers) if stains is None else shape[stains]
    lights = _wavelengths(options["wavelength"], count)
    optics = {
        "numerical_aperture": options["aperture"],
        "refractive_index": options["immersion"],
        "voxel_size": voxel,
        "covering": tuple(int(shape[axis]) for axis in space),
    }
    flags = ["--microscope", kind, "--na", options["aperture"], "--wavelength", *lights]
    flags += ["--immersion", options["immersion"], "--voxel-size", *voxel]
    if options["sample_index"] > 1:
        optics |= {"sample_index": options["sample_index"], "depth": options["depth"]}
        flags += ["--sample-index", options["sample_index"], "--depth", options["depth"]]
    if "sheet" in NEEDS[kind]:
        optics["thickness"] = options["sheet"]
        flags += ["--sheet", options["sheet"]]
    function = f"psf.{MICROSCOPES[kind].__name__}"
    calls = [Call(function, wavelength=light / 1000, **optics) for light in lights]
    if stains is None or len(calls) == 1:
        call = calls[settings.layers.index(layer) % len(calls)]
        return Deferred(call, call.code(), tuple(flags)), None
    code = "{" + ", ".join(f"{c}: {call.code()}" for c, call in enumerate(calls)) + "}"
    return Deferred(lambda: {c: call() for c, call in enumerate(calls)}, code, tuple(flags)), stains


def _wavelengths(text: str, channels: int) -> list[float]:
    try:
        lights = [float(word) for word in text.replace(",", " ").replace(";", " ").split()]
    except ValueError:
        lights = []
    if len(lights) not in (1, channels) or not all(100 <= light <= 5000 for light in lights):
        each = f", or one for each of the {channels} channels" if channels > 1 else ""
        raise ValueError(f"Enter a wavelength in nm, such as 520{each}.")
    return lights
