"""DICOM images. They are never written: a valid file would have to vouch for a patient's record."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from .._arrays.alerts import warn
from .libraries import library
from .stack import Stack
from .units import mean_step

_LOSSLESS_JPEG = ("1.2.840.10008.1.2.4.57", "1.2.840.10008.1.2.4.70")
_EXTENDED_JPEG = "1.2.840.10008.1.2.4.51"
_JPEG_LS = ("1.2.840.10008.1.2.4.80", "1.2.840.10008.1.2.4.81")
_GROUPS = (
    "PixelMeasuresSequence",
    "PixelValueTransformationSequence",
    "PlanePositionSequence",
    "PlaneOrientationSequence",
)
_OVERLAYS = [(group, 0x3000) for group in range(0x6000, 0x6020, 2)]
_LEAST_TILT = 0.1  # degrees
_FROM_DICOM = np.diag([-1, -1, 1, 1])  # NIfTI's x and y run the other way


def read_dicom(path: Path) -> list[Stack]:
    pydicom = library("pydicom")
    scan = pydicom.dcmread(path)
    if not any(f"{kind}PixelData" in scan for kind in ("", "Float", "DoubleFloat")):
        raise ValueError("it holds no picture, or is cut short.")
    data, kind = _pixels(scan), scan.PhotometricInterpretation
    if kind == "PALETTE COLOR":
        data = pydicom.pixels.apply_color_lut(data, scan)
    if kind == "MONOCHROME1":
        warn("it is MONOCHROME1, in which low values mean white. They are kept, and look dark.")
    if any(tag in scan for tag in _OVERLAYS):
        warn("its overlays are left out.")
    plane = "YXS" if kind == "PALETTE COLOR" or scan.SamplesPerPixel > 1 else "YX"
    frames = [_facts(scan, n) for n in range(len(data) if data.ndim > len(plane) else 1)]
    first = frames[0]
    spacing = [float(size) for size in first.get("PixelSpacing") or ()]
    steps = {axis: (size, "mm") for axis, size in zip("YX", spacing, strict=False)}
    if depth := first.get("SpacingBetweenSlices") or first.get("SliceThickness"):
        steps["Z"] = abs(float(depth)), "mm"
    if pace := scan.get("FrameTime"):
        steps["T"] = float(pace), "ms"
    layout = ("T" if pace else "Q") * (data.ndim - len(plane)) + plane
    stack = Stack(data, layout, steps, header={"series": scan.get("SeriesInstanceUID")})
    stack = _calibrated(stack if plane == "YXS" else _padded(stack, scan), scan, frames)
    if not all(f.get("ImagePositionPatient") and f.get("ImageOrientationPatient") for f in frames):
        return [stack]
    return [_placed(stack, frames, spacing) if spacing else stack]


def series_header(slices: Sequence[Stack]) -> dict[str, Any]:
    """The place in the scanner of slices that are in order, if they say."""
    affines = [each.header["affine"] for each in slices if "affine" in each.header]
    if len(affines) < len(slices):
        return {}
    return {"affine": _through(affines[0], np.array([affine[:3, 3] for affine in affines]))}


def _through(affine: Any, corners: Any) -> Any:
    """With a third axis that leads through the slices' corners. A tilted gantry shears it."""
    normal, affine = affine[:3, 2] / np.linalg.norm(affine[:3, 2]), affine.copy()
    if len(np.unique((corners @ normal).round(4))) < max(len(corners), 2):
        return affine
    step = mean_step(corners @ normal, "slices")
    affine[:3, 2] = (corners[-1] - corners[0]) / (len(corners) - 1)
    tilt = np.degrees(np.arccos(min(abs(step) / np.linalg.norm(affine[:3, 2]), 1)))
    if tilt > _LEAST_TILT:
        warn(f"its slices are sheared by a tilt of {tilt:.1f}°, which only NIfTI records.")
    return affine


