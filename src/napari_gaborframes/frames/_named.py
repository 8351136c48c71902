"""The frames that have a name. The widgets take their choices from this table."""

from collections.abc import Callable
from functools import cache, partial

from .._arrays.checks import choice
from ._frame import Frame
from ._gabor import GaborFrame

FRAMES: dict[str, Callable[[], Frame]] = {
    "gabor": GaborFrame,
    "gabor-tight": partial(GaborFrame, zero_mean=False),
}


def as_frame(frame: str | Frame) -> Frame:
    if isinstance(frame, Frame):
        return frame
    return _build(choice(frame, "frame (unless it is a Frame)", FRAMES))


@cache
def _build(name: str) -> Frame:
    return FRAMES[name]()
