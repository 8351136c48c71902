"""Calls of the library that can be both made and written down, so the two cannot differ."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from operator import attrgetter
from typing import Any

from napari.layers import Layer

from ..._arrays.alerts import collecting, warn
from ._history import codes_of
from ._layers import pixels


@dataclass
class Deferred:
    """An argument that the worker thread makes. Without `code`, the result's metadata keeps it."""

    make: Callable[[], Any]
    code: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)  # that say the same in a recipe
    remark: str = ""  # what the user should know of it

    @property
    def value(self) -> Any:
        """It is made once, but each piece of work that uses it hears its warnings."""
        value, warnings = self._made
        for warning in warnings:
            warn(warning)
        return value

    @cached_property
    def _made(self) -> tuple[Any, list[str]]:
        with collecting() as warnings:
            return self.make(), warnings


def data_of(layer: Layer) -> Deferred:
    """The code of a result is that of its whole chain."""
    data, code = pixels(layer), f"viewer.layers[{layer.name!r}].data{'[0]' * layer.multiscale}"
    return Deferred(lambda: data, (code, *codes_of(layer))[-1])


class Call:
    def __init__(self, function: str, **arguments: Any) -> None:
        self.function, self.arguments = function, arguments

    def __call__(self, **more: Any) -> Any:
        library = import_module(__name__.partition(".")[0])
        return attrgetter(self.function)(library)(**self.values(), **more)

    def values(self) -> dict[str, Any]:
        return {k: v.value if isinstance(v, Deferred) else v for k, v in self.arguments.items()}

    def code(self, result: str = "") -> str:
        def spell(name: str, value: Any) -> str:
            if isinstance(value, Deferred):
                if not (value.code or result):
                    raise ValueError(f"Press Run first: the call needs the {name} of a result.")
                return value.code or f"viewer.layers[{result!r}].metadata[{name!r}]"
            return repr(value)

        given = (f"{name}={spell(name, value)}" for name, value in self.arguments.items())
        return f"gf.{self.function}({', '.join(given)})"

    def kept(self) -> dict[str, Any]:
        """The arguments that no code can make again."""
        given = self.arguments.items()
        return {k: v._made[0] for k, v in given if isinstance(v, Deferred) and v.code is None}
