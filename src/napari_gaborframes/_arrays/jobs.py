"""Threads and progress reports for one call of a public function."""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from .checks import integer
from .memory import cgroup_numbers
from .rounding import ceil_div

Progress = Callable[[int, int], object]
Item = TypeVar("Item")
Result = TypeVar("Result")

_TOTAL = 1000


@dataclass(frozen=True)
class Job:
    """A share of a call's work: the stretch from `start` to `stop` of its progress bar.

    Progress is reported in the calling thread, so an exception raised there, or Ctrl-C,
    unwinds the call.
    """

    workers: int = 1
    pool: ThreadPoolExecutor | None = None
    progress: Progress | None = None
    start: float = 0.0
    stop: float = 1.0

    def part(self, start: float, stop: float) -> "Job":
        """The share of this job between two fractions of it."""
        return replace(self, start=self._at(start), stop=self._at(stop))

    def silent(self) -> "Job":
        """For work of unknown length: it can be cancelled, but repeats the latest report."""
        return replace(self, start=0, stop=0)

    def each(self, items: Sequence[Item]) -> Iterator[tuple[Item, "Job"]]:
        """Pair each item with an equal share of this job, and report after each."""
        for index, item in enumerate(items):
            share = self.part(index / len(items), (index + 1) / len(items))
            yield item, share
            share.finish()

    def imap(self, function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        """Apply `function` to the items on the threads, and yield the results in order."""
        if self.pool is None or len(items) == 1:
            yield from (function(item) for item, _ in self.each(items))
            return
        futures = {index: self.pool.submit(function, item) for index, item in enumerate(items)}
        spare = 0
        for index, _ in self.each(range(len(items))):
            # Rather than wait, this thread takes over the items that no other has begun.
            spare = max(spare, index)
            while not futures[index].done() and spare < len(items):
                if futures[spare].cancel():
                    futures[spare] = Future()
                    futures[spare].set_result(function(items[spare]))
                spare += 1
            yield futures.pop(index).result()

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        return list(self.imap(function, items))

    def finish(self) -> None:
        if self.progress is not None:
            self.progress(round(self.stop * _TOTAL), _TOTAL)

    def _at(self, fraction: float) -> float:
        return self.start * (1 - fraction) + self.stop * fraction


def _never_backwards(progress: Progress) -> Progress:
    furthest = 0

    def report(done: int, total: int) -> None:
        nonlocal furthest
        furthest = max(furthest, done)
        progress(furthest, total)

    return report


def count_workers(workers: int | None) -> int:
    if workers is not None:
        return integer(workers, "workers")
    # A cluster job may use only some of the cores, and a container only a share of their time.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    old = [*cgroup_numbers("cpu/cpu.cfs_quota_us"), *cgroup_numbers("cpu/cpu.cfs_period_us")]
    quota, period = [*(cgroup_numbers("cpu.max") or old), 0, 0][:2]
    return min(cores or 1, ceil_div(quota, period)) if quota > 0 < period else cores or 1


@contextmanager
def running(workers: int | None, progress: Progress | None = None) -> Iterator[Job]:
    """Open the job of a whole call. Its threads end with it, so forking stays safe."""
    workers = count_workers(workers)
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be None or a function of (done, total), got {progress!r}.")
    pool = ThreadPoolExecutor(workers - 1, "gaborframes") if workers > 1 else None
    try:
        job = Job(workers, pool, progress and _never_backwards(progress))
        job.part(0, 0).finish()
        yield job
        job.finish()
    finally:
        if pool:
            # After Ctrl-C or a cancel, do not wait for a thread that may be compiling.
            pool.shutdown(wait=sys.exc_info()[0] is None, cancel_futures=True)


_blas_lock = threading.Lock()
_blas_users: list[Any] = []  # the first entry holds the limits to go back to


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS from starting threads beside ours, for as long as any call asks for that."""
    from threadpoolctl import threadpool_limits

    with _blas_lock:
        _blas_users.append(None if _blas_users else threadpool_limits(1, "blas"))
    try:
        yield
    finally:
        with _blas_lock:
            if limits := _blas_users.pop():
                limits.restore_original_limits()
