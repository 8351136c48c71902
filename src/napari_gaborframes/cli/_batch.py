"""Restoring a list of files, each on its own."""

import math
import shutil
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm
from tqdm.dask import TqdmCallback

from .. import psf
from .._arrays.memory import gigabytes, require_memory
from .._arrays.source import as_dask, is_lazy
from ..restoration._deblur import plan_deblur
from ..restoration._denoise import plan_denoise
from ..restoration._inpaint import plan_inpaint
from ._files import read, write
from ._stack import FORMATS, format_of, holds_zarr

_PLANS: dict[str, Any] = {"denoise": plan_denoise, "deblur": plan_deblur, "inpaint": plan_inpaint}
_BAR: dict[str, Any] = {"bar_format": "{l_bar}{bar}| {elapsed}<{remaining}", "leave": False}


def run_batch(options: Namespace) -> int:
    """Return the exit status: 1 if any file failed."""
    sources = [file for path in options.inputs for file in _files_in(path)]
    arguments, failed = _arguments(options), False
    extras = [path for name in ("psf", "mask") if (path := getattr(options, name, None))]
    inputs = {path.resolve() for path in (*sources, *extras)}
    single = options.output.suffix.lower() in FORMATS
    if single and len(sources) > 1:
        raise ValueError(f"-o must be a folder for {len(sources)} inputs, got {options.output}.")
    claimed: dict[Path, Path] = {}
    with _cluster(options.scheduler):
        for source in sources:
            try:
                target = _target(
                    options.output if single else options.output / source.resolve().name
                )
                _check_target(target, inputs)
                if (rival := claimed.setdefault(target, source)) != source:
                    raise ValueError(f"{target} is also the output of {rival}. Rename one of them.")
                if target.exists() and not options.overwrite:
                    print(f"{source}: skipped, as {target} exists. --overwrite replaces it.")
                else:
                    _restore(source, target, options, arguments)
            except Exception as error:  # decoders raise all kinds, and the batch must go on
                cause = " ".join(str(error).split()) or type(error).__name__
                print(f"{source}: failed: {cause}", file=sys.stderr)
                failed = True
    return int(failed)


def _files_in(path: Path) -> list[Path]:
    if not path.is_dir() or format_of(path) == "zarr":
        return [path]
    files = sorted(p for p in path.iterdir() if not p.name.startswith(".") and format_of(p))
    if not files:
        raise ValueError(f"{path} holds no file that ends in {', '.join(FORMATS)}.")
    return files


def _target(target: Path) -> Path:
    return target.with_suffix(".png") if format_of(target) == "jpeg" else target


def _check_target(target: Path, inputs: set[Path]) -> None:
    place = target.resolve()
    same = target.exists() and any(p.exists() and target.samefile(p) for p in inputs)
    if same or inputs & {place, *place.parents} or any(place in p.parents for p in inputs):
        raise ValueError(f"{target} would replace or alter an input. Choose another output.")
    if target.is_dir() and any(target.iterdir()) and not holds_zarr(target):
        raise ValueError(f"{target} is a folder of other files. Choose another output.")


def _arguments(options: Namespace) -> dict[str, Any]:
    given = vars(options)
    arguments: dict[str, Any] = {
        k: given[k] for k in ("sigma", "strength", "method", "frame") if k in given
    }
    for name in ("psf", "mask"):
        if path := given.get(name):
            try:
                arguments[name] = read(path).data
            except Exception as error:
                raise ValueError(f"cannot read --{name} {path}: {error}") from error
    if sigmas := given.get("gaussian"):
        arguments["psf"] = psf.gaussian(sigmas if len(sigmas) > 1 else sigmas[0])
    return arguments


def _cluster(address: str | None) -> AbstractContextManager[Any]:
    if address is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs dask.distributed: pip install distributed") from None
    return Client(address)


def _restore(source: Path, target: Path, options: Namespace, arguments: dict[str, Any]) -> None:
    stack, origin = read(source).laid_out(options.layout)
    kind: Any = format_of(target) or format_of(source)
    together, image = stack.together(options.axes), stack.data
    dtype = np.dtype(image.dtype if options.dtype == "same" or kind == "png" else np.float32)
    dtype = dtype.newbyteorder("=")
    if kind == "png" and (dtype.char not in "BH" or stack.layout not in ("YX", "YXS")):
        raise ValueError("PNG holds only one plane of 8 or 16 bits. Write a .tif instead.")
    pixels = math.prod(image.shape)
    if kind != "zarr":
        require_memory(pixels * (4 + dtype.itemsize * (dtype != np.float32)), "The result")
    _require_disk(pixels * dtype.itemsize, target)
    if options.scheduler or is_lazy(image):
        image = as_dask(image)
    colour = stack.layout.index("S") if "S" in stack.layout else None
    alpha = None
    if colour is not None and image.shape[colour] in (2, 4):
        before = (slice(None),) * colour
        image, alpha = image[*before, :-1], image[*before, -1:]
    if options.task == "inpaint" and colour is not None:
        arguments = arguments | {"mask": _without_colour(arguments.get("mask"), image.ndim, colour)}
    axes = tuple(map(stack.layout.index, together))
    restoration = _PLANS[options.task](image, **arguments, channel_axis=colour, axes=axes)

    print(f"{source}: axes {stack.layout} {image.shape} ({origin}), processing {together} together")
    if restoration.noise is None:
        scenes = restoration.source.layout.scene_indices()
        for noise in restoration.survey(scenes[0]).noise:
            print(f"  noise{f' (first of {len(scenes)} parts)' * (len(scenes) > 1)}: {noise}")
    with _progress(is_lazy(image)) as progress:
        result = restoration.run(None, progress)
        result = result if alpha is None else np.concatenate([result, alpha], colour)
        write(target, replace(stack, data=_convert(result, dtype)), kind)
    print(f"  wrote {target}", flush=True)


def _require_disk(size: int, target: Path) -> None:
    free = shutil.disk_usage(next(p for p in target.resolve().parents if p.exists())).free
    if size > free:
        raise ValueError(
            f"the result needs {gigabytes(size)}, but the disk has {gigabytes(free)} free. "
            "Write to another disk, or crop the input."
        )


def _without_colour(mask: Any, ndim: int, colour: int) -> Any:
    """A mask saved as RGB marks a pixel in any channel but alpha."""
    if mask is None or mask.ndim < ndim:
        return mask
    return np.moveaxis(np.asarray(mask), colour, -1)[..., :3].any(axis=-1)


def _convert(result: Any, dtype: np.dtype[Any]) -> Any:
    if dtype.kind in "iub":
        least, most = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
        top = result.dtype.type(most)  # which may have been rounded up
        result = result.round().clip(least, top if int(top) <= most else np.nextafter(top, 0 * top))
    return result.astype(dtype, copy=False)


@contextmanager
def _progress(lazy: bool) -> Iterator[Any]:
    """Show a bar on a terminal. Yield the `progress` argument that moves it."""
    if lazy:
        with TqdmCallback(tqdm_class=tqdm, disable=None, **_BAR):
            yield None
    else:
        with tqdm(total=100, disable=None, **_BAR) as bar:
            yield lambda done, total: bar.update(100 * done // total - bar.n)
