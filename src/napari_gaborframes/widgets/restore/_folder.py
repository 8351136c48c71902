"""A widget's recipe for many files: saved, run on a folder, or as the command that does that."""

import itertools
import re
import shlex
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from dask.callbacks import Callback
from magicgui.widgets import TextEdit
from napari.utils.notifications import show_info

from ... import __version__
from ..._arrays.jobs import Progress
from ..._batch.paths import inputs_in
from ..._batch.recipe import Recipe, load, save, text_of, to_toml
from ..._batch.run import Batch, Found, Started
from ..core._calls import Deferred
from ..core._controls import ask_for_file, ask_for_folder, button
from ..core._panel import Panel
from ._chain import DATA

SUFFIXES = {
    "denoise": "denoised",
    "deblur": "deblurred",
    "destripe": "destriped",
    "inpaint": "inpainted",
    "separate": "cartoon",
}
_NAME = "recipe.toml"


@dataclass
class Outcome:
    """The reporter of a batch. It keeps what happened, for the widget to show at the end."""

    report: Progress
    output: Path
    written: list[Path] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # on files that need the user's attention
    notes: list[str] = field(default_factory=list)  # such as the optics of each PSF
    done: int = 0
    count: int = 1
    step: tuple[int, int] = (0, 1)  # its number, and how many there are

    def begin(self, done: int, count: int) -> None:
        self.done, self.count, self.step = done, count, (0, 1)
        self._advance(0, 1)

    def started(self, image: Started, found: Found) -> None:
        self.step = image.number, image.steps

    def say(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def wrote(self, target: Path) -> None:
        self.written.append(target)

    def skipped(self, path: Path, reason: str) -> None:
        if not ((path / _NAME).exists() or path.name == DATA):  # our own folders need no word
            reason = re.split(r"(?:: see|\.) --", reason)[0]  # nor has a widget any flags
            self.remarks.append(f"{path.name} was skipped, as {reason}.")

    def warned(self, path: Path, message: str) -> None:
        self.remarks.append(f"{path.name} drew a warning: {message}")

    def failed(self, path: Path, cause: str) -> None:
        self.remarks.append(f"{path.name} failed: {cause}")

    @contextmanager
    def progress(self, *, lazy: bool) -> Iterator[Progress | None]:
        thread = threading.current_thread()

        def after_task(key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
            if threading.current_thread() is thread:  # napari's own tasks come here too
                counts = [len(state[name]) for name in ("finished", "running", "ready", "waiting")]
                self._advance(counts[0], sum(counts))

        with Callback(posttask=after_task):
            yield None if lazy else self._advance

    def _advance(self, done: int, total: int) -> None:
        number, steps = self.step
        self.report((self.done * steps + number) * total + done, self.count * steps * total)


class FolderControls:
    """`recipe` gives the panel's recipe as it stands, to be made on the thread."""

    def __init__(self, panel: Panel, recipe: Callable[[], Deferred]) -> None:
        self._panel, self._recipe = panel, recipe
        self.apply = button("Apply to a folder…", "Put each file through all steps.", self.run)
        self.save = button("Save recipe…", "Save all steps as a small text file.", self._save)
        self.command = button("Copy command", "Copy the line for a terminal.", self._copy)
        self.failures = TextEdit(visible=False, tooltip="What there is to say of the files.")
        self.failures.native.setReadOnly(True)
        self.failures.native.setFixedHeight(130)
        self._saved: tuple[Recipe, Path] | None = None

    def run(self) -> None:
        panel = self._panel
        with panel._reporting():
            recipe = self._recipe()
            if folder := ask_for_folder(panel, "The folder of images"):
                self.failures.hide()
                panel._subject = None  # the batch needs no layer, so it outlives them
                panel._start(partial(_apply, recipe, folder), self._show)

    def _show(self, outcome: Outcome) -> None:
        written, lines = len(outcome.written), [*outcome.remarks, *outcome.notes]
        self._panel.status.value = (
            f"Wrote {written} image{'s' * (written != 1)} from {outcome.count} "
            f"file{'s' * (outcome.count != 1)} to {outcome.output}."
        )
        show_info(self._panel.status.value)  # which may have been scrolled out of sight
        self.failures.value, self.failures.visible = "\n".join(lines), bool(lines)

    def _save(self) -> None:
        with self._panel._reporting():
            recipe = tuple(self._recipe().value)
            if path := ask_for_file(self._panel, _NAME, "Recipes (*.toml)"):
                save(recipe, path)
                self._saved, self._panel.status.value = (recipe, path), ""

    def line(self) -> str:
        """With words in capitals for the files."""
        recipe = tuple(self._recipe().value)
        if not recipe[1:] and (line := recipe[0].command()):
            return str(line)
        if self._saved is None or self._saved[0] != recipe:
            raise ValueError("Press Save recipe first: the command needs its file.")
        return shlex.join(["gaborframes", "run", str(self._saved[1]), "IN", "-o", "OUT"])

    def _copy(self) -> None:
        with self._panel._reporting():
            self._panel._to_clipboard(self.line())


def _apply(recipe: Deferred, folder: Path, progress: Progress) -> Outcome:
    """It runs the recipe from its file, as the command would."""
    inputs_in(folder, False, lambda *_: None)  # a folder without images is left as it is
    outcome = Outcome(progress, output := _output_for(recipe.value, folder))
    save(recipe.value, output / _NAME)
    call = f"napari-gaborframes {__version__}: gaborframes run {_NAME} -o {output.name}"
    batch = Batch(recipe=load(output / _NAME, _NAME), reporter=outcome, call=call, checks=True)
    batch.run([folder], output)
    return outcome


def _output_for(recipe: Recipe, folder: Path) -> Path:
    """A new subfolder, or that of an earlier run of the same recipe, which is then finished."""

    def suits(path: Path) -> bool:
        with suppress(OSError, ValueError):
            return text_of(path / _NAME) == to_toml(recipe, path.resolve())
        return not path.exists()

    name = "-".join(SUFFIXES[step.verb] for step in recipe)
    paths = (folder / f"{name}{f'-{n}' if n > 1 else ''}" for n in itertools.count(1))
    return next(filter(suits, paths))
