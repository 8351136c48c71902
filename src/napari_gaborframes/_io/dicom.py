"""DICOM slices. They are never written: a valid file would have to vouch for a patient's record."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from .libraries import library
from .stack import Stack


def read_dicom(path: Path) -> list[Stack]:
    pydicom = library("pydicom")
    scan = pydicom.dcmread(path)
    if "PixelData" not in scan:
        raise ValueError("it holds no picture, or is cut short.")
    data, kind = scan.pixel_array, scan.PhotometricInterpretation
    if kind == "PALETTE COLOR":
        data = pydicom.pixels.apply_color_lut(data, scan)
    plane = "YXS" if kind == "PALETTE COLOR" or scan.SamplesPerPixel > 1 else "YX"
    spacing = [float(size) for size in scan.get("PixelSpacing") or ()]
    steps = {axis: (size, "mm") for axis, size in zip("YX", spacing, strict=False)}
    if depth := scan.get("SpacingBetweenSlices") or scan.get("SliceThickness"):
        steps["Z"] = float(depth), "mm"
    if pace := scan.get("FrameTime"):
        steps["T"] = float(pace), "ms"
    layout = ("T" if pace else "Q") * (data.ndim - len(plane)) + plane
    stack = Stack(data, layout, steps, header={"series": scan.get("SeriesInstanceUID")})
    stack = stack.rescaled(
        float(scan.get("RescaleSlope") or 1), float(scan.get("RescaleIntercept") or 0)
    )
    corner, axes = scan.get("ImagePositionPatient"), scan.get("ImageOrientationPatient")
    if not (corner and axes and spacing):
        return [stack]
    along_x, along_y = np.array(axes, float).reshape(2, 3)
    normal, affine = np.cross(along_x, along_y), np.eye(4)
    affine[:3] = np.transpose(
        [along_x * spacing[1], along_y * spacing[0], normal * float(depth or 1), corner]
    )
    affine[:2] *= -1  # NIfTI's x and y run the other way
    origin = {"Z": (float(normal @ np.array(corner, float)), "mm")}
    return [replace(stack, origin=origin, header=stack.header | {"affine": affine})]
