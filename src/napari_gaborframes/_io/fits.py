"""FITS files, from astronomy."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.alerts import warn
from .libraries import library
from .stack import Stack
from .stored import Boxes, require_length, stays_stored, stored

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
                data = _data(path.resolve(), index, part)
                stacks.append(Stack(data, layout, name=name, header={"fits": header}))
            elif part.size:
                others.append(part.name or str(index))
    if others:
        warn(f"its tables and spectra are left out: {', '.join(others)}.")
    return stacks


def _data(path: Path, index: int, part: Any) -> Any:
    if 0 in part.shape:
        return np.empty(part.shape)
    dtype = part.section[(slice(0, 1),) * len(part.shape)].dtype  # after any scaling
    if not stays_stored(part.shape, dtype):
        return np.asarray(part.data)
    return stored(Boxes(partial(_box, path, index), part.shape).opened, part.shape, dtype)


def _box(path: Path, index: int, start: Any, stop: Any) -> Any:
    with library("astropy.io.fits").open(path, memmap=False) as file:
        return file[index].section[*map(slice, start.tolist(), stop.tolist())]


def write_fits(path: Path, stack: Stack) -> None:
    fits = library("astropy.io.fits")
    header = stack.header.get("fits", fits.Header()).copy(strip=True)
    for key in _STALE:
        header.remove(key, ignore_missing=True)
    header.add_history(stack.call.encode("unicode_escape").decode())
    fits.PrimaryHDU(np.asarray(stack.data), header).writeto(path, output_verify="silentfix+ignore")
