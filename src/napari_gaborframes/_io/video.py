"""Video, through FFmpeg."""

from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.alerts import warn
from .._arrays.memory import require_memory
from .._arrays.rounding import ceil_div
from .libraries import library
from .stack import Stack
from .units import mean_step

# FFmpeg's numbers for the colour matrices, and its scaler's names for them.
_MATRICES = {1: "ITU709", 5: "ITU601", 6: "ITU601", 7: "SMPTE240M", 9: "BT2020"}
_BT601, _LIMITED = 6, 1
_TAGS = ("color_primaries", "color_trc")
_LOSSLESS = (".mkv", ".avi")  # for more than 8 bits


def read_video(path: Path) -> list[Stack]:
    with library("av", "video").open(str(path.resolve())) as file:
        if not file.streams.video:
            raise ValueError("it holds no video.")
        stream = file.streams.video[0]
        context = stream.codec_context
        form, bits = _form(context.format)
        require_memory(
            6 * ceil_div(bits, 8) * stream.frames * context.width * context.height, "Reading it"
        )
        frames, times, turns = _decoded(file, stream, form)
        if file.streams.audio:
            warn("the sound is not kept.")
        if len(file.streams.video) > 1 or file.streams.subtitles:
            warn("only its first video is read, without subtitles.")
        steps: dict[str, Any] = {}
        if stream.average_rate:
            steps["T"] = float(1 / stream.average_rate), "s"
        if None not in times and file.format.name != "avi":  # which has no time stamps
            measured = mean_step(sorted(times), "frames")
            steps.setdefault("T", (measured, "s"))
        if (width := stream.sample_aspect_ratio or 1) != 1:
            wide, tall = "YX" if turns % 2 else "XY"
            steps |= {wide: (float(width), None), tall: (1, None)}
        tags = {key: getattr(context, key) for key in ("colorspace", *_TAGS)}
    data = np.stack(frames)
    header = {"video": tags | {"bits": bits}}
    layout = "TYXS"[: data.ndim]
    return [Stack(data, layout, steps, alpha=form.startswith("rgba"), header=header)]


def _form(stored: Any) -> tuple[str, int]:
    """The format that holds all of a frame, and how many bits its values take."""
    parts = stored.components if stored else ()
    bits = max((part.bits for part in parts), default=8)
    if stored and stored.name.startswith("gray") and bits <= 16:
        return "gray" if bits == 8 else f"gray{bits}le", bits
    alpha = any(part.is_alpha for part in parts) and not stored.has_palette
    if bits > 8:
        return "rgba64le" if alpha else "rgb48le", 16
    return "rgba" if alpha else "rgb24", 8


def _decoded(file: Any, stream: Any, form: str) -> tuple[list[Any], list[Any], int]:
    frames, times, packets, turns, end = [], [], 0, 0, 0.0
    for packet in file.demux():
        if packet.pts is not None:
            end = max(end, float((packet.pts + (packet.duration or 0)) * packet.time_base))
        if packet.stream.index != stream.index:
            continue
        packets += packet.size > 0
        if packet.is_corrupt:
            raise ValueError("it is damaged or cut short.")
        for frame in packet.decode():
            turns = frame.rotation // 90
            frames.append(np.rot90(frame.to_ndarray(format=form), turns))
            times.append(frame.time)
    if not frames or (packets < stream.frames and file.format.name != "avi"):
        raise ValueError(f"it is cut short: it has {len(frames)} of {stream.frames} frames.")
    # Matroska states a duration instead of a count. Its last frame may have none.
    claimed = (file.duration or 0) / 1e6 if "matroska" in file.format.name else 0
    if claimed > end + 1.5 * end / len(frames) + 0.05:
        raise ValueError(f"it is cut short: it has {end:.2f} of {claimed:.2f} s.")
    return frames, times, turns


def write_video(path: Path, stack: Stack) -> None:
    av, data, suffix = library("av", "video"), np.asarray(stack.data), path.suffix.lower()
    old, deep = stack.header.get("video", {}), data.dtype.itemsize > 1
    grey, lossless = data.ndim == 3, deep and suffix in _LOSSLESS
    if stack.alpha:
        warn("the alpha is not kept.")
    codec = "ffv1" if lossless else "libvpx-vp9" if suffix == ".webm" else "libx264"
    ten = deep and "yuv420p10le" in {form.name for form in av.Codec(codec, "w").video_formats}
    if deep and not lossless:
        warn(f"{suffix} keeps {10 if ten else 8} bits of each value. Write .mkv to keep all.")
        spare = 16 - old.get("bits", 16)
        data = np.minimum(data, 65535 >> spare) << spare
    form = ("gray16le" if grey else "rgb48le") if deep else "gray" if grey else "rgb24"
    with av.open(str(path.resolve()), "w") as file:
        file.metadata["comment"] = stack.call
        stream = file.add_stream(codec, Fraction(1 / stack.pace).limit_denominator(1001))
        context, conversion = stream.codec_context, {}
        context.height, context.width = data.shape[1:3]
        if (shape := _pixel_shape(stack)) != 1:
            context.sample_aspect_ratio = shape
        for key in old.keys() & _TAGS:
            setattr(context, key, old[key])
        if lossless:
            context.pix_fmt = "gray16le" if grey else "gbrp16le"
        else:
            # Players prefer halved colour, which needs even sides.
            planes = "yuv444p" if context.height % 2 or context.width % 2 else "yuv420p"
            context.pix_fmt, context.options = planes + "10le" * ten, {"crf": "12"}
            known = av.video.reformatter.Colorspace.__members__
            matrix = old.get("colorspace")
            matrix = matrix if _MATRICES.get(matrix) in known else _BT601
            context.colorspace, context.color_range = matrix, _LIMITED
            conversion = {"dst_colorspace": _MATRICES[matrix], "dst_color_range": _LIMITED}
        for values in data:
            picture = np.ascontiguousarray(values if grey else values[..., :3])
            frame = av.VideoFrame.from_ndarray(picture, form)
            file.mux(stream.encode(frame.reformat(format=context.pix_fmt, **conversion)))
        file.mux(stream.encode())


def _pixel_shape(stack: Stack) -> Fraction:
    """Its width over its height."""
    height, width = stack.micrometres("YX") or (stack.steps.get(a, (1,))[0] for a in "YX")
    return (
        Fraction(width / height).limit_denominator(255)
        if {*"YX"} <= {*stack.steps}
        else Fraction(1)
    )
