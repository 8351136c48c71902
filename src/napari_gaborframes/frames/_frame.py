"""The Frame interface. A family of frames only says which filters lead to each band."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from .._arrays.checks import choice
from ._routes import Route


@dataclass(frozen=True, kw_only=True)
class Frame(ABC):
    """The base class of all frames.

    A frame is an immutable description that fits arrays of any shape. Pass one as `frame` to
    `decompose` or to a restoration function. Subclassing is not supported.

    Parameters
    ----------
    boundary : {"mirror", "periodic"}, optional
        How an array continues beyond its borders. Mirroring avoids wrap-around, at the cost of a
        margin of coefficients. With periodic borders, energy and redundancy are the textbook ones.

    See Also
    --------
    GaborFrame : Frames of modulated windows.
    Framelet : Frames of a filter bank that is applied level by level.
    named : The frame that a name stands for.

    Examples
    --------
    >>> import napari_gaborframes as gf
    >>> isinstance(gf.frames.GaborFrame(boundary="periodic"), gf.frames.Frame)
    True
    """

    boundary: str = "mirror"

    def __post_init__(self) -> None:
        choice(self.boundary, "boundary", ("mirror", "periodic"))

    @abstractmethod
    def _routes(self, ndim: int) -> list[Route]:
        """The routes to all bands of a complex array."""

    @abstractmethod
    def _with_levels(self, levels: int | None, shape: tuple[int, ...]) -> "Frame":
        """This frame with that many levels or, for None, as many as suit `shape`."""

    def _normalised(self, ndim: int) -> "Frame":
        """This frame, scaled so that its bounds lie about 1."""
        return self

    def _layers(self, ndim: int) -> list["Frame"]:
        """The frames that each take a layer of the image in the analysis model."""
        return [self]

    def _parent(self, route: Route, above: list[Route]) -> Route | None:
        """Which of the high-pass bands of the next level is like this one."""
        return next((other for other in above if other.kind == route.kind), None)

    @abstractmethod
    def _margin(self, length: int) -> int:
        """How far to mirror an axis of this length, at most."""
