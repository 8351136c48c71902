import os
from fractions import Fraction

import av
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

COPY = "denoise --method threshold --sigma 0"


def save(name, frames, form, **settings):
    with av.open(name, "w") as file:
        stream = file.add_stream("ffv1" if name.endswith("mkv") else "libx264", 10)
        height, width = frames[0].shape[-2:]
        for key, value in {"pix_fmt": form, "height": height, "width": width, **settings}.items():
            setattr(stream.codec_context, key, value)
        for frame in frames:
            file.mux(stream.encode(av.VideoFrame.from_ndarray(frame, form)))
        file.mux(stream.encode())


@pytest.mark.parametrize("form", ["gray12le", "gray16le"])
def test_deep_video_keeps_every_bit(run, volume, only, form):
    save("a.mkv", volume, form)
    assert run(f"{COPY} a.mkv -o b.mkv") == 0
    assert_array_equal(only("b.mkv").data, volume, strict=True)


@pytest.mark.parametrize("suffix", [".mp4", ".webm"])
def test_lossy_video_says_that_it_keeps_fewer_bits(run, only, capsys, suffix):
    save("a.mkv", np.full((3, 16, 16), 2048, "u2"), "gray12le")
    assert run(f"{COPY} a.mkv -o b{suffix}") == 0
    assert "bits of each value" in "".join(capsys.readouterr())
    grey = only(f"b{suffix}").data
    assert_allclose(grey.mean() / np.iinfo(grey.dtype).max, 0.5, rtol=0.01)


@pytest.mark.parametrize(("matrix", "red"), [(1, (63, 102, 240)), (6, (81, 90, 240))])
def test_the_colour_matrix_and_the_shape_of_pixels_stay(run, only, matrix, red):
    frames = np.zeros((3, 3, 16, 16), "u1") + np.uint8(red)[:, None, None]
    tags = {"colorspace": matrix, "color_primaries": matrix, "sample_aspect_ratio": Fraction(4, 3)}
    save("a.mp4", frames, "yuv444p", **tags)
    assert run(f"{COPY} a.mp4 -o b.mp4") == 0
    for name in ("a.mp4", "b.mp4"):
        assert_allclose(only(name).data[1, 8, 8], (255, 0, 0), atol=4)
    with av.open("b.mp4") as file:
        frame = next(file.decode(video=0))
        assert {key: getattr(file.streams.video[0].codec_context, key) for key in tags} == tags
    assert_allclose(frame.to_ndarray()[0, 0], red[0], atol=2)


def test_half_a_matroska_file_is_refused(volume, only):
    save("a.mkv", np.tile(volume.astype("u1"), (6, 4, 4)), "gray")
    assert len(only("a.mkv").data) == 30
    os.truncate("a.mkv", os.path.getsize("a.mkv") // 2)
    with pytest.raises(ValueError, match="cut short"):
        only("a.mkv")
