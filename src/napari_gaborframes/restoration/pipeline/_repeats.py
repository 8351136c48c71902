"""Repeating a caller's own function on other data, by the plans of its first run."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from ..._arrays.jobs import Job, running
from ._restoration import Restoration, runner


@dataclass
class Repeats:
    """While it is active, each verb that is called hands its work to `run`."""

    first: list[Restoration] = field(default_factory=list)  # each with its plans
    _job: Job = field(default_factory=Job)
    _calls: int = 0  # in this run

    @contextmanager
    def active(self, job: Job) -> Iterator[None]:
        self._job, self._calls = job, 0
        token = runner.set(self.run)
        try:
            yield
        finally:
            runner.reset(token)

    def run(self, restoration: Restoration, workers: int | None, report: bool) -> Any:
        """A call that the first run did not make, or made otherwise, gets a plan of its own."""
        layout, job = restoration.source.layout, self._job
        if self._calls == len(self.first):
            plans = {
                index: restoration.plan(index, job).for_other_data()
                for index in layout.scene_indices()
            }
            self.first.append(replace(restoration, plans=plans))
        first, self._calls = self.first[self._calls], self._calls + 1
        if (first.source.layout, first.planner.name) == (layout, restoration.planner.name):
            restoration = replace(restoration, plans=first.plans)
        if workers is None:
            return restoration.computed(job, report)
        with running(workers) as own:
            return restoration.computed(own, report)
