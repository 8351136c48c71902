"""The readers that come with an extra."""

from importlib import import_module
from typing import Any


def library(name: str, extra: str = "formats") -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise ValueError(
            f'this format needs {name.partition(".")[0]}: pip install "napari-gaborframes[{extra}]"'
        ) from None
