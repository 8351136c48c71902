"""The PSF that the flags of `deblur` describe, built once for all files that are alike."""

from argparse import Namespace
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import psf
from .._arrays.alerts import warn
from .._io.stack import Stack
from ..psf._optics import IMMERSIONS, MICROSCOPES
from ..psf._resample import mismatch

_OPTICS = ("na", "wavelength", "immersion", "sample_index", "depth", "sheet", "voxel_size")
_NANOMETRES = 20  # no microscope's wavelength is below this in nm, or above it in µm


class Blurs:
    """Gives the arguments `psf`, `background` and `channel_axis` for each file."""

    def __init__(self, options: Namespace, file: Stack | None, say: Callable[[str], None]) -> None:
        self._options, self._file, self._say = options, file, say
        self._built: dict[Any, list[Any]] = {}
        given = [name for name in _OPTICS if getattr(options, name) is not None]
        if given and not options.microscope:
            raise ValueError(f"--{given[0].replace('_', '-')} needs --microscope.")
        if options.microscope and not (options.na and options.wavelength):
            raise ValueError("--microscope needs --na and --wavelength.")
        if (options.microscope == "light-sheet") != (options.sheet is not None):
            raise ValueError("--microscope light-sheet and --sheet need each other.")

    def arguments(self, stack: Stack, together: str) -> dict[str, Any]:
        options, lengths = self._options, stack.lengths
        space = "".join(letter for letter in together if letter in "ZYX")
        extent, channels = tuple(lengths[letter] for letter in space), lengths.get("C", 1)
        voxel = self._voxel(stack, space) if options.microscope else _stated(stack, space)
        key = space, channels, voxel, options.microscope and extent
        if key not in self._built:
            self._built[key] = self._build(stack, space, extent, voxel)
        kernels, background = self._built[key], options.background
        if len(kernels) == len(background or [0]) == 1 or (len(kernels) == 1 and "S" in lengths):
            return {"psf": kernels[0], "background": background}
        if len(kernels) not in (1, channels) or "C" not in lengths or "S" in lengths:
            raise ValueError(
                f"it has {channels} stains along C, but the flags describe "
                f"{max(len(kernels), len(background or ()))}. Give one value, or one for each."
            )
        each = dict(enumerate(kernels * (channels // len(kernels))))
        return {"psf": each, "background": background, "channel_axis": stack.layout.index("C")}

    def _build(
        self, stack: Stack, space: str, extent: tuple[int, ...], voxel: tuple[float | None, ...]
    ) -> list[Any]:
        """One kernel, or one for each stain."""
        options, stains = self._options, "C" in stack.layout and "S" not in stack.layout
        if sigmas := options.gaussian:
            return [psf.gaussian(sigmas if len(sigmas) > 1 else sigmas[0])]
        if self._file is not None:
            return self._measured(self._file, stack, space)
        if options.microscope:
            return [self._computed(w, voxel, extent) for w in options.wavelength]
        found = psf.estimate(
            stack.data,
            channel_axis=stack.layout.index("C") if stains else None,
            axes=[stack.layout.index(letter) for letter in space],
        )
        self._say("PSF: estimated from the next file, for all that are like it")
        return list(found.values()) if stains else [found]

    def _measured(self, file: Stack, stack: Stack, space: str) -> list[Any]:
        parts, stains = [np.asarray(file.data)], file.lengths.get("C", 1)
        # Slices are often saved as channels, so C counts only if it matches the image's.
        if stains == stack.lengths.get("C") and parts[0].squeeze().ndim > len(space) and stains > 1:
            parts = list(np.moveaxis(parts[0], file.layout.index("C"), 0))
        if self._options.beads:
            kernels = [psf.from_beads(part.squeeze()) for part in parts]
            parts = [k[len(k) // 2] if k.ndim > len(space) else k for k in kernels]
        found = mismatch(*(_stated(each, space[-parts[0].ndim :]) for each in (file, stack)))
        if found is None:
            return parts
        if not found.is_credible:
            warn(found.words)
            return parts
        self._say(found.words)
        others = (1,) * (parts[0].ndim - len(space))
        return [psf.resample(k, others + found.spacing, others + found.new_spacing) for k in parts]

    def _computed(self, wavelength: float, voxel: Any, extent: tuple[int, ...]) -> Any:
        options = self._options
        wavelength /= 1000 if wavelength > _NANOMETRES else 1
        # The medium with the lowest index that makers use for this aperture.
        likely = "air" if options.na < 0.96 else "water" if options.na < 1.28 else "oil"
        index = options.immersion or IMMERSIONS[likely]
        kernel = MICROSCOPES[options.microscope](
            options.na,
            wavelength,
            index,
            voxel,
            sample_index=options.sample_index,
            depth=options.depth or 0,
            covering=extent,
            **({"thickness": options.sheet} if options.sheet else {}),
        )
        medium = index if options.immersion else f"{likely} (assumed; see --immersion)"
        self._say(
            f"PSF: {options.microscope}, NA {options.na:g}, {1000 * wavelength:g} nm, "
            f"immersion {medium}, voxels of {_spell(voxel)} µm, shape {kernel.shape}"
        )
        return kernel

    def _voxel(self, stack: Stack, space: str) -> tuple[float, ...]:
        sizes = self._options.voxel_size or stack.micrometres(space)
        if not sizes or not len(space) <= len(sizes) <= 3:
            raise ValueError(
                f"its voxel size is not known. Give --voxel-size {' '.join(space)}, in µm."
            )
        return tuple(sizes[-len(space) :])


def _stated(stack: Stack, space: str) -> tuple[float | None, ...]:
    return tuple((stack.micrometres(letter) or [None])[0] for letter in space)


def _spell(sizes: tuple[float, ...]) -> str:
    return " × ".join(f"{size:.3g}" for size in sizes)
