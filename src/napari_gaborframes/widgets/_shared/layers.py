"""Reading napari's layers, and placing results on them."""

from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer

_AID = "gaborframes_aid"
_GEOMETRY = ("scale", "translate", "rotate", "shear", "units", "axis_labels")


def pixels(layer: Layer) -> Any:
    """The layer's data at full resolution."""
    return layer.data[0] if layer.multiscale else layer.data


def geometry(layer: Layer) -> dict[str, Any]:
    return {key: getattr(layer, key) for key in _GEOMETRY} | {"affine": layer.affine.affine_matrix}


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


def signed_appearance(values: Any) -> dict[str, Any]:
    """For values about zero, such as removed noise."""
    limit = typical_peak(values)
    return {"colormap": "gray", "contrast_limits": (-limit, limit), "gamma": 1}


def typical_peak(values: Any) -> float:
    sample = abs(values.flat[:: values.size // 10**5 | 1])
    sample = sample[sample > 0]
    return float(np.quantile(sample, 0.998)) if sample.size else 1.0


def like(layer: Layer, result: Any) -> Any:
    """A result with the levels of its source, if that is multiscale."""
    if not layer.multiscale:
        return result
    factors = np.round(layer.downsample_factors).astype(int)
    return [result[tuple(slice(None, None, f) for f in level)] for level in factors]


def is_aid(layer: Layer) -> bool:
    return _AID in layer.metadata


class Aid:
    """A layer that a widget keeps up to date, such as a preview. It is not offered as a source."""

    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self.layer: Any = None

    def update(self, data: Any, rgb: bool = False, /, **state: Any) -> None:
        layers, layer = self._viewer.layers, self.layer
        if (
            layer is not None
            and layer in layers
            and (layer.rgb, layer.data.ndim) == (rgb, data.ndim)
        ):
            layer.data = data
            for key, value in state.items():
                current = layer.affine.affine_matrix if key == "affine" else getattr(layer, key)
                if not np.array_equal(current, value):  # each change redraws the layer
                    setattr(layer, key, value)
            return
        self.remove()
        # A user who is painting keeps the brush, and sees the paint.
        selected = list(layers.selection)
        top = max((i for i, x in enumerate(layers) if isinstance(x, Image)), default=-1)
        self.layer = Image(data, rgb=rgb, metadata={_AID: True}, **state)
        layers.insert(top + 1, self.layer)
        layers.selection.clear()
        layers.selection.update(selected)

    def remove(self) -> None:
        layer, self.layer = self.layer, None
        if layer is not None and layer in self._viewer.layers:
            self._viewer.layers.remove(layer)

    def release(self) -> None:
        """Let the layer serve as a source too."""
        self.layer.metadata.pop(_AID, None)
