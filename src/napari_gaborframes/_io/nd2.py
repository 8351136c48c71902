"""Nikon's ND2 files."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.alerts import warn
from .channels import Channel, positive
from .libraries import library
from .stack import Stack
from .stored import stays_stored
from .units import mean_step

# The first flag that a channel has decides. Some microscopes have no PSF here.
_MODALITIES = {
    **dict.fromkeys(["brightfield", "phaseContrast", "diContrast", "transmitDetector", "TIRF"]),
    **dict.fromkeys(["SIM", "iSIM", "sora", "liveSR", "RCM", "VCS", "dsdConfocal"]),
    **dict.fromkeys(["sweptFieldConfocalSlit", "sweptFieldConfocalPinhole"]),
    "multiphoton": "two_photon",
    "spinningDiskConfocal": "spinning_disk",
    "laserScanConfocal": "confocal",
    "camera": "widefield",
}


def read_nd2(path: Path) -> list[Stack]:
    try:
        with library("nd2").ND2File(path.resolve()) as file:
            return from_nd2(file)
    except ValueError as error:
        if "ChunkMap" not in str(error):
            raise
        raise ValueError("it is cut short: the index at its end is missing.") from error


def from_nd2(file: Any) -> list[Stack]:
    data = file.to_dask() if stays_stored(file.shape, file.dtype) else np.array(file.asarray())
    layout = "".join(name if name in "TCZYXS" else "P" for name in file.sizes)
    each = getattr(file.metadata, "channels", None) or ()
    known = each[0].volume.axesCalibrated if each else ()
    sizes = zip("XYZ", file.voxel_size(), known, strict=False)
    steps: dict[str, Any] = {axis: (size, "µm") for axis, size, calibrated in sizes if calibrated}
    if "S" in layout:  # stored as BGR
        data = np.flip(data, layout.index("S"))
    if "T" in layout:
        steps["T"] = _period(file, bool(each)), "ms"
    if not file.is_legacy and _is_annotated(file):
        warn("its binary layers and regions of interest are left out.")
    planned = math.prod(n for name, n in file.sizes.items() if name not in "CYXS")
    if (taken := file.attributes.sequenceCount) < planned:
        warn(f"it was stopped after {taken} of {planned} frames. The others are filled with 0.")
    camera = _camera_modality(file.text_info.get("description", ""))
    stacks = Stack(data, layout, steps, channels=tuple(_channel(x, camera) for x in each)).parts()
    if not each or file.is_legacy or len(stacks) != file.sizes.get("P", 1):
        return stacks
    for number, stack in enumerate(stacks):
        if frame := _frame(file, P=number):
            stage = zip("XYZ", frame.position.stagePositionUm, strict=True)
            origin = {axis: (at, "µm") for axis, at in stage}
            stacks[number] = replace(stack, origin=origin, name=frame.position.name or "")
    return stacks


def _is_annotated(file: Any) -> bool:
    masks = file.custom_data.get("BinaryMetadata_v1")  # `binary_data` would decode them all
    try:
        return bool(masks or file.rois)
    except ValueError:  # regions that nd2 cannot parse
        return True


def _frame(file: Any, **place: int) -> Any:
    """Its metadata, or None if the run ended before it."""
    loops = [name for name in file.sizes if name not in "CYXS"]
    index = np.ravel_multi_index(
        [place.get(name, 0) for name in loops] or [0], [file.sizes[name] for name in loops] or [1]
    )
    with suppress(IndexError):
        if index < file.attributes.sequenceCount:
            return file.frame_metadata(int(index)).channels[0]
    return None


def _period(file: Any, stamped: bool) -> float:
    """As measured. A microscope that cannot keep up takes longer than it was asked to."""
    if stamped and not file.is_legacy:
        some = np.unique(np.linspace(0, file.sizes["T"] - 1, 200).astype(int)).tolist()
        times = {t: frame.time.relativeTimeMs for t in some if (frame := _frame(file, T=t))}
        if step := positive(mean_step([*times.values()], "frames", [*times])):
            return step
    loops = [loop.parameters for loop in file.experiment if loop.type == "TimeLoop"]
    return positive(loops[0].periodDiff.avg) or loops[0].periodMs if loops else 0


def _camera_modality(description: str) -> str | None:
    """Behind Yokogawa's disk, a camera is still flagged as widefield. The devices' states tell."""
    if not re.search(r"^\s*CSU", description, re.MULTILINE):
        return "widefield"
    modes = re.findall(r"^\s*CSU.*Observation Mode: *(.*\S)", description, re.MULTILINE)
    kinds = {"spinning_disk" if mode == "Confocal" else None for mode in modes}
    return kinds.pop() if len(kinds) == 1 else None


def _channel(entry: Any, camera: str | None) -> Channel:
    light, scope = entry.channel, entry.microscope
    modality = next((_MODALITIES[f] for f in _MODALITIES if f in scope.modalityFlags), None)
    modality = camera if modality == "widefield" else modality
    na, emission = positive(scope.objectiveNumericalAperture), positive(light.emissionLambdaNm)
    hole, power = positive(scope.pinholeDiameterUm), positive(scope.objectiveMagnification)
    # A scanner's zoom leaves the pinhole alone. Whether a lens lies before a disk is not recorded.
    plain = modality == "confocal" or (modality == "spinning_disk" and scope.zoomMagnification == 1)
    pinhole = None
    if plain and hole and power and na and emission:
        pinhole = round(hole / power / (1.22e-3 * emission / na), 3)
    return Channel(
        light.name,
        tuple(light.color[:3]),
        emission,
        positive(light.excitationLambdaNm),
        na,
        positive(scope.immersionRefractiveIndex),
        modality,
        pinhole,
    )
