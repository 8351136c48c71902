"""An array as a file holds it: with the meaning and the size of its axes."""

from dataclasses import dataclass, field, replace
from typing import Any

_LETTERS = "TCZYXS"
_MICROMETRES = {
    **dict.fromkeys(["µm", "μm", "\\u00B5m", "um", "micron", "microns", "micrometer"], 1.0),
    **dict.fromkeys(["nm", "nanometer"], 1e-3),
    **dict.fromkeys(["mm", "millimeter"], 1e3),
    **dict.fromkeys(["cm", "centimeter"], 1e4),
}


@dataclass(frozen=True)
class Stack:
    data: Any
    layout: str = ""  # a letter for each axis, if the file says
    steps: dict[str, tuple[float, str | None]] = field(default_factory=dict)  # size and unit
    flavour: str = ""  # "imagej", "ome" or "ome-zarr"

    @property
    def lengths(self) -> dict[str, int]:
        return dict(zip(self.layout, self.data.shape, strict=False))

    def micrometres(self, letters: str) -> tuple[float, ...] | None:
        """The steps along these axes, if the file gives them all in a unit of length."""
        steps = [self.steps.get(letter, (0, None)) for letter in letters]
        sizes = tuple(size * _MICROMETRES.get(unit or "", 0) for size, unit in steps)
        return sizes if all(sizes) else None

    def laid_out(self, layout: str | None) -> tuple["Stack", str]:
        """With the caller's layout, else the file's, else a guess. Also says which it was."""
        shape = self.data.shape
        if layout:
            if not _is_layout(layout, len(shape)):
                raise ValueError(
                    f"--layout must have a different letter of {_LETTERS} for each axis of shape "
                    f"{shape}, among them Y and X, got {layout}."
                )
            return replace(self, layout=layout), "as given"
        if _is_layout(self.layout, len(shape)):
            return self, "from the file"
        colour = "S" in self.layout or (not self.layout and len(shape) > 2 and shape[-1] in (3, 4))
        plane = (
            self.layout.lstrip("QI") if set(self.layout[-3:]) == set("YXS") else "YX" + "S" * colour
        )
        guess = {0: "", 1: "Z", 2: "TZ", 3: "TCZ"}.get(len(shape) - len(plane), "?") + plane
        if not _is_layout(guess, len(shape)):
            raise ValueError(f"cannot tell the axes of shape {shape}. Give --layout.")
        return replace(self, layout=guess), "assumed; see --layout"

    def together(self, letters: str | None) -> str:
        if letters is None:
            long = [a for a, n in zip(self.layout, self.data.shape, strict=True) if n > 1]
            letters = next((a for a in "ZT" if a in long), "") + "YX"
        elif not set(letters) <= set(self.layout) - {"S"}:
            raise ValueError(
                f"--axes must be letters of {self.layout} other than S, got {letters}."
            )
        return "".join(letter for letter in self.layout if letter in letters)


def _is_layout(letters: str, ndim: int) -> bool:
    return len(letters) == len(set(letters)) == ndim and {"Y", "X"} <= set(letters) <= set(_LETTERS)
