"""The PSF that the options of a step describe, built once for all files that are alike."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .. import psf
from .._arrays.alerts import warn
from .._io.channels import IMMERSIONS
from .._io.stack import Stack
from ..psf._optics import MICROSCOPES
from ..psf._resample import mismatch
from .options import PINHOLED, flag

_NANOMETRES = 20  # no microscope's wavelength is below this in nm, or above it in µm
_ALIKE = 0.02  # an option and a file's own value that differ by less draw no warning
# What an option is called among a file's optics, and the digits that count.
_STATED = {
    "na": ("na", 3),
    "immersion": ("immersion_index", 3),
    "wavelength": ("emission", 4),
    "excitation": ("excitation", 4),
    "pinhole": ("pinhole", 2),
}


def stated_optics(optics: Mapping[str, Any], microscope: str) -> dict[str, float]:
    """The options that a file's optics can stand in for. Wavelengths are in nm."""
    if microscope == "two-photon":  # its PSF is that of the laser
        optics = {**optics, "emission": optics.get("excitation")}
    keys = list(_STATED)[: 5 if microscope in PINHOLED else 3]
    given = {key: optics.get(_STATED[key][0]) for key in keys}
    found = {key: round(float(n), _STATED[key][1]) for key, n in given.items() if n}
    return {k: round(1000 * n, 1) if _STATED[k][1] == 4 else n for k, n in found.items()}


def likely_immersion(na: float) -> str:
    """The medium with the lowest index that makers use for this aperture."""
    return "air" if na < 0.96 else "water" if na < 1.28 else "oil"


