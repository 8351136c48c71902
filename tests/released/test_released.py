"""Programs written against a release keep working, and the files that it wrote keep opening."""

import json
from contextlib import chdir
from itertools import dropwhile
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

from napari_gaborframes._io.formats import FORMATS, format_named, read
from napari_gaborframes.cli.__main__ import main
from tests.released import record

RELEASES = sorted(path.parent for path in record.HERE.glob("*/surface.json"))

# Where a release was wrong, the true value stands in for its record.
CORRECTED = {
    "gf.orientation(grating).angle": np.degrees(np.arctan(2)),  # 0.1.0 gave up to 90 at the borders
}


def recorded(name):
    """Each call of every release, with its result."""
    for release in RELEASES:
        with np.load(release / name) as stored:
            for index, call in enumerate(stored["calls"].tolist()):
                yield pytest.param(call, stored[f"arr_{index}"], id=f"{release.name} {call}")


def written(*names):
    """Those of these files that each release wrote. Once one has, all later ones must."""
    paths = [
        release / name
        for name in names
        for release in dropwhile(lambda release, name=name: not (release / name).exists(), RELEASES)
    ]
    assert {path.name for path in paths} == set(names)
    return [pytest.param(path, id=f"{path.parent.name} {path.name}") for path in paths]


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def surface(release):
    return json.loads((release / "surface.json").read_text())


