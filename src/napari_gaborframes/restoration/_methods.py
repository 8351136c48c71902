"""The methods that have a name. The widgets and the command take their choices from this table."""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

from .. import design
from .._arrays.checks import choice
from ..frames._frame import Frame
from ..frames._framelet import Framelet
from ..frames._gabor import GaborFrame
from ..frames._named import as_frame
from ..shrinkage._bivariate import bivariate
from ..shrinkage._gsm import gsm, mgsm
from ..shrinkage._learned import Learned
from ..shrinkage._own import Own, RuleFunction
from ..shrinkage._refined import Refined
from ..shrinkage._rule import Classical
from ..shrinkage._threshold import threshold
from ..shrinkage._wiener import wiener
from .sparse._analysis import AnalysisModel
from .sparse._balanced import BalancedModel
from .sparse._model import Prior

MethodName = Literal[
    "auto", "best", "threshold", "wiener", "bivariate", "gsm", "mgsm", "analysis", "balanced"
]
MethodLike = MethodName | RuleFunction
# The prior for the caller's frame, if there is one, and the lengths of the processed axes.
PriorFor = Callable[[str | Frame | None, tuple[int, ...]], Prior]


class Method(NamedTuple):
    denoise: PriorFor
    deblur: PriorFor
    inpaint: PriorFor
    adapts: bool = False  # whether a planner may add steps of its own, where the data call for them


def _framed(
    make: Callable[[Frame], Prior], default: str | Frame, volumes: Frame | None = None
) -> PriorFor:
    def choose(given: str | Frame | None, extent: tuple[int, ...]) -> Prior:
        if given is None:
            given = volumes if volumes and len(extent) == 3 else default
        # The levels are fixed here, or tiles would choose others than the whole.
        return make(as_frame(given, len(extent))._with_levels(None, extent))

    return choose


def _learned_or(learned: Learned, classical: PriorFor) -> PriorFor:
    """The learned rule has its own windows, in 2D and 3D."""
    return lambda given, extent: (
        learned if given is None and len(extent) > 1 else classical(given, extent)
    )


def _method(first: PriorFor, loops: PriorFor | None = None) -> Method:
    return Method(denoise=first, deblur=loops or first, inpaint=loops or first)


def _best_for(frame: Frame) -> Prior:
    few_bands = isinstance(frame, Framelet) and len(frame.bank.filters) < 5
    return Classical(gsm if few_bands else wiener, frame)  # with few bands, neighbours help most


_threshold, _wiener = partial(Classical, threshold, harshness=4.5), partial(Classical, wiener)
_SMALL_GABOR = GaborFrame(7)
# In 3D, the paper's bi-frame would be 1023 times redundant.
_SMALL_BIFRAME = Framelet(design.gabor_biframe(design.box_spline(4)), 2)


def _learned(first: Learned, loops: Learned) -> Method:
    return Method(
        denoise=_learned_or(first, _framed(_best_for, GaborFrame((7, 15, 31), window="hann"))),
        deblur=_learned_or(loops, _framed(_threshold, GaborFrame((3, 7, 15)))),
        inpaint=_learned_or(loops, _framed(_wiener, GaborFrame((7, 15, 31)))),
        adapts=True,
    )


METHODS = {
    "auto": _learned(Refined(), loops=Learned()),
    "best": _learned(Refined(thorough=True), loops=Refined(thorough=True)),
    "threshold": _method(
        _framed(_threshold, GaborFrame(13), volumes=_SMALL_GABOR),
        loops=_framed(_threshold, "gabor", volumes=_SMALL_GABOR),
    ),
    "wiener": _method(
        _framed(_wiener, GaborFrame(window="hann"), volumes=_SMALL_GABOR),
        loops=_framed(_wiener, "gabor", volumes=_SMALL_GABOR),
    ),
    "bivariate": _method(_framed(partial(Classical, bivariate), "ctf6")),
    "gsm": _method(_framed(partial(Classical, gsm, drafts=True), "ctf6")),
    "mgsm": _method(_framed(partial(Classical, mgsm, drafts=True), "ctf6")),
    "analysis": _method(_framed(AnalysisModel, "gabor")),
    "balanced": _method(_framed(BalancedModel, "gabor-biframe", volumes=_SMALL_BIFRAME)),
}


def method_of(method: str | RuleFunction) -> Method:
    if callable(method):
        return _method(_framed(partial(Own, method), "gabor", volumes=_SMALL_GABOR))
    return METHODS[choice(method, "method", METHODS)]