class Blurs:
    """Gives the arguments `psf`, `background` and `channel_axis` for each file."""

    def __init__(
        self, options: Mapping[str, Any], file: Stack | None, say: Callable[[str], None]
    ) -> None:
        self._options, self._file, self._say = options, file, say
        self._built: dict[Any, Any] = {}

    def arguments(self, stack: Stack, together: str) -> dict[str, Any]:
        space = "".join(letter for letter in together if letter in "ZYX")
        kernels, background = self._kernels(stack, space), self._options.get("background")
        is_colour, channels = "S" in stack.layout, stack.lengths.get("C", 1)
        if len(kernels) == 1 and (is_colour or len(background or [0]) == 1):
            return {"psf": kernels[0], "background": background}
        if is_colour and "estimate_psf" in self._options:
            return {"psf": dict(enumerate(kernels)), "background": background}
        if len(kernels) not in (1, channels) or "C" not in stack.layout or is_colour:
            raise ValueError(_miscount(channels, max(len(kernels), len(background or ()))))
        each = dict(enumerate(kernels * (channels // len(kernels))))
        return {"psf": each, "background": background, "channel_axis": stack.layout.index("C")}

    def _kernels(self, stack: Stack, space: str) -> list[Any]:
        """One, or one for each channel."""
        options = self._options
        if sigmas := options.get("gaussian"):
            return [psf.gaussian(sigmas if len(sigmas) > 1 else sigmas[0])]
        if "disk" in options:
            return [psf.disk(options["disk"])]
        if "motion" in options:
            return [psf.motion(*options["motion"])]
        voxel, channels = self._voxel(stack, space), stack.lengths.get("C", 1)
        if "microscope" in options:
            return self._computed(stack, space, voxel)
        if self._file is not None:
            return self._measured(self._file, channels, space, voxel)
        if options["estimate_psf"] is True:
            return _estimated(stack, space)
        if (key := (space, channels, stack.lengths.get("S"), voxel)) not in self._built:
            self._built[key] = _estimated(stack, space)
            self._say("PSF: estimated from the next file, for all that are like it")
        return list(self._built[key])

    def _measured(
        self, file: Stack, channels: int, space: str, voxel: tuple[float | None, ...]
    ) -> list[Any]:
        if (key := (space, channels)) not in self._built:
            parts, stains = [np.asarray(file.data)], file.lengths.get("C", 1)
            # Slices are often saved as channels, so C counts only if it matches the image's.
            if 1 < stains == channels and parts[0].squeeze().ndim > len(space):
                parts = list(np.moveaxis(parts[0], file.layout.index("C"), 0))
            if "beads" in self._options:
                kernels = [psf.from_beads(part.squeeze()) for part in parts]
                parts = [k[len(k) // 2] if k.ndim > len(space) else k for k in kernels]
            self._built[key] = parts
        parts = self._built[key]
        found = mismatch(_stated(file, space[-parts[0].ndim :]), voxel[-parts[0].ndim :])
        if found is None:
            return list(parts)
        if not found.is_credible:
            warn(found.words)
            return list(parts)
        self._say(found.words)
        others = (1,) * (parts[0].ndim - len(space))
        return [psf.resample(k, others + found.spacing, others + found.new_spacing) for k in parts]

    def _computed(self, stack: Stack, space: str, voxel: tuple[float | None, ...]) -> list[Any]:
        order = "".join(sorted(space, key="ZYX".index))
        channels = stack.lengths.get("C", 1)
        every = [self._optics(stack, channel, channels) for channel in range(channels)]
        if not all(voxel):
            raise ValueError(
                f"its voxel size is not known. Give --voxel-size {' '.join(order)}, in µm."
            )
        sizes = tuple(voxel[space.index(letter)] for letter in order)
        extent, kernels = tuple(stack.lengths[letter] for letter in order), []
        for optics in every if any(each != every[0] for each in every) else every[:1]:
            if (key := (*optics.items(), sizes, extent)) not in self._built:
                self._built[key] = self._kernel(optics, sizes, extent)
            kernels.append(self._built[key].transpose([order.index(letter) for letter in space]))
        return kernels

    def _optics(self, stack: Stack, channel: int, channels: int) -> dict[str, float]:
        """Those of the options, and else the file's own."""
        optics = stated_optics(stack.optics(channel), self._options["microscope"])
        for key in (key for key in _STATED if key in self._options):
            if isinstance(value := self._options[key], tuple):
                if len(value) not in (1, channels):
                    raise ValueError(_miscount(channels, len(value)))
                value = value[channel % len(value)]
                value *= 1 if key == "pinhole" or value > _NANOMETRES else 1000
            _compare(key, value, optics.get(key))
            optics[key] = value
        if missing := [flag(key) for key in ("na", "wavelength") if key not in optics]:
            raise ValueError(
                f"--microscope needs {' and '.join(missing)}, which the file does not state."
            )
        return optics

    def _kernel(self, optics: dict[str, float], voxel: Any, extent: tuple[int, ...]) -> Any:
        options, likely = self._options, likely_immersion(optics["na"])
        more = {
            "excitation": optics.get("excitation", 0) / 1000,
            "pinhole": optics.get("pinhole"),
            "thickness": options.get("sheet"),
            "sample_index": options.get("sample_index"),
            "depth": options.get("depth"),
        }
        kernel = MICROSCOPES[options["microscope"]](
            optics["na"],
            optics["wavelength"] / 1000,
            optics.get("immersion", IMMERSIONS[likely]),
            voxel,
            covering=extent,
            **{name: value for name, value in more.items() if value},
        )
        medium = optics.get("immersion", f"{likely} (assumed)")
        pinhole = f", pinhole {optics['pinhole']:g} AU" if "pinhole" in optics else ""
        self._say(
            f"PSF: {options['microscope']}, NA {optics['na']:g}, {optics['wavelength']:g} nm"
            f"{pinhole}, immersion {medium}, voxels of {' × '.join(f'{n:.3g}' for n in voxel)} µm, "
            f"shape {kernel.shape}"
        )
        return kernel

    def _voxel(self, stack: Stack, space: str) -> tuple[float | None, ...]:
        given, stated = given_voxel(self._options), _stated(stack, space)
        for letter, own in zip(space, stated, strict=True):
            _compare("voxel_size", given.get(letter), own, f" µm along {letter}")
        return tuple(given.get(letter, own) for letter, own in zip(space, stated, strict=True))


def given_voxel(options: Mapping[str, Any]) -> dict[str, float]:
    return dict(zip("XYZ", options.get("voxel_size", ())[::-1], strict=False))


def _compare(key: str, given: float | None, own: float | None, unit: str = "") -> None:
    if given and own and abs(given / own - 1) > _ALIKE:
        warn(f"{flag(key)} is {given:g}{unit}, and is used, though the file states {own:g}.")


def _estimated(stack: Stack, space: str) -> list[Any]:
    channels = next((stack.layout.index(a) for a in "SC" if a in stack.layout), None)
    found = psf.estimate(stack.data, channel_axis=channels, axes=[*map(stack.layout.index, space)])
    return [found] if channels is None else list(found.values())


def _miscount(channels: int, described: int) -> str:
    return (
        f"it has {channels} stains along C, but the options describe {described}. "
        "Give one value, or one for each."
    )


def _stated(stack: Stack, space: str) -> tuple[float | None, ...]:
    return tuple((stack.micrometres(letter) or [None])[0] for letter in space)
