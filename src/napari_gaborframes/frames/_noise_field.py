"""The noise of one array, in the form that shrinkage needs."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class NoiseField:
    variance: float

    def times(self, factor: float) -> "NoiseField":
        """This noise with its variance multiplied."""
        return replace(self, variance=self.variance * factor)
