"""A window of one channel, with what is known of each pixel."""

from typing import NamedTuple

import numpy as np

from ..._arrays.checks import Array
from ..._arrays.jobs import Job
from ...noise._model import ChannelNoise
from ...shrinkage._rule import Rule
from ..pipeline._problem import Problem


class Exposure(NamedTuple):
    values: Array  # float32, without holes
    known: Array | None
    saturated: Array | None

    @classmethod
    def of(cls, problem: Problem) -> "Exposure":
        masks = (None if m is None else m[0] for m in (problem.known, problem.saturated))
        return cls(problem.observed[0], *masks)

    @property
    def measured(self) -> Array:
        """Where the values are more than a lower bound."""
        known = np.ones(self.values.shape, bool) if self.known is None else self.known
        return known if self.saturated is None else known & ~self.saturated

    def denoised(
        self, noise: ChannelNoise, rule: Rule, raw: float, strength: float, job: Job
    ) -> Array:
        """A share `raw` of the values bypasses the rule, with the detail that it drops."""
        if not strength:
            return self.values
        fields = [noise.field(self.values).times(strength**2)]
        values = rule.denoise(self.values[np.newaxis], fields, job)[0]
        values = values + np.float32(raw) * (self.values - values)
        return values if self.saturated is None else np.where(self.saturated, self.values, values)
