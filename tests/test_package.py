import inspect
import runpy
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import pytest
from npe2 import PluginManifest

import napari_gaborframes as gf


def modules_after(code):
    script = f"import sys, napari_gaborframes as gf; {code}; print(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    return {name.split(".")[0] for name in output.split()}


def test_import_loads_nothing_heavy():
    assert not modules_after("pass") & {"numpy", "scipy", "numba"}


def test_denoising_loads_none_of_scipy_s_slowest_parts():
    code = (
        "gf.denoise; assert not {'scipy.signal', 'scipy.stats', 'scipy.optimize'} & {*sys.modules}"
    )
    assert "scipy" in modules_after(code)


def test_functions_load_neither_napari_nor_qt():
    loaded = modules_after("[getattr(gf, n) for n in gf.__all__]; gf.denoise([[1, 2], [3, 4]], 1)")
    assert not loaded & {"napari", "magicgui", "qtpy", "PyQt6"}


@pytest.mark.parametrize("module", [gf, gf.frames, gf.design, gf.psf])
def test_public_names_have_examples(module):
    for name in module.__all__:
        member = getattr(module, name)
        assert inspect.ismodule(member) or ">>>" in member.__doc__, name


def test_manifest_refers_to_things_that_exist():
    manifest = PluginManifest.from_file(files(gf) / "napari.yaml")
    manifest.validate_imports()
    parts = manifest.contributions
    menus = {item.command for items in parts.menus.values() for item in items}
    assert menus == {widget.command for widget in parts.widgets}
    assert menus <= {command.id for command in parts.commands}


def test_the_reference_is_current():
    script = runpy.run_path(str(Path(__file__).parents[1] / "docs" / "scripts" / "reference.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"]()
