"""Calls of the library that can be both made and written down, so the two cannot differ."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from operator import attrgetter
from typing import Any

from napari.layers import Layer

from ._layers import pixels


@dataclass
class Deferred:
    """An argument that the worker thread makes. Without `code`, the result's metadata keeps it."""

    make: Callable[[], Any]
    code: str | None = None
    flags: tuple[Any, ...] = ()  # of the command, if it can describe this
    remark: str = ""  # what the user should know of it

    @cached_property
    def value(self) -> Any:
        return self.make()


def data_of(layer: Layer) -> Deferred:
    data, code = pixels(layer), f"viewer.layers[{layer.name!r}].data"
    return Deferred(lambda: data, f"{code}[0]" if layer.multiscale else code)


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
        return {k: v.value for k, v in given if isinstance(v, Deferred) and v.code is None}
