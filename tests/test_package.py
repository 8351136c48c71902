import inspect
import re
import subprocess
import sys
from importlib.resources import files
from pathlib import Path
from typing import get_args, get_overloads, get_type_hints

import pytest
from npe2 import PluginManifest

import napari_gaborframes as gf
from hatch_build import description
from napari_gaborframes.cli.__main__ import main
from napari_gaborframes.frames._named import FRAMES, FrameName
from napari_gaborframes.restoration._methods import METHODS, MethodName

ROOT = Path(__file__).parents[1]


def read(path):
    return path.read_text(encoding="utf-8")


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


def test_the_version_is_the_same_everywhere(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"gaborframes {gf.__version__}\n"
    for name, line in (("pyproject.toml", 'version = "{}"'), ("CITATION.cff", "version: {}")):
        assert line.format(gf.__version__) in read(ROOT / name).splitlines()


def test_the_description_has_no_link_that_needs_a_clone():
    readme = "![a](docs/a.png) [b](docs/b.md#c) [d](https://napari.org)"
    assert description(readme, None) == " b [d](https://napari.org)"
    assert description(readme, "URL") == (
        "![a](URL/raw/HEAD/docs/a.png) [b](URL/blob/HEAD/docs/b.md#c) [d](https://napari.org)"
    )


def test_the_readme_links_to_files_that_exist():
    paths = re.findall(r"\]\((?!https:)([^)#]+)", read(ROOT / "README.md"))
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_each_promise_names_a_test_that_exists():
    named = set(re.findall(r"`(test_\w+)`", read(ROOT / "docs" / "trust.md")))
    code = "".join(map(read, (ROOT / "tests").rglob("test_*.py")))
    assert named
    assert named <= set(re.findall(r"def (test_\w+)", code))


@pytest.mark.parametrize("verb", [gf.denoise, gf.deblur, gf.destripe, gf.inpaint, gf.separate])
def test_the_overloads_of_a_verb_take_all_its_arguments(verb):
    hints = get_type_hints(verb)
    overloads = get_overloads(verb)
    assert len(overloads) == (4 if "return_report" in hints else 2)
    for overload in overloads:
        stated = get_type_hints(overload)
        (options,) = get_args(stated.pop("options"))
        stated |= get_type_hints(options)
        assert stated.keys() == hints.keys()
        assert all(
            stated[name] == hints[name]
            for name in hints.keys() - {"image", "return", "return_report"}
        )


def test_the_literals_list_every_choice():
    assert get_args(MethodName) == tuple(METHODS)
    assert get_args(FrameName) == tuple(FRAMES)


@pytest.mark.parametrize("module", [gf, gf.frames, gf.design, gf.psf])
def test_public_names_point_to_their_neighbours(module):
    for name in module.__all__:
        member = getattr(module, name)
        assert inspect.ismodule(member) or "See Also" in member.__doc__, name
