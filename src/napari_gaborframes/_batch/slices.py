"""Joining files of one slice each into a stack."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from .._arrays.memory import require_memory
from .._io.dicom import series_header
from .._io.formats import read
from .._io.stack import Stack
from .paths import in_numeric_order


def joined(paths: list[Path], dataset: str | None) -> Stack:
    """In the order of their positions if each has its own, and else of their numbers."""
    slices: list[Stack] = []
    for path in sorted(paths, key=in_numeric_order):
        new, *others = read(path, dataset)
        new = new.laid_out(None)[0]
        kinds = {(s.data.shape, s.layout, s.header.get("series")) for s in (new, *slices[:1])}
        if others or len(kinds) > 1:
            raise ValueError(f"--stack needs one image a file, all of a kind, but {path} differs.")
        if not slices:
            require_memory(2 * len(paths) * new.array.nbytes, "The stack")
        slices.append(new)
    first = slices[0]
    if not (letter := next((a for a in "ZT" if a not in first.layout), "")):
        raise ValueError(f"--stack needs files without Z or without T, got {first.layout}.")
    places, steps = [s.origin.get("Z", (0, None))[0] for s in slices], dict(first.steps)
    if letter == "Z" and len(set(places)) == len(slices) > 1:
        slices = [slices[i] for i in np.argsort(places)]
        first = slices[0]
        steps["Z"] = float(np.median(np.diff(np.sort(places)))), first.origin.get("Z", (0, None))[1]
    header = series_header(slices)
    data, files = np.stack([s.array for s in slices]), tuple(paths)
    return replace(
        first,
        data=data,
        layout=letter + first.layout,
        steps=steps,
        header=header,
        levels=1,
        level=None,
        files=files,
    )
