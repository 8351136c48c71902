"""From the flags of a command to a batch, and from the batch to the terminal."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TextIO

import dask.config
import numpy as np
from tqdm import tqdm
from tqdm.dask import TqdmCallback

from .._arrays.jobs import Progress
from .._batch.reports import Reports
from .._batch.run import Batch, Started
from .._io.formats import read
from .._io.stack import Stack
from .._kernels.compiling import NOTICE, compiling
from ..noise._sigma import Noise
from ..restoration._methods import METHODS
from ..restoration.deblurring._deblur import prepare_deblur
from ..restoration.denoising._denoise import prepare_denoise
from ..restoration.destriping._destripe import prepare_destripe
from ..restoration.inpainting._inpaint import prepare_inpaint
from ._psf import Blurs

_VERBS: dict[str, Any] = {
    "denoise": prepare_denoise,
    "deblur": prepare_deblur,
    "destripe": prepare_destripe,
    "inpaint": prepare_inpaint,
}
_PASSED_ON = ("sigma", "strength", "method", "frame", "outliers", "angle")
_CAMERA = {"gain": "--gain", "offset": "--offset", "read_noise": "--read-noise"}
_FILES = ("psf", "beads", "mask")
_BAR: dict[str, Any] = {"bar_format": "{l_bar}{bar}| {elapsed}<{remaining}", "leave": False}


def restore(options: Namespace, call: str) -> int:
    """Return the exit status: 1 if any file failed."""
    given = vars(options)
    files = {name: given[name] for name in _FILES if given.get(name)}
    shared = {name: given[name] for name in _PASSED_ON if name in given} | _camera(given)
    file = next((_read_flag(name, path) for name, path in files.items()), None)
    terminal = _Terminal(
        options.task == "denoise" and options.axes is None and METHODS[options.method].adapts
    )
    blurs = Blurs(options, file, terminal.say) if options.task == "deblur" else None

    def arguments(stack: Stack, together: str) -> dict[str, Any]:
        if blurs:
            return shared | blurs.arguments(stack, together)
        return shared | ({"mask": _without_colour(file.data, stack.layout)} if file else {})

    batch = Batch(
        prepare=_VERBS[options.task],
        arguments=arguments,
        reporter=terminal,
        layout=options.layout,
        axes=options.axes,
        keep_type=options.dtype == "same",
        overwrite=options.overwrite,
        lazy=options.scheduler is not None,
        recursive=options.recursive,
        stack=options.stack,
        dataset=options.dataset,
        call=call,
        also_read=list(files.values()),
        reports=Reports(call, options.overwrite) if given.get("report") else None,
    )
    tell_once = cache(lambda: tqdm.write(f"{NOTICE}. This takes a few seconds."))
    compiling.listeners.add(tell_once)
    with _cluster(options.scheduler):
        return 0 if batch.run(options.inputs, options.output) else 1


def _camera(given: dict[str, Any]) -> dict[str, Noise]:
    """The argument that the camera's flags stand for, if there are any."""
    missing = [flag for name, flag in _CAMERA.items() if given.get(name) is None]
    if len(missing) == len(_CAMERA):
        return {}
    if isinstance(given["sigma"], float):  # no default is
        raise ValueError("give either --sigma, or --gain, --offset and --read-noise, but not both.")
    if missing:
        raise ValueError(
            f"--gain, --offset and --read-noise go together. Give {' and '.join(missing)} too."
        )
    return {"sigma": Noise.from_camera(*(given[name] for name in _CAMERA))}


def _read_flag(name: str, path: Path) -> Stack:
    try:
        stack, *others = read(path)
        if others:
            raise ValueError(f"it holds {1 + len(others)} images.")
        return stack
    except Exception as error:
        raise ValueError(f"cannot read --{name} {path}: {error}") from error


def _without_colour(mask: Any, layout: str) -> Any:
    """A mask saved as RGB marks a pixel in any channel but alpha."""
    if "S" not in layout or mask.ndim < len(layout):
        return mask
    return np.moveaxis(np.asarray(mask), layout.index("S"), -1)[..., :3].any(axis=-1)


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


@dataclass
class _Terminal:
    joins_four_axes: bool  # whether this call could

    def begin(self, done: int, count: int) -> None:
        """Each file has a bar of its own."""

    def say(self, text: str) -> None:
        _print(text, sys.stdout)

    def started(self, image: Started) -> None:
        axes = f"axes {image.layout} {image.shape} ({image.origin})"
        self.say(f"{image.source}: {axes}, processing {image.together} together")
        if image.apart:
            along = " and ".join(image.apart)
            self.say(f"  Each entry along {along} gets a plan of its own. This is the first:")
        for choice in image.plan.choices:
            self.say(f"  {choice}")
        if self.joins_four_axes and "T" in image.apart and "Z" in image.together:
            self.say("  With --axes TZYX, the volumes would help each other.")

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