def accepts_all_calls(old, new):
    positional = [p for p in old if p[1] == "POSITIONAL_OR_KEYWORD"]
    defaults = {name: default for name, _, default in new}
    added = [p for p in new if p[0] not in [name for name, _, _ in old]]
    return (
        [p[:2] for p in new[: len(positional)]] == [p[:2] for p in positional]
        and all(name in defaults and default in (None, defaults[name]) for name, _, default in old)
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


def test_names_arguments_and_defaults_stay(surface):
    now = record.library()
    for name, old in surface["library"].items():
        assert name in now
        assert old is None or accepts_all_calls(old, now[name]), name


def test_flags_stay(surface):
    now, then = record.flags(), surface["flags"]
    for flag, old in then.items():
        new = now[flag]
        assert new["default"] == old["default"], flag
        assert new["values"] == old["values"], flag
        assert new["choices"] is None or set(new["choices"]) >= set(old["choices"] or [None]), flag
    commands = {flag.split()[0] for flag in then}
    for flag, new in now.items():
        if new["required"] and flag.split()[0] in commands:
            assert then[flag]["required"], flag


def test_widget_names_and_sample_keys_stay(surface):
    assert record.plugin().items() >= surface["plugin"].items()


@pytest.mark.parametrize(("call", "expected"), list(recorded("exact.npz")))
def test_exact_results_stay(call, expected):
    assert_allclose(record.evaluate(call), expected, atol=1e-3 * abs(expected).max())


@pytest.mark.parametrize(("calls", "results"), list(recorded("approximate.npz")))
def test_arguments_keep_their_meaning(calls, results, rms):
    (meant, misread), call = results, calls.split(" | ")[0]
    meant = CORRECTED.get(call, meant)
    assert rms(record.evaluate(call) - meant) < 0.35 * rms(misread - meant)


@pytest.mark.parametrize("name", ["out.tif", "out.ome.tif", "out.ome.zarr", "out.zarr"])
def test_stored_stacks_open_whole(release, name, tmp_path):
    assert main(["denoise", str(release / name), "--sigma=0", f"-o={tmp_path}/again.tif"]) == 0
    with tifffile.TiffFile(tmp_path / "again.tif") as file:
        order = [file.series[0].axes.index(letter) for letter in "TZCYX"]
        assert_array_equal(file.asarray().transpose(order), record.STACK)
        if file.is_imagej:
            sizes = [file.imagej_metadata[key] for key in ("finterval", "spacing", "unit")]
            assert (*sizes, file.pages.first.resolution) == (2, 0.5, "um", (4, 4))
        elif name != "out.zarr":
            pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
            keys = ["TimeIncrement", *(f"PhysicalSize{axis}" for axis in "ZYX")]
            assert [pixels[key] for key in keys] == [2, 0.5, 0.25, 0.25]
            assert [pixels[f"{key}Unit"] for key in keys] == ["s", "µm", "µm", "µm"]


@pytest.mark.parametrize(
    ("name", "expected"), [("out.npy", record.STACK), ("out.png", record.STACK[1, 2, 1])]
)
def test_stored_arrays_open_whole(release, name, expected, tmp_path):
    assert main(["denoise", str(release / name), "--sigma=0", f"-o={tmp_path}/again.npy"]) == 0
    assert_array_equal(np.load(tmp_path / "again.npy"), expected)


@pytest.mark.parametrize(
    "path", written("out.h5", "out.nii", "out.nii.gz", "out.mrc", "widget.zarr")
)
def test_stored_volumes_keep_their_axes_and_voxels(path):
    (stack,) = read(path)
    if "C" in stack.layout:
        assert_array_equal(stack.ordered("TZCYX").data, record.STACK)
    else:
        assert_array_equal(stack.ordered("TZYX").data, record.STACK[:, :, 0])
    assert stack.micrometres("ZYX") == pytest.approx((0.5, 0.25, 0.25))
    if path.suffix not in (".h5", ".mrc"):  # these have no place for it
        assert stack.pace == 2


@pytest.mark.parametrize("path", written("layer.ome.tif", "layer.ome.zarr"))
def test_saved_layers_keep_their_values_optics_and_record(path):
    (stack,) = read(path)
    assert_array_equal(stack.ordered("TZYX").data, record.STACK[:, :, 0])
    assert (*stack.micrometres("ZYX"), stack.pace) == pytest.approx((0.5, 0.25, 0.25, 2))
    assert stack.optics() == {"na": 1.2, "emission": 0.52, "modality": "confocal", "pinhole": 0.8}
    assert "gf.denoise(" in stack.call
    assert stack.recipe == (path.parent / "recipe.toml").read_text()


@pytest.mark.parametrize("path", written("recipe.toml"))
def test_saved_recipes_still_run(path, tmp_path):
    with chdir(tmp_path):
        record.write_inputs()
        assert main(["run", str(path), "ome.tif", "-o", "again.ome.tif"]) == 0
    (stack,) = read(tmp_path / "again.ome.tif")
    assert_array_equal(stack.ordered("TZCYX").data, record.STACK)  # its strength is 0


@pytest.mark.parametrize("path", written("out.fits", "out.bmp"))
def test_stored_values_without_metadata_open_whole(path):
    (stack,) = read(path)
    assert_array_equal(stack.data, record.STACK if path.suffix == ".fits" else record.COLOUR)


@pytest.mark.parametrize("path", written("pyramid.out.ome.tif", "pyramid.out.ome.zarr"))
def test_stored_pyramids_keep_their_levels_and_channels(path):
    (stack,) = read(path)
    assert_array_equal(stack.data, record.CLIP[:2])
    assert (stack.layout, stack.levels) == ("CYX", 2)
    assert [channel[:2] for channel in stack.channels] == [
        ("DAPI", (0, 0, 255)),
        ("GFP", (0, 255, 0)),
    ]


@pytest.mark.parametrize(
    "path",
    written(*(f"out.{kind}" for kind in ["apng", "gif", "mp4", "mov", "mkv", "avi", "webm"])),
)
def test_stored_clips_keep_their_frames_and_pace(path):
    (stack,) = read(path)
    if path.suffix in (".apng", ".gif"):
        assert_array_equal(stack.data, record.CLIP)
    else:  # video is lossy, and in colour
        assert_allclose(stack.data.mean(axis=-1), record.CLIP, atol=5)
    assert stack.pace == pytest.approx(0.1)


def test_the_commands_write_every_format():
    recorded = {format_named(Path(line.split()[-1])) for line in record.COMMANDS}
    assert recorded == {kind for kind in FORMATS.values() if kind.write}


@pytest.mark.parametrize("line", record.COMMANDS)
def test_command_lines_still_run(line, tmp_path):
    with chdir(tmp_path):
        record.write_inputs()
        assert main(line.split()) == 0
    assert (tmp_path / line.split()[-1]).exists()