def _placed(stack: Stack, frames: list[dict[str, Any]], spacing: list[float]) -> Stack:
    corners = np.array([frame["ImagePositionPatient"] for frame in frames], float)
    along_x, along_y = np.array(frames[0]["ImageOrientationPatient"], float).reshape(2, 3)
    normal, affine = np.cross(along_x, along_y), np.eye(4)
    heights = corners @ normal
    if len(np.unique(heights.round(4))) == len(frames) > 1:
        order = np.argsort(heights)
        corners, heights = corners[order], heights[order]
        steps = {**stack.steps, "Z": (float(np.ptp(heights)) / (len(frames) - 1), "mm")}
        stack = replace(stack, data=stack.data[order], layout="Z" + stack.layout[1:], steps=steps)
    elif np.ptp(heights) > 1e-4:
        warn("several of its frames lie at each place. They are left as one series, in its order.")
    depth = stack.steps.get("Z", (1,))[0]
    affine[:3] = np.transpose(
        [along_x * spacing[1], along_y * spacing[0], normal * depth, corners[0]]
    )
    header = stack.header | {"affine": _FROM_DICOM @ _through(affine, corners)}
    return replace(stack, origin={"Z": (float(heights[0]), "mm")}, header=header)


def _facts(scan: Any, frame: int) -> dict[str, Any]:
    """An enhanced image keeps them in groups, for all its frames or for each."""
    each = scan.get("PerFrameFunctionalGroupsSequence") or []
    holders = [*(scan.get("SharedFunctionalGroupsSequence") or []), *each[frame : frame + 1]]
    items = [item for holder in holders for name in _GROUPS for item in holder.get(name) or []]
    keys = "PixelSpacing SpacingBetweenSlices SliceThickness RescaleSlope RescaleIntercept"
    keys += " ImagePositionPatient ImageOrientationPatient"
    return {k: v for item in (scan, *items) for k in keys.split() if (v := item.get(k)) is not None}


def _padded(stack: Stack, scan: Any) -> Stack:
    """Pixels outside the scanned field hold a value, or a range of them, that is no measurement."""
    ends = [scan.get(f"PixelPadding{key}") for key in ("Value", "RangeLimit")]
    if ends[0] is None or stack.data.dtype.kind == "f":
        return stack
    # Writers disagree on whether these are signed. The pixels decide.
    numbers = [int.from_bytes(n, "little") if isinstance(n, bytes) else n for n in ends]
    values = np.array([n for n in numbers if n is not None]).astype(stack.data.dtype)
    outside = (stack.data >= values.min()) & (stack.data <= values.max())
    if not outside.any():
        return stack
    return replace(stack, data=np.where(outside, values[0], stack.data), blank=float(values[0]))


def _calibrated(stack: Stack, scan: Any, frames: list[dict[str, Any]]) -> Stack:
    if scan.get("ModalityLUTSequence"):
        values = library("pydicom").pixels.apply_modality_lut(stack.data, scan)
        if stack.blank is not None:
            values = np.where(stack.data == stack.blank, np.float32(np.nan), values)
        return replace(stack, data=values, blank=None)
    lines = [
        (float(f.get("RescaleSlope") or 1), float(f.get("RescaleIntercept") or 0)) for f in frames
    ]
    if len(set(lines)) == 1:
        return stack.rescaled(*lines[0])
    each = zip(stack.data, lines, strict=True)
    planes = [replace(stack, data=plane).rescaled(*line).masked() for plane, line in each]
    return replace(stack, data=np.stack(planes), blank=None)


def _pixels(scan: Any) -> Any:
    """pydicom needs further packages for the kinds of JPEG that imagecodecs decodes."""
    syntax = scan.file_meta.get("TransferSyntaxUID")
    deep = syntax == _EXTENDED_JPEG and scan.BitsStored > 8
    if not (deep or syntax in _LOSSLESS_JPEG + _JPEG_LS):
        return scan.pixel_array
    count = int(scan.get("NumberOfFrames") or 1)
    encoded = library("pydicom.encaps").generate_frames(scan.PixelData, number_of_frames=count)
    if syntax in _JPEG_LS:
        frames = [imagecodecs.jpegls_decode(frame) for frame in encoded]
    else:
        space = "RGB" if scan.SamplesPerPixel > 1 else None  # that is, as they are stored
        frames = [
            imagecodecs.jpeg8_decode(f, colorspace=space, outcolorspace=space) for f in encoded
        ]
    if len(frames) < count:
        raise ValueError(f"it is cut short: it has {len(frames)} of {count} frames.")
    data = (np.stack(frames) if count > 1 else frames[0]).astype(f"u{scan.BitsAllocated // 8}")
    if scan.PhotometricInterpretation.startswith("YBR_FULL"):
        return library("pydicom").pixels.convert_color_space(data, "YBR_FULL", "RGB")
    unused = scan.BitsAllocated - scan.BitsStored
    signed = data.dtype.str.replace("u", "i") if scan.PixelRepresentation else data.dtype
    return (data << unused).view(signed) >> unused
