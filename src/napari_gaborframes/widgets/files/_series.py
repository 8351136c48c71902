"""The choice among the images of one file. It is no dialog, which would halt a script."""

from pathlib import Path
from typing import Any

import napari

from ..._arrays.alerts import warn
from ..._io.stack import Stack
from ._opening import layers_of, telling
from ._source import source_of


def offer(path: Path, title: str, stacks: list[Stack]) -> list[Any]:
    """Return the layers of the first image, and list them all in the window."""
    names = [stack.name for stack in stacks]
    names = [
        name if name and names.count(name) == 1 else f"{name} {number}".strip()
        for number, name in enumerate(names, 1)
    ]
    layers = layers_of(stacks[0], f"{title} {names[0]}", path)
    if (viewer := napari.current_viewer()) is None:
        warn(f"only the first of its {len(stacks)} images is opened. A window offers the others.")
    else:
        chooser = _chooser(viewer, path, title, dict(zip(names, stacks, strict=True)))
        name, window = f"Images in {path.name}", viewer.window
        if name in window.dock_widgets:  # the file is opened again
            window.remove_dock_widget(window.dock_widgets[name].native)
        window.add_dock_widget(chooser, name=name, tabify=True)
    return layers


def _chooser(viewer: Any, path: Path, title: str, stacks: dict[str, Stack]) -> Any:
    from magicgui.widgets import Container, Label, PushButton, Select

    choices = [(f"{name}   ({_size(stack)})", name) for name, stack in stacks.items()]
    note = Label(value=f"The first of {len(stacks)} images is open.")
    images = Select(name="images", choices=choices, value=[choices[0][1]])
    button = PushButton(name="open", text="Open selected")

    def open_selected() -> None:
        for layer in viewer.layers if images.value else ():  # or they would blend with the new ones
            if source_of(layer.metadata).layer.startswith(f"{title} "):
                layer.visible = False
        with telling(path):
            for name in images.value:
                for data, options, _ in layers_of(stacks[name], f"{title} {name}", path):
                    viewer.add_image(data, **options)
        note.value = f"The file holds {len(stacks)} images."

    button.clicked.connect(open_selected)
    images.native.itemDoubleClicked.connect(lambda _: open_selected())
    return Container(widgets=[note, images, button], labels=False)


def _size(stack: Stack) -> str:
    shape = "×".join(map(str, stack.data.shape))
    return f"{stack.layout} {shape}" if stack.layout.strip("QI") else shape
