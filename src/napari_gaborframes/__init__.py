"""Denoise, deblur and inpaint images, volumes and videos in directional frames."""

import lazy_loader as _lazy

_load, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "__version__":  # looking it up takes longer than all the rest of this import
        from importlib.metadata import version

        return version("napari-gaborframes")
    return _load(name)
