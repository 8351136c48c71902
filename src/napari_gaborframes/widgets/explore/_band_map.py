"""The map of a group of subbands: the frequency plane in 2D, a hemisphere of directions in 3D."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from napari.utils.colormaps import ensure_colormap
from skimage.segmentation import find_boundaries

from ..._arrays.checks import Array
from ...features._band_pictures import estimated_energies, owners
from ...features._directional_pictures import name_of
from ...features._pictures import disk_grid, from_disk
from ...frames._subbands import Subbands

SIDE = 168
_SAME_DIRECTION = np.cos(np.radians(12))


@dataclass(eq=False)
class BandMap:
    subbands: Subbands
    spacing: tuple[float, ...]
    unit: str

    def __post_init__(self) -> None:
        routes = [band._route for band in self.subbands]
        self.frequencies = np.array([route.frequency for route in routes])
        self.lowpass = np.array([route.lowpass for route in routes])
        self.levels = np.array([route.level for route in routes])
        self.energies, power = estimated_energies(self.subbands)
        lengths = np.linalg.norm(self.frequencies, axis=1, keepdims=True)
        self.directions = self.frequencies / np.maximum(lengths, 1e-12)
        # Power falls with frequency in any scene, and the strongest band is only a blur. What
        # stands out is power above the noise and above that fall, in waves that a plane shows.
        self._clarity = (power - np.quantile(power, 0.25)) * np.sum(
            self.frequencies[:, -2:] ** 2, 1
        )
        self.in_3d = self.frequencies.shape[1] == 3
        # Bands of one direction would hide each other on a sphere, so each shell has its own.
        groups = defaultdict(list)
        for index, (level, reach) in enumerate(
            zip(self.levels, abs(self.frequencies).max(1), strict=True)
        ):
            shell = f", about {1 / reach:.0f} px" if reach > 0.01 else ", smooth"
            groups[f"level {level}{shell * self.in_3d}"].append(index)
        self.groups = dict(groups)
        self._owners: dict[str, Array] = {}

    def group_of(self, index: int) -> str:
        return next(name for name, indices in self.groups.items() if index in indices)

    def clearest(self, indices: Iterable[int]) -> int:
        return max(indices, key=lambda i: (not self.lowpass[i], self._clarity[i]))

    def nearest(self, frequency: Array) -> int:
        """The band that lies closest to this frequency, or to its opposite."""
        apart = [np.linalg.norm(self.frequencies - f, axis=1) for f in (frequency, -frequency)]
        apart_or_of_other_kind = np.minimum(*apart) + (self.lowpass == frequency.any())
        return int(apart_or_of_other_kind.argmin())

    def owners(self, group: str) -> Array:
        """The band at each point of the map, or -1."""
        if group not in self._owners:
            indices = self.groups[group]
            if self.in_3d:
                grid, inside = disk_grid(SIDE)
                nearest = abs(
                    np.einsum("yxa,ba->yxb", from_disk(grid), self.directions[indices])
                ).argmax(-1)
                self._owners[group] = np.where(inside, np.take(indices, nearest), -1)
            else:
                reach = min(1.4 * abs(self.frequencies[indices]).max(), 0.497) or 0.1
                self._owners[group] = owners(self.subbands, indices, reach, SIDE)
        return self._owners[group]

    def picture(self, chosen: int, gains: Array) -> Array:
        """RGBA: bright for much energy, grey where muted, and the chosen band outlined."""
        owner = self.owners(self.group_of(chosen))
        detail = self.energies[~self.lowpass]
        decades = np.log10(np.maximum(self.energies * gains**2 / (detail.max() or 1), 1e-9))
        colours = ensure_colormap("magma").map(np.clip(1 + decades / 4, 0, 1))
        colours[gains == 0] = 0.5, 0.5, 0.5, 1
        picture = colours[owner]
        picture[find_boundaries(owner, mode="inner"), :3] *= 0.6
        picture[owner < 0] = 0
        picture[find_boundaries(owner == chosen)] = 0, 1, 1, 1
        return 255 * picture

    def members(self, scope: str, index: int) -> Array:
        """Which bands share the chosen one's "direction" or "level"; else that "band" alone."""
        alike = {
            "band": False,
            "direction": abs(self.directions @ self.directions[index]) > _SAME_DIRECTION,
            "level": self.levels == self.levels[index],
        }
        return (alike[scope] & ~self.lowpass) | (np.arange(len(self.levels)) == index)

    def wave(self, index: int) -> tuple[float, Array]:
        """The physical wavelength, and the direction of the stripes (in 3D, of their normal)."""
        wave = self.frequencies[index] / self.spacing
        if self.lowpass[index] or not (length := float(np.linalg.norm(wave))):
            return np.inf, np.zeros_like(wave)
        return 1 / length, (wave if self.in_3d else wave[::-1] * (-1, 1)) / length

    def caption(self, index: int) -> tuple[str, str]:
        """The scale and the angle."""
        wavelength, direction = self.wave(index)
        if not direction.any():
            return "smooth", "no angle"
        return f"{wavelength:.3g} {self.unit}", name_of(direction)

    def describe(self, index: int) -> str:
        scale, angle = self.caption(index)
        if not self.wave(index)[1].any():
            return f"band {index} is the smooth part of level {self.levels[index]}."
        what = "sheets with their normal at" if self.in_3d else "stripes at"
        share = self.energies[index] / (self.energies[~self.lowpass].sum() or 1)
        text = f"band {index} has {what} {angle}, {scale} apart: {share:.1%} of the detail."
        return text.replace("at along", "along")
