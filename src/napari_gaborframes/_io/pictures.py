"""JPEG, BMP and GIF. JPEG is never written: that would lose what was restored."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageFile, ImageSequence

from .._arrays.alerts import warn
from .stack import Stack


def read_picture(path: Path) -> list[Stack]:
    # Other libraries set this flag, which would pad a file that is cut short.
    lenient, ImageFile.LOAD_TRUNCATED_IMAGES = ImageFile.LOAD_TRUNCATED_IMAGES, False
    try:
        with Image.open(path) as picture:
            info, turn, inks = (
                dict(picture.info),
                picture.getexif().get(274, 1),
                picture.mode == "CMYK",
            )
            if picture.format == "GIF" and not path.read_bytes().rstrip(b"\0").endswith(b";"):
                raise ValueError("it is cut short.")
            if picture.format != "GIF" and getattr(picture, "n_frames", 1) > 1:
                warn("only the first of its pictures is read.")
            each = ImageSequence.Iterator(picture) if picture.format == "GIF" else [picture]
            frames = [(np.asarray(f.convert("RGBA")), f.info.get("duration", 0)) for f in each]
            colour = picture.format in ("JPEG", "MPO") and picture.mode != "L"
    finally:
        ImageFile.LOAD_TRUNCATED_IMAGES = lenient
    data, durations = np.stack([frame for frame, _ in frames]), [pace for _, pace in frames]
    alpha = bool((data[..., 3] < 255).any())
    if not alpha:
        data = data[..., :3] if colour or np.ptp(data[..., :3], axis=-1).any() else data[..., 0]
    moving = len(data) > 1
    stack = Stack(
        data if moving else data[0],
        "TYXS"[: data.ndim] if moving else "YXS"[: data.ndim - 1],
        {"T": (float(np.mean(durations)), "ms")} if moving and any(durations) else {},
        alpha=alpha,
        profile=None if inks else info.get("icc_profile"),
        header={
            "gif": {"duration": durations} | ({"loop": info["loop"]} if "loop" in info else {})
        },
    )
    return [stack.upright(turn)]


def write_bmp(path: Path, stack: Stack) -> None:
    Image.fromarray(np.asarray(stack.data)).save(path, "BMP")


def write_gif(path: Path, stack: Stack) -> None:
    data = np.asarray(stack.data)
    first, *others = map(Image.fromarray, data if "T" in stack.layout else [data])
    pace = stack.header.get("gif", {"duration": 1000 * stack.pace, "loop": 0})
    first.save(
        path,
        "GIF",
        save_all=bool(others),
        append_images=others,
        disposal=2 if stack.alpha else 0,
        **(pace if others else {}),
    )
