"""The methods that have a name. The widgets take their choices from this table."""

from collections.abc import Callable

from .. import design
from .._arrays.checks import choice
from ..frames._frame import Frame
from ..frames._framelet import Framelet
from ..frames._gabor import GaborFrame
from ..frames._named import as_frame
from ._analysis import AnalysisModel
from ._balanced import BalancedModel
from ._bivariate import bivariate
from ._gsm import gsm, mgsm
from ._learned import learned
from ._loops import Shrinkage
from ._problem import Solver
from ._shrinkage import Rule, threshold, wiener

_SMALL_BIFRAME = Framelet(design.gabor_biframe(design.box_spline(4)), 2)


def _gabor(task: str, ndim: int) -> Frame:
    return (
        GaborFrame(7)
        if ndim == 3
        else GaborFrame(window="hann" if task == "denoise" else "bspline")
    )


def _threshold(task: str, ndim: int, frame: Frame | None) -> Solver:
    quickest = GaborFrame(13) if task == "denoise" and ndim < 3 else _gabor(task, ndim)
    return Shrinkage(frame or quickest, threshold, data_weight=4.5)


def _mixture(rule: Rule, ndim: int, frame: Frame | None) -> Solver:
    frame = frame or as_frame("ctf6", ndim)
    return Shrinkage(frame, rule, draft=Shrinkage(frame, wiener))


def _auto(task: str, ndim: int, frame: Frame | None) -> Solver:
    """The learned rule has its own windows, in 2D and 3D. Elsewhere, the best hand-made one."""
    if frame is None and ndim > 1:
        return learned(ndim)
    if isinstance(frame, Framelet) and len(frame.bank.filters) < 5 and task == "denoise":
        return Shrinkage(frame, gsm)  # with few bands, neighbours say more than a guide does
    if task == "deblur":
        return _threshold(task, ndim, frame or GaborFrame((3, 7, 15)))
    window = "hann" if task == "denoise" else "bspline"
    return Shrinkage(frame or GaborFrame((7, 15, 31), window=window), wiener)


def _balanced(task: str, ndim: int, frame: Frame | None) -> Solver:
    # In 3D, the paper's frame would be 1023 times redundant.
    return BalancedModel(
        frame or (_SMALL_BIFRAME if ndim == 3 else as_frame("gabor-biframe", ndim))
    )


# For each name, the solver for a task, a number of axes, and the caller's frame if there is one.
METHODS: dict[str, Callable[[str, int, Frame | None], Solver]] = {
    "auto": _auto,
    "threshold": _threshold,
    "wiener": lambda task, ndim, frame: Shrinkage(frame or _gabor(task, ndim), wiener),
    "bivariate": lambda _, ndim, frame: Shrinkage(frame or as_frame("ctf6", ndim), bivariate),
    "gsm": lambda _, ndim, frame: _mixture(gsm, ndim, frame),
    "mgsm": lambda _, ndim, frame: _mixture(mgsm, ndim, frame),
    "analysis": lambda _, ndim, frame: AnalysisModel(frame or as_frame("gabor", ndim)),
    "balanced": _balanced,
}


def choose(method: str, frame: str | Frame | None, task: str, ndim: int) -> Solver:
    make = METHODS[choice(method, "method", METHODS)]
    return make(task, ndim, None if frame is None else as_frame(frame, ndim))
