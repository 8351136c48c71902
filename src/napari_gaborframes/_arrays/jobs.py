"""Threads and progress reports for one call of a public function."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, TypeVar

import numpy as np

from .checks import integer
from .memory import cgroup_numbers
from .rounding import ceil_div

Progress = Callable[[int, int], object]
Item = TypeVar("Item")
Result = TypeVar("Result")

_TOTAL = 1000
_KEPT_BYTES = 2**24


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
    paces: dict[int, float] = field(default_factory=dict)  # of each thread, against the mean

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

    def share_out(self, function: Callable[[int, int], object], length: int, grain: int) -> None:
        """Cut a range into one stretch for each worker, and call `function` with its ends.

        A laptop's cores differ in speed, so each gets as much as its last stretch suggests.
        """
        lock, speeds = threading.Lock(), {}
        taken, left = 0, self.workers

        def work(_: int) -> None:
            nonlocal taken, left
            thread, began = threading.get_ident(), time.perf_counter()
            with lock:
                pace, start, left = self.paces.get(thread, 1), taken, left - 1
                others = left * (self.workers - pace) / max(self.workers - 1, 1)
                grains = round((length - start) * pace / (pace + others) / grain)
                fair = min(start + max(grains, 1) * grain, length - left * grain)
                stop = taken = fair if left else length
            function(start, stop)
            speeds[thread] = (stop - start) / (time.perf_counter() - began + 1e-6)

        self.map(work, range(self.workers))
        for thread, speed in speeds.items():
            pace = speed * len(speeds) / sum(speeds.values())
            self.paces[thread] = (self.paces.get(thread, 1) + 2 * pace) / 3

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
    # Once glibc has freed a block this large, it keeps the memory of smaller arrays for the next.
    # Else each gets new pages from the system, which takes a quarter of the time on an image.
    np.empty(_KEPT_BYTES, np.uint8)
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


@cache
def _blas() -> Any:
    """Finding the libraries takes milliseconds. SciPy's must be loaded by then."""
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS from starting threads beside ours, for as long as any call asks for that."""
    with _blas_lock:
        _blas_users.append(None if _blas_users else _blas().limit(limits=1))
    try:
        yield
    finally:
        with _blas_lock:
            if limits := _blas_users.pop():
                limits.restore_original_limits()
