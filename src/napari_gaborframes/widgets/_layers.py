"""Reading napari's layers, and placing results on them."""

from typing import Any

import numpy as np
from napari.layers import Layer

_GEOMETRY = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")


def pixels(layer: Layer) -> Any:
    """The layer's data at full resolution."""
    return layer.data[0] if layer.multiscale else layer.data


def channel_axis(layer: Layer) -> int | None:
    return -1 if layer.rgb else None


def geometry(layer: Layer) -> dict[str, Any]:
    state = layer.as_layer_data_tuple()[1]
    return {key: state[key] for key in _GEOMETRY}


def lattice_geometry(layer: Layer, step: Any, origin: Any) -> dict[str, Any]:
    """The geometry of samples that lie at ``origin + step * index`` of the layer's pixels."""
    placed = geometry(layer)
    shift = np.array(placed["rotate"]) @ _shear(placed["shear"], layer.ndim)
    placed["translate"] = placed["translate"] + shift @ (np.array(placed["scale"]) * origin)
    placed["scale"] = np.array(placed["scale"]) * step
    return placed


def _shear(shear: Any, ndim: int) -> Any:
    if np.ndim(shear) == 2:
        return np.array(shear)
    matrix = np.eye(ndim)
    matrix[np.triu_indices(ndim, 1)] = shear
    return matrix


def appearance(layer: Layer) -> dict[str, Any]:
    return {
        key: getattr(layer, key) for key in ("colormap", "contrast_limits", "gamma", "blending")
    }
