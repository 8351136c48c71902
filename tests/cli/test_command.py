import signal
import subprocess
import sys
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import zarr
from numpy.testing import assert_array_equal

import napari_gaborframes as gf
from napari_gaborframes._io.formats import read
from napari_gaborframes.restoration.pipeline import _restoration


def test_layout_axes_and_dtype(run, stack):
    np.save("a.npy", stack[0, 0])
    assert run("denoise a.npy -o b.npy --layout CYX --dtype same") == 0
    assert run("denoise a.npy -o c.npy --axes YX") == 0
    assert_array_equal(np.load("c.npy"), gf.denoise(stack[0, 0], axes=(1, 2)))
    assert_array_equal(np.load("b.npy"), np.load("c.npy").round().clip(0))
    assert np.load("b.npy").dtype == np.uint16


def test_deblur_and_inpaint(run, plane):
    mask = np.eye(40, 48, dtype=np.uint8)
    np.save("a.npy", plane)
    iio.imwrite("mask.png", mask)
    assert run("deblur a.npy -o b.npy --gaussian 1") == 0
    assert run("inpaint a.npy -o c.npy --mask mask.png") == 0
    assert_array_equal(np.load("b.npy"), gf.deblur(plane, gf.psf.gaussian(1)))
    assert_array_equal(np.load("c.npy"), gf.inpaint(plane, mask))


def test_a_store_does_not_depend_on_the_folder_of_a_cluster_s_worker(run, plane, monkeypatch):
    zarr.save_array("a.zarr", plane)
    (stack,) = read(Path("a.zarr"))
    monkeypatch.chdir("in")
    assert_array_equal(stack.data[...], plane)


def test_sigterm_leaves_nothing(run, plane, monkeypatch):
    def terminated(file, data):
        file.write(b"half")
        signal.raise_signal(signal.SIGTERM)

    np.save("a.npy", plane)
    monkeypatch.setattr(np, "save", terminated)
    assert run("denoise a.npy -o in/b.npy") == 130
    assert not list(Path("in").iterdir())


def test_scheduler(run, plane):
    from distributed import LocalCluster

    zarr.save_array("a.zarr", plane)
    with LocalCluster(n_workers=1, processes=False, dashboard_address=None) as cluster:
        assert run("denoise a.zarr -o b.zarr --scheduler", cluster.scheduler_address) == 0
    assert_array_equal(zarr.open_array("b.zarr"), gf.denoise(plane))


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        ("--sigma 7", {"sigma": 7}),
        ("--strength 2", {"strength": 2}),
        ("--method threshold", {"method": "threshold"}),
        ("--frame ctf3", {"frame": "ctf3"}),
    ],
)
def test_flags_are_the_arguments_of_the_functions(run, plane, flags, arguments):
    psf = np.array([[0, 1, 0], [0, 4, 2]], np.uint8)
    np.save("a.npy", plane)
    iio.imwrite("psf.png", psf)
    assert run(f"denoise a.npy -o b.npy {flags}") == 0
    assert run(f"deblur a.npy -o c.npy --psf psf.png {flags}") == 0
    assert_array_equal(np.load("b.npy"), gf.denoise(plane, **arguments))
    assert_array_equal(np.load("c.npy"), gf.deblur(plane, psf, **arguments))


def test_destripe_and_outliers(run, photo, rng, capsys):
    stack = rng.normal(photo + rng.normal(0, 10, (2, 1, 128)), 3).astype(np.float32)
    np.save("a.npy", stack)
    assert run("destripe a.npy -o b.npy --angle 90") == 0
    assert "stripes at 90.0°" in capsys.readouterr().out
    assert_array_equal(np.load("b.npy"), gf.destripe(stack, 90))
    stack[:, ::9, ::9] = 3000
    np.save("a.npy", stack)
    assert run("denoise a.npy -o c.npy --outliers remove") == 0
    assert "hot pixels" in capsys.readouterr().out
    assert np.load("c.npy").max() < 400


@pytest.mark.parametrize("module", ["numpy", "numba", "dask"])
def test_ctrl_c_while_the_command_starts(module):
    script = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
def interrupt(event, arguments):
    if event == "import" and arguments[0] == "{module}":
        signal.raise_signal(signal.SIGINT)
sys.addaudithook(interrupt)
from napari_gaborframes.cli.__main__ import main
sys.exit(main())
"""
    line = [sys.executable, "-c", script, "denoise", "a.tif", "-o", "b.tif"]
    done = subprocess.run(line, capture_output=True, text=True)
    assert done.returncode == 130
    assert done.stderr == "Interrupted. Run the same command again to do what is left.\n"


def test_the_command_plans_once_and_prints_each_choice_with_its_reason(
    run, exposure, capsys, monkeypatch
):
    plans, make_plan = [], _restoration.make_plan

    def counting(*arguments, **options):
        plans.append(make_plan(*arguments, **options))
        return plans[-1]

    monkeypatch.setattr(_restoration, "make_plan", counting)
    np.save("a.npy", exposure[1])
    zarr.save_array("a.zarr", exposure[1])
    for name in ("a.npy", "a.zarr"):
        assert run(f"deblur {name} --gaussian 1.5 -o out") == 0
    assert len(plans) == 2
    said = capsys.readouterr().out
    assert "solver: Richardson-Lucy with the learned rule, because the noise is that of" in said
    assert all(f"  {choice}\n" in said for choice in plans[0].choices)


def test_a_known_camera(run, plane, capsys):
    np.save("a.npy", plane)
    flags = "--gain 2 --offset 10 --read-noise 3"
    assert run(f"denoise a.npy -o b.npy {flags}") == 0
    assert_array_equal(np.load("b.npy"), gf.denoise(plane, gf.Noise.from_camera(2, 10, 3)))
    for line, words in [
        ("deblur --gaussian 1 --gain 2", "Give --offset and --read-noise too"),
        (f"inpaint --sigma 0 {flags}", "not both"),
        (f"denoise {flags} --gain -2", "gain must be"),
    ]:
        assert run(f"{line} -o c.npy a.npy") == 1
        assert words in capsys.readouterr().err


def test_a_series_of_volumes_is_offered_and_restored(run, rng, capsys):
    volumes = rng.poisson(30 + 25 * np.sin(np.indices((8, 1, 16, 16)).sum(axis=0)), (8, 6, 16, 16))
    np.save("a.npy", volumes)
    assert run("denoise a.npy -o b.npy --layout ZTYX") == 0
    assert "--axes TZYX" in capsys.readouterr().out
    assert run("denoise a.npy -o c.npy --layout ZTYX --axes TZYX") == 0
    assert "a series along the first axis" in capsys.readouterr().out
    assert_array_equal(np.load("c.npy"), gf.denoise(volumes, axes=(1, 0, 2, 3)))
