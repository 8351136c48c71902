"""The Recipe widget."""

from pathlib import Path

from magicgui.widgets import TextEdit
from napari import Viewer

from ..._batch.recipe import Recipe, Step, from_toml, text_of, to_toml
from ..core._calls import Deferred
from ..core._controls import Note, ask_to_open, button, row
from ..core._history import as_script, codes_of
from ..core._panel import Panel
from ._chain import past_of
from ._folder import FolderControls

_EMPTY = "Select a result to see the steps that made it, or open a recipe."


class RecipeWidget(Panel):
    _function = "denoise"

    def __init__(self, napari_viewer: Viewer) -> None:
        from qtpy.QtGui import QFontDatabase

        super().__init__(napari_viewer)
        self.text = TextEdit(tooltip="The steps, as TOML. You can change them here.")
        self.text.native.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.text.native.setAcceptRichText(False)
        self.text.native.setMinimumHeight(240)
        self.origin = Note()
        self.open = button("Open…", "Open a recipe's file.", self._open)
        self.revert = button("Show the layer's", "Drop this text for the layer's.", self._revert)
        self.many = FolderControls(self, lambda: Deferred(self._recipe().copy))
        self.many.save.text = "Save…"
        self.run.text, self.run.tooltip = self.many.apply.text, self.many.apply.tooltip
        self.copy.tooltip = "Copy the Python calls that made the layer."
        self._own: tuple[Recipe, str] = ((), "")  # the layer's, and its text
        self._file: Path | None = None
        self.source.offers_roles = False
        self.text.changed.connect(self._wake)
        buttons = row(self.open, self.many.save, self.revert)
        self._lay_out(extras=[self.many.failures, self.origin, self.text, buttons])

    @property
    def _follows_layer(self) -> bool:
        return self._file is None and self.text.value == self._own[1]

    def _show_model(self) -> None:
        super()._show_model()
        if self._follows_layer:
            self._revert()

    def _show_state(self) -> None:
        super()._show_state()
        self.revert.enabled = not self._follows_layer
        if not self._follows_layer:
            self.origin.value = f"From {self._file}." if self._file else "Changed by hand."

    def _revert(self) -> None:
        try:
            recipe = past_of(self._model.channels) if self._model.channels else ()
            self.origin.value = "The steps that made this layer:" if recipe else _EMPTY
        except ValueError as error:
            recipe, self.origin.value = (), str(error)
        self._file, self._own = None, (recipe, to_toml(recipe) if recipe else "")
        if self.text.value != self._own[1]:
            self.text.value = self._own[1]
        self._wake()

    def _open(self) -> None:
        with self._reporting():
            if path := ask_to_open(self, "Recipes (*.toml)"):
                self.text.value, self._file, self.status.value = text_of(path), path, ""
                self._recipe()

    def _recipe(self) -> list[Step]:
        if not self.text.value.strip():
            raise ValueError(_EMPTY)
        name, folder = (
            ("Recipe", None) if self._file is None else (self._file.name, self._file.parent)
        )
        # Text cannot hold a mask or a PSF that is only in the viewer so far.
        known = {file: file for step in self._own[0] for file in step.files.values()}
        return [
            Step(step.verb, {**step.options, **{k: known.get(f, f) for k, f in step.files.items()}})
            for step in from_toml(self.text.value, name, folder)
        ]

    def _run(self) -> None:
        self.many.run()

    def _python(self) -> str:
        chains = [codes_of(layer) for layer in self._model.channels]
        if not (self._follows_layer and chains and all(chains)):
            raise ValueError(
                "Only a result that was made in this viewer has its calls. Save the recipe, and "
                "run it with gaborframes run."
            )
        return as_script(chains)
