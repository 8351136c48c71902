"""Reading napari's layers, and placing results on them."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from weakref import ref

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer

from ..._arrays.source import is_lazy

RUN = "gaborframes_run"  # in the metadata: the same for the channels of one result
_AID = "gaborframes_aid"
_GEOMETRY = ("scale", "translate", "rotate", "shear", "units", "axis_labels")


def pixels(layer: Layer) -> Any:
    """The layer's data at full resolution."""
    return layer.data[0] if layer.multiscale else layer.data


def sample_of(data: Any) -> Any:
    """Some values from all over an array. Of a lazy one, only the middle is read."""
    if is_lazy(data):
        middle = [n // 2 for n in data.shape[:-3]]
        data = np.asarray(
            data[*middle, *(slice(max(n // 2 - 64, 0), n // 2 + 64) for n in data.shape[-3:])]
        )
    return data.flat[:: data.size // 10**5 | 1]


def shown_axes(viewer: Viewer, layer: Layer) -> list[int]:
    extra = viewer.dims.ndim - layer.ndim
    return [axis - extra for axis in viewer.dims.displayed if axis >= extra]


def index_in_view(viewer: Viewer, layer: Layer) -> list[int]:
    """The pixel that the sliders stand at, or the nearest."""
    point = [*[0] * layer.ndim, *viewer.dims.point][-layer.ndim :]
    last = np.subtract(pixels(layer).shape[: layer.ndim], 1)
    return np.clip(np.round(layer.world_to_data(point)), 0, last).astype(int).tolist()


def channels_with(layer: Image, images: list[Image]) -> tuple[Image, ...]:
    """The layers that napari made of one file's channels: alike, in colours that add up."""

    def kind(x: Image) -> Any:
        place = x.scale.tolist(), x.translate.tolist()
        return pixels(x).shape, x.rgb, place, x.source.path, x.metadata.get(RUN)

    group: list[Image] = []
    for each in (x for x in images if kind(x) == kind(layer)):
        repeats = any(each.colormap.name == other.colormap.name for other in group)
        if repeats or each.rgb or each.blending not in ("additive", "minimum"):
            if layer in group:
                break
            group = []
        group.append(each)
    return tuple(group)


def steps_of(layer: Layer, letters: str) -> dict[str, tuple[float, str]]:
    """The size of a voxel, along the axes that have a unit."""
    each = zip(letters, layer.scale, layer.units, strict=False)
    return {a: (abs(float(size)), str(unit)) for a, size, unit in each if str(unit) != "pixel"}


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
    keys = ("colormap", "contrast_limits", "gamma", "blending", "opacity", "rendering")
    return {key: getattr(layer, key) for key in keys}


def signed_appearance(values: Any) -> dict[str, Any]:
    """For values about zero, such as removed noise."""
    limit = typical_peak(values)
    return {"colormap": "gray", "contrast_limits": (-limit, limit), "gamma": 1}


def typical_peak(values: Any) -> float:
    sample = abs(sample_of(values))
    sample = sample[sample > 0]
    return float(np.quantile(sample, 0.998)) if sample.size else 1.0


def mend_thumbnail(layer: Image) -> None:
    """napari draws the thumbnail of RGB floats from 0 to 1, whatever the contrast limits are."""
    if not (layer.rgb and isinstance(layer.data, np.ndarray)):
        return
    weak = ref(layer)

    def redraw(*_: Any) -> None:
        if (own := weak()) is None or own.data.dtype.kind != "f":
            return
        plane, (low, high) = own.data[*(n // 2 for n in own.data.shape[:-3])], own.contrast_limits
        step = max(plane.shape[:2]) / len(own.thumbnail)
        places = (np.arange(max(int(n / step), 1)) * step for n in plane.shape[:2])
        small = plane[np.ix_(*(each.astype(int) for each in places))][..., :3]
        colours = np.nan_to_num((small - low) / (high - low)).clip(0, 1)
        with own.events.thumbnail.blocker(redraw):
            own.thumbnail = np.dstack([colours, np.full(colours.shape[:2], own.opacity)])

    layer.events.thumbnail.connect(redraw)
    redraw()


def like(layer: Layer, result: Any) -> Any:
    """A result with the levels of its source, if that is multiscale."""
    if not layer.multiscale:
        return result
    factors = np.round(layer.downsample_factors).astype(int)
    return [result[tuple(slice(None, None, f) for f in level)] for level in factors]


def is_aid(layer: Layer) -> bool:
    return _AID in layer.metadata


def _same(old: Any, new: Any) -> bool:
    arrays = isinstance(old, np.ndarray) and isinstance(new, np.ndarray)
    return arrays and (
        old.__array_interface__ == new.__array_interface__ or np.array_equal(old, new)
    )


@contextmanager
def _without_collecting() -> Iterator[None]:
    """napari collects all garbage whenever a layer goes, which holds the window for 0.3 s."""
    if gc.get_freeze_count():  # the application manages this itself
        yield
        return
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def _make_canvas_current(viewer: Viewer) -> None:
    """napari frees a removed layer's textures in whichever OpenGL context is current.

    If that is not its own, a later drawing can crash. It has no public way to choose the context.
    """
    with suppress(AttributeError, RuntimeError):  # there is no window, or it has been closed
        viewer.window._qt_viewer.canvas.native.makeCurrent()


class Aid:
    """A layer that a widget keeps up to date, such as a preview. It is not offered as a source."""

    def __init__(self, viewer: Viewer, kind: Any = Image) -> None:
        self._viewer, self._kind = viewer, kind
        self.layer: Any = None

    def update(self, data: Any, rgb: bool = False, /, **state: Any) -> None:
        layers, layer = self._viewer.layers, self.layer
        if (
            layer is not None
            and layer in layers
            and (getattr(layer, "rgb", False), layer.data.ndim) == (rgb, data.ndim)
            and layer.ndim == len(state.get("scale", layer.scale))
        ):
            if not _same(layer.data, data):
                layer.data = data
            for key, value in state.items():
                current = layer.affine.affine_matrix if key == "affine" else getattr(layer, key)
                if current is not value and not np.array_equal(
                    current, value
                ):  # each change redraws the layer
                    setattr(layer, key, value)
            return
        self.remove()
        # A user who is painting keeps the brush, and sees the paint.
        selected = list(layers.selection)
        top = max((i for i, x in enumerate(layers) if isinstance(x, Image)), default=-1)
        is_image = self._kind is Image
        self.layer = self._kind(
            data, metadata={_AID: True}, **state, **{"rgb": rgb} if is_image else {}
        )
        if is_image:
            mend_thumbnail(self.layer)
        layers.insert(top + 1 if is_image else len(layers), self.layer)
        layers.selection.clear()
        layers.selection.update(selected)

    def remove(self) -> None:
        layer, self.layer = self.layer, None
        if layer is not None and layer in self._viewer.layers:
            _make_canvas_current(self._viewer)
            with _without_collecting():
                self._viewer.layers.remove(layer)

    def release(self) -> None:
        """Let the layer serve as a source too."""
        self.layer.metadata.pop(_AID, None)
