"""From the flags of a command to a batch, and from the batch to the terminal."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TextIO

import dask.config
from tqdm import tqdm
from tqdm.dask import TqdmCallback

from .._arrays.jobs import Progress
from .._batch.options import VERBS, as_keys
from .._batch.recipe import Step, load, to_toml
from .._batch.reports import Reports
from .._batch.run import Batch, Found, Started
from .._kernels.compiling import NOTICE, compiling
from ..restoration._methods import METHODS

_BAR: dict[str, Any] = {"bar_format": "{l_bar}{bar}| {elapsed}<{remaining}", "leave": False}


def restore(options: Namespace, call: str) -> int:
    """Return the exit status: 1 if any file failed."""
    given, is_recipe = vars(options), options.task == "run"
    recipe = load(options.recipe) if is_recipe else [_step(options.task, given)]
    reports = Reports(call, to_toml(recipe) if is_recipe else "", options.overwrite)
    batch = Batch(
        recipe=recipe,
        reporter=_Terminal(),
        overwrite=options.overwrite,
        cluster=options.scheduler is not None,
        recursive=options.recursive,
        stack=options.stack,
        dataset=options.dataset,
        call=call,
        checks=is_recipe,
        reports=reports if given.get("report") else None,
    )
    tell_once = cache(lambda: tqdm.write(f"{NOTICE}. This takes a few seconds."))
    compiling.listeners.add(tell_once)
    with _cluster(options.scheduler):
        return 0 if batch.run(options.inputs, options.output) else 1


def _step(verb: str, flags: dict[str, Any]) -> Step:
    given = {key: flags.get(key) for key in VERBS[verb]}
    if given.get("estimate_psf"):
        given["estimate_psf"] = "first"
    if not isinstance(given.get("sigma"), float):  # no default is
        given.pop("sigma", None)
    return Step.of(verb, given)


@contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    try:
        from distributed import Client, progress
    except ImportError:
        raise ValueError("--scheduler needs dask.distributed: pip install distributed") from None
    with Client(address) as client:

        def compute(graph: Any, keys: Any, **options: Any) -> Any:
            futures = client.get(graph, keys, sync=False, **options)
            if sys.stdout.isatty():
                progress(futures, notebook=False)
            return client.gather(futures)

        with dask.config.set(scheduler=compute):
            yield


def _print(text: str, stream: TextIO) -> None:
    """One line on any console, whatever a file's name holds."""
    plain = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
    encoding = stream.encoding or "ascii"
    print(plain.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


class _Terminal:
    def begin(self, done: int, count: int) -> None:
        """Each file has a bar of its own."""

    def say(self, text: str) -> None:
        _print(text, sys.stdout)

    def started(self, image: Started, found: Found) -> None:
        step, options = image.step, image.step.options
        if not image.number:
            axes = f"axes {found.stack.layout} {found.stack.data.shape} ({image.origin})"
            axes = as_keys(axes) if step.place else axes
            doing = "" if step.place else f", processing {found.together} together"
            self.say(f"{image.source}: {axes}{doing}")
        if step.place:
            which = f"Step {image.number + 1} of {image.steps}"
            self.say(f" {which}: {step.verb}, processing {found.together} together")
        if found.apart:
            along = " and ".join(found.apart)
            self.say(f"  Each entry along {along} gets a plan of its own. This is the first:")
        for choice in found.plan.choices:
            self.say(f"  {choice}")
        could_join = step.verb == "denoise" and METHODS[options.get("method", "auto")].adapts
        if could_join and "axes" not in options and "T" in found.apart and "Z" in found.together:
            option = 'axes = "TZYX"' if step.place else "--axes TZYX"
            self.say(f"  With {option}, the volumes would help each other.")

    def wrote(self, target: Path) -> None:
        self.say(f"  wrote {target}")

    def skipped(self, path: Path, reason: str) -> None:
        self.say(f"{path}: skipped, as {reason}.")

    def warned(self, path: Path, message: str) -> None:
        _print(f"{path}: warning: {message}", sys.stderr)

    def failed(self, path: Path, cause: str) -> None:
        _print(f"{path}: failed: {cause}", sys.stderr)

    @contextmanager
    def progress(self, *, lazy: bool) -> Iterator[Progress | None]:
        if lazy:
            with TqdmCallback(tqdm_class=tqdm, disable=None, **_BAR):
                yield None
        else:
            with tqdm(total=100, disable=None, **_BAR) as bar:
                yield lambda done, total: bar.update(100 * done // total - bar.n)
