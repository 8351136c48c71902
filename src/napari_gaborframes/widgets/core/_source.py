"""The controls that say what to work on: the layer, and the roles of its axes."""

from functools import partial

from magicgui.widgets import Label

from ._controls import Note, form, menu, offer, row
from ._layers import pixels
from ._model import Model
from ._roles import ROLES


class SourceChoice:
    def __init__(self, model: Model) -> None:
        self._model = model
        self.layer = menu("Image", "The layer to work on. It follows the one you select.", ())
        self.layer.changed.connect(model.choose)
        self.roles = {
            role: menu(role, f"The axis of {meaning}, if there is one, and its length.", ())
            for role, meaning in ROLES.items()
        }
        for role, control in self.roles.items():
            control.changed.connect(partial(self._assign, role))
        self.guess = Note()
        pairs = [part for role, m in self.roles.items() for part in (Label(value=role), m)]
        for label in pairs[::2]:
            label.native.setFixedWidth(14)
        self._axes = form(row(*pairs), self.guess, labels=False)
        self.box = form(form(self.layer), self._axes, labels=False)

    def hide_roles(self) -> None:
        self._axes.hide()

    def show(self) -> None:
        layer, roles = self._model.layer, self._model.roles
        offer(self.layer, [(each.name, each) for each in self._model.images], layer)
        shape: tuple[int, ...] = ()
        if layer is not None and layer.ndim > 2:
            shape = pixels(layer).shape[: layer.ndim]
        choices = [("none", -1), *((f"{axis} ({n})", axis) for axis, n in enumerate(shape))]
        for role, control in self.roles.items():
            offer(control, choices, roles.letters.find(role))
            control.enabled = bool(shape)
        doubt = f"{roles.letters} is a guess from the shape: please check it."
        self.guess.value = doubt if roles.origin == "guess" else ""

    def _assign(self, role: str, axis: int) -> None:
        self._model.assign(role, None if axis < 0 else axis)
