"""The Deblur widget's fields for the PSF, which a file's optics fill in."""

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

from magicgui.widgets import LineEdit
from napari.layers import Image

from ..._batch.blurs import likely_immersion
from ..._io.channels import IMMERSIONS
from ...psf._optics import MICROSCOPES
from ..core._controls import menu
from ._blurs import NEEDS, micrometres, optics_of
from ._options import number_box

_SIZES = {"gaussian": "Sigma (px)", "disk": "Radius (px)", "motion": "Length (px)"}
_OF_THE_FILE = {
    "aperture": "na",
    "wavelength": "wavelength",
    "immersion": "immersion",
    "excitation": "excitation",
    "pinhole": "pinhole",
}
_WORDS = {"aperture": "NA", "immersion": "immersion index"}


class PsfForm:
    def __init__(self) -> None:
        each = "Give one, or one for each channel from the bottom layer up"
        voxel = "It takes the place of the layer's scale."
        self.fields: dict[str, Any] = {
            "blur": menu("PSF", "Where the point spread function comes from.", list(NEEDS)),
            "size": number_box(
                _SIZES["gaussian"], 1.5, 0.1, 100, "The size of the blur in a plane."
            ),
            "angle": number_box("Angle (°)", 0, -180, 180, "Anticlockwise from horizontal."),
            "aperture": number_box("Objective NA", 1.2, 0.05, 1.7, "Its numerical aperture."),
            "immersion": number_box(
                "Immersion index", 1.33, 1, 2, "Air has 1, water 1.333 and oil 1.515."
            ),
            "wavelength": LineEdit(value="520", tooltip=f"{each}: 460, 520."),
            "excitation": LineEdit(label="Excitation (nm)", tooltip=f"{each}: 405, 488."),
            "pinhole": LineEdit(
                label="Pinhole (AU)", tooltip=f"Its diameter in Airy units. {each}."
            ),
            "pixel": number_box("Pixel size (nm)", 0, 0, 1e5, voxel),
            "step": number_box("Z step (nm)", 0, 0, 1e6, voxel),
            "sheet": number_box("Sheet width (µm)", 2, 0.2, 100, "At half its maximum."),
            "psf_layer": menu("PSF layer", "A centred PSF, or a raw picture of beads.", ()),
        }
        self.folded: dict[str, Any] = {
            "sample_index": number_box(
                "Sample index", 1, 1, 2, "The sample's refractive index.", "as immersion"
            ),
            "depth": number_box("Depth (µm)", 0, 0, 5000, "Of the specimen below the coverslip."),
        }
        self.fields["excitation"].native.setPlaceholderText("0.94 × emission")
        self.fields["pinhole"].native.setPlaceholderText("1")
        self.is_chosen = False  # whether the user has picked the kind of PSF
        self._first: Image | None = None  # of the channels that the fields are for
        self._kept: WeakKeyDictionary[Image, tuple[int, dict[str, Any]]] = WeakKeyDictionary()
        self._count = 0

    def turn_to(self, layers: Sequence[Image], space: Sequence[int]) -> None:
        """What was typed for these channels comes back. Else their file speaks."""
        fields, names = self.fields, ("blur", "pixel", "step", *_OF_THE_FILE)
        if self._first is not None:
            self._kept[self._first] = self._count, {name: fields[name].value for name in names}
        self._first, self._count = layer, _ = layers[0], len(layers)
        count, values = self._kept.get(layer, (0, {}))
        may_change = fields["blur"].value in MICROSCOPES or not self.is_chosen
        if count == len(layers):
            for name in names if may_change else names[1:]:
                fields[name].value = values[name]
            return
        for name, axis in (("pixel", space[-1]), ("step", space[0])):
            if micrometres(layer, axis):
                fields[name].value = 0
            elif (layer.scale != 1).any():  # without a unit, it is most likely in µm
                fields[name].value = min(1000 * abs(layer.scale[axis]), fields[name].max)
        modality = str((layer.metadata.get("optics") or {}).get("modality")).replace("_", "-")
        if may_change and modality in MICROSCOPES and "na" in optics_of(layers, modality):
            fields["blur"].value = modality
        self.fill(layers, fields["blur"].value)

    def fill(self, layers: Sequence[Image], kind: str, only: str | None = None) -> None:
        stated = optics_of(layers, kind if kind == "two-photon" else "confocal")
        if "na" in stated and "immersion" not in stated:
            stated["immersion"] = [IMMERSIONS[likely_immersion(stated["na"][0])]]
        for name, key in _OF_THE_FILE.items():
            field, values = self.fields[name], stated.get(key)
            if only not in (None, name):
                continue
            if not isinstance(field, LineEdit):
                field.value = min(max(values[0], field.min), field.max) if values else field.value
            elif values or name != "wavelength":
                field.value = ", ".join(f"{value:g}" for value in values or ())

    def show(self, layers: Sequence[Image], space: Sequence[int]) -> None:
        fields, kind = self.fields, self.fields["blur"].value
        needs = {"blur", *NEEDS[kind]} - ({"step"} if len(space) < 3 else set())
        for name, field in (fields | self.folded).items():
            field.visible = name in needs
        labels = {
            "size": _SIZES.get(kind, fields["size"].label),
            "wavelength": "Laser (nm)" if kind == "two-photon" else "Emission (nm)",
            "psf_layer": "Beads layer" if kind == "from beads" else "PSF layer",
        }
        for name, label in labels.items():
            if fields[name].label != label:
                fields[name].label = label
        for name, axis in zip(("pixel", "step"), (*space[-1:], *space[:1]), strict=False):
            size = micrometres(layers[0], axis)
            unset = f"{1000 * size:.4g} (layer)" if size else "enter it"
            fields[name].native.setSpecialValueText(unset)

    def origin(self, layers: Sequence[Image]) -> str:
        """Which of the optics the user must check."""
        kind = self.fields["blur"].value
        if not layers or not (optics := layers[0].metadata.get("optics")):
            return ""
        if kind not in MICROSCOPES:
            return "The file states its optics. Choose your microscope under PSF to use them."
        stated = optics_of(layers, kind)
        asked = (name for name in _OF_THE_FILE if name in NEEDS[kind])
        missing = [_WORDS.get(name, name) for name in asked if _OF_THE_FILE[name] not in stated]
        missing += [] if "modality" in optics else ["kind of microscope"]
        check = f" It does not state these, so check them: {', '.join(missing)}."
        return f"The optics were filled in from the file.{check if missing else ''}"
