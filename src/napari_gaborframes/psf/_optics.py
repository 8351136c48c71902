"""The three-dimensional point spread functions of fluorescence microscopes."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from .._arrays.checks import Array, number
from ._grid import Grid
from ._lens import Lens, collected

_STOKES = 0.94  # a typical laser's wavelength, over that of the light it excites
_CELL = 0.525  # the radius of a disk with the area of a hexagonal lattice's cell, over its pitch


def widefield(
    numerical_aperture: float,
    wavelength: float,
    refractive_index: float,
    voxel_size: float | Sequence[float],
    *,
    sample_index: float | None = None,
    depth: float = 0.0,
    shape: Sequence[int] | None = None,
    covering: Sequence[int] | None = None,
) -> Array:
    """Return the PSF of a widefield microscope.

    This is the scalar Debye integral for an aplanatic objective (Born and Wolf [1]_; Gu [2]_), with
    the spherical aberration that Gibson and Lanni [3]_ give for a sample of another refractive
    index.

    Parameters
    ----------
    numerical_aperture : float
        Of the objective, below `refractive_index`.
    wavelength : float
        Of the emitted light in vacuum, in the same unit as `voxel_size`.
    refractive_index : float
        Of the immersion medium.
    voxel_size : float or (float, float, float)
        Along z, y and x. The first is the step of the stage, and may be left out for a plane.
    sample_index : float, optional
        The sample's refractive index. By default, that of the immersion medium.
    depth : float, optional
        How far the specimen lies from the coverslip, in the same unit. The PSF is centred on its
        brightest plane, and z leads away from the coverslip: take ``psf[::-1]`` for a stack that
        was taken the other way.
    shape : (int, int, int), optional
        By default, enough for three axial lobes on either side and the cone of light there. That
        leaves haze in a deeper stack: use `covering`.
    covering : (int, int, int) or (int, int), optional
        The shape of the image. The PSF then reaches as far as light can go within it. Two numbers
        give the focal plane.

    Returns
    -------
    ndarray
        With axes z, y and x, and a sum of 1. It is float32 if it has over 2**22 voxels.

    See Also
    --------
    confocal, spinning_disk, two_photon, light_sheet : Other microscopes with the same objective.
    from_beads : A measured PSF, which includes the flaws of the real optics.
    estimate : A PSF from the image alone, when the optics are unknown.

    Notes
    -----
    Let n be `refractive_index`, s be ``sample_index / n``, and k be ``2 * pi * n / wavelength``. At
    a distance r from the axis and a position z of the stage, the PSF is the squared magnitude of
    the integral of::

        sqrt(cos(t)) * sin(t) * J0(k * r * sin(t)) * exp(1j * k * path)

    over the angles t from 0 to ``arcsin(numerical_aperture / n)``, where::

        path = depth * sqrt(s**2 - sin(t)**2) - z * cos(t)

    Each voxel is averaged over its area in y and x, but sampled at a single z. The model leaves out
    polarisation and any aberration of the objective or the coverslip. `depth` has no effect unless
    `sample_index` differs from `refractive_index`.

    References
    ----------
    .. [1] M. Born and E. Wolf, "Principles of Optics", 7th edition, Cambridge University Press,
       1999.
    .. [2] M. Gu, "Advanced Optical Imaging Theory", Springer, 2000.
    .. [3] S. F. Gibson and F. Lanni, "Experimental test of an analytical model of aberration in an
       oil-immersion objective lens used in three-dimensional light microscopy", Journal of the
       Optical Society of America A 9(1), 154-166, 1992. DOI: 10.1364/JOSAA.9.000154

    Examples
    --------
    >>> import napari_gaborframes as gf
    >>> gf.psf.widefield(1.4, 0.52, 1.515, (0.2, 0.08, 0.08)).shape
    (19, 81, 81)
    >>> gf.psf.widefield(1.4, 0.52, 1.515, (0.2, 0.08, 0.08), covering=(16, 256, 256)).shape
    (31, 229, 229)
    """
    lens = Lens.checked(numerical_aperture, refractive_index, sample_index, depth)
    wavelength = number(wavelength, "wavelength", above=0)
    grid = _wide_grid(lens, wavelength, 3 * lens.lobe(wavelength))(voxel_size, shape, covering)
    return grid.revolved(lens.intensity(wavelength, lens.focus(wavelength) + grid.z, grid.radii()))


def confocal(
    numerical_aperture: float,
    wavelength: float,
    refractive_index: float,
    voxel_size: float | Sequence[float],
    *,
    excitation: float | None = None,
    pinhole: float = 1.0,
    sample_index: float | None = None,
    depth: float = 0.0,
    shape: Sequence[int] | None = None,
    covering: Sequence[int] | None = None,
) -> Array:
    """Return the PSF of a confocal microscope.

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
    sample_index, depth, shape, covering
        As for `widefield`. By default, the PSF has two lobes on either side along every axis.

    Returns
    -------
    ndarray
        With axes z, y and x.

    See Also
    --------
    widefield : The model of the objective, and its limits.
    spinning_disk : Adds the haze that comes through neighbouring pinholes.
    two_photon : Sections the sample without a pinhole.

    Notes
    -----
    In each plane, the emitted light's PSF is convolved with the disk of the pinhole before the two
    are multiplied [1]_. One Airy unit is a diameter of ``1.22 * wavelength / numerical_aperture``
    in the sample, at the wavelength of the emitted light.

    References
    ----------
    .. [1] R. H. Webb, "Confocal optical microscopy", Reports on Progress in Physics 59, 427-471,
       1996.

    Examples
    --------
    >>> import napari_gaborframes as gf
    >>> gf.psf.confocal(1.4, 0.52, 1.515, (0.2, 0.08, 0.08), excitation=0.488).shape
    (13, 19, 19)
    """
    lens = Lens.checked(numerical_aperture, refractive_index, sample_index, depth)
    wavelength = number(wavelength, "wavelength", above=0)
    grid = _narrow_grid(lens, wavelength)(voxel_size, shape, covering)
    return _through_pinholes(lens, wavelength, grid, excitation, pinhole, pitch=None)


def spinning_disk(
    numerical_aperture: float,
    wavelength: float,
    refractive_index: float,
    voxel_size: float | Sequence[float],
    *,
    excitation: float | None = None,
    pinhole: float = 1.0,
    pitch: float = 5.0,
    sample_index: float | None = None,
    depth: float = 0.0,
    shape: Sequence[int] | None = None,
    covering: Sequence[int] | None = None,
) -> Array:
    """Return the PSF of a spinning-disk microscope.

    It is the `confocal` PSF, plus the haze that comes in through the other pinholes (Conchello and
    Lichtman, 1994). Those are smeared into an even, partly clear screen.

    Parameters
    ----------
    numerical_aperture, wavelength, refractive_index, voxel_size, excitation, pinhole
        As for `confocal`.
    pitch : float, optional
        The distance between pinholes, over their diameter.
    sample_index, depth, shape, covering
        As for `widefield`.

    Returns
    -------
    ndarray
        With axes z, y and x.

    See Also
    --------
    confocal : A single pinhole, which lets no such haze through.
    widefield : The model of the objective, and its limits.

    Notes
    -----
    The pinholes are taken to lie on a hexagonal lattice. The screen begins at 0.525 times their
    distance from the central one, and passes the share of the light that they would: about
    ``0.91 / pitch**2``. The PSF is therefore symmetric about its axis, and shows no image of the
    separate pinholes.

    Examples
    --------
    >>> import napari_gaborframes as gf
    >>> gf.psf.spinning_disk(1.4, 0.52, 1.515, (0.2, 0.08, 0.08)).shape
    (19, 81, 81)
    """
    lens = Lens.checked(numerical_aperture, refractive_index, sample_index, depth)
    wavelength = number(wavelength, "wavelength", above=0)
    grid = _wide_grid(lens, wavelength, 3 * lens.lobe(wavelength))(voxel_size, shape, covering)
    pitch = number(pitch, "pitch", least=1)
    return _through_pinholes(lens, wavelength, grid, excitation, pinhole, pitch)


def two_photon(
    numerical_aperture: float,
    wavelength: float,
    refractive_index: float,
    voxel_size: float | Sequence[float],
    *,
    sample_index: float | None = None,
    depth: float = 0.0,
    shape: Sequence[int] | None = None,
    covering: Sequence[int] | None = None,
) -> Array:
    """Return the PSF of a two-photon microscope: the square of its laser's focus.

    Parameters
    ----------
    numerical_aperture, wavelength, refractive_index, voxel_size
        As for `widefield`, but `wavelength` is the laser's.
    sample_index, depth, shape, covering
        As for `confocal`.

    Returns
    -------
    ndarray
        With axes z, y and x.

    See Also
    --------
    confocal : Sections the sample with a pinhole.
    widefield : The model of the laser's focus, and its limits.

    Notes
    -----
    Excitation by two photons grows with the square of the intensity [1]_. All emitted light is
    taken to be collected, without a pinhole, so its wavelength plays no part.

    References
    ----------
    .. [1] W. Denk, J. H. Strickler and W. W. Webb, "Two-photon laser scanning fluorescence
       microscopy", Science 248(4951), 73-76, 1990.

    Examples
    --------
    >>> import napari_gaborframes as gf
    >>> gf.psf.two_photon(1.0, 0.92, 1.33, (1, 0.25, 0.25)).shape
    (11, 15, 15)
    """
    lens = Lens.checked(numerical_aperture, refractive_index, sample_index, depth)
    wavelength = number(wavelength, "wavelength", above=0)
    grid = _narrow_grid(lens, wavelength)(voxel_size, shape, covering)
    focused = lens.intensity(wavelength, lens.focus(wavelength) + grid.z, grid.radii())
    return grid.revolved(focused**2)


def light_sheet(
    numerical_aperture: float,
    wavelength: float,
    refractive_index: float,
    voxel_size: float | Sequence[float],
    *,
    thickness: float,
    sample_index: float | None = None,
    depth: float = 0.0,
    shape: Sequence[int] | None = None,
    covering: Sequence[int] | None = None,
) -> Array:
    """Return the PSF of a light-sheet microscope: `widefield`, in a Gaussian sheet.

    The sheet lies in the focal plane, and z is the axis of the detecting objective. So a stack
    that was scanned at a slant must be deskewed first.

    Parameters
    ----------
    numerical_aperture, wavelength, refractive_index, voxel_size
        As for `widefield`, of the detecting objective.
    thickness : float
        The sheet's full width at half maximum, in the same unit.
    sample_index, depth, shape, covering
        As for `widefield`. By default, the PSF holds the whole sheet.

    Returns
    -------
    ndarray
        With axes z, y and x.

    See Also
    --------
    widefield : The PSF of the detecting objective alone.
    from_beads : A measured PSF, for a sheet that is not Gaussian.

    Notes
    -----
    The widefield PSF is multiplied by ``2**(-(2 * z / thickness)**2)``, where z is the distance
    from its central plane. The sheet has the same thickness everywhere: the model leaves out its
    widening away from the waist.

    Examples
    --------
    >>> import napari_gaborframes as gf
    >>> gf.psf.light_sheet(0.8, 0.52, 1.33, (0.5, 0.16, 0.16), thickness=2).shape
    (13, 45, 45)
    """
    lens = Lens.checked(numerical_aperture, refractive_index, sample_index, depth)
    wavelength = number(wavelength, "wavelength", above=0)
    thickness = number(thickness, "thickness", above=0)
    if not 0.1 < thickness / wavelength < 500:
        raise ValueError(f"thickness must be in the same unit as wavelength, got {thickness}.")
    grid = _wide_grid(lens, wavelength, 1.5 * thickness)(voxel_size, shape, covering, cone=None)
    detected = lens.intensity(wavelength, lens.focus(wavelength) + grid.z, grid.radii())
    return grid.revolved(detected * 0.5 ** (2 * grid.z[:, np.newaxis] / thickness) ** 2)


MICROSCOPES: dict[str, Callable[..., Array]] = {
    make.__name__.replace("_", "-"): make
    for make in (widefield, confocal, spinning_disk, two_photon, light_sheet)
}


def _wide_grid(lens: Lens, wavelength: float, depth: float) -> Callable[..., Grid]:
    airy, slope = lens.airy_radius(wavelength), math.tan(lens.angle)
    width = depth * min(slope, 1.5) + 3 * airy
    return partial(Grid.checked, airy=airy, depth=depth, width=width, cone=min(slope, 2.5))


def _narrow_grid(lens: Lens, wavelength: float) -> Callable[..., Grid]:
    airy = lens.airy_radius(wavelength)
    return partial(Grid.checked, airy=airy, depth=2 * lens.lobe(wavelength), width=3 * airy)


def _through_pinholes(
    lens: Lens,
    wavelength: float,
    grid: Grid,
    excitation: float | None,
    pinhole: float,
    pitch: float | None,
) -> Array:
    laser = _STOKES * wavelength if excitation is None else number(excitation, "excitation")
    if not 0.1 < laser / wavelength < 10:
        raise ValueError(f"excitation must be in the same unit as wavelength, got {excitation}.")
    radius = number(pinhole, "pinhole", above=0) * lens.airy_radius(wavelength)
    cell = radius if pitch is None else 2 * _CELL * pitch * radius
    stage, radii = lens.focus(wavelength) + grid.z, grid.radii(beyond=cell)
    emitted = lens.intensity(wavelength, stage, radii)
    detected = collected(emitted, grid.step, radius)
    if pitch is not None:
        outside = lens.power(wavelength) - collected(emitted, grid.step, cell)
        detected += (radius / cell) ** 2 * np.maximum(outside, 0)
    return grid.revolved(lens.intensity(laser, stage, radii) * detected)
