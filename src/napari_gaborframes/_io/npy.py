"""NumPy's own files."""

from pathlib import Path

import numpy as np

from .stack import Stack


def read_npy(path: Path) -> list[Stack]:
    return [Stack(np.load(path, mmap_mode="r"))]


def write_npy(path: Path, stack: Stack) -> None:
    with path.open("wb") as file:
        np.save(file, np.asarray(stack.data))
