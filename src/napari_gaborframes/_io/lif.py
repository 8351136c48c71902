"""Leica's LIF files."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from .._arrays.alerts import warn
from .channels import Channel, positive
from .libraries import library
from .stack import Stack
from .stored import require_length, stored

_COLOURS = {
    "Red": (255, 0, 0), "Green": (0, 255, 0), "Blue": (0, 0, 255), "Gray": (255, 255, 255),
    "Cyan": (0, 255, 255), "Magenta": (255, 0, 255), "Yellow": (255, 255, 0),
}  # fmt: skip
_SWEEPS = ("λ", "Λ")  # of the emission, and of the excitation
_MODALITIES = {"Confocal": "confocal", "Camera": "widefield"}
_INFRARED = 690  # nm. Longer lasers excite by two photons


def read_lif(path: Path) -> list[Stack]:
    liffile, stacks = library("liffile"), []
    with liffile.LifFile(path) as file:
        for index, image in enumerate(file.images):
            if isinstance(image, liffile.LifFlimImage):
                warn(f"its series {image.name} is left out: it holds raw photon arrival times.")
            elif "X" not in image.sizes or len(image.sizes) < 2:
                warn(f"its series {image.name} is left out: it is no image.")
            elif not (block := image.memory_block).size:
                warn(f"its series {image.name} is left out: its pixels are not in the file.")
            else:
                require_length(path, block.offset + block.size)
                data = stored(partial(_opened, path.resolve(), index), image.shape, image.dtype)
                stacks.append(from_lif(image, data))
    return stacks


@contextmanager
def _opened(path: Path, index: int) -> Iterator[Any]:
    with library("liffile").LifFile(path) as file:
        image = file.images[index]
        # liffile reorders colours in place, which only a private map allows.
        yield _Copies(image.asarray(mode="c", out="memmap"))


class _Copies:
    def __init__(self, mapped: Any) -> None:
        self._mapped = mapped

    def __getitem__(self, key: Any) -> Any:
        return self._mapped[key].copy()


def from_lif(image: Any, data: Any) -> Stack:
    layout = "".join(
        name if name in set("TCZYXS") else "E" if name in _SWEEPS else "P" for name in image.sizes
    )
    steps, origin = {}, {}
    for axis, places in image.coords.items():  # in metres and seconds
        if axis in set("TZYX") and len(places) > 1:
            scale, unit = (1, "s") if axis == "T" else (1e6, "µm")
            steps[axis] = scale * abs(float(places[1] - places[0])), unit
            origin[axis] = round(scale * float(places[0]), 9), unit
    origin = {axis: place for axis, place in origin.items() if axis != "T" and place[0]}
    stack = Stack(data, layout, steps, name=image.name, origin=origin, channels=_channels(image))
    return stack.with_rows()


def _channels(image: Any) -> tuple[Channel, ...]:
    described = image.xml_element.findall("./Data/Image/ImageDescription//ChannelDescription")
    hardware = image.xml_element.find("./Data/Image/Attachment[@Name='HardwareSetting']")
    settings = [] if hardware is None else [e for e in hardware if "SettingDefinition" in e.tag]
    channels = _detected(hardware, settings[0], len(described)) if settings else []
    channels = [
        channel._replace(colour=_COLOURS.get(element.get("LUTName")))
        for channel, element in zip(
            channels or [_older_optics(image.xml_element)] * len(described), described, strict=True
        )
    ]
    sweep = next((axis for axis in image.sizes if axis in _SWEEPS and axis in image.coords), None)
    if sweep and "C" not in image.sizes:
        waves = [round(1e9 * float(wave), 3) for wave in image.coords[sweep]]
        first = [*channels, Channel()][0]._replace(colour=None)
        return tuple(_at(first, sweep, wave)._replace(name=f"{wave:g} nm") for wave in waves)
    if sweep:  # each wavelength becomes an image, and the settings hold only the last
        channels = [_at(channel, sweep, None) for channel in channels]
    return tuple(channels[:1] if "S" in image.sizes else channels)


def _at(channel: Channel, sweep: str, wave: float | None) -> Channel:
    return channel._replace(emission=wave) if sweep == "λ" else channel._replace(excitation=wave)


def _detected(hardware: Any, setting: Any, count: int) -> list[Channel]:
    """A channel is an active detector, in the order of the scans of a sequence."""
    lens = Channel(
        na=positive(setting.get("NumericalAperture")),
        immersion_index=positive(setting.get("RefractionIndex")),
        modality=_MODALITIES.get(hardware.get("DataSourceTypeName")),
    )
    channels = []
    for scan in hardware.findall(".//LDM_Block_Sequential_List/*") or [setting]:
        lines = scan.iterfind(".//AotfList//LaserLineSetting")
        lasers = [positive(e.get("LaserLine")) for e in lines if positive(e.get("IntensityDev"))]
        listed = scan.findall("./Spectro/MultiBand") or setting.findall("./Spectro/MultiBand")
        bands = {band.get("Channel"): band.attrib for band in listed}
        for detector in scan.iterfind("./DetectorList/Detector[@IsActive='1']"):
            band = bands.get(detector.get("Channel"), {})
            channels.append(
                _through(band, lens, [*filter(None, lasers)], setting.attrib | scan.attrib)
            )
    return channels if len(channels) == count else [lens] * count


def _through(band: Any, lens: Channel, lasers: list[float], scan: Any) -> Channel:
    low, high = positive(band.get("LeftWorld")), positive(band.get("RightWorld"))
    if not (low and high):  # transmitted light, or a detector without a pinhole
        return lens._replace(modality=None)
    emission = round((low + high) / 2, 1)
    # The laser that excites a dye is the nearest one below its band.
    laser = max((line for line in lasers if line < emission), default=None)
    if laser is None and lasers and min(lasers) > _INFRARED:
        lens, laser = lens._replace(modality="two_photon"), min(lasers)
    airy = positive(scan.get("PinholeAiry"))
    stated_at = positive(scan.get("EmissionWavelengthForPinholeAiryCalculation")) or emission
    return lens._replace(
        name=band.get("DyeName", "").rpartition("/")[2] or None,
        emission=emission,
        excitation=laser,
        pinhole=airy and round(airy * stated_at / emission, 3),
    )


def _older_optics(element: Any) -> Channel:
    """LAS AF keeps a flat list of settings."""
    records = (*element.iter("FilterSettingRecord"), *element.iter("ScannerSettingRecord"))
    values = {e.get("Attribute") or e.get("Identifier"): e.get("Variant") for e in records}
    pinhole = positive(values.get("dblPinholeAiry"))
    return Channel(
        na=positive(values.get("NumericalAperture")),
        immersion_index=positive(values.get("RefractionIndex")),
        modality="confocal" if pinhole else None,
        pinhole=pinhole,
    )
