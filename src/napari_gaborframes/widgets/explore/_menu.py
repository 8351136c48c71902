"""A drop-down list of words."""

from collections.abc import Sequence
from typing import Any

from magicgui.widgets import ComboBox

from ..core._controls import offer


class Menu(ComboBox):
    def __init__(self, label: str, tooltip: str, words: Sequence[str] = ()) -> None:
        super().__init__(label=label, tooltip=tooltip)
        policy = self.native.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        self.native.setSizeAdjustPolicy(policy)
        self.offer(words, 0)

    def offer(self, words: Sequence[str], index: int) -> None:
        offer(self, [(word, word) for word in words], words[index] if words else None)

    def reset_choices(self, *_: Any) -> None:
        """Stay as is. napari calls this for each new layer."""

    @property
    def index(self) -> int:
        return self.native.currentIndex()

    @index.setter
    def index(self, index: int) -> None:
        self.native.setCurrentIndex(index)
