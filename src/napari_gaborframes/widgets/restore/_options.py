"""Options that several restoration widgets have, as controls and as arguments."""

from typing import Any

from magicgui.widgets import FloatSlider, FloatSpinBox, LineEdit

from ...frames._named import FRAMES
from ...noise._sigma import Noise
from ...restoration._methods import METHODS
from ..core._calls import Deferred
from ..core._controls import menu


def strength_slider(tooltip: str) -> FloatSlider:
    slider = FloatSlider(value=1, max=3, step=0.05, label="Strength", tooltip=tooltip)
    slider.native.setToolTip(tooltip)  # for the number beside it
    return slider


def number_box(
    label: str, value: float, least: float, most: float, tooltip: str, unset: str = ""
) -> FloatSpinBox:
    step = 1 if most > 100 else 0.005 if most <= 2 else 0.05
    box = FloatSpinBox(value=value, min=least, max=most, step=step, label=label, tooltip=tooltip)
    box.native.setDecimals(3 if most <= 2 else 2)
    box.native.setSpecialValueText(unset)
    return box


def method_controls(no_sigma: str = "estimate") -> dict[str, Any]:
    sigma = FloatSpinBox(
        max=1e9, label="Noise σ", tooltip="The noise's standard deviation, in the image's units."
    )
    sigma.native.setDecimals(4)
    sigma.native.setSpecialValueText(no_sigma)
    camera = LineEdit(
        label="Camera noise",
        tooltip="In place of σ, three numbers in counts: what one photon adds, and the mean and "
        "the standard deviation of a dark frame. For example: 2.2, 100, 3.5.",
    )
    camera.native.setPlaceholderText("gain, offset, read noise")
    return {
        "method": menu(
            "Method", "auto suits most images. best is a little better, but slower.", list(METHODS)
        ),
        "frame": menu("Transform", "The frame of subbands to restore in.", ["auto", *FRAMES]),
        "sigma": sigma,
        "camera": camera,
    }


def method_arguments(options: dict[str, Any]) -> dict[str, Any]:
    frame = None if options["frame"] == "auto" else options["frame"]
    sigma = _camera(options["camera"]) if options["camera"].strip() else None
    if sigma and options["sigma"]:
        raise ValueError(
            "Give either Noise σ or Camera noise. Set the first to 0, or clear the other."
        )
    return {"sigma": sigma or options["sigma"] or None, "method": options["method"], "frame": frame}


def _camera(text: str) -> Deferred:
    try:
        gain, offset, read_noise = map(float, text.replace(",", " ").split())
    except ValueError:
        raise ValueError(
            "Camera noise needs three numbers: the gain, the offset and the read noise, as in "
            "2.2, 100, 3.5."
        ) from None
    noise = Noise.from_camera(gain, offset, read_noise)
    code = f"gf.Noise.from_camera({gain=}, {offset=}, {read_noise=})"
    return Deferred(lambda: noise, code, {"gain": gain, "offset": offset, "read_noise": read_noise})
