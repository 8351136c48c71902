"""FITS files, from astronomy."""

import warnings
from pathlib import Path

import numpy as np

from .._arrays.alerts import warn
from .libraries import library
from .stack import Stack
from .stored import require_length

_STALE = ("BSCALE", "BZERO", "BLANK", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX")


def read_fits(path: Path) -> list[Stack]:
    fits, stacks, others = library("astropy.io.fits"), [], []
    with warnings.catch_warnings(action="ignore"), fits.open(path, memmap=False) as file:
        for index, part in enumerate(file):
            if part.is_image and len(part.shape) >= 2:
                if not isinstance(part, fits.CompImageHDU):
                    require_length(path, file.fileinfo(index)["datLoc"] + part.size)
                header = part.header.copy()
                header.extend(file[0].header.copy(strip=True), unique=True)
                layout, name = "YX".rjust(len(part.shape), "Q"), part.name if index else ""
                stacks.append(
                    Stack(np.asarray(part.data), layout, name=name, header={"fits": header})
                )
            elif part.size:
                others.append(part.name or str(index))
    if others:
        warn(f"its tables and spectra are left out: {', '.join(others)}.")
    return stacks


def write_fits(path: Path, stack: Stack) -> None:
    fits = library("astropy.io.fits")
    header = stack.header.get("fits", fits.Header()).copy(strip=True)
    for key in _STALE:
        header.remove(key, ignore_missing=True)
    header.add_history(stack.call.encode("unicode_escape").decode())
    fits.PrimaryHDU(np.asarray(stack.data), header).writeto(path, output_verify="silentfix+ignore")
