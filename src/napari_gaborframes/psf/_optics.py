"""The three-dimensional point spread functions of fluorescence microscopes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal, special

from .._arrays.checks import Array, integer, number
from ._shapes import disk

_FINE = 5  # samples across a voxel, sideways, since a pixel collects the light of its area
_MOST_VOXELS = 2**24


def widefield(
    numerical_aperture: float,
    wavelength: float,
    refractive_index: float,
    voxel_size: float | Sequence[float],
    *,
    shape: Sequence[int] | None = None,
) -> Array:
    """Return the PSF of a widefield microscope without aberrations.

    This is the scalar Debye integral for an aplanatic objective (Born and Wolf, "Principles of
    Optics"; Gu, "Advanced Optical Imaging Theory").

    Parameters
    ----------
    numerical_aperture : float
        Of the objective, below `refractive_index`.
    wavelength : float
        Of the emitted light in vacuum, in the same unit as `voxel_size`.
    refractive_index : float
        Of the immersion medium and the sample.
    voxel_size : float or (float, float, float)
        Along z, y and x.
    shape : (int, int, int), optional
        By default, enough for three axial lobes on either side and the cone of light there.

    Returns
    -------
    ndarray
        With axes z, y and x. Its central plane serves as a 2D PSF.

    Examples
    --------
    >>> import napari_gaborframes as gf
    >>> gf.psf.widefield(1.4, 0.52, 1.515, (0.2, 0.08, 0.08)).shape
    (19, 81, 81)
    """
    lens = _Lens.checked(numerical_aperture, refractive_index)
    wavelength = number(wavelength, "wavelength", above=0)
    depth = 3 * lens.axial_zero(wavelength)
    width = depth * min(math.tan(lens.angle), 1.5) + 3 * lens.airy_radius(wavelength)
    grid = _grid(voxel_size, shape, (depth, width, width))
    return _binned(lens.intensity(wavelength, *grid))


def confocal(
    numerical_aperture: float,
    wavelength: float,
    refractive_index: float,
    voxel_size: float | Sequence[float],
    *,
    excitation: float | None = None,
    pinhole: float = 1.0,
    shape: Sequence[int] | None = None,
) -> Array:
    """Return the PSF of a confocal microscope without aberrations.

    It is the `widefield` PSF of the exciting light, times that of the emitted light as the pinhole
    collects it.

    Parameters
    ----------
    numerical_aperture, wavelength, refractive_index, voxel_size
        As for `widefield`.
    excitation : float, optional
        The laser's wavelength. By default, 0.94 times `wavelength`.
    pinhole : float, optional
        Its diameter in Airy units.
    shape : (int, int, int), optional
        By default, enough for two lobes on either side along every axis.

    Returns
    -------
    ndarray
        With axes z, y and x.

    Examples
    --------
    >>> import napari_gaborframes as gf
    >>> gf.psf.confocal(1.4, 0.52, 1.515, (0.2, 0.08, 0.08), excitation=0.488).shape
    (13, 19, 19)
    """
    lens = _Lens.checked(numerical_aperture, refractive_index)
    wavelength = number(wavelength, "wavelength", above=0)
    laser = 0.94 * wavelength if excitation is None else number(excitation, "excitation", above=0)
    airy = lens.airy_radius(wavelength)
    radius = number(pinhole, "pinhole", above=0) * airy
    z, y, x = _grid(voxel_size, shape, (2 * lens.axial_zero(wavelength), 3 * airy, 3 * airy))

    # Collect the emitted light on a grid of its own, which resolves the pinhole.
    step, reach = max(airy, radius) / 16, math.hypot(abs(y).max(), abs(x).max())
    opening = disk(radius / step)
    along = step * np.arange(-(len(opening) // 2), reach / step + len(opening) // 2 + 2)
    emitted = lens.intensity(wavelength, z, along[: len(opening)], along)
    collected = signal.fftconvolve(emitted, opening[np.newaxis], "valid", axes=(1, 2))[:, 0]
    detected = _revolved(np.maximum(collected, 0), step, y, x)
    return _binned(lens.intensity(laser, z, y, x) * detected)


@dataclass(frozen=True)
class _Lens:
    aperture: float
    index: float

    @classmethod
    def checked(cls, aperture: float, index: float) -> "_Lens":
        index = number(index, "refractive_index", least=1)
        if number(aperture, "numerical_aperture", above=0) >= index:
            raise ValueError(
                f"numerical_aperture must be below refractive_index ({index}), got {aperture}. "
                "Air has 1.0, water 1.33 and oil 1.515."
            )
        return cls(aperture, index)

    @property
    def angle(self) -> float:
        return math.asin(self.aperture / self.index)

    def airy_radius(self, wavelength: float) -> float:
        return 0.61 * wavelength / self.aperture

    def axial_zero(self, wavelength: float) -> float:
        return wavelength / (self.index * (1 - math.cos(self.angle)))

    def intensity(self, wavelength: float, z: Array, y: Array, x: Array) -> Array:
        k, step = 2 * np.pi * self.index / wavelength, self.airy_radius(wavelength) / 32
        radii = step * np.arange(math.hypot(abs(y).max(), abs(x).max()) / step + 2)
        rays = 64 + math.ceil(2 * k * self.angle * (radii[-1] + abs(z).max() * self.angle))
        angles = (np.arange(rays) + 0.5) * self.angle / rays
        sin, cos = np.sin(angles), np.cos(angles)
        waves = np.sqrt(cos) * sin * np.exp(1j * k * np.outer(z, cos))
        return _revolved(abs(waves @ special.j0(k * np.outer(sin, radii))) ** 2, step, y, x)


def _revolved(profiles: Array, step: float, y: Array, x: Array) -> Array:
    distance = np.hypot(y[:, np.newaxis], x) / step
    return np.stack([np.interp(distance, np.arange(len(row)), row) for row in profiles])


def _grid(voxel_size: object, shape: Sequence[int] | None, reach: Sequence[float]) -> list[Array]:
    sizes = list(voxel_size) if np.iterable(voxel_size) else [voxel_size] * 3
    if len(sizes) != 3 or (shape is not None and np.shape(shape) != (3,)):
        raise ValueError(
            f"voxel_size and shape must be given as (z, y, x), got {voxel_size} and {shape}."
        )
    dz, dy, dx = steps = [number(size, "voxel_size", above=0) for size in sizes]
    if shape is None:
        shape = [2 * math.ceil(far / step) + 1 for far, step in zip(reach, steps, strict=True)]
    nz, ny, nx = (integer(n, "shape") for n in shape)
    if nz * ny * nx * _FINE > _MOST_VOXELS or max(ny * dy, nx * dx) > 200 * reach[1]:
        raise ValueError(
            f"voxel_size {voxel_size} is out of proportion to the wavelength, for a PSF of shape "
            f"{tuple(shape)}. Give both in the same unit, or a smaller shape."
        )
    sideways = [
        step * ((np.arange(n * _FINE) - _FINE // 2) / _FINE - n // 2)
        for n, step in ((ny, dy), (nx, dx))
    ]
    return [dz * (np.arange(nz) - nz // 2), *sideways]


def _binned(fine: Array) -> Array:
    psf = fine.reshape(len(fine), -1, _FINE, fine.shape[2] // _FINE, _FINE).sum(axis=(2, 4))
    return psf / psf.sum()
