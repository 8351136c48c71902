"""The frames that have a name. The widgets take their choices from this table."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import cache
from typing import Any, Literal

import numpy as np

from .. import design
from .._arrays.checks import choice, integer
from ..design._printed import printed_framelets
from ._frame import Frame
from ._framelet import Framelet
from ._gabor import GaborFrame

FrameName = Literal[
    "gabor",
    "gabor-tight",
    "gabor-biframe",
    "ctf3",
    "ctf4",
    "ctf5",
    "ctf6",
    "ctf6-reduced",
    "ctf3-compact",
    "ctf4-compact",
    "ctf6-compact",
    "bspline",
    "box-spline",
    "dyadic",
]


def _box_spline(ndim: int) -> Frame:
    directions = [*np.eye(ndim, dtype=int).tolist(), [1] * ndim]
    return Framelet(design.complete_mask(design.box_spline(directions)), decimated=False)


# For each name, the frame for a number of axes.
FRAMES: dict[str, Callable[[int], Frame]] = {
    "gabor": lambda _: GaborFrame(),
    "gabor-tight": lambda _: GaborFrame(zero_mean=False),
    "gabor-biframe": lambda _: Framelet(
        design.gabor_biframe(design.box_spline(7)), 2, decimated=False
    ),
    "ctf3": lambda _: Framelet(design.bandlimited_framelets(3)),
    "ctf4": lambda _: Framelet(design.bandlimited_framelets(4)),
    "ctf5": lambda _: Framelet(design.bandlimited_framelets(5)),
    "ctf6": lambda _: Framelet(design.bandlimited_framelets(6)),
    "ctf6-reduced": lambda _: Framelet(design.bandlimited_framelets(6, reduced=True)),
    "ctf3-compact": lambda _: Framelet(printed_framelets(3)),
    "ctf4-compact": lambda _: Framelet(printed_framelets(4)),
    "ctf6-compact": lambda _: Framelet(printed_framelets(6)),
    "bspline": lambda _: Framelet(design.complete_mask(design.box_spline(2)), decimated=False),
    "box-spline": _box_spline,
    "dyadic": lambda _: Framelet(design.dyadic_spline(2), decimated=False),
}


def named(name: str, ndim: int = 2, **changes: Any) -> Frame:
    """Return the frame that a name stands for, with some parameters changed.

    Parameters
    ----------
    name : str
        Any name that `decompose` takes as its frame.
    ndim : int, optional
        The number of axes. Only "box-spline" depends on it.
    **changes
        Parameters of `GaborFrame` or of `Framelet`, such as `boundary`.

    Returns
    -------
    Frame

    See Also
    --------
    GaborFrame : The class of "gabor" and "gabor-tight".
    Framelet : The class of all the other named frames.

    Notes
    -----
    If you change `sizes` and do not give `hops`, the hops are chosen anew to suit the sizes.

    Examples
    --------
    >>> import napari_gaborframes as gf
    >>> gf.frames.named("ctf6", levels=3, boundary="periodic").levels
    3
    """
    frame = _build(choice(name, "name", FRAMES), integer(ndim, "ndim"))
    known = [field.name for field in fields(frame)]
    if unknown := [key for key in changes if key not in known]:
        raise TypeError(f"{name!r} has no {unknown[0]}. Its parameters are {', '.join(known)}.")
    if "sizes" in changes or not isinstance(changes.get("window", ""), str):
        changes.setdefault("hops", None)
    return replace(frame, **changes) if changes else frame


def as_frame(frame: str | Frame, ndim: int) -> Frame:
    if isinstance(frame, Frame):
        return frame
    return _build(choice(frame, "frame (unless it is a Frame)", FRAMES), ndim)


@cache
def _build(name: str, ndim: int) -> Frame:
    return FRAMES[name](ndim)
