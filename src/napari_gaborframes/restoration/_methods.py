"""The methods that have a name. The widgets take their choices from this table."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

from .._arrays.checks import choice
from ..frames._frame import Frame
from ..frames._gabor import GaborFrame
from ..frames._named import as_frame
from ._shrinkage import Rule, threshold, wiener


@dataclass(frozen=True)
class Recipe:
    """How one task is done."""

    rule: Rule
    frame: Frame
    data_weight: float  # how far deblurring trusts the data: a harsher rule needs more


def _quick_frame(task: str, ndim: int) -> Frame:
    if ndim == 3:
        return GaborFrame(7)
    return GaborFrame(window="hann" if task == "denoise" else "bspline")


def _threshold(task: str, ndim: int) -> Recipe:
    if task == "denoise" and ndim < 3:  # this method is for speed, and one window is the fastest
        return Recipe(threshold, GaborFrame(13), 4.5)
    return Recipe(threshold, _quick_frame(task, ndim), 4.5)


def _wiener(task: str, ndim: int) -> Recipe:
    return Recipe(wiener, _quick_frame(task, ndim), 3.0)


def _auto(task: str, ndim: int) -> Recipe:
    if task == "deblur":
        return replace(
            _threshold(task, ndim), frame=GaborFrame((3, 7) if ndim == 3 else (3, 7, 15))
        )
    if ndim == 3:
        return replace(_wiener(task, ndim), frame=GaborFrame((7, 15) if task == "denoise" else 7))
    window = "hann" if task == "denoise" else "bspline"
    return replace(_wiener(task, ndim), frame=GaborFrame((7, 15, 31), window=window))


# For each name, the recipe for a task and a number of axes.
METHODS: dict[str, Callable[[str, int], Recipe]] = {
    "auto": cache(_auto),
    "threshold": cache(_threshold),
    "wiener": cache(_wiener),
}


def choose(method: str, frame: str | Frame | None, task: str, ndim: int) -> Recipe:
    recipe = METHODS[choice(method, "method", METHODS)](task, ndim)
    return recipe if frame is None else replace(recipe, frame=as_frame(frame, ndim))
