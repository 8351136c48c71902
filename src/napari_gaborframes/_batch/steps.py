"""From a step and an image to the call of a verb."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays.source import as_dask, is_lazy
from .._io.formats import read
from .._io.stack import Stack
from ..noise._sigma import Noise
from ..restoration.deblurring._deblur import prepare_deblur
from ..restoration.denoising._denoise import prepare_denoise
from ..restoration.destriping._destripe import prepare_destripe
from ..restoration.inpainting._inpaint import prepare_inpaint
from ..restoration.pipeline._restoration import Restoration
from ..restoration.separating._separate import prepare_separate
from .blurs import Blurs
from .options import CAMERA, File, flag
from .recipe import Step

_PREPARE: dict[str, Callable[..., Restoration]] = {
    "denoise": prepare_denoise,
    "deblur": prepare_deblur,
    "destripe": prepare_destripe,
    "inpaint": prepare_inpaint,
    "separate": prepare_separate,
}
_PASSED_ON = ("sigma", "strength", "method", "frame", "outliers", "angle")


@dataclass(frozen=True)
class Part:
    """What a step works on: the channels that it names, without alpha."""

    whole: Stack
    image: Any  # all of it, in the form that computes
    channels: tuple[int, ...] | None

    @classmethod
    def of(cls, whole: Stack, image: Any, channels: tuple[int, ...] | None) -> "Part":
        count = whole.lengths.get("C", 1)
        if channels and max(channels) >= count:
            raise ValueError(
                f"--channels names {max(channels)}, but it has {count}, counted from 0."
            )
        return cls(whole, image, channels if "C" in whole.layout else None)

    @property
    def stack(self) -> Stack:
        stack = replace(self.whole, data=self._without_alpha, blank=None)
        if self.channels is None:
            return stack
        data = stack.data[*self._before("C"), list(self.channels)]
        return replace(stack, data=data, channels=tuple(map(self.whole.channel, self.channels)))

    def completed(self, result: Any) -> Any:
        """The result, with all that the step left alone."""
        if self.channels is not None:
            rest, before = self._without_alpha.astype(result.dtype), self._before("C")
            each = [
                result[*before, self.channels.index(c)] if c in self.channels else rest[*before, c]
                for c in range(self.whole.lengths["C"])
            ]
            result = np.stack(each, len(before))
        if self.whole.alpha:
            before = self._before("S")
            result = np.concatenate([result, self.image[*before, -1:]], len(before))
        return result

    @property
    def _without_alpha(self) -> Any:
        return self.image[*self._before("S"), :-1] if self.whole.alpha else self.image

    def _before(self, letter: str) -> tuple[slice, ...]:
        return (slice(None),) * self.whole.layout.index(letter)


class Stage:
    """A step that has read its files, and is ready for any number of images."""

    def __init__(self, step: Step, say: Callable[[str], None]) -> None:
        self.step, options = step, step.options
        self._shared = {key: options[key] for key in _PASSED_ON if key in options}
        if "gain" in options:
            self._shared["sigma"] = Noise.from_camera(*(options[key] for key in CAMERA))
        self._file = next((_read(*item) for item in step.files.items()), None)
        self._blurs = Blurs(options, self._file, say) if step.verb == "deblur" else None

    def laid_out(self, stack: Stack) -> tuple[Stack, str]:
        """A layout may leave out the C of a file that names it, as a viewer's layers do."""
        layout = self.step.options.get("layout")
        if layout and "C" in set(stack.layout) - set(layout) and len(layout) < stack.data.ndim:
            at = stack.layout.index("C")
            layout = f"{layout[:at]}C{layout[at:]}"
        stack, origin = stack.laid_out(layout)
        return replace(stack, alpha=stack.alpha and "S" in stack.layout), origin

    def part(
        self, stack: Stack, dtype: np.dtype[Any], channels: tuple[int, ...] | None, *, lazy: bool
    ) -> Part:
        """`dtype` is that of the result."""
        image = stack.masked()
        image = as_dask(image) if lazy or is_lazy(image) else image
        if dtype.kind in "iu" and dtype.itemsize > 2:  # float32 would round them
            image = image.astype(np.float64)
        return Part.of(stack, image, channels)

    def together(self, stack: Stack) -> str:
        usual = "YX" if self.step.verb == "destripe" else None
        return stack.together(self.step.options.get("axes", usual))

    def restoration(self, stack: Stack) -> Restoration:
        together = self.together(stack)
        colour = stack.layout.index("S") if "S" in stack.layout else None
        arguments = {"channel_axis": colour, **self._shared}
        if self._blurs:
            arguments |= self._blurs.arguments(stack, together)
        elif self._file:
            arguments["mask"] = _mask(self._file, stack)
        axes = tuple(map(stack.layout.index, together))
        return _PREPARE[self.step.verb](stack.data, **arguments, axes=axes)


def _read(key: str, file: File) -> Stack:
    try:
        stack, *others = read(file.path)
        if others:
            raise ValueError(f"it holds {1 + len(others)} images.")
        return stack
    except Exception as error:
        raise ValueError(f"cannot read {flag(key)} {file.path}: {error}") from error


def _mask(mask: Stack, image: Stack) -> Any:
    """Its axes go by their names if they fit those of the image, and else by their places."""
    if mask.layout and "S" not in mask.layout and mask.lengths.items() <= image.lengths.items():
        data = mask.ordered([letter for letter in image.layout if letter in mask.layout]).array
        return data.reshape([mask.lengths.get(letter, 1) for letter in image.layout])
    if "S" not in image.layout or mask.data.ndim < len(image.layout):
        return mask.data
    # One that was saved as RGB marks a pixel in any channel but alpha.
    return np.moveaxis(np.asarray(mask.data), image.layout.index("S"), -1)[..., :3].any(axis=-1)
