"""The four sources of a PSF."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose

import napari_gaborframes as gf

OPTICS = "--microscope widefield --na 1.2 --immersion 1.33"


def save(path, data, axes, size=0.1):
    sizes = {f"PhysicalSize{axis}": size * (3 if axis == "Z" else 1) for axis in "ZYX"}
    tifffile.imwrite(
        path, data, ome=True, photometric="minisblack", metadata={"axes": axes, **sizes}
    )


def test_optics_take_the_voxel_size_from_the_file_and_are_built_once(run, exposure, capsys):
    stack = exposure[1][:, :32].reshape(4, 32, 32)
    for name in "ab":
        save(f"in/{name}.tif", stack, "ZYX")
    assert run(f"deblur in -o out {OPTICS} --wavelength 520 --background 100") == 0
    assert capsys.readouterr().out.count("PSF: widefield") == 1
    psf = gf.psf.widefield(1.2, 0.52, 1.33, (0.3, 0.1, 0.1), covering=stack.shape)
    assert_allclose(tifffile.imread("out/b.tif"), gf.deblur(stack, psf, background=100), rtol=1e-3)


def test_a_wavelength_for_each_stain(run, exposure):
    save("a.tif", np.stack([exposure[1]] * 2), "CYX")
    assert run(f"deblur a.tif -o b.tif {OPTICS} --wavelength 450 0.6") == 0
    for plane, wavelength in zip(tifffile.imread("b.tif"), (0.45, 0.6), strict=True):
        psf = gf.psf.widefield(1.2, wavelength, 1.33, 0.1, covering=plane.shape)
        assert_allclose(plane, gf.deblur(exposure[1], psf), rtol=1e-3)


@pytest.mark.parametrize(
    ("flags", "function"), [("--beads beads.tif", "from_beads"), ("--estimate-psf", "estimate")]
)
def test_measured_and_estimated(run, exposure, rms, monkeypatch, flags, function):
    calls, original = [], getattr(gf.psf, function)
    monkeypatch.setattr(gf.psf, function, lambda *a, **k: calls.append(1) or original(*a, **k))
    save("beads.tif", 100 + 1e5 * np.pad(gf.psf.gaussian((2, 1.5, 1.5)), 5), "ZYX")
    for name in "ab":
        save(f"in/{name}.tif", exposure[1], "YX")
    assert run(f"deblur in -o out {flags}") == 0
    assert len(calls) == 1
    assert rms(tifffile.imread("out/b.tif") - exposure[0]) < 0.7 * rms(exposure[1] - exposure[0])


def test_warnings_name_the_file(run, exposure, capsys):
    save("a.tif", exposure[1], "YX")
    save("psf.tif", gf.psf.gaussian(3), "YX")
    assert run("deblur a.tif -o b.tif --psf psf.tif") == 0
    assert capsys.readouterr().err.count("a.tif: warning: psf is wider") == 1


@pytest.mark.parametrize(
    ("size", "words"), [(0.05, "resampled from"), (1, "likely wrong"), (350, "likely wrong")]
)
def test_a_psf_is_brought_to_the_voxels_of_the_image(run, exposure, capsys, size, words):
    psf = gf.psf.gaussian(1.5).astype(np.float32)
    save("a.tif", exposure[1], "YX", size=0.08)
    save("psf.tif", psf, "YX", size=size)
    assert run("deblur a.tif -o b.tif --psf psf.tif") == 0
    said = "".join(capsys.readouterr())
    assert words in said
    assert f"voxels of {size} × {size} µm" in said
    used = gf.psf.resample(psf, size, 0.08) if size < 1 else psf
    assert_allclose(tifffile.imread("b.tif"), gf.deblur(exposure[1], used), rtol=1e-3)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (f"{OPTICS} --wavelength 520", "Give --voxel-size Y X"),
        (f"{OPTICS} --wavelength 450 520 --voxel-size .1 .1", "one for each"),
        (OPTICS, "needs --wavelength, which the file does not state"),
        ("--gaussian 1 --na 1", "--na needs --microscope"),
    ],
)
def test_bad_flags(run, plane, capsys, flags, message):
    np.save("a.npy", plane)
    assert run(f"deblur a.npy -o b.npy {flags}") == 1
    assert message in capsys.readouterr().err
