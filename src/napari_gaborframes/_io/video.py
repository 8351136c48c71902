"""Video, through FFmpeg."""

from fractions import Fraction
from pathlib import Path

import numpy as np

from .._arrays.alerts import warn
from .._arrays.memory import require_memory
from .libraries import library
from .stack import Stack


def read_video(path: Path) -> list[Stack]:
    with library("av", "video").open(str(path.resolve())) as file:
        if not file.streams.video:
            raise ValueError("it holds no video.")
        stream = file.streams.video[0]
        require_memory(6 * stream.frames * stream.width * stream.height, "Reading it")
        form = "gray" if stream.format and stream.format.name == "gray" else "rgb24"
        frames, packets = [], 0
        for packet in file.demux(stream):
            packets += packet.size > 0
            if packet.is_corrupt:
                raise ValueError("it is damaged or cut short.")
            frames += [
                np.rot90(f.to_ndarray(format=form), f.rotation // 90) for f in packet.decode()
            ]
        if not frames or (packets < stream.frames and file.format.name != "avi"):
            raise ValueError(f"it is cut short: it has {len(frames)} of {stream.frames} frames.")
        if file.streams.audio:
            warn("the sound is not kept.")
        steps = {"T": (float(1 / stream.average_rate), "s")} if stream.average_rate else {}
    return [Stack(np.stack(frames), "TYXS"[: frames[0].ndim + 1], steps)]


def write_video(path: Path, stack: Stack) -> None:
    av, data = library("av", "video"), np.asarray(stack.data)
    codec = "libvpx-vp9" if path.suffix.lower() == ".webm" else "libx264"
    with av.open(str(path.resolve()), "w") as file:
        file.metadata["comment"] = stack.call
        stream = file.add_stream(codec, Fraction(1 / stack.pace).limit_denominator(1001))
        stream.height, stream.width = data.shape[1:3]
        # Players prefer halved colour, which needs even sides.
        stream.pix_fmt = "yuv444p" if stream.height % 2 or stream.width % 2 else "yuv420p"
        stream.options = {"crf": "12"}
        for frame in data:
            form = "gray" if frame.ndim == 2 else "rgb24" if frame.shape[2] == 3 else "rgba"
            file.mux(stream.encode(av.VideoFrame.from_ndarray(np.ascontiguousarray(frame), form)))
        file.mux(stream.encode())
