"""The controls that say what to work on: the layer, and the roles of its axes."""

from functools import partial

from ._controls import Note, button, form, menu, offer, row
from ._layers import pixels
from ._model import Model
from ._roles import ROLES


class SourceChoice:
    def __init__(self, model: Model) -> None:
        self._model = model
        self.layer = menu("Image", "The layer to work on. It follows the one you select.", ())
        self.layer.changed.connect(model.choose)
        self.roles = {
            role: menu(f"{role}: {meaning}", f"The axis of {meaning}, if there is one.", ())
            for role, meaning in ROLES.items()
        }
        for role, control in self.roles.items():
            control.changed.connect(partial(self._assign, role))
        self.guess = Note()
        self._menus = form(*self.roles.values())
        self._menus.hide()
        self.axes = button("", "What each axis means. Click to change that.", self._unfold)
        policy = self.axes.native.sizePolicy().Policy
        self.axes.native.setSizePolicy(policy.Ignored, policy.Fixed)  # many axes widen no dock
        summary = row(self.axes)
        summary.label = "Axes"
        self._axes = form(form(summary), self._menus, self.guess, labels=False)
        self.box = form(form(self.layer), self._axes, labels=False)
        self.offers_roles = True

    def _unfold(self) -> None:
        self._menus.visible = self._menus.native.isHidden()

    def show(self) -> None:
        layer, roles = self._model.layer, self._model.roles
        offer(self.layer, [(each.name, each) for each in self._model.images], layer)
        shape: tuple[int, ...] = ()
        if layer is not None and layer.ndim > 2:
            shape = pixels(layer).shape[: layer.ndim]
        self._axes.visible = self.offers_roles and bool(shape)
        lengths = zip(roles.letters.replace("Q", "?"), shape, strict=False)
        self.axes.text = f"{', '.join(f'{letter} {n}' for letter, n in lengths)} …"
        choices = [("none", -1), *((f"axis {a}, of length {n}", a) for a, n in enumerate(shape))]
        for role, control in self.roles.items():
            offer(control, choices, roles.letters.find(role))
        doubt = f"{roles.letters} is a guess from the shape: please check Axes."
        self.guess.value = doubt if roles.origin == "guess" else ""

    def _assign(self, role: str, axis: int) -> None:
        self._model.assign(role, None if axis < 0 else axis)
