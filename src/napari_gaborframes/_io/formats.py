"""The table of formats: reading any of them, and writing one whole or not at all."""

import errno
import shutil
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import dask.config
import numpy as np

from .._arrays.drafts import drafting
from .._arrays.jobs import count_workers
from .czi import read_czi
from .dicom import read_dicom
from .fits import read_fits, write_fits
from .hdf5 import arrays_in, holds_one_dataset, read_hdf5, write_hdf5
from .imaris import read_imaris
from .lif import read_lif
from .mrc import VOLUMES, read_mrc, write_mrc
from .nd2 import read_nd2
from .nifti import read_nifti, write_nifti
from .npy import read_npy, write_npy
from .pictures import read_picture, write_bmp, write_gif
from .png import read_png, write_png
from .stack import Stack
from .stored import browsing
from .tiff import holds_one_image, read_tiff
from .tiff_writer import write_tiff
from .video import read_video, write_video
from .zarr import holds_one_zarr_image, holds_zarr, read_zarr, write_zarr

_FLAT, _MOVING = ("YX", "YXS"), ("TYX", "TYXS")
_FULL = 2**20  # bytes that are left on a full disk


class Format(NamedTuple):
    name: str
    read: Callable[..., list[Stack]]
    write: Callable[[Path, Stack], None] | None = None
    instead: str = ".ome.tif"  # what is written if this cannot be
    types: str = ""  # those that it holds, as u1 or f4, if not all. Without f4, the input's is kept
    layouts: tuple[str, ...] = ()  # likewise
    colour: bool = True  # whether it holds RGB
    streams: bool = False  # whether it is written without being held in memory
    is_one_image: Callable[[Path], bool] = Path.is_file  # so that replacing it loses nothing else

    def require(self, layout: str, dtype: np.dtype[Any]) -> None:
        if self.layouts and layout not in self.layouts:
            raise ValueError(
                f"{self.name} holds only the axes {' or '.join(self.layouts[:5])}, not {layout}. "
                "Write a .tif instead."
            )
        if "S" in layout and not self.colour:
            raise ValueError(f"{self.name} is not written in colour. Write a .tif instead.")
        if self.types and dtype.str[1:] not in self.types.split():
            raise ValueError(
                f"{self.name} cannot hold {dtype}. Write another format, such as .zarr."
            )


TIFF = Format(
    "TIFF",
    read_tiff,
    write_tiff,
    types="b1 u1 u2 u4 i1 i2 i4 f4 f8",
    streams=True,
    is_one_image=holds_one_image,
)
ZARR = Format("Zarr", read_zarr, write_zarr, streams=True, is_one_image=holds_one_zarr_image)
HDF5 = Format("HDF5", read_hdf5, write_hdf5, streams=True, is_one_image=holds_one_dataset)
_SUFFIXES = {
    TIFF: ".tif .tiff .btf .tf8",
    ZARR: ".zarr",
    HDF5: ".h5 .hdf5 .hdf .nc",
    Format("PNG", read_png, write_png, types="u1 u2", layouts=_FLAT + _MOVING): ".png .apng",
    Format("JPEG", read_picture, instead=".png"): ".jpg .jpeg",
    Format("BMP", read_picture, write_bmp, types="u1", layouts=_FLAT): ".bmp",
    Format("GIF", read_picture, write_gif, types="u1", layouts=_FLAT + _MOVING): ".gif",
    Format(
        "Video", read_video, write_video, types="u1 u2", layouts=_MOVING
    ): ".mp4 .mov .mkv .avi .webm",
    Format("NumPy", read_npy, write_npy): ".npy",
    Format(
        "MRC",
        read_mrc,
        write_mrc,
        types="i1 u1 i2 u2 f2 f4",
        layouts=("YX", "TYX", *VOLUMES, "XY", "TXY"),
        streams=True,
    ): ".mrc .mrcs .rec .st .map",
    Format(
        "NIfTI", read_nifti, write_nifti, types="u1 u2 u4 i1 i2 i4 f4 f8", colour=False
    ): ".nii .nii.gz",
    Format("FITS", read_fits, write_fits, types="u1 u2 u4 i2 i4 i8 f4 f8"): ".fits .fit .fts",
    Format("DICOM", read_dicom): ".dcm .dicom",
    Format("LSM", read_tiff): ".lsm",
    Format("SVS", read_tiff): ".svs",
    Format("Imaris", read_imaris): ".ims",
    Format("ND2", read_nd2): ".nd2",
    Format("LIF", read_lif): ".lif",
    Format("CZI", read_czi): ".czi",
}
FORMATS = {suffix: kind for kind, suffixes in _SUFFIXES.items() for suffix in suffixes.split()}


def suffix_of(path: Path) -> str:
    """With both parts of .ome.tif or .nii.gz."""
    double = "".join(path.suffixes[-2:])
    return double if double.lower().startswith((".ome.", ".nii.")) else path.suffix


def format_named(path: Path) -> Format | None:
    """By the name alone."""
    return FORMATS.get(suffix_of(path).lower().removeprefix(".ome"))


def format_of(path: Path) -> Format | None:
    if holds_zarr(path):
        return ZARR
    known = format_named(path)
    if known is None and path.is_file():  # scanners give their files no suffix
        with path.open("rb") as file:
            return FORMATS[".dcm"] if file.read(132)[128:] == b"DICM" else None
    return known


def read(path: Path, dataset: str | None = None) -> list[Stack]:
    """Each image of a file. Series, positions and scenes are images of their own."""
    path.stat()  # the plainest error for a missing file
    if (kind := format_of(path)) is None:
        raise ValueError(f"its extension must be one of {', '.join(FORMATS)}.")
    stacks = kind.read(path, dataset) if kind is HDF5 else kind.read(path)
    if not (parts := [part for stack in stacks for part in stack.parts()]):
        raise ValueError("it holds no image.")
    return parts


def browse(path: Path) -> list[Stack]:
    """As `read`, with every array of an HDF5 file. Pixels stay in the file where they can."""
    path.stat()
    with browsing():
        names: list[Any] = arrays_in(path) if format_of(path) is HDF5 else []
        return [stack for name in names or [None] for stack in read(path, name)]


def write(path: Path, stack: Stack, kind: Format) -> None:
    assert kind.write is not None
    path.parent.mkdir(parents=True, exist_ok=True)
    # The threads end before the draft is removed, or they would write it anew.
    with drafting(path) as draft, ThreadPoolExecutor(count_workers(None)) as pool:
        try:
            with dask.config.set(pool=pool):
                kind.write(draft, stack)
        except OSError as error:
            if error.errno == errno.ENOSPC or shutil.disk_usage(path.parent).free < _FULL:
                raise OSError(f"the disk of {path} is full.") from error
            raise
