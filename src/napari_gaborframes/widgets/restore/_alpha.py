"""An alpha channel is no measurement. It passes through unchanged, as it does in a batch."""

from typing import Any

from napari.layers import Image

from ..._arrays.source import as_dask, is_lazy
from ..core._calls import Deferred, data_of
from ..core._layers import pixels


def has_alpha(layer: Image) -> bool:
    """A fourth sample is alpha, unless the layer's file says otherwise."""
    is_marked = getattr(layer.metadata.get("source"), "alpha", True)
    return bool(layer.rgb and pixels(layer).shape[-1] == 4 and is_marked)


def colours(layer: Image, data: Any) -> Any:
    """An array of the layer's shape, without any alpha."""
    return (as_dask(data) if is_lazy(data) else data)[..., :3] if has_alpha(layer) else data


def colours_of(layer: Image) -> Deferred:
    values = colours(layer, pixels(layer))
    return Deferred(lambda: values, f"{data_of(layer).code}{'[..., :3]' * has_alpha(layer)}")


def with_alpha(code: str, layer: Image) -> str:
    """The code of a result, with the layer's alpha put back."""
    if not has_alpha(layer):
        return code
    return f"np.concatenate([{code}, {data_of(layer).code}[..., 3:]], axis=-1)"
