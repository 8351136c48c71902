"""What a widget is set to. The preview, Run and the copied call all follow from it. No Qt here."""

import math
import zlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple
from weakref import ReferenceType, WeakKeyDictionary, WeakSet, ref

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from ._layers import channels_with, index_in_view, is_aid, pixels, shown_axes
from ._roles import Roles

_EDITS = {"data", "paint", "edge_width", "scale", "translate", "rotate", "shear", "affine", "units"}
_MOST_CHECKED = 2**22  # pixels of a checksum
# Roles that were set by hand hold for every widget, and pass to results.
_roles: WeakKeyDictionary[Layer, Roles] = WeakKeyDictionary()
_sources: WeakKeyDictionary[Layer, ReferenceType[Layer]] = WeakKeyDictionary()  # of results


def is_made_of(layer: Layer | None, sources: Sequence[Layer]) -> bool:
    """Whether widgets made it from one of these, in any number of steps."""
    source = _sources[layer]() if layer is not None and layer in _sources else None
    return source is not None and (source in sources or is_made_of(source, sources))


class Settings(NamedTuple):
    """A snapshot of the model. Equal ones give equal results."""

    layers: tuple[Image, ...]  # the channels to work on
    roles: Roles
    options: dict[str, Any]
    editions: tuple[int, ...]  # of those layers, and of any among the options

    @property
    def layout(self) -> str:
        """A letter for each axis of the data, as a file would name it."""
        return f"{self.roles.letters}S" if self.layers[0].rgb else self.roles.letters

    def together(self, joinable: str) -> str:
        """The plane, after the first of these roles with an axis longer than 1, or both of T+Z."""
        lengths = dict(zip(self.roles.letters, pixels(self.layers[0]).shape, strict=False))
        long = "".join(role for role in joinable if lengths.get(role, 1) > 1)
        return (long if "+" in joinable else long[:1]) + "YX"

    def without(self, option: str) -> "Settings":
        return self._replace(options=self.options | {option: None})


class Model:
    """It follows the selected image. `listeners` hear of all that may matter, in the viewer too."""

    def __init__(self, viewer: ViewerModel) -> None:
        self.viewer, self.layer = viewer, None
        self.options: dict[str, Any] = {}
        self.listeners: list[Callable[[], object]] = []
        self._selected: Layer | None = None
        self._passed_over: WeakSet[Layer] = WeakSet()
        self._editions: WeakKeyDictionary[Layer, int] = WeakKeyDictionary()
        self._seen: WeakKeyDictionary[Layer, tuple[Any, int]] = WeakKeyDictionary()
        layers = viewer.layers
        for emitter in (
            *(layers.events.inserted, layers.events.removed, layers.events.reordered),
            *(layers.selection.events.active, viewer.dims.events),
            *(viewer.scene.camera.events, viewer.canvas.events.size),
        ):
            emitter.connect(self._follow)
        self._follow()

    @property
    def images(self) -> list[Image]:
        return [x for x in self.viewer.layers if isinstance(x, Image) and not is_aid(x)]

    @property
    def channels(self) -> tuple[Image, ...]:
        return () if self.layer is None else channels_with(self.layer, self.images)

    @property
    def roles(self) -> Roles:
        if (layer := self.layer) is None:
            return Roles("YX")
        if layer in _roles and len(_roles[layer].letters) == layer.ndim:
            return _roles[layer]
        shape, whole = pixels(layer).shape[: layer.ndim], layer.rgb or len(self.channels) > 1
        return Roles.of(layer.axis_labels, shape, one_channel=whole)

    @property
    def settings(self) -> Settings:
        every = self.options.get("all_channels")
        layers = tuple(x for x in self.channels if every or x is self.layer)
        read = [*layers, *(x for x in self.options.values() if isinstance(x, Layer))]
        return Settings(layers, self.roles, dict(self.options), tuple(map(self.edition, read)))

    def edition(self, layer: Layer) -> int:
        """It grows whenever the layer's pixels or their place change."""
        return self._editions.get(layer, 0)

    def choose(self, layer: Image) -> None:
        self.layer = layer
        self._follow()

    def set(self, option: str, value: Any) -> None:
        self.options[option] = value
        self._follow()

    def assign(self, role: str, axis: int | None) -> None:
        _roles.update(dict.fromkeys(self.channels, self.roles.assigned(role, axis)))
        self._follow()

    def pass_over(self, layer: Layer) -> None:
        """Do not turn to this layer when it is selected."""
        self._passed_over.add(layer)

    def add(self, result: Layer, source: Layer, at: int | None = None) -> Any:
        self.pass_over(result)
        _sources[result] = ref(source)
        if source in _roles:
            _roles[result] = _roles[source]
        self.viewer.layers.insert(len(self.viewer.layers) if at is None else at, result)
        return result

    def _follow(self, *_: Any) -> None:
        for layer in self.viewer.layers:
            if layer not in self._editions and not is_aid(layer):
                self._editions[layer] = 0
                self._has_new_pixels(layer)
                layer.events.connect(self._on_layer)
        active, images = self.viewer.layers.selection.active, self.images
        if active in images and active is not self._selected:
            self._selected = active
            self.layer = self.layer if active in self._passed_over else active
        if self.layer not in images:
            self.layer = max(reversed(images), key=lambda x: x.visible, default=None)
        for listener in self.listeners:
            listener()

    def _on_layer(self, event: Any) -> None:
        layer = event.sources[0]
        if event.type in _EDITS or (event.type == "set_data" and self._has_new_pixels(layer)):
            self._editions[layer] = self.edition(layer) + 1
        for listener in self.listeners:
            listener()

    def _has_new_pixels(self, layer: Layer) -> bool:
        """An undo or an edit in place only makes napari redraw, as do many harmless things."""
        if not isinstance(layer, Image | Labels) or not isinstance(pixels(layer), np.ndarray):
            return False
        shown, index = shown_axes(self.viewer, layer), index_in_view(self.viewer, layer)
        key = tuple(slice(None) if axis in shown else at for axis, at in enumerate(index))
        values = pixels(layer)[key]
        step = math.ceil((values.size / _MOST_CHECKED) ** (1 / max(len(shown), 1)))
        checksum = zlib.crc32(values[(slice(None, None, step),) * len(shown)].tobytes())
        (old_key, old), self._seen[layer] = self._seen.get(layer, (None, 0)), (key, checksum)
        return old_key == key and old != checksum
