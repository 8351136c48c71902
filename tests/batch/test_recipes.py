"""A recipe gives what its calls give, and a mistake in one is named with its line."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal

import napari_gaborframes as gf
from napari_gaborframes._batch.options import VERBS
from napari_gaborframes._batch.recipe import Step, from_toml, load, to_toml
from napari_gaborframes._io.channels import Channel
from napari_gaborframes._io.formats import TIFF, read, write
from napari_gaborframes._io.stack import Stack
from napari_gaborframes.cli.__main__ import _parser

FIRST = 'version = 1\n\n[[step]]\ndo = "destripe"\nangle = 90\n'
CHAIN = f'{FIRST}\n[[step]]\ndo = "deblur"\ngaussian = 1.5\n'


def recipe(text, name="recipe.toml"):
    Path(name).write_text(text, "utf-8")


def chained(image):
    return gf.deblur(gf.destripe(image, 90), gf.psf.gaussian(1.5))


@pytest.fixture
def striped(exposure, rng):
    return (exposure[1] + rng.integers(0, 9, 128))[:64].astype(np.uint16)


def test_every_step_is_run_recorded_and_reported(run, striped):
    tifffile.imwrite("in/a.ome.tif", striped)
    recipe(CHAIN)
    assert run("run recipe.toml in -o out --report") == 0
    (result,) = read(Path("out/a.ome.tif"))
    assert_array_equal(result.data, chained(striped))
    assert from_toml(result.recipe, "") == load(Path("recipe.toml"))
    summary = json.loads(Path("out/a.ome.tif.json").read_text("utf-8"))
    assert [s["function"] for s in (*summary["earlier_steps"], summary)] == ["destripe", "deblur"]
    page = Path("out/report.html").read_text("utf-8")
    assert page.index("were destriped") < page.index("were deconvolved")


def test_steps_that_a_file_has_had_are_not_repeated(run, striped, capsys):
    tifffile.imwrite("a.ome.tif", striped)
    recipe(CHAIN)
    assert run("destripe a.ome.tif --angle 90 -o b.ome.tif") == 0
    assert run("run recipe.toml b.ome.tif -o c.ome.tif") == 0
    assert "through destripe already" in capsys.readouterr().out
    (result,) = read(Path("c.ome.tif"))
    assert_array_equal(result.data, chained(striped))
    assert from_toml(result.recipe, "") == load(Path("recipe.toml"))
    assert run("run recipe.toml c.ome.tif -o d.ome.tif") == 0
    assert "a second time" in capsys.readouterr().err


def test_a_lazy_chain_leaves_nothing_but_its_result(run, striped):
    zarr.save_array("in/a.zarr", striped)
    recipe(CHAIN)
    assert run("run recipe.toml in -o out") == 0
    assert [path.name for path in Path("out").iterdir()] == ["a.zarr"]
    assert_allclose(read(Path("out/a.zarr"))[0].data[...], chained(striped), rtol=1e-4)


@pytest.mark.parametrize("source", ["a.zarr", "a.npy"])
def test_the_cluster_does_each_step_even_for_hdf5(run, striped, source):
    from distributed import LocalCluster

    zarr.save_array("a.zarr", striped)
    np.save("a.npy", striped)
    recipe(CHAIN)
    local = {"processes": False, "dashboard_address": None, "protocol": "inproc://"}
    with LocalCluster(n_workers=1, **local) as cluster:
        assert run(f"run recipe.toml {source} -o b.h5 --scheduler", cluster.scheduler_address) == 0
        tasks = " ".join(cluster.scheduler.task_prefixes)
    assert "destripe" in tasks
    assert "deblur" in tasks
    assert_allclose(read(Path("b.h5"))[0].data, chained(striped), rtol=1e-4)


def test_channels_that_are_not_named_are_copied(run, plane):
    stains = np.stack([plane, plane[::-1], 255 - plane])
    np.save("a.npy", stains)
    assert run("denoise a.npy -o b.npy --layout CYX --channels 2 0") == 0
    assert_array_equal(np.load("b.npy"), [gf.denoise(plane), stains[1], gf.denoise(stains[2])])
    assert run("denoise a.npy -o c.npy --layout CYX --channels 3") == 1


def test_each_file_gives_its_own_optics(run, exposure, capsys):
    image, steps = exposure[1][:48, :48], dict.fromkeys("YX", (0.1, "µm"))
    for name, na in (("a", 1.1), ("b", 1.25)):
        channels = (Channel(emission=510, na=na, immersion_index=1.333),)
        write(Path(f"in/{name}.ome.tif"), Stack(image, "YX", steps, channels=channels), TIFF)
    recipe('version = 1\n[[step]]\ndo = "deblur"\nmicroscope = "widefield"\n')
    assert run("run recipe.toml in -o out") == 0
    for name, na in (("a", 1.1), ("b", 1.25)):
        psf = gf.psf.widefield(na, 0.51, 1.333, 0.1, covering=image.shape)
        assert_allclose(tifffile.imread(f"out/{name}.ome.tif"), gf.deblur(image, psf), rtol=1e-4)
    assert run("deblur in -o other --microscope widefield --na 1.1") == 0
    assert capsys.readouterr().err.count("though the file states 1.25") == 1
    np.save("bare.npy", image)
    assert run("run recipe.toml bare.npy -o bare.tif") == 1
    assert "(recipe.toml, line 2): microscope needs na and wavelength" in capsys.readouterr().err


def test_a_given_voxel_size_reaches_the_result(run, plane):
    np.save("a.npy", plane)
    optics = "--microscope widefield --na 1.2 --wavelength 520 --voxel-size 0.2 0.2"
    assert run(f"deblur a.npy -o b.ome.tif {optics}") == 0
    assert read(Path("b.ome.tif"))[0].micrometres("YX") == pytest.approx((0.2, 0.2))


@pytest.mark.parametrize("save", [np.save, zarr.save_array])
def test_clipped_peaks_draw_a_warning(run, exposure, capsys, save):
    name = "a.npy" if save is np.save else "a.zarr"
    save(name, (exposure[1] * (250 / exposure[1].max())).astype(np.uint8))
    assert run(f"deblur {name} -o b.tif --gaussian 1.5 --dtype same") == 0
    assert "uint8 holds 0 to 255" in capsys.readouterr().err


def test_files_are_found_from_the_recipe_and_never_replaced(run, plane):
    mask = np.eye(40, 48, dtype=np.uint8)
    np.save("in/mask.npy", mask)
    np.save("a.npy", plane)
    recipe('version = 1\n[[step]]\ndo = "inpaint"\nmask = "mask.npy"\n', "in/r.toml")
    assert run("run in/r.toml a.npy -o b.npy") == 0
    assert_array_equal(np.load("b.npy"), gf.inpaint(plane, mask))
    assert run("run in/r.toml a.npy -o in/mask.npy --overwrite") == 1


def test_the_keys_are_the_flags():
    (commands,) = _parser()._subparsers._group_actions
    names = {name: {a.dest for a in each._actions} for name, each in commands.choices.items()}
    for verb in VERBS.keys() & names.keys():
        assert names[verb] - names["run"] == set(VERBS[verb])


def test_toml_gives_back_the_steps():
    steps = (
        Step.of("denoise", {"gain": 2.2, "offset": -1e-7, "read_noise": 1e22, "channels": [0]}),
        Step.of("deblur", {"psf": 'a "µ" 🔬\\b.tif', "voxel_size": [0.1 + 0.2, 1], "axes": "yx"}),
        Step.of("deblur", {"estimate_psf": True, "dtype": "same"}),
    )
    assert from_toml(to_toml(steps), "") == steps


def test_what_editors_and_hands_vary_makes_no_difference(tmp_path):
    typed = CHAIN.replace('"deblur"', "'Deblur'  # last").replace("1.5", "[\n1.5,\n]\nstrength = 1")
    (tmp_path / "r.toml").write_text(typed, "utf-8-sig", newline="\r\n")
    assert load(tmp_path / "r.toml") == from_toml(CHAIN, "")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("version = 1", "", "line 1: a recipe must begin with version = 1"),
        ("version = 1", "#\nversion = 2\nnew = 1", "line 2: this recipe is of version 2"),
        ("version = 1", "version = 1\nstrength = 2", "line 2: strength is out of place"),
        ('[[step]]\ndo = "deblur"', '[[steps]]\ndo = "deblur"', "line 7: steps is out of place"),
        ('[[step]]\ndo = "deblur"', 'do = "deblur"', "line 7: .* Is a line .*step.* missing"),
        ('do = "deblur"', "", "line 7: this step needs a line such as do ="),
        ('"deblur"', '"debulr"', "line 8: .* Did you mean deblur"),
        ('"deblur"', "deblur", "line 8: cannot read 'do = deblur'"),
        ('"deblur"', "“deblur”", "line 8: cannot read"),
        ('"deblur"', "\"__import__('os').getcwd()\"", "line 8: do cannot be"),
        ("gaussian", "gausian", "line 9: .* Did you mean gaussian"),
        ("gaussian = 1.5", "", "line 7: deblur needs one of psf"),
        ("1.5", "1,5", "line 9: cannot read"),
        ("1.5", '"1.5"', "line 9: gaussian must be .* without quotes"),
        ("1.5", "[\n1,\n-1]", "line 9: gaussian must be"),
        ("1.5", "[1, 2", "line 9: cannot read"),
        ("1.5", "nan", "line 9: gaussian must be"),
        ("1.5", "1" + "0" * 400, "line 9: gaussian must be"),
        ("1.5", "[\n1]\n\n# note\nangle = 3", "line 13: .* belongs in a step of destripe"),
        ("1.5", "1.5\ndisk = 2", "line 10: give only one of gaussian and disk"),
        ("1.5", "1.5\nNA = 1", "line 10: na needs microscope"),
        ("1.5", "1.5\nread-noise = 1", "line 10: .* Give gain and offset too"),
        ("gaussian = 1.5", r'psf = "C:\temp\new.tif"', "line 9: write the name of the psf with /"),
        ("gaussian = 1.5", r'psf = "C:\Users\psf.tif"', "line 9: .* with /"),
        ("angle = 90", "angle = true", "line 5: angle must be a number"),
    ],
)
def test_a_mistake_is_named_with_its_line(old, new, words):
    with pytest.raises(ValueError, match=f"r.toml, {words}"):
        from_toml(CHAIN.replace(old, new), "r.toml")


def test_a_bad_recipe_stops_the_command_before_any_work(run, plane, capsys):
    np.save("in/a.npy", plane)
    recipe(CHAIN.replace("gaussian = 1.5", 'psf = "lost.tif"'))
    assert run("run recipe.toml in -o out") == 1
    assert "line 7): cannot read psf" in capsys.readouterr().err
    assert run("run in/a.npy in -o out") == 1
    assert not Path("out").exists()
